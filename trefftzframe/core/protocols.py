"""The objects of the paper, one protocol each.

============  ==========================  ===========================
Symbol        Protocol                    Implementation
============  ==========================  ===========================
𝕏, ℚ          :class:`AmbientSpace`       :class:`ProductSpace`
K_w           :class:`LocalOperator`      :class:`WeakForm`
𝕋_w ⊕ 𝕃       :class:`TrefftzSpace`       :class:`Splitting`
Π^{w₁→w₂}     :class:`TrefftzProjection`  :class:`Projection`
S_r           :class:`ReducedOseenMap`    :class:`EmbeddedMap`
Algorithm 1   :class:`FixedPointDriver`   :class:`~trefftzframe.Picard`
============  ==========================  ===========================
"""

from typing import Protocol, runtime_checkable

from trefftzframe.core.iteration import FixedPoint, FixedPointMap
from trefftzframe.forms.spaces import Field
from trefftzframe.forms.weak_form import LinearSystem
from trefftzframe.linalg.arrays import Array


@runtime_checkable
class AmbientSpace(Protocol):
    """𝕏 = [P^k]^d × P^(k-1) for a flow. A member is an array (cells, size)."""

    @property
    def fields(self) -> tuple[Field, ...]:
        """The factors of the product."""

    @property
    def size(self) -> int:
        """The number n of functions on one cell."""

    def span(self, field: Field) -> slice:
        """Where a field lies among the functions of a cell."""

    def part(self, member: Array, field: Field) -> Array:
        """One field's coefficients, (cells, n) or (cells, d, n)."""


@runtime_checkable
class LocalOperator(Protocol):
    """K_w: 𝕏 → ℚ', the strong residual on each cell, tested with ℚ."""

    @property
    def test_space(self) -> AmbientSpace:
        """ℚ = [P^(k-2)]^d × P^(k-1) for a flow."""

    def at(self, w: Array) -> LinearSystem:
        """K_w and its right-hand side, for a member w of 𝕏."""


@runtime_checkable
class TrefftzSpace(Protocol):
    """𝕋_w = ker K_w, with a complement 𝕃 such that 𝕏 = 𝕋_w ⊕ 𝕃."""

    @property
    def basis(self) -> Array:
        """The embedding T_w (cells, n, t), padded with zero columns."""

    @property
    def dimensions(self) -> Array:
        """(cells,) the dimension of 𝕋_w on each cell."""

    @property
    def right_inverse(self) -> Array:
        """(K_w|𝕃)⁻¹ (cells, n, m). It gives the local particular solution."""

    def projection_to(self, operator: Array) -> "TrefftzProjection":
        """Π^{w→w₂} for the blocks (cells, m, n) of K_{w₂}. The complement stays fixed."""


@runtime_checkable
class TrefftzProjection(Protocol):
    """Π^{w₁→w₂} v = v − (K_{w₂}|𝕃)⁻¹ K_{w₂} v, the projection along 𝕃."""

    @property
    def source(self) -> TrefftzSpace:
        """𝕋_{w₁}."""

    @property
    def target(self) -> TrefftzSpace:
        """𝕋_{w₂}, with the projected basis."""

    def __call__(self, functions: Array) -> Array:
        """Project one function (cells, n), or several (cells, n, count)."""


@runtime_checkable
class ReducedOseenMap(FixedPointMap, Protocol):
    """S_r: the solution of the Oseen problem with convection field w.

    It depends on the velocity of w alone, and its fixed points solve Navier–Stokes.
    """

    def trefftz_space(self, w: Array) -> TrefftzSpace:
        """𝕋_w with the complement of 𝕋_0, which does not depend on w."""


@runtime_checkable
class FixedPointDriver(Protocol):
    """Algorithm 1, or a faster way to the fixed point of Banach's theorem."""

    def solve(self, mapping: FixedPointMap, start: Array) -> FixedPoint:
        """Iterate from ``start``, or raise :class:`~trefftzframe.NotConverged`."""
