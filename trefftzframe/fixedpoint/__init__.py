"""Fixed-point drivers. They iterate any map, and know no equation and no backend."""

from trefftzframe.fixedpoint.driver import Driver, Step
from trefftzframe.fixedpoint.picard import Picard

__all__ = ["Driver", "Picard", "Step"]
