"""The direct solvers of other packages."""

from trefftzframe.backends.probe import Component, install_command
from trefftzframe.core.algebra.sparse import LinearSolver
from trefftzframe.core.errors import BackendUnavailable

MUMPS = Component(
    "mumps",
    "trefftzframe.backends.linear.petsc:PetscSolver",
    ("petsc4py",),
    install_command("dolfinx") + ", or conda install -c conda-forge petsc4py",
)
SUPERLU = Component("superlu", "trefftzframe.backends.linear.superlu:SuperLU")


def best_library() -> LinearSolver:
    """MUMPS if it loads, and else SuperLU."""
    try:
        return MUMPS.load()()
    except BackendUnavailable:
        return SUPERLU.load()()
