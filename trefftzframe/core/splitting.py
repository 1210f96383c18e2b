"""The splitting 𝕏 = 𝕋_w ⊕ 𝕃 on all cells at once, and the projection along 𝕃."""

from functools import cached_property
from typing import Any

import numpy as np
from attrs import frozen

from trefftzframe.linalg.arrays import Array
from trefftzframe.runtime.errors import RankLoss

#: With rows of length one and well-scaled columns, a larger inverse counts as a loss of rank.
LARGEST_INVERSE = 1e11


@frozen(eq=False, slots=False)
class Splitting:
    """A Trefftz space with a complement; it implements :class:`TrefftzSpace`.

    Attributes:
        basis: T_w (cells, n, t), which spans ker K_w. Columns beyond a cell's dimension are zero.
        inverse: The blocks of :attr:`right_inverse`, or the ``Elimination`` that gives them.
        imposed: (cells, m) which rows of K_w are constraints. The others have no effect.
    """

    basis: Array
    inverse: Any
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
        from trefftzframe.linalg.compiled.elimination import Elimination  # it loads Numba

        imposed = np.ones(operator.shape[:2], dtype=bool) if imposed is None else imposed
        try:
            factors = Elimination.of(operator, scales, imposed)
        except np.linalg.LinAlgError:
            raise _rank_loss(operator) from None
        # The image of one load of unit entries shows how large the inverse is.
        probe = factors.lengths * np.sqrt(2) * np.cos(np.arange(operator.shape[1]) ** 2)
        if not (np.abs(factors.solve(probe)) < LARGEST_INVERSE * scales).all():
            raise _rank_loss(operator)
        return cls(factors.kernel, factors, imposed)

    @property
    def dimensions(self) -> Array:
        """(cells,) the dimension of 𝕋_w on each cell."""
        return self.basis.shape[1] - self.imposed.sum(axis=1)

    @cached_property
    def right_inverse(self) -> Array:
        """R = (K_w|𝕃)⁻¹ (cells, n, m), whose columns span the complement 𝕃."""
        return (
            self.inverse if isinstance(self.inverse, np.ndarray) else self.inverse.least_inverse()
        )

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
