"""Fixes a field that the equations determine only up to a constant on some parts of the mesh."""

from functools import cached_property

import numpy as np
from attrs import frozen

from trefftzframe.linalg.arrays import Array
from trefftzframe.runtime.partition import Partition


@frozen(eq=False)
class ZeroMean:
    """Mean zero on each floating part, as a Lagrange multiplier would impose it.

    The constant is a left and right null vector of the operator. So the multiplier is known
    before the solve, and the matrix needs one pinned unknown per part but no dense row.

    Attributes:
        constant: The position of the field's constant function among a cell's functions.
        moments: (owned, n) the integral of that function times each function of the field.
        parts: (all cells,) the floating part of each cell, from 0, or -1 where the field is fixed.
        partition: The owned cells.
    """

    constant: int
    moments: Array
    parts: Array
    partition: Partition

    def compatible(self, load: Array) -> Array:
        """The load (owned, n) without the multiplier's share, so that a solution exists."""
        return load - self._per_volume(load[:, self.constant])[:, None] * self.moments

    def centred(self, member: Array) -> Array:
        """The member (owned, n) shifted to mean zero."""
        centred = member.copy()
        centred[:, self.constant] -= self._per_volume((member * self.moments).sum(axis=1))
        return centred

    def pins(self, basis: Array) -> Array:
        """(owned, t) the constant's direction in the basis on one cell of each part, else zero.

        Subtracting their outer products from Tᵀ A T makes it regular.
        """
        pins = np.zeros_like(basis[:, self.constant])
        direction = basis[self._first_cells, self.constant]
        pins[self._first_cells] = direction / np.linalg.norm(direction, axis=1, keepdims=True)
        return pins

    @cached_property
    def _first_cells(self) -> Array:
        parts, first = np.unique(self.parts, return_index=True)
        return np.isin(self.partition.owned, first[parts >= 0])

    def _per_volume(self, values: Array) -> Array:
        """On each cell, the sum of ``values`` over its part, relative to the part's size."""
        labels, count = self.parts[self.partition.owned] + 1, self.parts.max() + 2
        sums = np.array(
            [np.bincount(labels, v, count) for v in (values, self.moments[:, self.constant])]
        )
        totals, volumes = self.partition.sum(sums)[:, labels]
        return np.where(labels > 0, totals / volumes, 0)
