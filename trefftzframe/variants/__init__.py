"""Variants of the method. Each is a short subclass that uses public names only."""

from trefftzframe.variants.adaptive import AdaptiveTrefftz
from trefftzframe.variants.brinkman import Brinkman
from trefftzframe.variants.divergence_free import DivergenceFreeDG
from trefftzframe.variants.pressure_robust import PressureRobustTrefftz
from trefftzframe.variants.relaxed import RelaxedTrefftz
from trefftzframe.variants.upwind import UpwindTrefftz

__all__ = [
    "AdaptiveTrefftz",
    "Brinkman",
    "DivergenceFreeDG",
    "PressureRobustTrefftz",
    "RelaxedTrefftz",
    "UpwindTrefftz",
]
