"""Runs Algorithm 1 and keeps its iterates."""

from collections.abc import Sequence

from attrs import define, field

from trefftzframe.core import EmbeddedMap, FixedPointMap
from trefftzframe.fixedpoint import Picard
from trefftzframe.linalg.arrays import Array
from trefftzframe.runtime.errors import NotConverged


def picard_iterates(
    mapping: EmbeddedMap, start: Array | None = None, progress: bool | None = False
) -> tuple[list[Array], NotConverged | None]:
    """The members (cells, n) of 𝕏 from ``start`` or zero on, and the failure if there was one.

    The tolerance is relative to the first step, and the map keeps its constraints.

    Raises:
        NotConverged: Not even the first step has a solution.
    """
    origin = mapping.start(start)
    first, failure = mapping(origin), None
    tolerance = max(1e-10 * mapping.norm(first), 100 * mapping.noise(first))
    recorder = _Recorder(mapping, tolerance)
    try:
        Picard(tolerance or 1e-300, progress=progress).solve(recorder, origin)
    except NotConverged as error:
        failure = error
    return [x[:, : mapping.space.size] for x in (origin, *recorder.images)], failure


@define
class _Recorder(FixedPointMap):
    mapping: EmbeddedMap
    tolerance: float
    images: list[Array] = field(factory=list)

    def __call__(self, x: Array) -> Array:
        self.images.append(self.mapping(x))
        return self.images[-1]

    def inner(self, x: Array, others: Sequence[Array]) -> Array:
        return self.mapping.inner(x, others)

    def noise(self, x: Array) -> float:
        # The tolerance is relative already, so the driver must not scale it by the iterate again.
        return self.tolerance
