"""Tables that take a function's coefficients to its samples.

A sample is a reference derivative of one component of a field at one quadrature point.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from trefftzframe.backends.numpy.tables import Rule
from trefftzframe.forms.polynomials import basis_size
from trefftzframe.forms.spaces import Field, ProductSpace
from trefftzframe.linalg.arrays import Array


class Entry(NamedTuple):
    """One reference derivative of one component of a field, on one side."""

    side: int
    field: Field
    component: int
    axes: tuple[int, ...]


class Tables(NamedTuple):
    """The basis tables for one side. Samples are ordered by field, derivative, point, component.

    Attributes:
        values: (local facets, lines, n) with a line for each field, derivative and point.
        parts: (fields, 7) for each field: its offset in the space, its number of components, the
            basis size of one, how many of those functions are sampled, its first sample, its first
            line in ``values``, and its line count.
        rows: The number of samples.
    """

    values: Array
    parts: Array
    rows: int


def sampling(
    space: ProductSpace, entries: list[Entry], rule: Rule, drop: int = 0
) -> tuple[Tables, Array]:
    """The tables that the entries need, and (entries, 2) each one's first sample and stride.

    The stride leads from one quadrature point to the next. The functions of the ``drop`` highest
    degrees are left out.
    """
    derivatives = {f: sorted({e.axes for e in entries if e.field == f}) for f in space.fields}
    wanted = tuple((field, tuple(axes)) for field, axes in derivatives.items() if axes)
    tables, points = _tables(space, wanted, rule, drop), len(rule.weights)
    parts = {field: part for (field, _), part in zip(wanted, tables.parts, strict=True)}
    places = np.empty((len(entries), 2), dtype=np.intp)
    for place, (side, field, component, axes) in zip(places, entries, strict=True):
        _, components, _, _, row, _, _ = parts[field]
        within = derivatives[field].index(axes) * points * components + component
        place[:] = side * tables.rows + row + within, components
    return tables, places


@lru_cache(maxsize=256)
def _tables(space: ProductSpace, wanted: tuple[Any, ...], rule: Rule, drop: int) -> Tables:
    d, parts, row, line = space.dimension, [], 0, 0
    for field, axes in wanted:
        components, lines = d**field.vector, len(axes) * len(rule.weights)
        sizes = basis_size(d, field.degree), basis_size(d, max(field.degree - drop, 0))
        parts.append((space.span(field).start, components, *sizes, row, line, lines))
        row, line = row + components * lines, line + lines
    values = np.zeros((len(rule.facets), line, max((part[3] for part in parts), default=0)))
    for (field, axes), (_, _, _, size, _, line, lines) in zip(wanted, parts, strict=True):
        for facet in rule.facets:
            tables = [rule.table(facet, field.degree - drop, own).T for own in axes]
            values[facet, line : line + lines, :size] = np.vstack(tables)
    return Tables(values, np.array(parts, dtype=np.intp).reshape(-1, 7), row)
