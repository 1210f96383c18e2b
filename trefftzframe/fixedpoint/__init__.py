"""Fixed-point drivers. They iterate any map, and know no equation and no backend."""

from trefftzframe.fixedpoint.anderson import Anderson
from trefftzframe.fixedpoint.automatic import Automatic
from trefftzframe.fixedpoint.continuation import Continuation
from trefftzframe.fixedpoint.driver import Driver, Step
from trefftzframe.fixedpoint.newton import Newton
from trefftzframe.fixedpoint.picard import DampedPicard, Picard

__all__ = [
    "Anderson",
    "Automatic",
    "Continuation",
    "DampedPicard",
    "Driver",
    "Newton",
    "Picard",
    "Step",
]
