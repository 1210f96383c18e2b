"""The language in which a form is written once, for every backend."""

from typing import Any, Protocol, TypeAlias

#: A scalar, vector or matrix in a backend's own type. It supports ``+``, ``-``, ``*`` and ``/``
#: by a scalar, and indexing; ``abs`` and ``**`` apply to scalars without test or trial function.
Expression: TypeAlias = Any

#: A sum of integrals in a backend's own type. It supports ``+``, ``-`` and ``number * integral``.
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
    """What a form may use. Derivatives apply to test and trial functions and to cell coefficients.

    To differentiate a product, write out the product rule.
    """

    @property
    def cells(self) -> Cells:
        """All cells."""

    @property
    def interior(self) -> Facets:
        """The interior facets."""

    def boundary(self, marker: str | None = None) -> Facets:
        """The exterior facets on which the boundary coefficient ``marker`` is 1, or all of them."""

    def coefficient(self, name: str) -> Expression:
        """The number or function that the equation gives under this name."""

    def grad(self, function: Expression) -> Expression:
        """The gradient; for a vector, entry (i, j) is ∂u_i/∂x_j."""

    def div(self, function: Expression) -> Expression:
        """The divergence of a vector."""

    def laplace(self, function: Expression) -> Expression:
        """The Laplacian, of each component for a vector."""

    def dot(self, left: Expression, right: Expression) -> Expression:
        """vector · vector, or matrix · vector."""

    def inner(self, left: Expression, right: Expression) -> Expression:
        """The sum of the products of all entries, for two values of one shape."""
