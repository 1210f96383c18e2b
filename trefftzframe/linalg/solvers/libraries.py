"""The direct solvers of other packages."""

from trefftzframe.linalg.sparse import LinearSolver
from trefftzframe.runtime.components import Component, install_command
from trefftzframe.runtime.errors import BackendUnavailable

MUMPS = Component(
    "mumps",
    "trefftzframe.linalg.solvers.petsc:PetscSolver",
    ("petsc4py",),
    install_command("dolfinx") + ", or conda install -c conda-forge petsc4py",
)
SUPERLU = Component("superlu", "trefftzframe.linalg.solvers.superlu:SuperLU")


def best_library() -> LinearSolver:
    """MUMPS if it loads, and else SuperLU."""
    try:
        return MUMPS.load()()
    except BackendUnavailable:
        return SUPERLU.load()()
