"""MUMPS, or any other of PETSc's solvers, on the processes that share a matrix."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from itertools import count
from typing import Any

import numpy as np
from attrs import field, frozen

from trefftzframe.linalg.arrays import Array
from trefftzframe.linalg.solvers.petsc_errors import (
    Cramped,
    check_convergence,
    check_factors,
    translated,
)
from trefftzframe.linalg.solvers.petsc_start import start_petsc
from trefftzframe.linalg.sparse import CellMatrix
from trefftzframe.runtime.errors import warn
from trefftzframe.runtime.partition import Partition

PETSc = start_petsc()

if not PETSc.Sys.hasExternalPackage("mumps") or np.dtype(PETSc.RealType) != np.float64:
    raise ImportError(
        "this PETSc is not built with MUMPS in double precision, so uninstall it first, or use "
        'linear_solver="superlu" on one process'
    )

_DIRECT = {"ksp_type": "preonly", "pc_factor_mat_solver_type": "mumps"}
_FAST = {"mat_mumps_icntl_7": 5, "mat_mumps_icntl_14": 40}  # METIS, and 40 % more workspace
_STABLE = {"mat_mumps_cntl_1": 0.1, "mat_mumps_icntl_14": 400}  # a stricter pivot threshold
_numbers = count()


def _normalised(options: Mapping[str, Any]) -> dict[str, Any]:
    return {name.lstrip("-").lower(): value for name, value in options.items()}


@frozen(eq=False)
class PetscSolver:
    """A :class:`LinearSolver` that uses PETSc, by default with MUMPS.

    Attributes:
        options: PETSc's options without the dash. They override those that choose MUMPS.
    """

    options: dict[str, Any] = field(factory=dict, converter=_normalised)

    @staticmethod
    def versions() -> str:
        return "PETSc " + ".".join(map(str, PETSc.Sys.getVersion()))

    def factorise(self, matrix: CellMatrix, careful: bool) -> Callable[[Array], Array]:
        try:
            return self._factorise(matrix, careful)
        except Cramped as error:
            if careful:
                raise MemoryError(str(error)) from None
        return self.factorise(matrix, careful=True)

    def _factorise(self, matrix: CellMatrix, careful: bool) -> Callable[[Array], Array]:
        # Symmetric factors take half of the memory. A user's own solver may not have them.
        symmetric = not careful and not self.options and matrix.symmetric
        kind = {"pc_type": "cholesky" if symmetric else "lu"}
        defaults = _DIRECT | kind | (_STABLE if careful else _FAST)
        with translated(self.options):
            operator = _operator(matrix, symmetric, in_blocks=not self.options)
        return _Inverse(operator, defaults, self.options, matrix.partition)


class _Inverse:
    """PETSc's solver for one matrix."""

    def __init__(
        self, operator: Any, defaults: dict[str, Any], given: dict[str, Any], partition: Partition
    ) -> None:
        self._options, self._given, self._partition = defaults | given, given, partition
        self._prefix, self._unread = f"trefftzframe_{next(_numbers)}_", set(given)
        with self._with_options():
            # petsc4py defers the destruction of parallel objects, so free old factors now.
            PETSc.garbage_cleanup(operator.comm)
            self._solution, self._right = operator.createVecs()
            self._solver = solver = PETSc.KSP().create(operator.comm)
            solver.setOperators(operator)
            solver.setOptionsPrefix(self._prefix)
            solver.setFromOptions()
            # The right-hand sides are nonlinear residuals, which fall below any ksp_atol.
            solver.setTolerances(rtol=max(solver.getTolerances()[:2]), atol=0)
            solver.setUp()
            solver.setUpOnBlocks()
        with partition.together():  # a block of a preconditioner may fail on one rank alone
            check_factors(solver.getPC())
        if not given:
            self._solver = solver.getPC().getFactorMatrix()  # the factors need no matrix any more
            solver.destroy()
            operator.destroy()

    def __call__(self, load: Array) -> Array:
        self._right.array[:] = load
        with self._with_options():
            self._solution.zeroEntries()
            self._solver.solve(self._right, self._solution)
        if self._given:
            self._report_unread()
            check_convergence(self._solver)
        return self._solution.array.real.copy()  # PETSc may be built for complex numbers

    @contextmanager
    def _with_options(self) -> Iterator[None]:
        """Put the options into PETSc's database for this block, and note which ones it reads.

        Solves need this too, since some options are read only then. The database has a limited
        size, so they are removed afterwards.
        """
        database = PETSc.Options(self._prefix)
        with translated(self._given):
            try:
                for name, value in self._options.items():
                    database[name] = value
                yield
                self._unread -= {n for n in self._unread if database.used(self._prefix + n)}
            finally:
                for name in self._options:
                    del database[name]

    def _report_unread(self) -> None:
        unread, self._unread = set.intersection(*self._partition.collect(self._unread)), set()
        if unread:
            warn(
                f"PETSc did not use the petsc_options {sorted(unread)}: check their spelling, "
                "and that they belong to the chosen ksp_type and pc_type"
            )


def _operator(matrix: CellMatrix, symmetric: bool, in_blocks: bool) -> Any:
    uniform = all(matrix.partition.collect(matrix.used.all()))
    rows = matrix.to_blocks() if uniform and in_blocks else matrix.to_scipy()
    kind = ("SBAIJ" if symmetric else "BAIJ") if uniform and in_blocks else "AIJ"
    create = getattr(PETSc.Mat(), f"create{kind}")
    layout = (rows.indptr.astype(PETSc.IntType), rows.indices.astype(PETSc.IntType))
    matrix.partition.collect(None)  # raises another rank's error, to avoid a deadlock in PETSc
    return create(
        (rows.shape, rows.shape),  # rows and columns: owned, and in all
        bsize=matrix.blocks.shape[2] if uniform else 1,  # MUMPS then orders the cell graph
        csr=(*layout, rows.data.ravel()),
        comm=matrix.partition.communicator or PETSc.COMM_SELF,
    )
