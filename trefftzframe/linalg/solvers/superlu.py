"""SciPy's SuperLU, with an order of the unknowns that needs no pivoting."""

from collections.abc import Callable

import numpy as np
import scipy
from attrs import frozen
from scipy.sparse.linalg import splu

from trefftzframe.linalg.arrays import Array
from trefftzframe.linalg.solvers.assembly_tree import NO_PIVOTING, minimum_degree, uncoupled
from trefftzframe.linalg.solvers.failures import out_of_memory
from trefftzframe.linalg.sparse import CellMatrix
from trefftzframe.runtime.components import install_command
from trefftzframe.runtime.errors import InputError, SingularMatrix

#: SuperLU first asks for 30 times the matrix's entries, and counts them in 32 bits.
MOST_ENTRIES = (2**31 - 1) // 30


class TooManyEntries(InputError):
    """The matrix has more entries than SuperLU's 32-bit indices allow."""


@frozen
class SuperLU:
    """A :class:`LinearSolver` for one process. It pivots only on a retry (``careful=True``)."""

    @staticmethod
    def versions() -> str:
        return f"SciPy {scipy.__version__}"

    def factorise(self, matrix: CellMatrix, careful: bool) -> Callable[[Array], Array]:
        around = matrix.dimensions[matrix.partition.stencil] * ~matrix.partition.repeated
        require_size(int(matrix.dimensions @ around.sum(axis=1)))
        try:
            order = elimination_order(matrix)
            # The transpose of a CSR matrix is the CSC matrix that SuperLU wants, at no cost.
            transposed = matrix.to_scipy()[order][:, order].T
            if careful:
                factors = splu(transposed)
            else:
                factors = splu(transposed, permc_spec="NATURAL", **NO_PIVOTING)
        except (MemoryError, RuntimeError, SystemError) as error:
            # It reports a failed allocation in any of these, depending on where it happens.
            if "singular" not in str(error):
                raise out_of_memory("SuperLU") from error
            raise SingularMatrix(f"SuperLU: {error}") from None
        back = np.argsort(order)
        return lambda load: factors.solve(load[order], trans="T")[back]


def require_size(entries: int) -> None:
    """Raise :class:`InputError` if SuperLU cannot factorise a matrix with so many entries."""
    if entries > MOST_ENTRIES:
        raise TooManyEntries(
            f"the global matrix has {entries / 1e6:.1f} million entries, and SciPy's SuperLU takes "
            f"at most {MOST_ENTRIES / 1e6:.1f} million: leave out linear_solver, or take "
            f'linear_solver="mumps", which comes with {install_command("dolfinx")}, or with '
            "conda's petsc4py"
        )


def elimination_order(matrix: CellMatrix) -> Array:
    """The unknowns cell by cell, with the cells ordered by minimum degree.

    An unknown that does not couple to its own cell follows the last of that cell's neighbours.
    """
    stencil = matrix.partition.stencil
    position = minimum_degree(stencil)[0]
    last = position[stencil].max(axis=1, keepdims=True)
    keys = np.where(uncoupled(matrix.blocks), last + 0.5, position[:, None])
    return np.argsort(keys[matrix.used], kind="stable")
