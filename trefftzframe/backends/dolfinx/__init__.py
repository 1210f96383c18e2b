"""Assembly by DOLFINx from UFL, on one process or on all ranks of an MPI run."""

from contextlib import suppress

from trefftzframe.backends.linear.petsc_start import start_petsc

with suppress(ImportError):  # DOLFINx would start PETSc, and can do without it
    start_petsc()
from trefftzframe.backends.dolfinx.assembler import DolfinxAssembler, DolfinxBackend

__all__ = ["DolfinxAssembler", "DolfinxBackend"]
