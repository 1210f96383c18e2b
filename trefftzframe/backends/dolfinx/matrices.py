"""DOLFINx's sparse matrices, laid out so that their entries are the core's cell blocks."""

from typing import Any

import dolfinx
import numpy as np
from mpi4py import MPI

from trefftzframe.linalg.arrays import Array
from trefftzframe.runtime.partition import Partition


class BlockMatrices:
    """Matrices with one block entry for each of the first ``slots`` cells of a stencil.

    A pattern of cells is hundreds of times smaller than DOLFINx's own pattern of unknowns. The
    matrices belong to this rank alone; their ghost rows are incomplete, and are dropped.
    """

    def __init__(self, partition: Partition, slots: int) -> None:
        stencil, self._cells = partition.stencil[:, :slots], len(partition.cells)
        own = np.broadcast_to(stencil[:, :1], stencil.shape)
        keys = np.unique([a * self._cells + b for a in (own, stencil) for b in (own, stencil)])
        rows, columns = np.divmod(keys, max(self._cells, 1))
        self._columns = np.split(np.int32(columns), np.flatnonzero(np.diff(rows)) + 1)
        self._rows = np.unique(rows).astype(np.int32)[:, None]
        self._places = np.searchsorted(keys, own * self._cells + stencil)
        self._absent = partition.repeated[:, :slots]

    def assemble(self, form: Any, shape: list[int], constants: Array, packed: Any) -> Array:
        """The blocks (owned, slots, *shape) of a ``dolfinx.fem.Form``."""
        cells = dolfinx.common.IndexMap(MPI.COMM_SELF, self._cells)
        pattern = dolfinx.cpp.la.SparsityPattern(MPI.COMM_SELF, [cells, cells], shape)
        for row, columns in zip(self._rows, self._columns, strict=False):
            pattern.insert(row, columns)
        pattern.finalize()
        matrix = dolfinx.la.matrix_csr(pattern)
        dolfinx.fem.assemble_matrix(matrix, form, constants=constants, coeffs=packed)
        blocks = matrix.data.reshape(-1, *shape)[self._places]
        blocks[self._absent] = 0
        return blocks
