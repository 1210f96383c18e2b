"""Linear solvers: fronts of cell blocks, MUMPS through PETSc, SciPy's SuperLU, and multigrid."""

from trefftzframe.linalg.solvers.libraries import MUMPS, SUPERLU
from trefftzframe.linalg.sparse import LinearSolver
from trefftzframe.runtime.components import Component
from trefftzframe.runtime.errors import InputError

SOLVERS = {
    "direct": Component("direct", "trefftzframe.linalg.solvers.direct:Direct"),
    "mumps": MUMPS,
    "superlu": SUPERLU,
    "multigrid": Component("multigrid", "trefftzframe.linalg.solvers.multigrid:Multigrid"),
}


def choose_solver(solver: str | LinearSolver | None) -> LinearSolver:
    """Choose the solver for the global linear systems.

    Args:
        solver: ``"direct"``, ``"mumps"``, ``"superlu"``, ``"multigrid"``, or a solver object, which
            is returned as it is. ``None`` gives the default, which takes multigrid for large
            systems in 3D, and else ``"direct"``.

    Returns:
        The linear solver.

    Raises:
        InputError: There is no solver of that name.
        BackendUnavailable: That solver is missing or broken.
    """
    if solver is None or (isinstance(solver, str) and solver == "multigrid"):
        return SOLVERS["multigrid"].load()(choose_solver("direct"), optional=solver is None)
    if isinstance(solver, LinearSolver):
        return solver
    if not isinstance(solver, str) or solver not in SOLVERS:
        raise InputError(f"there is no linear solver {solver!r}; choose from {', '.join(SOLVERS)}")
    return SOLVERS[solver].load()()
