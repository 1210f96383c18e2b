"""Says where each step ends: after a given size, or so that its error meets a tolerance."""

import numpy as np
from attrs import define

from trefftzframe.runtime.errors import NotConverged
from trefftzframe.runtime.progress import log

#: The first, the longest and the shortest chosen step, as shares of the whole time.
FIRST, LONGEST, SHORTEST = 1 / 32, 1 / 16, 1e-8
#: A step aims at this share of the tolerance.
MARGIN = 0.5
#: A new size needs new factors, so it differs from the old one by a factor within these bounds.
LEAST_CHANGE, MOST_CHANGE = 1.6, 8
#: At a jump in the data no step meets the tolerance. So many of the shortest may pass it in a row.
MOST_FORCED = 20


@define
class GivenSteps:
    """Steps of one size, of which the last may be shorter.

    Attributes:
        count: The steps that have been taken.
    """

    start: float
    until: float
    size: float
    count: int = 0

    def end(self, time: float) -> float:
        """That of the step from this time."""
        end = self.start + (self.count + 1) * self.size
        return self.until if end > self.until - 1e-6 * self.size else end

    def accepts(self, size: float, error: float, floor: float) -> bool:
        """Whether a step with this relative error counts. An error below the floor always does."""
        self.count += 1
        return True

    @property
    def can_shrink(self) -> bool:
        """Whether a step that fails may be tried with a shorter size."""
        return False


@define
class ChosenSteps(GivenSteps):
    """Steps that keep the estimate of their error below a tolerance."""

    tolerance: float = 1
    forced: int = 0

    def end(self, time: float) -> float:
        left = self.until - time
        # Two equal steps at the end are better than a sliver.
        if left > 2 * self.size:
            return time + self.size
        return self.until if left <= (1 + 1e-6) * self.size else time + left / 2

    def accepts(self, size: float, error: float, floor: float) -> bool:
        factor = (MARGIN * self.tolerance / max(error, 1e-300)) ** (1 / 3)
        met = error <= max(self.tolerance, floor)
        if not met and self.can_shrink:
            self.resize(size * np.clip(factor, 1 / MOST_CHANGE, 1 / LEAST_CHANGE))
            return False
        self.count, self.forced = self.count + 1, 0 if met else self.forced + 1
        if self.forced > MOST_FORCED:
            raise NotConverged(f"even the shortest steps miss the tolerance {self.tolerance:.1e}")
        longer = min(size * min(factor, MOST_CHANGE), LONGEST * (self.until - self.start))
        if longer >= LEAST_CHANGE * self.size:
            self.resize(longer)
        return True

    @property
    def can_shrink(self) -> bool:
        return self.size > SHORTEST * (self.until - self.start)

    def resize(self, size: float) -> None:
        """Take this size from now on."""
        self.size = float(size)
        log.info("the steps get the size %g", size)
