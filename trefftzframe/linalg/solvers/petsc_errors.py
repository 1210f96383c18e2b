"""Turns PETSc's and MUMPS's codes into errors that name the cause and the cure."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from trefftzframe.linalg.solvers.failures import out_of_memory
from trefftzframe.linalg.solvers.petsc_start import start_petsc
from trefftzframe.runtime.errors import BackendUnavailable, InputError, SingularMatrix

PETSc = start_petsc()

#: PETSc's codes for a failed allocation, and for a zero pivot, an overflow or a divergence.
_NO_MEMORY, _NUMERICAL = 55, (71, 72, 81, 82, 91)
#: MUMPS's INFOG(1) for a failed allocation, and for work space that it has guessed too small.
_MUMPS_NO_MEMORY, _MUMPS_CRAMPED = (-5, -7, -13), (-8, -9, -11, -14, -15, -17, -20)
_MUMPS_CAPPED, _MUMPS_SINGULAR = -19, (-6, -10)


@contextmanager
def translated(options: Mapping[str, Any]) -> Iterator[None]:
    """Turn a ``PETSc.Error`` in this block into one of ours. ``options`` are the user's."""
    try:
        yield
    except MemoryError as error:
        raise out_of_memory("PETSc") from error
    except PETSc.Error as error:
        # Lines such as "[0] KSPSolve() at itfunc.c:1094" are the traceback.
        cause = " ".join(
            re.sub(r"^error code \d+\n|\[\d+\]( \w+\(\) at .*)?", "", str(error)).split()
        )
        if code := re.search(r"INFOG\(1\)=(-\d+)", cause):
            _check_mumps(int(code[1]))
        if error.ierr == _NO_MEMORY:
            raise out_of_memory("PETSc") from error
        if error.ierr in _NUMERICAL:
            raise SingularMatrix(f"PETSc: {cause}") from error
        if options:
            raise InputError(
                f"PETSc cannot solve with petsc_options={dict(options)}: {cause.rstrip('.')}. "
                "Change them, or leave them out"
            ) from error
        raise BackendUnavailable(
            f'PETSc failed ({cause}): on one process, use linear_solver="superlu"'
        ) from error


def check_factors(preconditioner: Any) -> None:
    """Raise the reason for which the preconditioner could not be set up, if there is one."""
    if not (reason := preconditioner.getFailedReason()):
        return
    if preconditioner.getType() in ("lu", "cholesky"):
        if preconditioner.getFactorSolverType() == "mumps":
            _check_mumps(preconditioner.getFactorMatrix().getMumpsInfog(1))
        elif reason == PETSc.PC.FailedReason.FACTOR_OUTMEMORY:
            raise out_of_memory("PETSc")
    name = _name(PETSc.PC.FailedReason, reason)
    raise SingularMatrix(f"PETSc's preconditioner failed with {name}")


def check_convergence(solver: Any) -> None:
    """Raise the reason for which the last solve failed, if there is one."""
    if (reason := solver.getConvergedReason()) < 0:
        name = _name(PETSc.KSP.ConvergedReason, reason)
        raise SingularMatrix(f"PETSc's solver stopped with {name}")


def _check_mumps(code: int) -> None:
    if code in _MUMPS_NO_MEMORY:
        raise out_of_memory("MUMPS")
    if code == _MUMPS_CAPPED:
        raise MemoryError("MUMPS ran out of the memory that mat_mumps_icntl_23 allows: raise that")
    if code in _MUMPS_CRAMPED:
        raise Cramped(
            f"MUMPS ran out of the memory that it had set aside for pivots (error {code}): with "
            'backend="dolfinx", raise "mat_mumps_icntl_14" in petsc_options, say to 1000'
        )
    if code in _MUMPS_SINGULAR:
        raise SingularMatrix("MUMPS found a zero pivot")


class Cramped(MemoryError):
    """MUMPS lacked work space, so an attempt with more may succeed."""


def _name(kind: type, code: int) -> str:
    return {v: name for name, v in vars(kind).items() if name.isupper()}.get(code, str(code))
