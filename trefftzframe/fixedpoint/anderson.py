"""Anderson mixing."""

from collections.abc import Iterator

import numpy as np
from attrs import field, frozen

from trefftzframe.core.algebra.arrays import Array
from trefftzframe.core.errors import require_integer
from trefftzframe.core.iteration import FixedPointMap
from trefftzframe.fixedpoint.driver import Driver, Step, watched


class Mixer:
    """Combines the latest images so that the same combination of their changes is least."""

    def __init__(self, mapping: FixedPointMap, depth: int) -> None:
        self._inner, self._depth = mapping.inner, depth
        self._latest: tuple[Array, Array] | None = None
        self._image_steps: list[Array] = []
        self._change_steps: list[Array] = []
        self._gram = np.zeros((0, 0))

    def advance(self, x: Array, image: Array) -> Array:
        """The next iterate, from the present one and its image."""
        change, before = image - x, self._latest
        self._latest = image, change
        if before is None:
            return image
        self._image_steps = [*self._image_steps, image - before[0]][-self._depth :]
        self._change_steps = steps = [*self._change_steps, change - before[1]][-self._depth :]
        self._gram = np.pad(self._gram, (0, 1))[-self._depth :, -self._depth :]
        self._gram[-1] = self._gram[:, -1] = self._inner(steps[-1], steps)
        lengths = np.sqrt(np.diag(self._gram))
        if not (np.isfinite(self._gram).all() and lengths.all()):
            return image
        cosines, target = self._gram / np.outer(lengths, lengths), self._inner(change, steps)
        weights = np.linalg.lstsq(cosines, target / lengths, rcond=1e-12)[0] / lengths
        return image - sum(w * step for w, step in zip(weights, self._image_steps, strict=True))


@frozen
class Anderson(Driver):
    """Picard's steps, each started from the best combination of the latest images.

    Args:
        depth: How many earlier steps are combined.
    """

    depth: int = field(default=10, kw_only=True)

    def __attrs_post_init__(self) -> None:
        require_integer("depth", self.depth, 1)

    def steps(self, mapping: FixedPointMap, start: Array) -> Iterator[Step]:
        return watched(self._iterate(mapping, start))

    def _iterate(self, mapping: FixedPointMap, x: Array) -> Iterator[Step]:
        mixer = Mixer(mapping, self.depth)
        while True:
            if mapping.adapt(x):
                mixer = Mixer(mapping, self.depth)
            image = mapping(x)
            yield Step(image, mapping.norm(image - x))
            x = mixer.advance(x, image)
