"""The functions whose moments on each facet agree with the neighbour's, or with given values.

Each interior facet gets its moments as unknowns y_F, and each cell keeps those of its functions
that have none. On a cell, M x + offsets = y for the rows M of all its facets, with y = 0 on the
boundary.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property

import numpy as np
from attrs import frozen

from trefftzframe.embeddings.embedding import Embedding
from trefftzframe.embeddings.grouping import SharedGrouping
from trefftzframe.forms.coefficients import Coefficients
from trefftzframe.linalg.arrays import Array
from trefftzframe.linalg.operators import times
from trefftzframe.runtime.errors import InputError
from trefftzframe.runtime.partition import Partition

#: Rows of length one count as dependent if their right inverse is larger than this.
LARGEST_INVERSE = 1e11


@frozen(eq=False, slots=False)
class FacetMoments:
    """The conditions on each facet of the owned cells.

    Attributes:
        rows: M (owned, facets, r, n). Those that a facet has come first, and the others are zero.
        counts: (owned, facets) how many it has.
        numbers: (owned, facets) the number of each interior facet, from 0 without a gap, or -1.
        first: (owned, facets) true on one side of each interior facet.
        offsets: Gives (owned, facets, r) from the data.
        reads: The names of the data on which the rows depend, and of those that the offsets read.
        describe: Names a cell for a message.
    """

    cells: Partition
    rows: Array
    counts: Array
    numbers: Array
    first: Array
    offsets: Callable[[Coefficients], Array]
    reads: tuple[set[str], set[str]]
    describe: Callable[[int], str]

    @cached_property
    def grouping(self) -> SharedGrouping:
        """A cell's own group, and then those of its facets. An exterior facet repeats the first."""
        own, count = self.cells.owned[:, None], self.cells.sum(len(self.cells.owned))
        facets = np.where(self.numbers < 0, own, count + self.numbers)
        return SharedGrouping.of(self.cells, np.hstack([own, facets]))

    @cached_property
    def used(self) -> Array:
        """(owned, facets, r) which rows are conditions."""
        return np.arange(self.rows.shape[2]) < self.counts[..., None]

    @property
    def saved(self) -> Array:
        """(owned,) the unknowns that each cell loses, if a facet's count for its first cell."""
        return (self.counts * ~self.first).sum(axis=1)

    def shared(self, values: Array) -> Array:
        """The values (owned, facets, ...) of each facet's first side, and zero on the boundary."""
        own = np.moveaxis(np.moveaxis(values, (0, 1), (-2, -1)) * self.first, (-2, -1), (0, 1))
        both = self.grouping.summed(np.concatenate([0 * own[:, :1], own], axis=1))
        return self.grouping.spread(both)[:, 1:]

    def within(self, outer: Embedding, scales: Array) -> "ConformingSpace":
        """Those functions of an embedding, such as the Trefftz basis, that meet the conditions.

        Raises:
            InputError: On some cell they cannot all be met.
        """
        (cells, facets, r, n), t = self.rows.shape, outer.basis.shape[2]
        rows, used = self.rows.reshape(cells, facets * r, n), self.used.reshape(cells, facets * r)
        lengths = np.linalg.norm(rows * scales[:, None], axis=2) + ~used
        # The columns that only pad the outer basis are conditions too, so no unknown stays on them.
        matrices = np.hstack(
            [rows @ outer.basis / lengths[..., None], np.tile(np.eye(t), (cells, 1, 1))]
        )
        imposed, free = np.hstack([used, ~outer.used]), outer.dimensions - used.sum(axis=1)
        with self.cells.together():
            kernel, inverse = self._split(matrices, imposed, outer.dimensions)
        inverse = inverse[..., : facets * r] / lengths[:, None]
        width = max(r, *self.cells.collect(free.max(initial=0)))
        basis = np.zeros((cells, t, facets + 1, width))
        basis[:, :, 0, : free.max(initial=0)] = kernel[..., : free.max(initial=0)]
        # The unknowns of a facet are scaled, so that their functions have an energy of about one.
        sizes = self.shared(lengths.reshape(cells, facets, r)) * self.used
        basis[:, :, 1:, :r] = inverse.reshape(cells, t, facets, r) * sizes[:, None]
        counts = np.column_stack([free, self.counts * self.first])
        dimensions = self.grouping.summed(counts.astype(float)).astype(int)
        basis = outer.basis @ basis.reshape(cells, t, (facets + 1) * width)
        embedding = Embedding(self.cells, basis, dimensions, None, self.grouping)
        return ConformingSpace(self, embedding, outer.basis @ inverse)

    def _split(self, matrices: Array, imposed: Array, dimensions: Array) -> tuple[Array, Array]:
        """The kernels and the least right inverses of the imposed rows."""
        from trefftzframe.linalg.compiled.elimination import Elimination  # it loads Numba

        with suppress(np.linalg.LinAlgError):
            factors = Elimination.of(matrices, np.ones(matrices.shape[::2]), imposed)
            if (np.abs(inverse := factors.least_inverse()) < LARGEST_INVERSE).all():
                return factors.kernel, inverse
        values = np.linalg.svd(matrices * imposed[..., None], compute_uv=False)
        least = np.pad(values, [(0, 0), (1, matrices.shape[1])], constant_values=((0, 0), (1, 0)))
        cell = int(least[np.arange(len(least)), imposed.sum(axis=1)].argmin())
        raise InputError(self._conflict(cell, dimensions[cell]))

    def _conflict(self, cell: int, dimension: int) -> str:
        count, where = self.counts[cell].sum(), self.describe(self.cells.owned[cell])
        cause = (
            f"it has {count} of them, but only {dimension} functions"
            if count > dimension
            else "they depend on each other, or on the local equations"
        )
        return (
            f"on {where} the shared moments cannot all be met, since {cause}. Share fewer "
            "moments, raise the degree, or leave some local test functions out"
        )


@frozen(eq=False)
class ConformingSpace:
    """An embedding of the functions that meet the conditions, with a way to meet them.

    Attributes:
        inverse: (owned, n, facets · r) the functions of the outer embedding that have one moment.
    """

    moments: FacetMoments
    embedding: Embedding
    inverse: Array

    def lift(self, x: Array, offsets: Array | float) -> Array:
        """The change of x (owned, n), within the outer embedding, that meets the conditions."""
        values = np.einsum("cfrn,cn->cfr", self.moments.rows, x) + offsets
        missing = self.moments.shared(values) - values
        return times(self.inverse, missing.reshape(self.inverse.shape[::2]))

    def reactions(self, residual: Array) -> Array:
        """(owned, facets, n) the load that each facet's conditions take off a residual."""
        multipliers = times(self.inverse.mT, residual).reshape(self.moments.used.shape)
        return np.einsum("cfr,cfrn->cfn", multipliers, self.moments.rows)
