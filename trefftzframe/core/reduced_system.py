"""One step's global system, for work with SciPy."""

import numpy as np
from attrs import frozen
from scipy.sparse import bsr_array, csr_array

from trefftzframe.core.protocols import TrefftzSpace
from trefftzframe.linalg.arrays import Array
from trefftzframe.linalg.operators import BlockOperator, times
from trefftzframe.linalg.sparse import CellMatrix


@frozen(eq=False)
class ReducedSystem:
    """``matrix @ y = load``. Then ``embedding @ y + particular`` is the step's solution.

    Ambient coefficients run cell after cell. Where a field is determined only up to a constant,
    that constant is in the matrix's kernel. Under MPI, each rank has the rows of its own cells.

    Attributes:
        matrix: Tᵀ A T.
        load: Tᵀ (b − A x_f).
        embedding: T, which is block diagonal.
        particular: x_f, a solution of the local equations.
    """

    matrix: csr_array
    load: Array
    embedding: csr_array
    particular: Array

    @classmethod
    def _of(
        cls, operator: BlockOperator, load: Array, space: TrefftzSpace, local_load: Array
    ) -> "ReducedSystem":
        basis, cells = space.basis, len(load)
        matrix = CellMatrix(operator.restricted(basis), space.dimensions, operator.partition)
        particular = times(space.right_inverse, local_load)
        shape = (particular.size, matrix.used.size)
        embedding = bsr_array((basis, np.arange(cells), np.arange(cells + 1)), shape).tocsr()
        return cls(
            matrix.to_scipy(),
            times(basis.mT, load - operator @ particular)[matrix.used],
            embedding[:, matrix.used.ravel()],
            particular.ravel(),
        )
