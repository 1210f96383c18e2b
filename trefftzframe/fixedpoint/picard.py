"""Algorithm 1 of the paper."""

from collections.abc import Iterator

from attrs import field, frozen

from trefftzframe.core.iteration import FixedPointMap
from trefftzframe.fixedpoint.driver import Driver, Step, watched
from trefftzframe.linalg.arrays import Array
from trefftzframe.runtime.errors import InputError, require_positive


@frozen
class Picard(Driver):
    """x ← S(x) until the change is below the tolerance: Algorithm 1 to the letter.

    From a zero start, the first step of a flow is the Stokes solve, and it is counted.
    """

    def steps(self, mapping: FixedPointMap, start: Array) -> Iterator[Step]:
        return watched(self._iterate(mapping, start))

    def advance(self, x: Array, image: Array) -> Array:
        """The next iterate, from the present one and its image."""
        return image

    def _iterate(self, mapping: FixedPointMap, x: Array) -> Iterator[Step]:
        while True:
            mapping.adapt(x)
            image = mapping(x)
            yield Step(image, mapping.norm(image - x))
            x = self.advance(x, image)


@frozen
class DampedPicard(Picard):
    """x ← x + damping · (S(x) − x). The tolerance applies to the undamped change.

    Args:
        damping: Above 0 and at most 1.
    """

    damping: float = field(default=0.5, kw_only=True)

    def __attrs_post_init__(self) -> None:
        require_positive("damping", self.damping)
        if self.damping > 1:
            raise InputError(f"damping must be at most 1, not {self.damping}")

    def advance(self, x: Array, image: Array) -> Array:
        return x + self.damping * (image - x)
