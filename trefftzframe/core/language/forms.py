"""Forms, their coefficients, and what a backend must do with them."""

from collections.abc import Callable, Hashable, Mapping
from functools import cached_property
from typing import Any, Protocol, TypeAlias

from attrs import field, frozen

from trefftzframe.core.algebra.arrays import Array
from trefftzframe.core.algebra.polynomials import constant_value
from trefftzframe.core.algebra.sparse import LinearSolver
from trefftzframe.core.errors import InputError
from trefftzframe.core.language.calculus import Integral
from trefftzframe.core.language.outline import Outline
from trefftzframe.core.parallel.partition import Partition
from trefftzframe.core.spaces import Field


@frozen(eq=False)
class Coefficient:
    """A known piecewise polynomial in a form.

    Attributes:
        values: Coefficients (rows, n), or (rows, d, n) for a vector, with a row per owned cell.
        degree: The polynomial degree.
        on_boundary: If true, there is a row per exterior facet of the whole mesh instead: a
            polynomial on the facet's cell, of which only the trace on that facet counts.
    """

    values: Array
    degree: int
    on_boundary: bool = False

    @classmethod
    def constant(cls, values: Array, dimension: int, on_boundary: bool = False) -> "Coefficient":
        """The function with one value (rows,) or (rows, d) on each cell or exterior facet."""
        return cls(values[..., None] / constant_value(dimension), 0, on_boundary)

    @property
    def vector(self) -> bool:
        """Whether it has d components."""
        return self.values.ndim == 3


Coefficients: TypeAlias = Mapping[str, Coefficient | float]


@frozen
class Form:
    """A bilinear form ``integral(calculus, u, v)``, or a linear one ``integral(calculus, v)``.

    Attributes:
        integral: States the form in the :class:`Calculus`.
        test: The field of v.
        trial: The field of u, or ``None`` for a linear form.
        quadrature: The degree to integrate exactly on straight cells.
        componentwise: The form is stated for scalars, and acts alike on each component of its
            vector fields. It is assembled and stored once.
        symmetric: The transposed form, with test and trial exchanged, is added too.
    """

    integral: Callable[..., Integral]
    test: Field
    trial: Field | None = None
    quadrature: int = field(kw_only=True)
    componentwise: bool = field(default=False, kw_only=True)
    symmetric: bool = field(default=False, kw_only=True)

    @property
    def arguments(self) -> tuple[Field, ...]:
        """The fields that a backend sees, test first. They are scalars if componentwise."""
        fields = (self.test,) if self.trial is None else (self.test, self.trial)
        return tuple(Field(f.name, f.degree) for f in fields) if self.componentwise else fields

    @property
    def reads(self) -> tuple[str, ...]:
        """The names of the coefficients that the form uses."""
        return tuple(self._outline.names)

    @property
    def couples_cells(self) -> bool:
        """Whether it is bilinear and has an integral over interior facets."""
        return self.trial is not None and self._outline.couples_cells

    def select(self, coefficients: Coefficients) -> Coefficients:
        """The coefficients that the form uses.

        Raises:
            InputError: One of them is missing.
        """
        for name in self.reads:
            if name not in coefficients:
                raise InputError(
                    f"a form asks for the coefficient {name!r}, but there are only "
                    + ", ".join(map(repr, coefficients))
                )
        return {name: coefficients[name] for name in self.reads}

    def signature(self, coefficients: Coefficients) -> Hashable:
        """Equal for two calls exactly if they differ in nothing but the coefficients' values."""
        return self, *(
            (c.degree, c.vector, c.on_boundary) if isinstance(c, Coefficient) else None
            for c in self.select(coefficients).values()
        )

    @cached_property
    def _outline(self) -> Outline:
        outline = Outline()
        self.integral(outline, *[outline] * len(self.arguments))
        return outline


class Assembler(Protocol):
    """A backend at work on one mesh: it turns forms into arrays.

    All arrays are in the orthonormal Dubiner basis of the reference cell, ordered as Basix orders
    its Legendre variant.

    Attributes:
        partition: The cells of this process, and their neighbours.
        linear_solver: Solves the global systems.
    """

    partition: Partition
    linear_solver: LinearSolver

    def assemble(self, form: Form, coefficients: Coefficients) -> Array:
        """The rows of the owned cells for ``form.arguments``.

        Returns:
            A new array. For a linear form (cells, rows). For a bilinear form
            (cells, slots, rows, columns), with the slots of ``partition.stencil``, or with the
            cell's own slot alone unless ``form.couples_cells``.
        """

    def native(self, function: Coefficient) -> Any:
        """A function on the cells in the backend's own type."""

    def kernel(self, operator: Any, coefficients: Coefficients) -> Array | None:
        """The backend's own basis (cells, n, n - m) of a local operator's kernel, if it has one."""
        return None
