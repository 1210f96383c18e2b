"""The splitting 𝕏 = 𝕋_w ⊕ 𝕃 on all cells at once, and the projection along 𝕃."""

from functools import cached_property
from typing import Any

import numpy as np
from attrs import field, frozen

from trefftzframe.core.protocols import TrefftzSpace
from trefftzframe.embeddings.truncation import EliminationByDegree, truncated_basis
from trefftzframe.linalg.arrays import Array
from trefftzframe.linalg.operators import Operator, times
from trefftzframe.runtime.errors import InputError, RankLoss, require_instance

#: With rows of length one and well-scaled columns, a larger inverse counts as a loss of rank.
LARGEST_INVERSE = 1e11


@frozen(eq=False, slots=False)
class Splitting:
    """A Trefftz space 𝕋_w with a complement 𝕃. It implements :class:`TrefftzSpace`.

    Args:
        basis: T_w (cells, n, t), which spans ker K_w. Columns beyond a cell's dimension are zero.
        right_inverse: R (cells, n, m) with K_w R = 1 on the imposed rows. Its columns span 𝕃.
        imposed: (cells, m) which rows of K_w are constraints. R is zero for the others.
    """

    basis: Array
    _inverse: Any = field(alias="right_inverse")
    imposed: Array

    @classmethod
    def orthogonal(
        cls, operator: Array, scales: Array, imposed: Array | None = None
    ) -> "Splitting":
        """Find an orthonormal basis of a local operator's kernel, and the orthogonal complement.

        The kernel's dimension follows from counting, so no threshold decides it.

        Args:
            operator: K_w (cells, m, n).
            scales: (cells, n) factors that give the ambient functions an energy of about one.
            imposed: (cells, m) the rows to impose; by default all.

        Raises:
            NotConverged: The imposed rows of some cell are linearly dependent, or not finite.
        """
        imposed = np.ones(operator.shape[:2], dtype=bool) if imposed is None else imposed
        factors = _eliminate(operator, scales, imposed)
        return _Eliminated(factors.kernel, factors, imposed)

    @property
    def dimensions(self) -> Array:
        """(cells,) the dimension of 𝕋_w on each cell."""
        return self.basis.any(axis=1).sum(axis=1)

    @property
    def right_inverse(self) -> Array:
        """R = (K_w|𝕃)⁻¹ (cells, n, m), whose columns span the complement 𝕃."""
        return self._inverse

    def lift(self, load: Array, transpose: bool = False) -> Array:
        """Return a local particular solution: some x with K_w x = f, such as R f.

        Args:
            load: f (cells, m).
            transpose: Take a load b (cells, n) that vanishes on 𝕋_w instead, and return the
                multiplier λ with K_wᵀ λ = b.
        """
        return times(self.right_inverse.mT if transpose else self.right_inverse, load)

    def projection_to(self, operator: Array) -> "Projection":
        """Return the projection Π^{w→w₂} to another Trefftz space, which keeps this complement.

        Args:
            operator: K_{w₂} (cells, m, n).

        Raises:
            NotConverged: K_{w₂} is singular on the complement.
        """
        operator = operator * self.imposed[..., None]
        # A row that is not imposed gets a one on the diagonal, so that K_{w₂} R can be inverted.
        idle = np.eye(operator.shape[1]) * ~self.imposed[..., None]
        right_inverse = self.right_inverse @ _invert(operator @ self.right_inverse + idle)
        basis = self.basis - right_inverse @ (operator @ self.basis)
        return Projection(self, Splitting(basis, right_inverse, self.imposed), operator)


@frozen(eq=False)
class Projection:
    """Π^{w₁→w₂} v = v − (K_{w₂}|𝕃)⁻¹ K_{w₂} v. It implements :class:`TrefftzProjection`.

    Attributes:
        source: 𝕋_{w₁}. The formula does not need it.
        target: 𝕋_{w₂} with the complement 𝕃.
        operator: K_{w₂} (cells, m, n).
    """

    source: Any
    target: Splitting
    operator: Array

    def __call__(self, functions: Array) -> Array:
        """Project one function (cells, n), or several (cells, n, count)."""
        columns = np.atleast_3d(functions)
        shift = self.target.right_inverse @ (self.operator @ columns)
        return functions - shift.reshape(functions.shape)


# How the default splitting is computed, and how one of a user's own is checked


@frozen(eq=False, slots=False)
class _Eliminated(Splitting):
    """A splitting whose ``_inverse`` is not the array R, but the factors of K_w's pivot columns.

    ``lift`` uses the complement that those columns span, which is cheaper than the orthogonal one
    and gives a step the same result.
    """

    @cached_property
    def right_inverse(self) -> Array:
        return self._inverse.least_inverse()

    def lift(self, load: Array, transpose: bool = False) -> Array:
        return self._inverse.solve(load, transpose)


def by_degree(operator: Array, scales: Array, imposed: Array, kept: Array) -> Splitting:
    """:meth:`Splitting.orthogonal` within the functions (cells, n) that each cell has."""
    factors = EliminationByDegree.of(_eliminate, operator, scales, imposed, kept)
    return _Eliminated(factors.kernel, factors, imposed)


def _eliminate(operator: Array, scales: Array, imposed: Array) -> Any:
    """The kernel and the factors of K_w, or :class:`RankLoss` if its rows are dependent."""
    from trefftzframe.linalg.compiled.elimination import Elimination  # it loads Numba

    try:
        factors = Elimination.of(operator, scales, imposed)
    except np.linalg.LinAlgError:
        raise _rank_loss(operator) from None
    # The image of one load with irregular entries of about one shows how large the inverse is.
    probe = factors.lengths * np.sqrt(2) * np.cos(np.arange(operator.shape[1]) ** 2)
    if not (np.abs(factors.solve(probe)) < LARGEST_INVERSE * scales).all():
        raise _rank_loss(operator)
    return factors


def as_splitting(
    space: TrefftzSpace, operator: Operator, scales: Array, imposed: Array, kept: Array
) -> Splitting:
    """Any Trefftz space as a splitting, or :class:`InputError` if it does not fit K_w.

    K_w is zero for the functions beyond a cell's degree, so they are taken out of its kernel here.
    """
    require_instance(
        "the Trefftz space", space, TrefftzSpace, "Splitting(basis, right_inverse, imposed)"
    )
    (cells, m), n, basis, inverse = imposed.shape, scales.shape[1], space.basis, space.right_inverse
    dimensions = kept.sum(axis=1) - imposed.sum(axis=1)
    widest = int(dimensions.max(initial=0))
    if basis.shape[:2] != (cells, n) or basis.shape[2] < widest or inverse.shape != (cells, n, m):
        raise InputError(
            f"the Trefftz space has a basis {basis.shape} and a right inverse {inverse.shape}, "
            f"but needs the shapes {cells, n, widest} and {cells, n, m}"
        )
    if not kept.all():
        basis = truncated_basis(basis, scales, kept)[..., :widest]
        inverse = inverse * kept[..., None] * imposed[:, None]
        space = Splitting(basis, inverse, imposed)
    rows = operator.dense()[:, 0] * imposed[..., None]
    lengths = np.linalg.norm(rows * scales[:, None], axis=2)[..., None]
    for fault, columns, expected in (
        ("K_w @ basis is not zero", basis, 0),
        ("K_w @ right_inverse is not the identity", inverse, np.eye(m) * imposed[..., None]),
    ):
        sizes = lengths * np.linalg.norm(columns / scales[..., None], axis=1)[:, None]
        if not (np.abs(rows @ columns - expected) <= 1e-6 * sizes).all():
            raise InputError(f"the Trefftz space does not fit the local operator: {fault}")
    if cells and (np.linalg.matrix_rank(basis / scales[..., None]) < dimensions).any():
        raise InputError("the Trefftz space's basis has dependent columns on some cell")
    return space if isinstance(space, Splitting) else Splitting(basis, inverse, imposed)


def _invert(matrices: Array) -> Array:
    try:
        inverses = np.linalg.inv(matrices)
        if np.abs(inverses).max(initial=0) < LARGEST_INVERSE:
            return inverses
    except np.linalg.LinAlgError:
        pass
    raise _rank_loss(matrices)


def _rank_loss(operator: Array) -> RankLoss:
    if not np.isfinite(operator).all():
        return RankLoss(
            "the local operator is not finite on some cell: check what its forms divide by, and "
            "take the root or the logarithm of"
        )
    return RankLoss(
        "the local operator has lost rank on some cell, so the Trefftz space has no fixed "
        "dimension. In a variant, check that the local test functions give independent conditions"
    )
