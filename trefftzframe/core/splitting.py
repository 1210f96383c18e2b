"""The splitting 𝕏 = 𝕋_w ⊕ 𝕃 on all cells at once, and the projection along 𝕃."""

import numpy as np
from attrs import frozen
from scipy.linalg import blas, lapack

from trefftzframe.core.algebra.arrays import Array
from trefftzframe.core.errors import RankLoss
from trefftzframe.core.parallel.threads import in_batches, one_blas_thread

#: With rows of length one and well-scaled columns, a larger inverse counts as a loss of rank.
LARGEST_INVERSE = 1e11


@frozen(eq=False)
class Splitting:
    """A Trefftz space with a complement; it implements :class:`TrefftzSpace`.

    Attributes:
        basis: T_w (cells, n, t), which spans ker K_w. Columns beyond a cell's dimension are zero.
        right_inverse: (K_w|𝕃)⁻¹ (cells, n, m), whose columns span the complement 𝕃.
        imposed: (cells, m) which rows of K_w are constraints. The others have no effect.
    """

    basis: Array
    right_inverse: Array
    imposed: Array

    @classmethod
    def orthogonal(
        cls, operator: Array, scales: Array, imposed: Array | None = None
    ) -> "Splitting":
        """The kernel of K (cells, m, n) and its orthogonal complement.

        The kernel's dimension follows from counting, so no threshold decides it.

        Args:
            operator: K.
            scales: (cells, n) factors that give the ambient functions length one.
            imposed: (cells, m) the rows to impose; by default all.

        Raises:
            RankLoss: If the imposed rows of some cell are linearly dependent.
        """
        cells, rows, size = operator.shape
        imposed = np.ones((cells, rows), dtype=bool) if imposed is None else imposed
        if imposed.all():
            return cls(*_split(operator, scales), imposed)
        basis = np.zeros((cells, size, size - imposed.sum(axis=1).min()))
        right_inverse = np.zeros((cells, size, rows))
        patterns, labels = np.unique(imposed, axis=0, return_inverse=True)
        for label, pattern in enumerate(patterns):
            group = np.flatnonzero(labels.ravel() == label)
            kernel, inverse = _split(operator[group][:, pattern], scales[group])
            basis[group, :, : kernel.shape[2]] = kernel
            right_inverse[np.ix_(group, np.arange(size), pattern)] = inverse
        return cls(basis, right_inverse, imposed)

    @property
    def dimensions(self) -> Array:
        """(cells,) the dimension of 𝕋_w on each cell."""
        return self.basis.shape[1] - self.imposed.sum(axis=1)

    def projection_to(self, operator: Array) -> "Projection":
        """Π^{w→w₂} for the local operator K_{w₂} (cells, m, n), with this complement kept.

        Raises:
            RankLoss: If K_{w₂} is singular on the complement.
        """
        operator = operator * self.imposed[..., None]
        idle = np.eye(operator.shape[1]) * ~self.imposed[..., None]
        right_inverse = self.right_inverse @ _invert(operator @ self.right_inverse + idle)
        basis = self.basis - right_inverse @ (operator @ self.basis)
        return Projection(self, Splitting(basis, right_inverse, self.imposed), operator)


@frozen(eq=False)
class Projection:
    """Π^{w₁→w₂} v = v − (K_{w₂}|𝕃)⁻¹ K_{w₂} v; it implements :class:`TrefftzProjection`."""

    source: Splitting
    target: Splitting
    operator: Array

    def __call__(self, functions: Array) -> Array:
        """Project one function (cells, n), or several (cells, n, count)."""
        columns = np.atleast_3d(functions)
        shift = self.target.right_inverse @ (self.operator @ columns)
        return functions - shift.reshape(functions.shape)


def _split(operator: Array, scales: Array) -> tuple[Array, Array]:
    """The kernel (cells, n, n - m) and the right inverse (cells, n, m)."""
    count, rows, size = operator.shape
    kernel, inverse = np.empty((count, size, size - rows)), np.empty((count, size, rows))

    def work(cells: slice) -> None:
        _split_by_lu(operator[cells], scales[cells], kernel[cells], inverse[cells])

    if not rows:
        return scales[..., None] * np.eye(size), inverse
    if rows > size:
        raise _rank_loss()
    with one_blas_thread():  # the batches fill the cores already
        in_batches(work, count, 2 * size**2)
    return kernel, inverse


def _split_by_lu(operator: Array, scales: Array, kernel: Array, inverse: Array) -> None:
    """Elimination finds the functions that K determines, at a fifth of the cost of a full QR.

    A function that K never sees, such as the constant pressure, stays a basis vector by itself,
    which sparse orderings rely on.
    """
    count, rows, size = operator.shape
    scaled = operator * scales[:, None]
    lengths = np.sqrt(np.einsum("cmn,cmn->cm", scaled, scaled))
    scaled /= np.where(lengths > 0, lengths, 1)[..., None]
    kernel[:], inverse[:], work = 0, 0, int(lapack.dgetri_lwork(rows)[0])
    numbers, unswapped = np.arange(size, dtype=float)[:, None], np.arange(rows, dtype=np.int32)
    for cell in range(count):
        factors, swaps, _ = lapack.dgetrf(scaled[cell].T, overwrite_a=True)
        order, square = lapack.dlaswp(numbers, swaps)[:, 0].astype(int), factors[:rows].copy("F")
        kernel[cell, order[:rows]] = blas.dtrsm(-1, square, factors[rows:], 1, 1, 0, 1).T
        kernel[cell, order[rows:], np.arange(size - rows)] = 1
        inverted, singular = lapack.dgetri(square, unswapped, lwork=work, overwrite_lu=True)
        inverse[cell, order[:rows]] = np.nan if singular else inverted.T
    if not np.isfinite(inverse).all():
        raise _rank_loss()
    # Pivoting keeps these columns far from parallel, so Cholesky may orthonormalise them.
    kernel[:] = kernel @ np.linalg.inv(np.linalg.cholesky(kernel.mT @ kernel)).mT
    inverse -= kernel @ (kernel.mT @ inverse)
    if not max(inverse.max(), -inverse.min()) < LARGEST_INVERSE:
        raise _rank_loss()
    kernel *= scales[..., None]
    inverse *= scales[..., None]
    inverse /= lengths[:, None]


def _invert(matrices: Array) -> Array:
    try:
        inverses = np.linalg.inv(matrices)
        if np.abs(inverses).max(initial=0) < LARGEST_INVERSE:
            return inverses
    except np.linalg.LinAlgError:
        pass
    raise _rank_loss()


def _rank_loss() -> RankLoss:
    return RankLoss(
        "the local operator has lost rank on some cell, so the Trefftz space has no fixed "
        "dimension. Refine the mesh where the flow is fast, or use AdaptiveTrefftz; in a "
        "variant, check that the local test functions give independent conditions"
    )
