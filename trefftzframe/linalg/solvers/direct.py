"""The default among the direct solvers."""

from collections.abc import Callable
from importlib.metadata import version

from attrs import frozen

from trefftzframe.linalg.arrays import Array
from trefftzframe.linalg.solvers.costs import MUMPS_FROM
from trefftzframe.linalg.solvers.failures import out_of_memory
from trefftzframe.linalg.solvers.libraries import MUMPS, best_library
from trefftzframe.linalg.solvers.multifrontal import FrontalInverse
from trefftzframe.linalg.solvers.superlu import TooManyEntries
from trefftzframe.linalg.sparse import CellMatrix
from trefftzframe.runtime.components import load_mpi_library
from trefftzframe.runtime.errors import SingularMatrix
from trefftzframe.runtime.progress import log


@frozen
class Direct:
    """A :class:`LinearSolver`: fronts of cell blocks, unless a library does better.

    That is under MPI, on many tetrahedra, and where pivots must be chosen.
    """

    def __attrs_post_init__(self) -> None:
        load_mpi_library()  # a script may import the wheel's petsc4py after a solve

    @staticmethod
    def versions() -> str:
        return f"Numba {version('numba')}"

    def factorise(self, matrix: CellMatrix, careful: bool) -> Callable[[Array], Array]:
        partition = matrix.partition
        large = matrix.dimension == 3 and len(partition.stencil) >= MUMPS_FROM
        reasons = {
            "pivots must be chosen": careful,
            "the matrix is spread over processes": partition.communicator is not None,
            "it finds a better order in 3D": large and MUMPS.status().state == "ok",
        }
        if reason := next((why for why, holds in reasons.items() if holds), None):
            log.info("the solver is %s, since %s", type(best_library()).__name__, reason)
            try:
                return best_library().factorise(matrix, careful)
            except TooManyEntries:
                raise SingularMatrix("to choose pivots in so large a matrix needs MUMPS") from None
        log.info("the solver is the multifrontal one, since nothing calls for a library")
        try:
            return FrontalInverse(matrix)
        except MemoryError as error:
            raise out_of_memory("The direct solver") from error
