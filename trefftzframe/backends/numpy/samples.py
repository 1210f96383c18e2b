"""Takes the members of a space to some of their derivatives at the points of a patch, and back."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from trefftzframe.backends.numpy.patches import Patch, Side
from trefftzframe.core.algebra.arrays import Array
from trefftzframe.core.spaces import Field, ProductSpace


class Entry(NamedTuple):
    """One reference derivative of one component of a field, on one side."""

    side: int
    field: Field
    component: int
    axes: tuple[int, ...]


class _Part(NamedTuple):
    """A field's place among the samples and among the functions."""

    rows: slice
    span: slice
    components: int
    degree: int
    axes: tuple[tuple[int, ...], ...]


class Samples:
    """Each component of each field that some entries name, with all the derivatives that they name.

    Attributes:
        size: The number of samples on one side.
        rows: The place of each entry among the samples of both sides.
    """

    def __init__(self, space: ProductSpace, entries: tuple[Entry, ...]) -> None:
        self._functions, self.size, parts = space.size, 0, dict[Field, _Part]()
        for field in space.fields:
            if axes := tuple(sorted({entry.axes for entry in entries if entry.field == field})):
                components = space.dimension**field.vector
                rows = slice(self.size, self.size + len(axes) * components)
                parts[field] = _Part(rows, space.span(field), components, field.degree, axes)
                self.size = rows.stop
        self.parts, self.rows = [*parts.values()], np.zeros(len(entries), dtype=np.intp)
        for number, (side, field, component, derivative) in enumerate(entries):
            part = parts[field]
            within = component * len(part.axes) + part.axes.index(derivative)
            self.rows[number] = side * self.size + part.rows.start + within

    def take(self, patch: Patch, members: Array) -> Array:
        """Members (cells, n) of the whole mesh -> their samples (patch's rows, sides * size, q)."""
        visits, points = patch.visits, len(patch.weights)
        values = np.empty((len(visits.cells), self.size, points))
        for functions, table, own in self._products(patch, members[visits.cells], values):
            np.matmul(functions, table, out=own)
        return values[visits.places].reshape(len(patch.sides[0].cells), -1, points)

    def test(self, patch: Patch, values: Array) -> Array:
        """The weighted transpose of :meth:`take`, with a row for each visit of the patch."""
        values = values.reshape(-1, self.size, len(patch.weights))[patch.visits.order]
        result = np.zeros((len(values), self._functions))
        for functions, table, own in self._products(patch, result, values, weighted=True):
            np.matmul(own, table.T, out=functions)
        return result

    def of_bases(self, side: Side, facet: int, bases: Array, points: int) -> Array:
        """Bases (cells, n, t) -> their samples (cells, size, q, t) on one local facet."""
        cells, _, count = bases.shape
        result = np.empty((cells, self.size * points, count))
        for rows, span, components, degree, axes in self.parts:
            own = bases[:, span].reshape(cells, components, -1, count)
            out = result[:, rows.start * points : rows.stop * points]
            table = side.tables(facet, degree, axes)
            np.matmul(table.T, own, out=out.reshape(cells, components, -1, count))
        return result.reshape(cells, self.size, points, count)

    def _products(
        self, patch: Patch, members: Array, values: Array, weighted: bool = False
    ) -> Iterator[Any]:
        """Views (components, visits, ...) of the members and the values, with the table between."""
        for rows, span, components, degree, axes in self.parts:
            shape = len(members), components, -1
            functions = members[:, span].reshape(shape).swapaxes(0, 1)
            own = values[:, rows].reshape(shape).swapaxes(0, 1)
            for facet, chosen in patch.visits.groups:
                table = patch.sides[0].tables(facet, degree, axes, weighted)
                yield functions[:, chosen], table, own[:, chosen]


samples = lru_cache(maxsize=512)(Samples)
