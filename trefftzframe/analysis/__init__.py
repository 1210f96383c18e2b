"""The paper's analysis as computable objects: norms, the reduced formulation and the constants."""

from trefftzframe.analysis.certificate import Certificate
from trefftzframe.analysis.certifying import certify
from trefftzframe.analysis.norms import Norms
from trefftzframe.analysis.oseen_step import OseenStep
from trefftzframe.analysis.reduced_map import ReducedMap
from trefftzframe.analysis.resolution import Resolution
from trefftzframe.analysis.scope import NotApplicable
from trefftzframe.analysis.spectra import Norm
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
