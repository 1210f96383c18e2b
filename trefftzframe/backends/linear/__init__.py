"""Sparse direct solvers: MUMPS through PETSc where it is installed, else SciPy's SuperLU."""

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
}


def choose_solver(solver: str | LinearSolver | None) -> LinearSolver:
    """The solver of that name, the given object, or for ``None`` the best one that loads.

    Raises:
        InputError: The name is neither ``"mumps"`` nor ``"superlu"``.
        BackendUnavailable: That solver is missing or broken.
    """
    if solver is None:
        try:
            return choose_solver("mumps")
        except BackendUnavailable:
            return choose_solver("superlu")
    if isinstance(solver, LinearSolver):
        return solver
    if not isinstance(solver, str) or solver not in SOLVERS:
        raise InputError(f"there is no linear solver {solver!r}; choose from {', '.join(SOLVERS)}")
    return SOLVERS[solver].load()()
