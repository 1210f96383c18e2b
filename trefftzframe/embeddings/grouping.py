"""Which groups of unknowns the functions on each cell depend on.

A group is a block row of the global system. It may belong to a cell, to a polytope of several
cells, or to a facet that two cells share.
"""

import numpy as np
from attrs import frozen

from trefftzframe.linalg.arrays import Array
from trefftzframe.runtime.partition import Partition, SharedPartition
from trefftzframe.runtime.scatter import Scatter


@frozen(eq=False)
class Grouping:
    """Each cell has one group of its own, so no row moves.

    Attributes:
        groups: The owned groups, with the others that each one is coupled to.
    """

    groups: Partition

    @property
    def width(self) -> int:
        """The number k of groups on each cell."""
        return 1

    def spread(self, values: Array) -> Array:
        """Rows for the owned groups -> (owned cells, k, ...) those of each cell's k groups."""
        return values[:, None]

    def summed(self, values: Array) -> Array:
        """The transpose of :meth:`spread`."""
        return values[:, 0]

    def summed_blocks(self, blocks: Array) -> Array:
        """Blocks (cells, slots, k t, k t) between cells -> (groups, slots, t, t) between groups."""
        return blocks

    def after(self, outer: "Grouping", cells: Partition) -> "Grouping":
        """The grouping of some cells, if the cells of this one are their ``outer`` groups."""
        return outer


@frozen(eq=False)
class SharedGrouping(Grouping):
    """Cells that share groups, also across processes.

    Attributes:
        numbers: (owned cells, k) the global numbers of each cell's groups.
        rows: Fetches those groups' rows.
        entries: Fetches the block that couples two groups of neighbouring cells.
    """

    numbers: Array
    rows: Scatter
    entries: Scatter

    @classmethod
    def of(cls, cells: Partition, numbers: Array) -> "SharedGrouping":
        """For numbers from 0 without a gap. The first process that uses a group owns it."""
        used = cells.collect(np.unique(numbers))
        rank, count = cells.offset(1), np.concatenate(used).max() + 1
        owned = np.setdiff1d(used[rank], np.concatenate([np.arange(0), *used[:rank]]))
        # The pair of the groups i and j has the key i · count + j.
        keys = (
            numbers[:, None, :, None] * count + cells.exchange(numbers)[cells.stencil][:, :, None]
        )
        pairs = np.unique(np.concatenate(cells.collect(np.unique(keys))))
        first, second = np.divmod(pairs := pairs[pairs % (count + 1) > 0], count)
        places = np.arange(len(pairs)) - np.searchsorted(first, first)
        neighbours, mirror = np.full((2, count, places.max(initial=0) + 1), -1)
        neighbours[first, places] = second
        mirror[first, places] = places[np.searchsorted(pairs, second * count + first)]
        slots = np.where(
            keys % (count + 1), np.append(places, 0)[np.searchsorted(pairs, keys)] + 1, 0
        )
        width = neighbours.shape[1] + 1
        entries = (owned[:, None] * width + np.arange(width)).ravel(), keys // count * width + slots
        groups = SharedPartition.around(cells, neighbours, mirror, owned)
        return cls(groups, numbers, Scatter.of(cells, owned, numbers), Scatter.of(cells, *entries))

    @property
    def width(self) -> int:
        return self.numbers.shape[1]

    def spread(self, values: Array) -> Array:
        return self.rows(values)

    def summed(self, values: Array) -> Array:
        return self.rows.transposed(values)

    def summed_blocks(self, blocks: Array) -> Array:
        rows, columns = (size // self.width for size in blocks.shape[2:])
        apart = blocks.reshape(*blocks.shape[:2], self.width, rows, self.width, columns)
        sums = self.entries.transposed(apart.swapaxes(3, 4))
        return sums.reshape(*self.groups.stencil.shape, rows, columns)

    def after(self, outer: Grouping, cells: Partition) -> Grouping:
        numbers = outer.spread(self.numbers)
        return self.of(cells, numbers.reshape(len(numbers), numbers.shape[1] * numbers.shape[2]))
