"""A linear map from fewer unknowns into a DG space."""

import numpy as np
from attrs import Factory, field, frozen
from scipy.sparse import csr_array

from trefftzframe.embeddings.grouping import Grouping, SharedGrouping
from trefftzframe.linalg.arrays import Array
from trefftzframe.linalg.operators import Operator, times
from trefftzframe.linalg.sparse import CellMatrix
from trefftzframe.runtime.partition import Partition
from trefftzframe.runtime.scatter import Scatter


@frozen(eq=False)
class Embedding:
    """x = E y, where y (owned groups, t) has a row of unknowns for each group.

    The Trefftz basis T_w is one, with a group for each cell. Embeddings compose, and each one
    projects an operator to a matrix that any linear solver takes.

    Attributes:
        cells: The cells of x.
        basis: (owned cells, n, k t) the functions on each cell for the unknowns of its k groups.
        dimensions: (owned groups,) how many of the t unknowns a group has. The other columns of
            the basis are zero.
        coarse: (owned groups, t, c) the smoothest functions, for multigrid.
        grouping: The groups of each cell; by default, one of its own.
    """

    cells: Partition
    basis: Array
    dimensions: Array
    coarse: Array | None = None
    grouping: Grouping = field(default=Factory(lambda self: Grouping(self.cells), takes_self=True))

    @property
    def used(self) -> Array:
        """(owned groups, t) which entries of y are unknowns, and not padding."""
        return np.arange(self.basis.shape[2] // self.grouping.width) < self.dimensions[:, None]

    def __matmul__(self, y: Array) -> Array:
        return times(self.basis, self.grouping.spread(y).reshape(self.basis.shape[::2]))

    def transposed_times(self, x: Array) -> Array:
        """Eᵀ x."""
        return self.grouping.summed(self.by_group(times(self.basis.mT, x)))

    def by_group(self, values: Array) -> Array:
        """(..., k t) -> (..., k, t)."""
        k = self.grouping.width
        return values.reshape(*values.shape[:-1], k, values.shape[-1] // k)

    def project(self, operator: Operator, dimension: int) -> CellMatrix:
        """Eᵀ A E, for a mesh of this dimension."""
        blocks = self.grouping.summed_blocks(operator.restricted(self.basis))
        groups = self.grouping.groups
        return CellMatrix(blocks, self.dimensions, groups, coarse=self.coarse, dimension=dimension)

    def to_scipy(self) -> csr_array:
        """The owned rows without padding. If no group is shared, it has the owned columns alone."""
        used, groups, (cells, n, size) = self.used, self.grouping.groups, self.basis.shape
        count, shared = int(used.sum()), isinstance(self.grouping, SharedGrouping)
        numbers = np.cumsum(used).reshape(used.shape) + shared * groups.offset(count)
        columns = self.grouping.spread(numbers * used - 1).reshape(cells, 1, size)
        cell, row, place = np.nonzero(np.broadcast_to(columns >= 0, self.basis.shape))
        entries = self.basis[cell, row, place], (cell * n + row, columns[cell, 0, place])
        return csr_array(entries, (cells * n, groups.sum(count) if shared else count))

    def compose(self, inner: "Embedding") -> "Embedding":
        """y ↦ E (F y), for an embedding F whose cells are the groups of this one."""
        outer, grouping = self.by_group(self.basis), inner.grouping.after(self.grouping, self.cells)
        basis = (outer.swapaxes(1, 2) @ self.grouping.spread(inner.basis)).swapaxes(1, 2)
        basis = basis.reshape(*basis.shape[:2], basis.shape[2] * basis.shape[3])
        # A group may now belong to another process.
        moved = Scatter.of(self.cells, inner.grouping.groups.owned, grouping.groups.owned)
        coarse = None if inner.coarse is None else moved(inner.coarse)
        return Embedding(self.cells, basis, moved(inner.dimensions), coarse, grouping)
