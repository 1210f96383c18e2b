"""The kernel and a right inverse of each cell's local matrix K, by Gaussian elimination."""

from typing import NamedTuple

import numpy as np

from trefftzframe.linalg.arrays import Array, packed
from trefftzframe.linalg.compiled import lu
from trefftzframe.linalg.compiled.blas import add_multiple, clear, invert_root, matrix, multiply
from trefftzframe.linalg.compiled.jit import compiled
from trefftzframe.runtime.threads import in_batches, one_blas_thread


class Elimination(NamedTuple):
    """The factorisation of each cell's m × n matrix K, with m ≤ n, and a basis of its kernel.

    Column pivoting splits K into [A B] with an invertible A, at a fifth of the cost of a full QR. A
    basis function whose column is zero, such as the constant pressure, remains a basis vector of
    the kernel by itself, which the sparse solvers' orderings rely on.

    Attributes:
        kernel: (cells, n, t) a basis, orthonormal after division by ``scales``, padded with zeros.
        factors: (cells, m, m) the block LU factors of A.
        order: (cells, n) the permutation of the columns, with those of A first.
        imposed: (cells, m) which rows of K are imposed. The others are ignored.
        scales: (cells, n) the column scaling, which normalises the basis functions.
        lengths: (cells, m) the Euclidean norms of the imposed rows after that scaling.
    """

    kernel: Array
    factors: Array
    order: Array
    imposed: Array
    scales: Array
    lengths: Array

    @classmethod
    def of(cls, operator: Array, scales: Array, imposed: Array) -> "Elimination":
        """Factorise the imposed rows of ``operator``, which is K with the shape (cells, m, n).

        Raises:
            LinAlgError: The imposed rows of some cell are linearly dependent.
        """
        (count, m, n), rows = operator.shape, imposed.sum(axis=1)
        if (rows > n).any():
            raise np.linalg.LinAlgError
        new = cls(
            np.empty((count, n, n - rows.min(initial=min(m, n)))),
            np.empty((count, m, m)),
            np.empty((count, n), dtype=np.intp),
            np.array(np.broadcast_to(imposed, (count, m)), dtype=bool, order="C"),
            packed(scales, count, n).copy(),
            np.zeros((count, m)),
        )
        operator = packed(operator)

        def work(cells: slice) -> None:
            workspaces = np.empty(2 * n * n + lu.WORKSPACE), np.empty(m, dtype=np.intp)
            if not _eliminate(new, operator, cells.start, cells.stop, *workspaces):
                raise np.linalg.LinAlgError

        with one_blas_thread():  # the batches fill the cores already
            in_batches(work, count, n * n)
        return new

    def solve(self, load: Array, transpose: bool = False) -> Array:
        """R f (cells, n), or Rᵀ b (cells, m), for the right inverse R = [A⁻¹; 0] of K."""
        (count, n), m = self.order.shape, self.imposed.shape[1]
        given, found = (n, m) if transpose else (m, n)
        load, result = packed(load, count, given), np.zeros((count, found))
        loop = _solve_transposed if transpose else _solve

        def work(cells: slice) -> None:
            loop(self, load, result, cells.start, cells.stop, np.empty((2, n)))

        in_batches(work, count, m * m // 2)
        return result

    def least_inverse(self) -> Array:
        """The right inverse (cells, n, m) that is orthogonal to the kernel."""
        result = np.empty((*self.order.shape, self.imposed.shape[1]))
        for row, unit in enumerate(np.eye(result.shape[2])):
            result[..., row] = self.solve(np.tile(unit, (len(result), 1)))
        return result - self.kernel @ ((self.kernel / self.scales[..., None] ** 2).mT @ result)


@compiled
def _eliminate(
    own: Elimination, operator: Array, start: int, stop: int, workspace: Array, swaps: Array
) -> bool:
    n = operator.shape[2]
    for cell in range(start, stop):
        rows, scales, m = matrix(workspace, 0, n, n), own.scales[cell], 0
        for i in range(operator.shape[1]):
            if own.imposed[cell, i]:
                square = 0.0
                for j in range(n):
                    rows[m, j] = entry = operator[cell, i, j] * scales[j]
                    square += entry * entry
                own.lengths[cell, i], m = np.sqrt(square), m + 1
        if not lu.factorise(rows[:m], own.order[cell], swaps, workspace[n * n :]):
            return False
        for i in range(m):
            for j in range(m):
                own.factors[cell, i, j] = rows[i, j]
        # The columns of [-A⁻¹B; I] span the kernel. Pivoting keeps them well conditioned, so a
        # Cholesky factor of their Gram matrix suffices to orthonormalise them.
        coupling, basis = rows[:m, m:], matrix(workspace, n * n, n, n - m)
        multiply(1.0, coupling.T, coupling, 0.0, basis[m:])
        for i in range(n - m):
            basis[m + i, i] += 1
        if not invert_root(basis[m:]):
            return False
        multiply(-1.0, coupling, basis[m:], 0.0, basis[:m])
        for i, place in enumerate(own.order[cell]):
            clear(own.kernel[cell, place])
            add_multiple(scales[place], basis[i], own.kernel[cell, place, : n - m])
    return True


@compiled
def _solve(
    own: Elimination, load: Array, x: Array, start: int, stop: int, workspace: Array
) -> None:
    for cell in range(start, stop):
        m = 0
        for i in range(load.shape[1]):
            if own.imposed[cell, i]:
                workspace[0, m], m = load[cell, i], m + 1
        lu.solve(own.factors[cell], workspace[0, :m], workspace[1])
        for i, place in enumerate(own.order[cell, :m]):
            x[cell, place] = workspace[1, i] * own.scales[cell, place]


@compiled
def _solve_transposed(
    own: Elimination, load: Array, x: Array, start: int, stop: int, workspace: Array
) -> None:
    for cell in range(start, stop):
        m = 0
        for imposed in own.imposed[cell]:
            if imposed:
                place = own.order[cell, m]
                workspace[0, m], m = load[cell, place] * own.scales[cell, place], m + 1
        lu.solve_transposed(own.factors[cell], workspace[0, :m], workspace[1])
        for i in range(x.shape[1] - 1, -1, -1):
            if own.imposed[cell, i]:
                x[cell, i], m = workspace[1, m - 1], m - 1
