"""MUMPS, or any other of PETSc's solvers, on one process or on several."""

from collections.abc import Callable, Mapping
from functools import partial
from importlib import import_module
from itertools import count
from typing import Any

import numpy as np
from attrs import field, frozen

from trefftzframe.backends.probe import prepare_wheel
from trefftzframe.core.algebra.arrays import Array
from trefftzframe.core.algebra.sparse import CellMatrix
from trefftzframe.core.errors import InputError, SingularMatrix

prepare_wheel()
# PETSc's own handlers would turn a closed pipe into a crash.
import_module("petsc4py").init(["trefftzframe", "-no_signal_handler"])
from petsc4py import PETSc  # noqa: E402

if not PETSc.Sys.hasExternalPackage("mumps") or np.dtype(PETSc.ScalarType) != np.float64:
    raise ImportError("this PETSc is not built with MUMPS for real numbers in double precision")

_DIRECT = {"ksp_type": "preonly", "pc_factor_mat_solver_type": "mumps"}
_FAST = {"mat_mumps_icntl_7": 5, "mat_mumps_icntl_14": 40}  # METIS, and room for late pivots
_CAREFUL = {"mat_mumps_cntl_1": 0.1, "mat_mumps_icntl_14": 400}
_prefixes = (f"trefftzframe_{number}_" for number in count())


@frozen(eq=False)
class PetscSolver:
    """A :class:`LinearSolver`.

    Attributes:
        options: PETSc's options without the dash. They override those that choose MUMPS.
    """

    options: Mapping[str, Any] = field(factory=dict)

    @staticmethod
    def versions() -> str:
        return "PETSc " + ".".join(map(str, PETSc.Sys.getVersion()))

    def factorise(self, matrix: CellMatrix, careful: bool) -> Callable[[Array], Array]:
        # Symmetric factors take half of the memory. A user's own solver may not have them.
        symmetric = not careful and not self.options and matrix.symmetric
        operator = self._operator(matrix, symmetric)
        # Python only queues a parallel object, and old factors would pile up. All ranks must call.
        PETSc.garbage_cleanup(operator.comm)
        solution, right = operator.createVecs()
        solver = PETSc.KSP().create(operator.comm)
        solver.setOperators(operator)

        given = {name.lstrip("-"): value for name, value in self.options.items()}
        kind = {"pc_type": "cholesky" if symmetric else "lu"}
        _set_up(solver, _DIRECT | kind | (_CAREFUL if careful else _FAST) | given)
        apply = partial(_solve, solver)
        if not given and not solver.getPC().getFailedReason():
            apply = solver.getPC().getFactorMatrix().solve  # the factors need no matrix any more
            solver.destroy()
            operator.destroy()

        def inverse(load: Array) -> Array:
            right.array[:] = load
            apply(right, solution)
            return solution.array.copy()

        return inverse

    def _operator(self, matrix: CellMatrix, symmetric: bool) -> Any:
        uniform = all(matrix.partition.collect(matrix.used.all()))
        rows = matrix.to_blocks() if uniform and symmetric else matrix.to_scipy()
        create = PETSc.Mat().createSBAIJ if uniform and symmetric else PETSc.Mat().createAIJ
        layout = (rows.indptr.astype(PETSc.IntType), rows.indices.astype(PETSc.IntType))
        return create(
            (rows.shape, rows.shape),  # rows and columns: owned, and in all
            bsize=matrix.blocks.shape[2] if uniform else 1,  # MUMPS then orders the cell graph
            csr=(*layout, rows.data.ravel()),
            comm=matrix.partition.communicator or PETSc.COMM_SELF,
        )


def _set_up(solver: Any, options: Mapping[str, Any]) -> None:
    prefix = next(_prefixes)
    database = PETSc.Options(prefix)
    solver.setOptionsPrefix(prefix)
    try:
        for name, value in options.items():
            database[name] = value
        solver.setFromOptions()
        solver.setUp()
        solver.setUpOnBlocks()
    except PETSc.Error as error:
        cause = " ".join(str(error).splitlines()[-1].split()[1:])
        raise InputError(f"PETSc cannot set up a solver with {dict(options)}: {cause}") from error
    finally:
        for name in options:
            del database[name]


def _solve(solver: Any, right: Any, solution: Any) -> None:
    solver.solve(right, solution)
    reason = solver.getConvergedReason()
    if reason < 0:
        names = {
            value: name for name, value in vars(PETSc.KSP.ConvergedReason).items() if name.isupper()
        }
        raise SingularMatrix(f"PETSc's solver stopped with {names.get(reason, reason)}")
