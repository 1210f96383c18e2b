"""Assembly by DOLFINx from UFL, on one process or on all ranks of an MPI run."""

from contextlib import suppress

from trefftzframe.linalg.solvers.petsc_start import start_petsc

with suppress(ImportError):  # DOLFINx would start PETSc, and can do without it
    start_petsc()
import dolfinx

if [*map(int, dolfinx.__version__.split(".")[:2])] < [0, 11]:  # it would fail in the first solve
    raise ImportError(f"version 0.11 is needed, not {dolfinx.__version__}")
from trefftzframe.backends.dolfinx.assembler import DolfinxAssembler, DolfinxBackend

__all__ = ["DolfinxAssembler", "DolfinxBackend"]
