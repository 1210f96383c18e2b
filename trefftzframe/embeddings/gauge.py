"""Fixes a field that the equations determine only up to a constant on some parts of the mesh."""

from functools import cached_property

import numpy as np
from attrs import frozen

from trefftzframe.embeddings.embedding import Embedding
from trefftzframe.forms.mass import Mass
from trefftzframe.forms.spaces import Field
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

    @classmethod
    def of(cls, mass: Mass, field: Field, parts: Array) -> "ZeroMean":
        """For a scalar field of the space that the mass matrix belongs to."""
        span, moments = (
            mass.space.span(field),
            np.zeros((len(mass.partition.owned), mass.space.size)),
        )
        moments[:, span.start] = 1
        moments[:, span] = mass.times(moments, field)
        return cls(span.start, moments, parts, mass.partition)

    def compatible(self, load: Array) -> Array:
        """The load (owned, n) without the multiplier's share, so that a solution exists."""
        return load - self._per_volume(load[:, self.constant])[:, None] * self.moments

    def centred(self, member: Array) -> Array:
        """The member (owned, n) shifted to mean zero."""
        centred = member.copy()
        centred[:, self.constant] -= self._per_volume((member * self.moments).sum(axis=1))
        return centred

    def pins(self, embedding: Embedding) -> Array:
        """(owned groups, t) a unit vector in one group of each part, which sees the constant.

        Subtracting their outer products from Eᵀ A E makes it regular.
        """
        seen = embedding.by_group(embedding.basis[:, self.constant] * self._pinned_cells[:, None])
        lengths = np.linalg.norm(seen, axis=2, keepdims=True)
        longest = np.arange(seen.shape[1])[:, None] == lengths.argmax(axis=1, keepdims=True)
        return embedding.grouping.summed(seen * longest / np.where(lengths, lengths, 1))

    @cached_property
    def _pinned_cells(self) -> Array:
        """Each part's first large cell. Round-off acts as a source there, and spoils a tiny one."""
        owned, small = self.partition.owned, np.zeros(len(self.parts))
        small[owned] = self.moments[:, self.constant] * self._per_volume(np.ones(len(owned))) < 0.1
        parts, first = np.unique(np.where(self.partition.sum(small), -1, self.parts), True)
        return np.isin(owned, first[parts >= 0])

    def _per_volume(self, values: Array) -> Array:
        """On each cell, the sum of ``values`` over its part, relative to the part's size."""
        labels, count = self.parts[self.partition.owned] + 1, self.parts.max() + 2
        sums = np.array(
            [np.bincount(labels, v, count) for v in (values, self.moments[:, self.constant])]
        )
        totals, volumes = self.partition.sum(sums)[:, labels]
        return np.where(labels > 0, totals / volumes, 0)
