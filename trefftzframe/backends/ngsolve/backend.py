"""The backend and its options."""

from importlib.metadata import PackageNotFoundError, version

import ngsolve as ngs
from attrs import field, frozen

from trefftzframe.backends.ngsolve.assembler import NGSolveAssembler
from trefftzframe.backends.ngsolve.embedding import NGSTREFFTZ
from trefftzframe.backends.registry import Backend
from trefftzframe.linalg.solvers import choose_solver
from trefftzframe.linalg.sparse import LinearSolver
from trefftzframe.mesh.mesh import Mesh
from trefftzframe.runtime.errors import InputError


@frozen
class NGSolveBackend(Backend):
    """Assembly by NGSolve. Its native functions are ``GridFunction`` objects.

    Args:
        linear_solver: As for :func:`~trefftzframe.load_backend`.
        embedding: What finds the Trefftz space: the core's pivoted ``"elimination"``, or the
            singular value decomposition of ``"ngstrefftz"``. The former is always used if a
            method chooses its constraints cell by cell or from a subspace, or its local operator
            has integrals over facets or derivatives beyond the second.

    Raises:
        InputError: An option is unknown.
        BackendUnavailable: The linear solver or ngstrefftz does not load.
    """

    linear_solver: LinearSolver = field(default=None, converter=choose_solver)
    embedding: str = "elimination"
    name = "ngsolve"

    def __attrs_post_init__(self) -> None:
        # "qr" is an older name of the elimination.
        if self.embedding not in ("elimination", "qr", "ngstrefftz"):
            raise InputError(
                f'embedding must be "elimination" or "ngstrefftz", not {self.embedding!r}'
            )
        if self.embedding == "ngstrefftz":
            NGSTREFFTZ.load()

    @staticmethod
    def versions() -> str:
        """The versions of NGSolve and ngstrefftz."""
        try:
            return f"NGSolve {ngs.__version__}, ngstrefftz {version('ngstrefftz')}"
        except PackageNotFoundError:
            return f"NGSolve {ngs.__version__}"

    def assembler(self, mesh: Mesh) -> NGSolveAssembler:
        """Set to work on a mesh."""
        return NGSolveAssembler(mesh, self.linear_solver, self.embedding, matrix_free=True)
