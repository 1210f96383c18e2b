"""Continuation from the linear problem to the full one."""

from collections.abc import Generator, Iterator
from itertools import islice

from attrs import field, frozen

from trefftzframe.core.iteration import FixedPointMap
from trefftzframe.fixedpoint.driver import Driver, Step, watched
from trefftzframe.fixedpoint.reuse import reusing_steps
from trefftzframe.linalg.arrays import Array
from trefftzframe.runtime.errors import InputError, NotConverged, Unsettled, require_positive

#: A stage is solved when its change is relatively so small, within so many steps.
ROUGHLY, STAGE_STEPS = 1e-4, 60
#: Steps without a halving of the change that end a stage.
PATIENCE = 15
#: The smallest ratio of two strengths, and the smallest first strength.
SMALLEST_RATIO, SMALLEST_START = 1.02, 1e-9


@frozen
class Continuation(Driver):
    """Continuation from the linear problem to the nonlinear one; for a flow, in the viscosity.

    With Picard's map S, it solves x = S(t x) for a parameter t that rises to 1, and starts each
    stage from the one before. For a flow, stage t has the velocity of the problem with viscosity
    ν/t and force f/t. A stage that fails is retried with a smaller step, and after a quick one the
    step grows.

    Args:
        tolerance: Stop at t = 1 when the L² norm of the lagged fields' change (for a flow, the
            velocity's) is below it, both absolutely and relatively, and the residual is as small.
            Where round-off does not allow that, stop at round-off; see :doc:`/drivers`.
        max_steps: Raise :class:`~trefftzframe.NotConverged` after so many steps, over all stages.
        progress: Show a progress line on standard error; by default, if that is a terminal.
        factor: The largest ratio of one stage's viscosity to the next one's, at least 1.02. The
            first stage has factor² times the final viscosity.

    Raises:
        InputError: An argument is out of range.
    """

    max_steps: int = field(default=1000)
    factor: float = field(default=4.0, kw_only=True)

    def __attrs_post_init__(self) -> None:
        require_positive("factor", self.factor)
        if self.factor < SMALLEST_RATIO:
            raise InputError(f"factor must be at least {SMALLEST_RATIO}, not {self.factor}")

    def steps(self, mapping: FixedPointMap, start: Array) -> Iterator[Step]:
        x, reached, ratio, cause = start, 0.0, self.factor, "its first stage is too weak"
        strength = 1.0 if mapping.constant else 1 / ratio**2
        while strength > SMALLEST_START and ratio >= SMALLEST_RATIO:
            try:
                x, count = yield from _stage(mapping, x, strength)
                reached = strength
                ratio = min(ratio**1.5, self.factor) if count < STAGE_STEPS / 3 else ratio
            except NotConverged as error:
                cause = str(error)
                ratio = (strength / reached) ** 0.5 if reached else ratio
            strength = min(reached * ratio, 1) if reached else strength / max(ratio, 4)
        if not reached:
            raise Unsettled(f"continuation fails even without most of the nonlinearity: {cause}")
        raise Unsettled(
            f"continuation reached only {reached:.3g} of the full nonlinearity, and beyond "
            f"that {cause}"
        )


def _stage(
    mapping: FixedPointMap, x: Array, strength: float
) -> Generator[Step, None, tuple[Array, int]]:
    """Yield a stage's steps, and return its result and their number. The last one never returns."""
    steps = watched(reusing_steps(mapping, x, strength), PATIENCE if strength < 1 else 2 * PATIENCE)
    for count, step in enumerate(islice(steps, STAGE_STEPS if strength < 1 else None), 1):
        yield step
        if strength < 1 and step.change <= max(
            ROUGHLY * mapping.norm(step.image), mapping.noise(step.image)
        ):
            return step.image, count
    raise Unsettled("the iteration is too slow")
