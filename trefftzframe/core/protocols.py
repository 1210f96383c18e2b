"""The objects of the paper, one protocol each. ``__init__.py`` says what implements them."""

from typing import Protocol, runtime_checkable

from trefftzframe.core.iteration import FixedPoint, FixedPointMap
from trefftzframe.forms.spaces import Field
from trefftzframe.linalg.arrays import Array
from trefftzframe.linalg.operators import LinearSystem


@runtime_checkable
class AmbientSpace(Protocol):
    """The DG space 𝕏, which is [P^k]^d × P^(k-1) for a flow. A member is an array (cells, n).

    The paper takes the pressure modulo constants. Here ``EmbeddedMap.gauge`` gives it mean zero.
    """

    @property
    def fields(self) -> tuple[Field, ...]:
        """The factors of the product."""

    @property
    def size(self) -> int:
        """The number n of functions on one cell."""

    def span(self, field: Field) -> slice:
        """Return where a field lies among the functions of a cell.

        Args:
            field: One of :attr:`fields`.
        """

    def part(self, member: Array, field: Field) -> Array:
        """Return one field's coefficients, with an axis for the components of a vector.

        Args:
            member: (cells, n).
            field: One of :attr:`fields`.
        """


@runtime_checkable
class LocalOperator(Protocol):
    """The map from w to K_w, which tests the strong residual on each cell with the space ℚ."""

    @property
    def test_space(self) -> AmbientSpace:
        """ℚ, which is [P^(k-2)]^d × P^(k-1) for a flow. It has m functions on a cell."""

    def at(self, w: Array) -> LinearSystem:
        """Return K_w and its right-hand side f.

        Args:
            w: A member of 𝕏.
        """


@runtime_checkable
class TrefftzSpace(Protocol):
    """𝕋_w = ker K_w, with a complement 𝕃 such that 𝕏 = 𝕋_w ⊕ 𝕃."""

    @property
    def basis(self) -> Array:
        """The embedding T_w (cells, n, t), whose columns span 𝕋_w or are zero."""

    @property
    def dimensions(self) -> Array:
        """(cells,) the dimension of 𝕋_w on each cell."""

    @property
    def right_inverse(self) -> Array:
        """(K_w|𝕃)⁻¹ (cells, n, m). It gives the local particular solution."""

    def projection_to(self, operator: Array) -> "TrefftzProjection":
        """Return the projection Π^{w→w₂} to another Trefftz space, which keeps the complement.

        Args:
            operator: The blocks (cells, m, n) of K_{w₂}.
        """


@runtime_checkable
class TrefftzProjection(Protocol):
    """Π^{w₁→w₂} v = v − (K_{w₂}|𝕃)⁻¹ K_{w₂} v, the projection along 𝕃.

    It acts on all of 𝕏. The paper's proofs use its analogue on the reduced velocity spaces.
    """

    @property
    def source(self) -> TrefftzSpace:
        """The space 𝕋_{w₁} from which it starts."""

    @property
    def target(self) -> TrefftzSpace:
        """The space 𝕋_{w₂} on which it projects, with the complement 𝕃."""

    def __call__(self, functions: Array) -> Array:
        """Return the projections of some functions.

        Args:
            functions: One (cells, n), or several (cells, n, count).
        """


@runtime_checkable
class ReducedOseenMap(FixedPointMap, Protocol):
    """Maps a convection field w to the solution of its Oseen problem.

    The velocity of that solution is the paper's S_r(w), by its Theorem 3.1. It depends on the
    velocity of w alone, and its fixed points solve Navier–Stokes.
    """

    def trefftz_space(self, w: Array) -> TrefftzSpace:
        """Return 𝕋_w with a complement that does not depend on w, as the paper's analysis has.

        Args:
            w: A member of 𝕏.
        """


@runtime_checkable
class FixedPointDriver(Protocol):
    """Algorithm 1, or a faster way to the fixed point of Banach's theorem."""

    def solve(self, mapping: FixedPointMap, start: Array) -> FixedPoint:
        """Iterate a map, and return its fixed point.

        Args:
            mapping: The map S.
            start: The first iterate.

        Raises:
            NotConverged: The iteration has failed.
        """
