"""GMRES with a two-level preconditioner: a sweep over pairs of cells, and a coarse space."""

from collections.abc import Callable

import numpy as np
from attrs import frozen

from trefftzframe.linalg.arrays import Array
from trefftzframe.linalg.krylov import gmres
from trefftzframe.linalg.operators import times
from trefftzframe.linalg.solvers.costs import SystemSize
from trefftzframe.linalg.solvers.smoother import PairSmoother
from trefftzframe.linalg.sparse import CellMatrix, LinearSolver, Stalled
from trefftzframe.runtime.errors import SingularMatrix
from trefftzframe.runtime.memory import memory_of
from trefftzframe.runtime.processes import Team
from trefftzframe.runtime.progress import log, report
from trefftzframe.runtime.threads import in_batches, one_blas_thread

#: One pass aims no lower, since its sweeps are in single precision. The caller repeats it.
SINGLE = 1e-5
#: A cycle of so many iterations that gains less has stalled.
RESTART, LEAST_GAIN = 60, 1.5
#: The iterations that a rough solve spends on more than it must reach.
BRIEF = 20


@frozen
class Multigrid:
    """A :class:`LinearSolver` whose cost grows almost linearly.

    Attributes:
        direct: Solves the coarse system, and the whole one where the iteration stalls.
        optional: Leave a system to ``direct`` if that is likely to be faster. This is the default.
    """

    direct: LinearSolver
    optional: bool = False

    @staticmethod
    def versions() -> str:
        return f"GMRES with two levels, on NumPy {np.__version__}"

    def iterates(self, size: SystemSize, memory: float) -> bool:
        """Whether it takes on a system of this size itself."""
        chosen = not self.optional or size.favours_multigrid
        return chosen or not (size.factors_fit(memory) or size.unknowns <= size.coarse)

    def factorise(self, matrix: CellMatrix, careful: bool) -> Callable[[Array], Array]:
        partition, cells = matrix.partition, len(matrix.blocks)
        if matrix.coarse is None:
            log.info("the system has no coarse space for multigrid, so it is factorised")
            return self.direct.factorise(matrix, careful)
        cells, memory = partition.sum(cells), memory_of(Team(partition.communicator))
        unknowns = partition.sum(matrix.dimensions.sum()) / cells
        size = SystemSize(matrix.dimension, cells, unknowns, matrix.coarse.shape[2])
        if not self.iterates(size, memory):
            log.info("factors are likely to be faster than multigrid for a system of this size")
            return self.direct.factorise(matrix, careful)
        fallback = self.direct if size.factors_fit(memory) else None
        reason = "it is likely to be faster" if fallback else "factors do not fit in the memory"
        log.info(
            "the solver is multigrid, since %s", reason if self.optional else "it was asked for"
        )
        return TwoLevel(matrix, self.direct, careful, fallback, quiet=self.optional)


class TwoLevel:
    """The inverse of one matrix. It implements the core's ``Iteration``.

    Attributes:
        count: The iterations so far.
    """

    def __init__(
        self,
        matrix: CellMatrix,
        direct: LinearSolver,
        careful: bool,
        fallback: LinearSolver | None,
        quiet: bool,
    ) -> None:
        assert matrix.coarse is not None
        self._partition, self._used, self.count = matrix.partition, matrix.used, 0
        self._fallback, self._quiet = fallback, quiet
        try:
            with one_blas_thread():
                report("preparing the smoother")
                self._smoother = PairSmoother(matrix, matrix.coarse)
                self._coarse = self._coarsen(matrix, matrix.coarse)
            report("factorising the coarse matrix")
            self._inverse = direct.factorise(self._coarse, careful)
        except SingularMatrix as error:
            raise self.stalled(str(error)) from None

    def __call__(self, load: Array, accuracy: float = SINGLE, enough: float = 0) -> Array:
        right = np.zeros(self._used.shape)
        right[self._used] = load
        accuracy, first = max(accuracy, SINGLE), self._norm(right)
        with one_blas_thread():
            # From here on the residual has no coarse part, so each sweep needs one coarse solve.
            x, image = self._correction(right)
            residual, most = right - image, BRIEF if enough > accuracy else RESTART
            size = self._norm(residual)
            # A load on the boundary is nearly all coarse, but its solution is not.
            accuracy = min(accuracy, max(size / (first or 1) / 30, SINGLE))
            while size > 1.2 * accuracy * first:  # round-off may put a finished cycle just above
                change, image = self._cycle(residual, accuracy * first, most)
                x, residual = x + change, residual - image
                before, size = size, self._norm(residual)
                if most == BRIEF:
                    accuracy, most = max(enough, accuracy), RESTART
                elif not size <= max(1.2 * accuracy * first, before / LEAST_GAIN):
                    raise self.stalled(f"{RESTART} iterations gain a factor of {before / size:.2g}")
        return x[self._used]

    def stalled(self, cause: str) -> Stalled:
        return Stalled(f"multigrid stalls: {cause}", self._fallback, self._quiet)

    def _coarsen(self, matrix: CellMatrix, functions: Array) -> CellMatrix:
        """Pᵀ A P. A P is kept in double precision, since A all but cancels on smooth functions."""
        (cells, slots, size, _), stencil = matrix.blocks.shape, self._partition.stencil
        dimensions = np.minimum(matrix.dimensions, functions.shape[2])
        self._prolongation = basis = np.linalg.qr(functions).Q * matrix.used[..., None]
        basis *= np.arange(count := basis.shape[2]) < dimensions[:, None, None]
        around, images = self._partition.exchange(basis), np.empty((cells, size, slots, count))

        def work(rows: slice) -> None:
            images[rows] = (matrix.blocks[rows] @ around[stencil[rows]]).swapaxes(1, 2)

        in_batches(work, cells, slots * size**2)
        self._images = images.reshape(cells, size, slots * count)
        blocks = (basis.mT @ self._images).reshape(cells, count, slots, count).swapaxes(1, 2)
        return CellMatrix(
            np.ascontiguousarray(blocks), dimensions, self._partition, dimension=matrix.dimension
        )

    def _correction(self, residual: Array) -> tuple[Array, Array]:
        """The coarse solution, and the matrix times that."""
        used, y = self._coarse.used, np.zeros(self._coarse.used.shape)
        y[used] = self._inverse(times(self._prolongation.mT, residual)[used])
        around = self._partition.exchange(y)[self._partition.stencil]
        around = around.reshape(len(y), self._images.shape[2])
        return times(self._prolongation, y), times(self._images, around)

    def _cycle(self, residual: Array, target: float, most: int) -> tuple[Array, Array]:
        """The correction that GMRES finds in so many iterations, and the matrix times that."""

        def inner(x: Array, others: Array) -> Array:
            return self._partition.sum(np.tensordot(others, x, 2))

        found = gmres(lambda z: self._preconditioned(z)[1], residual, inner, target, most)
        return self._preconditioned(found)

    def _preconditioned(self, load: Array) -> tuple[Array, Array]:
        self.count += 1
        report(f"multigrid iteration {self.count}")
        smooth, image = self._smoother(load)
        change, more = self._correction(load - image)
        return smooth + change, image + more

    def _norm(self, vector: Array) -> float:
        return float(np.sqrt(self._partition.sum(np.vdot(vector, vector))))
