"""The language in which a form is written once, for every backend."""

from typing import Any, Protocol, TypeAlias

#: A scalar, vector or matrix. It supports ``+``, ``-``, ``*`` and ``/`` by a scalar, and indexing;
#: ``abs`` and ``**`` apply to scalars without test or trial function. A tuple serves as a vector.
Expression: TypeAlias = Any

#: A sum of integrals. It supports ``+``, ``-`` and ``number * integral``.
Integral: TypeAlias = Any


class Cells(Protocol):
    """The cells 𝒯_h as a domain of integration."""

    def integral(self, integrand: Expression) -> Integral:
        """The integral of a scalar over the domain."""


class Facets(Cells, Protocol):
    """A set of facets. On the boundary, jump and average are both the trace.

    On an interior facet, functions and :attr:`height` have two values, so they must stand
    inside a jump or an average. A form must not depend on which side comes first.
    """

    @property
    def normal(self) -> Expression:
        """The unit normal n_F, which points out of the first side."""

    @property
    def height(self) -> Expression:
        """The cell's height d|T|/|F| over the facet, as the ratio of the Jacobian determinants."""

    def jump(self, value: Expression) -> Expression:
        """⟦value⟧: the first side minus the second."""

    def average(self, value: Expression) -> Expression:
        """{{value}}: the mean of both sides."""


class Calculus(Protocol):
    """What a form may use. Derivatives apply to any expression, up to second order.

    A backend with a calculus of its own needs only the :doc:`basic words </write-a-backend>`.
    """

    @property
    def cells(self) -> Cells:
        """All cells."""

    @property
    def interior(self) -> Facets:
        """The interior facets."""

    @property
    def cell_boundaries(self) -> Facets:
        """The boundary of each cell, seen from that cell.

        Functions and the height are the cell's own, the normal points out of it, and a jump is
        its value minus the neighbour's.
        """
        return NotImplemented

    @property
    def dimension(self) -> int:
        """d."""
        return NotImplemented

    @property
    def identity(self) -> Expression:
        """The d × d unit matrix."""
        return NotImplemented

    def boundary(self, marker: str | None = None) -> Facets:
        """The exterior facets on which the boundary coefficient ``marker`` is 1, or all of them."""

    def coefficient(self, name: str) -> Expression:
        """The number or function that the equation gives under this name."""

    def grad(self, function: Expression) -> Expression:
        """The gradient; for a vector, entry (i, j) is ∂u_i/∂x_j."""

    def div(self, function: Expression) -> Expression:
        """The divergence of a vector, or of each row of a matrix."""

    def laplace(self, function: Expression) -> Expression:
        """The Laplacian, of each component for a vector."""

    def dot(self, left: Expression, right: Expression) -> Expression:
        """The sum over the last index of the left value and the first of the right one."""

    def inner(self, left: Expression, right: Expression) -> Expression:
        """The sum of the products of all entries, for two values of one shape."""

    def outer(self, left: Expression, right: Expression) -> Expression:
        """The matrix with the entries left_i right_j."""
        return NotImplemented

    def transpose(self, matrix: Expression) -> Expression:
        """Aᵀ."""
        return NotImplemented

    def sym(self, matrix: Expression) -> Expression:
        """(A + Aᵀ) / 2."""
        return NotImplemented

    def trace(self, matrix: Expression) -> Expression:
        """The sum of the diagonal."""
        return NotImplemented

    def exp(self, value: Expression) -> Expression:
        """The exponential of a known scalar."""
        return NotImplemented

    def log(self, value: Expression) -> Expression:
        """The natural logarithm of a known scalar."""
        return NotImplemented

    def sqrt(self, value: Expression) -> Expression:
        """The root of a known scalar."""
        return NotImplemented

    def min(self, left: Expression, right: Expression) -> Expression:
        """The smaller of two known scalars."""
        return NotImplemented

    def max(self, left: Expression, right: Expression) -> Expression:
        """The larger of two known scalars."""
        return NotImplemented
