"""The kernel and a right inverse of each cell's wide matrix K, from an LU factorisation of Kᵀ."""

from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from trefftzframe.core.algebra.arrays import Array
from trefftzframe.core.algebra.blocks import times
from trefftzframe.core.parallel.threads import in_batches, one_blas_thread


class Elimination:
    """Pivoting finds the m functions that K determines, at a fifth of the cost of a full QR.

    A function that K never sees, such as the constant pressure, stays a basis vector by itself,
    which sparse orderings rely on. The right inverse R is the one orthogonal to the kernel.

    Args:
        operator: K (cells, m, n), with 0 < m ≤ n.
        scales: (cells, n) factors that give the functions length one.

    Attributes:
        kernel: (cells, n, n - m), orthonormal in those lengths.
        sizes: (cells, m) the lengths of the rows of K.

    Raises:
        LinAlgError: The rows of some cell are linearly dependent.
    """

    def __init__(self, operator: Array, scales: Array) -> None:
        count, rows, size = operator.shape
        self._scales, self._rows = scales, rows
        self._factors = np.empty(operator.shape).mT  # in Fortran's order, as LAPACK wants them
        self._order = np.empty((count, size), dtype=np.intp)
        self.kernel, self.sizes = np.empty((count, size, size - rows)), np.empty((count, rows))
        with one_blas_thread():  # the batches fill the cores already
            in_batches(lambda cells: self._factorise(operator, cells), count, rows * size)

    def _factorise(self, operator: Array, cells: slice) -> None:
        factors, order, rows = self._factors[cells], self._order[cells], self._rows
        scaled = np.multiply(operator[cells], self._scales[cells, None], out=factors.mT)
        self.sizes[cells] = np.sqrt(np.vecdot(scaled, scaled))
        count, size, _ = factors.shape
        numbers = np.arange(size, dtype=float)[:, None]
        kernel = np.empty((count, size, size - rows))
        kernel[:, rows:] = -np.eye(size - rows)
        for cell, own in enumerate(factors):
            order[cell] = lapack.dlaswp(numbers, lapack.dgetrf(own, overwrite_a=True)[1])[:, 0]
            if size > rows:
                kernel[cell, :rows] = lapack.dtrtrs(own, own[rows:].T, 1, 1, 1)[0]
        if not (np.einsum("cii->ci", factors[:, :rows]).all() and np.isfinite(kernel).all()):
            raise np.linalg.LinAlgError
        # Pivoting keeps these columns far from parallel, so Cholesky may orthonormalise them.
        kernel = kernel @ -inverse_root(kernel.mT @ kernel)
        self.kernel[cells][np.arange(count)[:, None], order] = kernel
        self.kernel[cells] *= self._scales[cells, :, None]

    def solve(self, load: Array) -> Array:
        """R f: (cells, m) -> (cells, n)."""
        values, x = np.empty_like(load), np.zeros_like(self._scales)
        for cell, own in enumerate(self._factors):
            values[cell] = lapack.dtrtrs(own, lapack.dtrtrs(own, load[cell], 0, 1)[0], 1, 1, 1)[0]
        x[self._pivots] = values
        return x * self._scales - times(self.kernel, times(self.kernel.mT, x / self._scales))

    def solve_transposed(self, load: Array) -> Array:
        """Rᵀ b: (cells, n) -> (cells, m)."""
        in_kernel = times(self.kernel, times(self.kernel.mT, load)) / self._scales
        values = (load * self._scales - in_kernel)[self._pivots]
        for cell, own in enumerate(self._factors):
            values[cell] = lapack.dtrtrs(own, lapack.dtrtrs(own, values[cell], 1, 0, 1)[0])[0]
        return values

    def dense(self) -> Array:
        """R as blocks (cells, n, m)."""
        (count, size, rows), scales = self._factors.shape, self._scales[..., None]
        result, room = np.zeros((count, size, rows)), int(lapack.dgetri_lwork(rows)[0])

        def work(cells: slice) -> None:
            inverse, squares = result[cells], self._factors[cells, :rows].mT.copy()
            unswapped = np.arange(rows, dtype=np.int32)
            for square in squares.mT:
                lapack.dgetri(square, unswapped, lwork=room, overwrite_lu=True)
            inverse[np.arange(len(inverse))[:, None], self._order[cells, :rows]] = squares
            kernel = self.kernel[cells] / scales[cells]
            inverse -= kernel @ (kernel.mT @ inverse)
            inverse *= scales[cells]

        with one_blas_thread():
            in_batches(work, count, 2 * rows * size)
        return result

    @cached_property
    def _pivots(self) -> tuple[Array, Array]:
        return np.arange(len(self._order))[:, None], self._order[:, : self._rows]


def inverse_root(grams: Array) -> Array:
    """The upper triangular W with Wᵀ G W = 1, for each G."""
    roots = np.linalg.cholesky(grams)
    for root in roots.mT if roots.size else ():
        lapack.dtrtri(root, overwrite_c=True)
    return roots.mT
