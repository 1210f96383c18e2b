"""Algorithm 1 of the paper."""

from collections.abc import Iterator

from attrs import frozen

from trefftzframe.core.arrays import Array
from trefftzframe.core.iteration import FixedPointMap
from trefftzframe.fixedpoint.driver import Driver, Step, watched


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
