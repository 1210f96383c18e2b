"""The paper's analysis: its objects, their constants, and a certificate for one flow."""

from trefftzframe.analysis.certificate.evaluation import certify
from trefftzframe.analysis.certificate.report import Certificate
from trefftzframe.analysis.constants.oseen_step import OseenStep
from trefftzframe.analysis.constants.resolution import Resolution
from trefftzframe.analysis.objects.gram_norm import Norm
from trefftzframe.analysis.objects.norms import Norms
from trefftzframe.analysis.objects.reduced_map import ReducedMap
from trefftzframe.analysis.scope import NotApplicable
from trefftzframe.analysis.theory import Theory

__all__ = [
    "Certificate",
    "Norm",
    "Norms",
    "NotApplicable",
    "OseenStep",
    "ReducedMap",
    "Resolution",
    "Theory",
    "certify",
]
