"""Finds the cell blocks in a finite element package's sparse matrix."""

import numpy as np
from attrs import frozen

from trefftzframe.linalg.arrays import Array
from trefftzframe.runtime.partition import Partition

#: So many entries are gathered at a time, so that their indices stay in the cache.
BATCH = 1 << 15


@frozen(eq=False)
class BlockPlaces:
    """Where the blocks lie in the values of a CSR matrix whose rows have sorted columns.

    Attributes:
        starts: (owned, r) where each row of each cell begins.
        offsets: (owned, slots, c) the place of each column within those rows.
        absent: (owned, slots) the slots that get no block.
    """

    starts: Array
    offsets: Array
    absent: Array

    @classmethod
    def of(
        cls,
        pointers: Array,
        indices: Array,
        rows: Array,
        columns: Array,
        partition: Partition,
        slots: int,
    ) -> "BlockPlaces":
        """From the CSR pattern, and each cell's row numbers (cells, r) and columns (cells, c)."""
        stencil = partition.stencil[:, :slots]
        starts = pointers[rows[: len(stencil)]].astype(np.intp)
        # All rows of a cell have the same columns, so its first row serves for the search.
        lengths = pointers[rows[: len(stencil), 0] + 1].astype(np.intp) - starts[:, 0]
        firsts, cells = np.cumsum(lengths) - lengths, np.arange(len(stencil))
        entries = np.repeat(starts[:, 0] - firsts, lengths) + np.arange(lengths.sum())
        bound = int(indices.max(initial=0)) + 1
        keys = np.repeat(cells, lengths) * bound + indices[entries]
        found = np.searchsorted(keys, cells[:, None, None] * bound + columns[stencil])
        return cls(starts, found - firsts[:, None, None], partition.repeated[:, :slots])

    def gather(self, values: Array) -> Array:
        """(entries, ...) -> (owned, slots, r, c, ...)."""
        (owned, slots, columns), rows = self.offsets.shape, self.starts.shape[1]
        blocks = np.empty((owned, slots, rows, columns, *values.shape[1:]), values.dtype)
        step = BATCH // (slots * rows * columns) + 1
        for cells in (slice(first, first + step) for first in range(0, owned, step)):
            places = self.starts[cells, None, :, None] + self.offsets[cells, :, None]
            np.take(values, places, axis=0, out=blocks[cells], mode="clip")  # clip: no buffering
        blocks[self.absent] = 0
        return blocks
