"""The backend and its assembler."""

from collections.abc import Hashable, Mapping
from importlib.metadata import version
from typing import Any

import dolfinx
import numpy as np
from attrs import field, frozen
from mpi4py import MPI

from trefftzframe.backends.dolfinx.grid import grid_of
from trefftzframe.backends.dolfinx.matrices import BlockMatrices
from trefftzframe.backends.dolfinx.prepared import PreparedForm
from trefftzframe.backends.mesh_assembler import MeshAssembler
from trefftzframe.backends.registry import Backend
from trefftzframe.backends.rules import rule_degree
from trefftzframe.forms.coefficients import Coefficient, Coefficients
from trefftzframe.forms.form import Form
from trefftzframe.forms.polynomials import tabulate
from trefftzframe.linalg.arrays import Array
from trefftzframe.linalg.solvers import SOLVERS, choose_solver
from trefftzframe.linalg.solvers.superlu import SuperLU
from trefftzframe.linalg.sparse import LinearSolver
from trefftzframe.mesh.mesh import Mesh
from trefftzframe.runtime.errors import BackendUnavailable, InputError
from trefftzframe.runtime.launch import isolation
from trefftzframe.runtime.processes import Team


@frozen(init=False)
class DolfinxBackend(Backend):
    """DOLFINx, on the ranks of a communicator. Its native functions are ``fem.Function``.

    Args:
        linear_solver: ``"direct"``, ``"mumps"``, ``"multigrid"``, ``"superlu"`` (on one rank) or a
            :class:`~trefftzframe.core.LinearSolver`. The default chooses by estimated cost.
        petsc_options: PETSc's options, such as ``{"pc_factor_mat_solver_type": "superlu_dist"}``.
            They override those that choose MUMPS.
        communicator: The ranks that share each solve and its errors, as an mpi4py communicator.
            The default is ``MPI.COMM_WORLD``; with ``MPI.COMM_SELF`` each rank solves alone.

    Raises:
        InputError: The options are no mapping, or come with a solver that is not PETSc's,
            or this rank is not in the communicator.
        BackendUnavailable: The solver is not installed, or cannot run on several ranks.
    """

    linear_solver: LinearSolver
    communicator: Any = field(hash=False)
    name = "dolfinx"
    parallel = True

    def __init__(
        self,
        linear_solver: str | LinearSolver | None = None,
        petsc_options: Mapping[str, Any] | None = None,
        communicator: Any = None,
    ) -> None:
        if communicator is None:
            if cause := isolation():
                raise BackendUnavailable(cause)
            communicator = MPI.COMM_WORLD
        if not isinstance(communicator, MPI.Intracomm) or communicator == MPI.COMM_NULL:
            raise InputError(
                "communicator must be one of mpi4py's that holds this rank, such as MPI.COMM_SELF "
                f"or MPI.COMM_WORLD.Split(colour), not {communicator!r}"
            )
        solver = _solver(linear_solver, petsc_options, shared=communicator.size > 1)
        self.__attrs_init__(solver, communicator)

    @staticmethod
    def versions() -> str:
        return f"DOLFINx {dolfinx.__version__}, UFL {version('fenics-ufl')}"

    def assembler(self, mesh: Mesh) -> "DolfinxAssembler":
        return DolfinxAssembler(mesh, self.linear_solver, self.communicator, matrix_free=True)


class DolfinxAssembler(MeshAssembler):
    """DOLFINx at work on one mesh. All ranks of the communicator must make the same calls."""

    def __init__(
        self,
        mesh: Mesh,
        linear_solver: LinearSolver,
        communicator: Any = MPI.COMM_WORLD,
        matrix_free: bool = False,
    ) -> None:
        self.mesh, self.linear_solver, self.matrix_free = mesh, linear_solver, matrix_free
        self._grid = grid_of(mesh, Team(communicator))
        self.partition = self._grid.partition
        self._prepared: dict[Hashable, PreparedForm] = {}
        self._matrices = {n: BlockMatrices(self.partition, n) for n in (1, mesh.dimension + 2)}

    def assemble(self, form: Form, coefficients: Coefficients) -> Array:
        form, stated, coefficients = self.checked(form, coefficients)
        if self.needs_matrices(stated):  # it would take minutes to compile in 3D
            return self._derivative_matrices.assemble(form, stated, coefficients)
        signature = form.signature(coefficients)
        if signature not in self._prepared:
            degree = rule_degree(form, self.mesh)
            self._prepared[signature] = PreparedForm(self._grid, stated, coefficients, degree)
        prepared, owned = self._prepared[signature], len(self.partition.owned)
        shape = [space.ufl_element().dim for space in prepared.spaces]
        slots = self.mesh.dimension + 2 if form.couples_cells else 1
        if prepared.compiled is None:
            return np.zeros((owned, *shape) if form.trial is None else (owned, slots, *shape))
        data = prepared.pack(coefficients)
        if form.trial is not None:
            return self._matrices[slots].assemble(prepared.compiled, shape, *data)
        rows = np.zeros((len(self.partition.cells), *shape))
        dolfinx.fem.assemble_vector(rows.ravel(), prepared.compiled, *data)
        return rows[:owned]

    def native(self, function: Coefficient) -> Any:
        """A ``dolfinx.fem.Function`` in the usual ``"DG"`` space, with its ghosts up to date."""
        shape = function.values.shape[1:-1]
        space = dolfinx.fem.functionspace(self._grid.mesh, ("DG", function.degree, shape))
        table = tabulate(function.degree, space.element.interpolation_points)
        nodal = np.moveaxis(self.partition.exchange(function.values) @ table.T, -1, 1)
        result = dolfinx.fem.Function(space, dtype=np.float64)
        result.x.array.reshape(-1, *shape)[space.dofmap.list] = nodal
        return result


def _solver(
    choice: str | LinearSolver | None, options: Mapping[str, Any] | None, shared: bool
) -> LinearSolver:
    if options is not None:
        if not isinstance(options, Mapping) or not all(isinstance(key, str) for key in options):
            raise InputError(
                f'petsc_options must be a dict such as {{"ksp_type": "gmres"}}, not {options!r}'
            )
        if choice not in (None, "mumps"):
            raise InputError(f"petsc_options do not apply to {choice!r}: leave out linear_solver")
    if options:
        return SOLVERS["mumps"].load()(dict(options))
    if shared and choice in (None, "direct", "multigrid"):
        choose_solver("mumps")  # says what is missing, where the default would take SuperLU
    solver = choose_solver(choice)
    if shared and isinstance(solver, SuperLU):
        raise BackendUnavailable(
            "SciPy's SuperLU cannot run on several MPI ranks: leave out linear_solver"
        )
    return solver
