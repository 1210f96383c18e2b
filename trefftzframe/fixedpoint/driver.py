"""The one loop that owns tolerance, limits, progress and failure."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any

import numpy as np
from attrs import Attribute, field, frozen

from trefftzframe.core.algebra.arrays import Array
from trefftzframe.core.errors import (
    Interrupted,
    NotConverged,
    require_integer,
    require_positive,
)
from trefftzframe.core.hooks import check_hooks
from trefftzframe.core.iteration import FixedPoint, FixedPointMap
from trefftzframe.fixedpoint.progress import ProgressLine

#: An iteration whose change has grown by this factor has diverged.
BLOW_UP = 1e12


@frozen(eq=False)
class Step:
    """One application of the map.

    Attributes:
        image: S(x).
        change: The norm of S(x) − x.
        provisional: The step belongs to an easier problem, so it cannot end the iteration.
    """

    image: Array
    change: float
    provisional: bool = False


@frozen
class Driver(ABC):
    """A fixed-point iteration. A subclass supplies :meth:`steps`.

    Args:
        tolerance: Stop when the norm of S(x) − x is below it, both absolutely and relative to
            the iterate. For an equation, that is the L² norm of the fields that its forms lag.
        max_steps: Give up after so many steps.
        progress: Show a progress line on standard error; by default, if that is a terminal.
    """

    tolerance: float = field(default=1e-10)
    max_steps: int = field(default=100)
    progress: bool | None = field(default=None, kw_only=True)

    @tolerance.validator
    def _check(self, _: Attribute, __: Any) -> None:
        require_positive("tolerance", self.tolerance)
        require_integer("max_steps", self.max_steps, 1)

    @abstractmethod
    def steps(self, mapping: FixedPointMap, start: Array) -> Iterator[Step]:
        """Yield steps without end, or raise :class:`~trefftzframe.NotConverged` to give up."""

    def converged(self, mapping: FixedPointMap, step: Step, history: list[float]) -> bool:
        """Whether ``step``, whose change is the last entry of ``history``, is good enough."""
        if not step.change < self.tolerance:
            return False
        # In small units every change is small. The first one gives a size to a limit of zero.
        size = max(mapping.norm(step.image), history[0])
        noise = mapping.noise(step.image) * (1e6 if stalled(history) else 1)
        return step.change <= max(self.tolerance * size, noise)

    def solve(self, mapping: FixedPointMap, start: Array) -> FixedPoint:
        """Iterate from ``start`` to a fixed point.

        Raises:
            NotConverged: With the history and the last iterate.
            Interrupted: Likewise, after Ctrl-C.
        """
        check_hooks(self)
        history: list[float] = []
        last = None
        steps = self.steps(mapping, start)
        try:
            with ProgressLine(self.progress) as line, np.errstate(over="ignore", invalid="ignore"):
                while len(history) < self.max_steps:
                    step = next(steps)
                    if not np.isfinite(step.change):
                        raise NotConverged("the iterate is not finite")
                    last = step.image
                    history.append(step.change)
                    line.show(
                        f"{type(self).__name__} step {len(history)}: change {step.change:.2e}"
                    )
                    if step.provisional:
                        continue
                    if mapping.constant or self.converged(mapping, step, history):
                        if not mapping.adapt(last):
                            return FixedPoint(last, tuple(history))
                        steps = self.steps(mapping, last)
        except NotConverged as error:
            raise type(error)(f"step {len(history) + 1} failed: {error}", history, last) from None
        except KeyboardInterrupt:
            raise Interrupted(history, last) from None
        raise NotConverged(self._advice(history, mapping.norm(step.image)), history, last)

    def _advice(self, history: list[float], size: float) -> str:
        if min(history) < 1e-11 * size:
            cure = "That is round-off for a solution of this size: raise the tolerance"
        elif history[-1] == min(history):
            cure = "It was still falling: raise max_steps"
        else:
            cure = HARDER_PROBLEM
        return (
            f"no convergence in {len(history)} steps: the last change was {history[-1]:.1e}, "
            f"the tolerance is {self.tolerance:.1e}. {cure}"
        )


HARDER_PROBLEM = (
    'Try AdaptiveTrefftz with the default driver, a finer mesh, penalty="auto" or a larger '
    "penalty, or a start from an easier problem's solution"
)


def stalled(history: list[float]) -> bool:
    """Whether the last five steps have gained next to nothing."""
    return len(history) > 5 and history[-1] > 0.8 * history[-6]


def watched(steps: Iterator[Step], patience: float = np.inf) -> Iterator[Step]:
    """Pass steps on until they blow up, or the change has not halved in ``patience`` steps."""
    largest, best, waited = 0.0, np.inf, 0
    for count, step in enumerate(steps):
        if count < 2:
            largest = max(largest, step.change)
        if not np.isfinite(step.change) or step.change > BLOW_UP * largest:
            raise NotConverged(f"the iteration diverges. {HARDER_PROBLEM}")
        yield step
        best, waited = (step.change, 0) if step.change < best / 2 else (best, waited + 1)
        if waited >= patience:
            raise NotConverged(f"the iteration stalls at a change of {best:.1e}. {HARDER_PROBLEM}")
