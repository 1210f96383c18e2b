"""Algorithm 1 of the paper."""

from collections.abc import Iterator

from attrs import field, frozen

from trefftzframe.core.iteration import FixedPointMap
from trefftzframe.fixedpoint.driver import Driver, Step, watched
from trefftzframe.linalg.arrays import Array
from trefftzframe.runtime.errors import InputError, require_positive


@frozen
class Picard(Driver):
    """Picard's iteration x ← S(x), which is Algorithm 1 of the paper.

    The map S solves the linear problem whose coefficients come from the iterate x; for a flow, that
    is an Oseen problem. From a zero start, the first step of a flow is the Stokes solve, and it is
    counted.

    Args:
        tolerance: Stop when the L² norm of the lagged fields' change (for a flow, the velocity's)
            is below it, both absolutely and relatively, and the residual is as small. Where
            round-off does not allow that, stop at round-off; see :doc:`/drivers`.
        max_steps: Raise :class:`~trefftzframe.NotConverged` after so many steps.
        progress: Show a progress line on standard error; by default, if that is a terminal.

    Raises:
        InputError: An argument is out of range.

    Example:
        >>> import trefftzframe as tf
        >>> sides = {"top": tf.Velocity((1, 0)), ("left", "right", "bottom"): tf.NoSlip()}
        >>> problem = tf.NavierStokes(tf.box_mesh((2, 2)), viscosity=0.1, boundary=sides)
        >>> driver = tf.Picard(tolerance=1e-6)
        >>> tf.solve(problem, tf.EmbeddedTrefftz(degree=3), driver=driver).history[-1] < 1e-6
        True
    """

    def steps(self, mapping: FixedPointMap, start: Array) -> Iterator[Step]:
        return watched(self._iterate(mapping, start))

    def advance(self, x: Array, image: Array) -> Array:
        """Choose the next iterate; here, the image itself. A subclass may relax the step.

        Args:
            x: The present iterate.
            image: S(x), the solution of the linear problem at ``x``.
        """
        return image

    def _iterate(self, mapping: FixedPointMap, x: Array) -> Iterator[Step]:
        while True:
            mapping.adapt(x)
            image = mapping(x)
            yield Step(image, mapping.norm(image - x))
            x = self.advance(x, image)


@frozen
class DampedPicard(Picard):
    """Picard's iteration with under-relaxation: x ← x + damping · (S(x) − x).

    The map S solves the linear problem whose coefficients come from the iterate x. The tolerance
    applies to the undamped change S(x) − x.

    Args:
        tolerance: Stop when the L² norm of the lagged fields' change (for a flow, the velocity's)
            is below it, both absolutely and relatively, and the residual is as small. Where
            round-off does not allow that, stop at round-off; see :doc:`/drivers`.
        max_steps: Raise :class:`~trefftzframe.NotConverged` after so many steps.
        progress: Show a progress line on standard error; by default, if that is a terminal.
        damping: The share of each step that is taken, above 0 and at most 1.

    Raises:
        InputError: An argument is out of range.
    """

    damping: float = field(default=0.5, kw_only=True)

    def __attrs_post_init__(self) -> None:
        require_positive("damping", self.damping)
        if self.damping > 1:
            raise InputError(f"damping must be at most 1, not {self.damping}")

    def advance(self, x: Array, image: Array) -> Array:
        """Return the next iterate, x + damping · (image − x).

        Args:
            x: The present iterate.
            image: S(x), the solution of the linear problem at ``x``.
        """
        return x + self.damping * (image - x)
