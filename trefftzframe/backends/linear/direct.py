"""The default among the direct solvers."""

from collections.abc import Callable
from importlib.metadata import version

from attrs import frozen

from trefftzframe.backends.linear.costs import MUMPS_FROM
from trefftzframe.backends.linear.failures import out_of_memory
from trefftzframe.backends.linear.libraries import MUMPS, best_library
from trefftzframe.core.algebra.arrays import Array
from trefftzframe.core.algebra.sparse import CellMatrix


@frozen
class Direct:
    """A :class:`LinearSolver`: fronts of cell blocks, unless a library does better.

    That is under MPI, on many cells, and where pivots must be chosen.
    """

    @staticmethod
    def versions() -> str:
        return f"Numba {version('numba')}"

    def factorise(self, matrix: CellMatrix, careful: bool) -> Callable[[Array], Array]:
        from trefftzframe.backends.linear.multifrontal import FrontalInverse  # it loads Numba

        cells, slots = matrix.partition.stencil.shape
        shared = matrix.partition.communicator is not None
        if careful or shared or (cells >= MUMPS_FROM[slots - 2] and MUMPS.status().state == "ok"):
            return best_library().factorise(matrix, careful)
        try:
            return FrontalInverse(matrix)
        except MemoryError as error:
            raise out_of_memory("The direct solver") from error
