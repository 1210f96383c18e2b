"""The splitting 𝕏 = 𝕋_w ⊕ 𝕃 on all cells at once, and the projection along 𝕃."""

import numpy as np
from attrs import frozen

from trefftzframe.core.algebra.arrays import Array
from trefftzframe.core.algebra.blocks import times
from trefftzframe.core.errors import RankLoss

#: With rows of length one and well-scaled columns, a larger inverse counts as a loss of rank.
LARGEST_INVERSE = 1e11


@frozen(eq=False)
class Splitting:
    """A Trefftz space with a complement; it implements :class:`TrefftzSpace`.

    Attributes:
        basis: T_w (cells, n, t), which spans ker K_w. Columns beyond a cell's dimension are zero.
        right_inverse: R = (K_w|𝕃)⁻¹ (cells, n, m), whose columns span the complement 𝕃.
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

    def particular(self, local_load: Array) -> Array:
        """R f: the member of 𝕃 with K_w x = f."""
        return times(self.right_inverse, local_load)

    def multipliers(self, load: Array) -> Array:
        """Rᵀ b: the λ with K_wᵀ λ = b on 𝕃."""
        return times(self.right_inverse.mT, load)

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
    from trefftzframe.core.compiled.null_spaces import null_spaces  # it loads Numba

    count, rows, size = operator.shape
    if not rows:
        return scales[..., None] * np.eye(size), np.empty((count, size, 0))
    if rows > size:
        raise _rank_loss()
    try:
        return null_spaces(operator, scales, LARGEST_INVERSE)
    except np.linalg.LinAlgError:
        raise _rank_loss() from None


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
