"""Linear solvers: MUMPS through PETSc, SciPy's SuperLU, and multigrid on top of either."""

from trefftzframe.backends.probe import Component, install_command
from trefftzframe.core.algebra.sparse import LinearSolver
from trefftzframe.core.errors import BackendUnavailable, InputError

SOLVERS = {
    "mumps": Component(
        "mumps",
        "trefftzframe.backends.linear.petsc:PetscSolver",
        ("petsc4py",),
        install_command("dolfinx") + ", or conda install -c conda-forge petsc4py",
    ),
    "superlu": Component("superlu", "trefftzframe.backends.linear.superlu:SuperLU"),
    "multigrid": Component("multigrid", "trefftzframe.backends.linear.multigrid:Multigrid"),
}


def choose_solver(solver: str | LinearSolver | None) -> LinearSolver:
    """The solver of that name, the given object, or for ``None`` the default.

    The default takes multigrid for large systems in 3D, and else the best direct solver that loads.

    Raises:
        InputError: The name is not ``"mumps"``, ``"superlu"`` or ``"multigrid"``.
        BackendUnavailable: That solver is missing or broken.
    """
    if solver is None or (isinstance(solver, str) and solver == "multigrid"):
        try:
            direct = choose_solver("mumps")
        except BackendUnavailable:
            direct = choose_solver("superlu")
        return SOLVERS["multigrid"].load()(direct, optional=solver is None)
    if isinstance(solver, LinearSolver):
        return solver
    if not isinstance(solver, str) or solver not in SOLVERS:
        raise InputError(f"there is no linear solver {solver!r}; choose from {', '.join(SOLVERS)}")
    return SOLVERS[solver].load()()
