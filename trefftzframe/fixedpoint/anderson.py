"""Anderson mixing."""

from collections.abc import Iterator

import numpy as np
from attrs import field, frozen

from trefftzframe.core.iteration import FixedPointMap
from trefftzframe.fixedpoint.driver import Driver, Step, watched
from trefftzframe.linalg.arrays import Array
from trefftzframe.runtime.errors import require_integer


class Mixer:
    """Combines the latest images so that the same combination of their changes is least."""

    def __init__(self, mapping: FixedPointMap, depth: int) -> None:
        self._inner, self._depth = mapping.inner, depth
        self._latest: tuple[Array, Array] | None = None
        self._image_steps = np.zeros((0, 0))
        self._change_steps: list[Array] = []
        self._gram, self._target, self._count = np.zeros((0, 0)), np.zeros(0), 0

    def advance(self, x: Array, image: Array) -> Array:
        """The next iterate, from the present one and its image."""
        change, before = image - x, self._latest
        self._latest = image, change
        if before is None:
            self._image_steps = np.empty((0, *np.shape(image)), np.result_type(image, 1.0))
            return image
        steps, new = self._change_steps, self._count % self._depth  # it replaces the oldest
        self._count += 1
        if new == len(self._target):
            self._grow(min(max(new, 32), self._depth - new))
        self._image_steps[new], steps[new : new + 1] = image - before[0], [change - before[1]]
        target, own = self._inner(change, steps), slice(len(steps))
        # The new step is the difference of two changes, and so are its products with the others.
        row, self._target[own] = target - self._target[own], target
        row[new] = self._inner(steps[new], [steps[new]])[0]
        gram = self._gram[own, own]
        gram[new] = gram[:, new] = row
        lengths = np.sqrt(np.diag(gram))
        if not (np.isfinite(gram).all() and lengths.all()):
            return image
        cosines = gram / np.outer(lengths, lengths)
        weights = np.linalg.lstsq(cosines, target / lengths, rcond=1e-12)[0] / lengths
        return image - np.tensordot(weights, self._image_steps[own], 1)

    def _grow(self, more: int) -> None:
        """Rows that are never written take no memory, but a huge depth must not ask for them."""
        old = self._image_steps
        self._image_steps = np.empty((len(old) + more, *old.shape[1:]), old.dtype)
        self._image_steps[: len(old)] = old
        self._gram, self._target = np.pad(self._gram, (0, more)), np.pad(self._target, (0, more))


@frozen
class Anderson(Driver):
    """Picard's iteration x ← S(x) with Anderson acceleration.

    Each step starts from a combination of the latest images S(x). Its weights sum to one, and
    minimise the norm of the same combination of the changes S(x) − x.

    Args:
        tolerance: Stop when the L² norm of the lagged fields' change (for a flow, the velocity's)
            is below it, both absolutely and relatively, and the residual is as small. Where
            round-off does not allow that, stop at round-off; see :doc:`/drivers`.
        max_steps: Raise :class:`~trefftzframe.NotConverged` after so many steps.
        progress: Show a progress line on standard error; by default, if that is a terminal.
        depth: How many earlier steps are combined with the latest, from 1.

    Raises:
        InputError: An argument is out of range.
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
