"""The known numbers and functions that forms read by name."""

from collections.abc import Hashable, Mapping
from numbers import Integral, Real
from typing import Any, TypeAlias

import numpy as np
from attrs import frozen

from trefftzframe.forms.polynomials import basis_size, constant_value
from trefftzframe.linalg.arrays import Array
from trefftzframe.runtime.errors import InputError


@frozen(eq=False)
class Coefficient:
    """A known piecewise polynomial, which a form reads with ``c.coefficient(name)``.

    Attributes:
        values: Its coefficients in the orthonormal basis: (rows, n), or (rows, d, n) for a vector,
            with a row for each cell that this process owns.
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


def is_data(value: Any) -> bool:
    """Whether it is a function of the coordinates or a constant vector, and needs a mesh."""
    return callable(value) or (isinstance(value, tuple | list | np.ndarray) and np.ndim(value) == 1)


def require_fitting(
    coefficients: Coefficients, dimension: int, cells: int, facets: int, finite: bool = False
) -> None:
    """Raise :class:`InputError` unless each fits these numbers of owned cells and exterior facets.

    An iterate may overflow, and its driver reports that. So only data must be ``finite``.
    """
    for name, known in coefficients.items():
        values = np.asarray(known.values if isinstance(known, Coefficient) else known)
        fault = None
        if values.dtype.kind == "c":
            fault = "is complex, but forms are real: make two coefficients of its two parts"
        elif isinstance(known, Coefficient):
            fault = _misfit(known, dimension, facets if known.on_boundary else cells)
        elif not isinstance(values[()], Real | np.bool_):
            fault = (
                f"is {known!r:.60}: give a number, a function of the coordinates or a Coefficient"
            )
        if not fault and finite and not np.isfinite(values.astype(float, copy=False)).all():
            fault = "is not finite: check how it is computed"
        if fault:
            raise InputError(f"the coefficient {name!r} {fault}")


def _misfit(known: Coefficient, dimension: int, rows: int) -> str | None:
    if not isinstance(known.degree, Integral) or known.degree < 0:
        return f"has the degree {known.degree!r}: give an integer from 0"
    if not isinstance(known.values, np.ndarray) or known.values.dtype.kind not in "biuf":
        return "has values that are no array of numbers: give a NumPy array"
    size = basis_size(dimension, known.degree)
    if known.values.shape in ((rows, size), (rows, dimension, size)):
        return None
    return (
        f"has values of the shape {known.values.shape}, but its degree {known.degree} needs "
        f"({'exterior facets' if known.on_boundary else 'owned cells'}, {size}), with {dimension} "
        "in between for a vector: correct the degree or the rows, or give a MeshFunction instead"
    )
