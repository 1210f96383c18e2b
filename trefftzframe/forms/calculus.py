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
        """Integrate over this domain.

        Args:
            integrand: A scalar expression.
        """


class Facets(Cells, Protocol):
    """A set of facets as a domain of integration, with its normal, jumps and averages.

    On the boundary, jump and average are both the trace. On an interior facet, functions and
    :attr:`height` have two values, so they must stand inside a jump or an average. A form must not
    depend on which side comes first.
    """

    @property
    def normal(self) -> Expression:
        """The unit normal n_F, which points out of the first side."""

    @property
    def height(self) -> Expression:
        """The cell's height d|T|/|F| over the facet, as the ratio of the Jacobian determinants."""

    def jump(self, value: Expression) -> Expression:
        """The jump ⟦value⟧: the first side minus the second, or the trace on the boundary.

        Args:
            value: A scalar, vector or matrix.
        """

    def average(self, value: Expression) -> Expression:
        """The average {{value}}: the mean of both sides, or the trace on the boundary.

        Args:
            value: A scalar, vector or matrix.
        """


class Calculus(Protocol):
    """The domains, coefficients and operators with which a form is written, for every backend.

    A form gets it as its first argument, ``c``. Derivatives apply to any expression, up to fourth
    order. A backend with a calculus of its own needs to implement only the :doc:`basic operations
    </write-a-backend>`.
    """

    @property
    def cells(self) -> Cells:
        """All cells, as a domain of integration."""

    @property
    def interior(self) -> Facets:
        """The interior facets, as a domain of integration."""

    @property
    def cell_boundaries(self) -> Facets:
        """The boundary of each cell, seen from that cell.

        Functions and the height are the cell's own, the normal points out of it, and a jump is
        its value minus the neighbour's.
        """
        return NotImplemented

    @property
    def dimension(self) -> int:
        """The space dimension d, which is 2 or 3."""
        return NotImplemented

    @property
    def identity(self) -> Expression:
        """The d × d unit matrix."""
        return NotImplemented

    @property
    def position(self) -> Expression:
        """The point x, as a vector."""
        return NotImplemented

    def boundary(self, marker: str | None = None) -> Facets:
        """The boundary, or a marked part of it, as a domain of integration.

        Args:
            marker: The name of a boundary coefficient that is 1 on the wanted facets and 0 on the
                others; or else a boundary of the mesh, or a tuple of them. By default, all
                exterior facets are taken.
        """

    def region(self, name: Any) -> Cells:
        """The cells of a region of the mesh, as a domain of integration.

        Args:
            name: Its name, its number in the mesh file, or a tuple of these for their union.
        """
        return NotImplemented

    def interface(self, name: Any, side: Any = None) -> Facets:
        """Some interior facets, seen from one side, as a domain of integration.

        Functions and the height are those of that side, the normal points out of it, and a jump is
        its value minus the other side's.

        Args:
            name: A group of interior facets; or a region, for its border with the region ``side``.
            side: A region; or a direction, along which the normal then points. A nearly flat group
                needs none: its normal then points along the axis that is nearest to it.
        """
        return NotImplemented

    def coefficient(self, name: str) -> Expression:
        """A known number or function of the equation, as an expression.

        Args:
            name: Its name in the problem's data, or in the method's coefficients or lagged fields.
        """

    def grad(self, function: Expression) -> Expression:
        """The gradient; for a vector, entry (i, j) is ∂u_i/∂x_j.

        Args:
            function: A scalar or a vector.
        """

    def div(self, function: Expression) -> Expression:
        """The divergence of a vector, or of each row of a matrix.

        Args:
            function: A vector or a matrix.
        """

    def laplace(self, function: Expression) -> Expression:
        """The Laplacian, of each component for a vector.

        Args:
            function: A scalar or a vector.
        """

    def dot(self, left: Expression, right: Expression) -> Expression:
        """The dot product, which sums over the last index of ``left`` and the first of ``right``.

        Args:
            left: A vector or a matrix.
            right: A vector or a matrix.
        """

    def inner(self, left: Expression, right: Expression) -> Expression:
        """The inner product, which sums the products of corresponding entries.

        It conjugates ``right``. No other product conjugates anything.

        Args:
            left: A scalar, vector or matrix.
            right: One of the same shape.
        """

    def outer(self, left: Expression, right: Expression) -> Expression:
        """The outer product: the matrix with the entries left_i right_j.

        Args:
            left: A vector.
            right: A vector.
        """
        return NotImplemented

    def transpose(self, matrix: Expression) -> Expression:
        """The transpose Aᵀ.

        Args:
            matrix: The d × d matrix A.
        """
        return NotImplemented

    def sym(self, matrix: Expression) -> Expression:
        """The symmetric part (A + Aᵀ) / 2.

        Args:
            matrix: The d × d matrix A.
        """
        return NotImplemented

    def trace(self, matrix: Expression) -> Expression:
        """The trace of A, which is the sum of its diagonal.

        Args:
            matrix: The d × d matrix A.
        """
        return NotImplemented

    def conj(self, value: Expression) -> Expression:
        """The complex conjugate.

        Args:
            value: A scalar, vector or matrix.
        """
        return NotImplemented

    def real(self, value: Expression) -> Expression:
        """The real part.

        Args:
            value: A scalar, vector or matrix.
        """
        return NotImplemented

    def imag(self, value: Expression) -> Expression:
        """The imaginary part.

        Args:
            value: A scalar, vector or matrix.
        """
        return NotImplemented

    def exp(self, value: Expression) -> Expression:
        """The exponential function.

        Args:
            value: A scalar without test or trial function.
        """
        return NotImplemented

    def log(self, value: Expression) -> Expression:
        """The natural logarithm.

        Args:
            value: A scalar without test or trial function.
        """
        return NotImplemented

    def sqrt(self, value: Expression) -> Expression:
        """The square root.

        Args:
            value: A scalar without test or trial function.
        """
        return NotImplemented

    def min(self, left: Expression, right: Expression) -> Expression:
        """The pointwise minimum of two scalars.

        Args:
            left: A scalar without test or trial function.
            right: Another one.
        """
        return NotImplemented

    def max(self, left: Expression, right: Expression) -> Expression:
        """The pointwise maximum of two scalars.

        Args:
            left: A scalar without test or trial function.
            right: Another one.
        """
        return NotImplemented
