"""The one loop that owns tolerance, limits, progress and failure."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any

import numpy as np
from attrs import Attribute, field, frozen

from trefftzframe.core.iteration import FixedPoint, FixedPointMap
from trefftzframe.fixedpoint.progress import ProgressLine
from trefftzframe.fixedpoint.stopping import (
    has_converged,
    is_falling,
    looks_like_round_off,
    unsolved_field,
    warn_of_doubt,
)
from trefftzframe.linalg.arrays import Array
from trefftzframe.runtime.errors import (
    Interrupted,
    NotConverged,
    Unsettled,
    require_integer,
    require_positive,
)
from trefftzframe.runtime.hooks import check_hooks
from trefftzframe.runtime.progress import log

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
        tolerance: Stop when the L² norm of the lagged fields' change is below it, both absolutely
            and relatively, and the residual would change no field by more than this share of it.
            Where round-off does not allow that, stop at round-off; see :doc:`/drivers`.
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
        """Yield the steps of the iteration without end. The caller decides when to stop.

        Args:
            mapping: The map S.
            start: The first iterate.

        Raises:
            NotConverged: The driver gives up.
        """

    def converged(self, mapping: FixedPointMap, step: Step, history: list[float]) -> bool:
        """Return whether a step is good enough to end the iteration.

        It is if every field solves the equation to the tolerance, or as well as round-off allows.

        Args:
            mapping: The map S.
            step: The latest step.
            history: The changes of all steps, with this one's last.
        """
        return has_converged(mapping, step.image, history, self.tolerance)

    def solve(self, mapping: FixedPointMap, start: Array) -> FixedPoint:
        """Iterate a map to a fixed point.

        Args:
            mapping: The map S.
            start: The first iterate.

        Returns:
            The fixed point, with the changes of the steps that led to it.

        Warns:
            InputWarning: The matrix is singular, or round-off leaves fewer than six digits.

        Raises:
            NotConverged: The iteration failed. It carries the history and the last iterate.
            Interrupted: Ctrl-C was pressed. It carries the same.
        """
        check_hooks(self)
        history: list[float] = []
        changes: list[float] = []  # those of the full problem
        last = None
        steps = self.steps(mapping, start)
        try:
            with ProgressLine(self.progress) as line, np.errstate(all="ignore"):
                while len(history) < self.max_steps:
                    step = next(steps)
                    if not np.isfinite(step.change):
                        raise Unsettled("the iterate is not finite")
                    last = step.image
                    history.append(step.change)
                    line.show(
                        f"{type(self).__name__} step {len(history)}: change {step.change:.2e}"
                    )
                    if step.provisional:
                        continue
                    changes.append(step.change)
                    if self._accepts(mapping, step, history):
                        if not mapping.adapt(last):
                            cause = (
                                "the tolerance is met"
                                if mapping.constant or step.change < self.tolerance
                                else "round-off allows no less"
                            )
                            log.info(
                                "converged in %d steps at a change of %.1e: %s",
                                len(history),
                                step.change,
                                cause,
                            )
                            warn_of_doubt(mapping, last, self.tolerance)
                            return FixedPoint(last, tuple(history))
                        steps = self.steps(mapping, last)
            failure = self._out_of_steps(mapping, step.image, history)
        except NotConverged as error:
            failure = type(error)(f"step {len(history) + 1} failed: {error}")
        except KeyboardInterrupt:
            raise Interrupted(history, last) from None
        if isinstance(failure, Unsettled) and looks_like_round_off(mapping, last, changes):
            failure = NotConverged(
                f"{failure}. A change of {min(changes):.1e} looks like round-off: "
                "raise the tolerance"
            )
        log.info("not converged: %s", failure)
        raise type(failure)(str(failure), history, last)

    def _accepts(self, mapping: FixedPointMap, step: Step, history: list[float]) -> bool:
        # One step solves a linear problem, whatever its change. So it is not for ``converged``.
        if mapping.constant:
            return has_converged(mapping, step.image, history, self.tolerance)
        return self.converged(mapping, step, history)

    def _out_of_steps(
        self, mapping: FixedPointMap, last: Array, history: list[float]
    ) -> NotConverged:
        message = (
            f"no convergence in {len(history)} steps: the last change was {history[-1]:.1e}, "
            f"the tolerance is {self.tolerance:.1e}"
        )
        if history[-1] < self.tolerance and (name := unsolved_field(mapping, last, self.tolerance)):
            return NotConverged(f"{message}, but {name!r} does not solve its equation yet")
        if is_falling(history):
            return NotConverged(f"{message}. It was still falling: raise max_steps")
        return Unsettled(message)


def watched(steps: Iterator[Step], patience: float = np.inf) -> Iterator[Step]:
    """Pass steps on until they blow up, or the change has not halved in ``patience`` steps."""
    largest, best, waited = 0.0, np.inf, 0
    for count, step in enumerate(steps):
        if count < 2 or not largest:
            largest = max(largest, step.change)
        if not np.isfinite(step.change) or step.change > BLOW_UP * largest:
            raise Unsettled("the iteration diverges")
        yield step
        best, waited = (step.change, 0) if step.change < best / 2 else (best, waited + 1)
        if waited >= patience:
            raise Unsettled(f"the iteration stalls at a change of {best:.1e}")
