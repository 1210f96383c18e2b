"""The known numbers and functions that forms read by name."""

from collections.abc import Hashable, Mapping, Sequence
from numbers import Complex, Integral
from typing import Any, TypeAlias

import numpy as np
from attrs import evolve, field, frozen

from trefftzframe.forms.polynomials import basis_size, constant_value
from trefftzframe.linalg.arrays import Array
from trefftzframe.runtime.errors import InputError


@frozen(eq=False)
class Coefficient:
    """A known piecewise polynomial, which a form reads with ``c.coefficient(name)``.

    Attributes:
        values: Its coefficients in the orthonormal basis: (rows, n), (rows, d, n) for a vector or
            (rows, d, d, n) for a matrix, with a row for each cell that this process owns. They may
            be complex.
        degree: The polynomial degree.
        on_boundary: If true, there is a row per exterior facet of the whole mesh instead: a
            polynomial on the facet's cell, of which only the trace on that facet counts.
    """

    values: Array
    degree: int
    on_boundary: bool = False

    @classmethod
    def constant(cls, values: Array, dimension: int, on_boundary: bool = False) -> "Coefficient":
        """Make a piecewise constant coefficient from its values.

        Args:
            values: (rows,), or (rows, d) for a vector, with a row for each owned cell.
            dimension: The space dimension d.
            on_boundary: If true, the rows are the exterior facets of the whole mesh instead.
        """
        return cls(values[..., None] / constant_value(dimension), 0, on_boundary)

    @property
    def vector(self) -> bool:
        """Whether it has d components."""
        return self.values.ndim == 3


@frozen(eq=False)
class SimplexCoefficient(Coefficient):
    """One that differs between the simplices of a polytope. Its ``values`` there are a filler.

    Attributes:
        on_simplices: Its coefficients on all simplices of the mesh.
    """

    on_simplices: Array = field(kw_only=True)


Coefficients: TypeAlias = Mapping[str, Coefficient | float]


class Averaged(Coefficient):
    """On an interior facet it has one value, as a number has: the mean of the two sides."""


def kind(value: Coefficient | float) -> Hashable:
    """All that a compiled form may rely on: equal for two that differ only in their values."""
    if isinstance(value, Coefficient):
        return value.degree, value.vector, value.on_boundary, isinstance(value, Averaged)
    return None


def of_kind(description: Any) -> Coefficient | float:
    """A coefficient of that :func:`kind`, without values."""
    if description is None:
        return 0.0
    degree, vector, on_boundary, averaged = description
    return (Averaged if averaged else Coefficient)(
        np.empty((0,) * (2 + vector)), degree, on_boundary
    )


def filler(known: Coefficient) -> Array:
    """A row for a facet on which it has no value. It is constant, since a form may divide by it."""
    row = np.zeros(known.values.shape[1:])
    row[..., 0] = 1
    return row


def rows_of(known: Coefficients, cells: Array) -> dict[str, Any]:
    """The coefficients on some of the owned cells. Those on the boundary stay whole."""
    return {
        name: evolve(own, values=own.values[cells])
        if isinstance(own, Coefficient) and not own.on_boundary
        else own
        for name, own in known.items()
    }


def combined(terms: Sequence[tuple[Any, Any]], dimension: int) -> Any:
    """The sum of factors times numbers or coefficients, in the highest of their degrees."""
    functions = [own for _, own in terms if isinstance(own, Coefficient)]
    if not functions:
        return sum(factor * own for factor, own in terms)
    highest, total = max(functions, key=lambda own: own.degree), np.zeros(())
    if any(own.on_boundary != highest.on_boundary for own in functions):
        raise InputError("data on the boundary and data on the cells cannot be added")
    for factor, own in terms:
        if not isinstance(own, Coefficient):
            own = Coefficient.constant(np.full(len(highest.values), own), dimension)
        missing = highest.values.shape[-1] - own.values.shape[-1]
        total = total + factor * np.pad(
            own.values, [*[(0, 0)] * (own.values.ndim - 1), (0, missing)]
        )
    return Coefficient(total, highest.degree, highest.on_boundary)


def is_data(value: Any) -> bool:
    """Whether it needs a mesh: a function, a constant with components, or values by region."""
    listed = isinstance(value, tuple | list) or (isinstance(value, np.ndarray) and value.ndim > 0)
    return callable(value) or listed or isinstance(value, Mapping)


def require_fitting(
    coefficients: Coefficients, dimension: int, cells: int, facets: int, finite: bool = False
) -> None:
    """Raise :class:`InputError` unless each fits these numbers of owned cells and exterior facets.

    An iterate may overflow, and its driver reports that. So only data must be ``finite``.
    """
    for name, known in coefficients.items():
        values = np.asarray(known.values if isinstance(known, Coefficient) else known)
        fault = None
        if isinstance(known, Coefficient):
            fault = _misfit(known, dimension, facets if known.on_boundary else cells)
        elif not isinstance(values[()], Complex | np.bool_):
            fault = (
                f"is {known!r:.60}: give a number, a function of the coordinates or a Coefficient"
            )
        if (
            not fault
            and finite
            and not np.isfinite(values.astype(complex) if values.dtype == object else values).all()
        ):
            fault = "is not finite: check how it is computed"
        if fault:
            raise InputError(f"the coefficient {name!r} {fault}")


def _misfit(known: Coefficient, dimension: int, rows: int) -> str | None:
    if not isinstance(known.degree, Integral) or known.degree < 0:
        return f"has the degree {known.degree!r}: give an integer from 0"
    if not isinstance(known.values, np.ndarray) or known.values.dtype.kind not in "biufc":
        return "has values that are no array of numbers: give a NumPy array"
    size = basis_size(dimension, known.degree)
    if known.values.shape in [(rows, *[dimension] * rank, size) for rank in range(3)]:
        return None
    return (
        f"has values of the shape {known.values.shape}, but its degree {known.degree} needs "
        f"({'exterior facets' if known.on_boundary else 'owned cells'}, {size}), with {dimension} "
        "in between for a vector: correct the degree or the rows, or give a MeshFunction instead"
    )
