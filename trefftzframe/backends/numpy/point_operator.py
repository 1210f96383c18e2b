"""Bilinear forms that are kept as their factors at the quadrature points, and not as blocks."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from trefftzframe.backends.numpy.integration import factors_on
from trefftzframe.backends.numpy.patches import INSIDE, Patch, Side
from trefftzframe.core.algebra.arrays import Array
from trefftzframe.core.language.forms import Coefficients, Form
from trefftzframe.core.language.scalars import Scalar
from trefftzframe.core.parallel.threads import BATCH
from trefftzframe.core.spaces import Field, ProductSpace


class Entry(NamedTuple):
    """One reference derivative of one component of a field, on one side."""

    side: int
    field: Field
    component: int
    axes: tuple[int, ...]


class Samples:
    """Takes the members of a space to those derivatives at the points that some entries need."""

    def __init__(self, space: ProductSpace, entries: Iterable[Entry]) -> None:
        used = {(entry.field, entry.axes) for entry in entries}
        self._space, self.size = space, 0
        self.layout: dict[Field, tuple[slice, tuple[Any, ...], slice]] = {}
        for field in space.fields:
            if axes := tuple(sorted(axes for own, axes in used if own == field)):
                count = len(axes) * space.dimension**field.vector
                self.layout[field] = slice(self.size, self.size + count), axes, space.span(field)
                self.size += count

    def row(self, entry: Entry) -> int:
        """The entry's place among the samples of both sides."""
        rows, axes, _ = self.layout[entry.field]
        within = entry.component * len(axes) + axes.index(entry.axes)
        return entry.side * self.size + rows.start + within

    def take(self, side: Side, members: Array, out: Array) -> None:
        """Members (cells, n) of the whole mesh -> their samples (side's cells, size, q)."""
        for facet, chosen in side.groups:
            own = members[side.cells[chosen]]
            for rows, span, table in self._tables(side, facet):
                values = own[:, span].reshape(-1, len(table)) @ table
                out[chosen, rows] = values.reshape(len(own), -1, out.shape[2])

    def test(self, side: Side, values: Array) -> Iterator[tuple[Array, Array]]:
        """The weighted transpose of :meth:`take`, as groups of different cells with their rows."""
        for facet, chosen in side.groups:
            own = values[chosen]
            result = np.zeros((len(own), self._space.size))
            for rows, span, table in self._tables(side, facet, weighted=True):
                tested = own[:, rows].reshape(-1, table.shape[1]) @ table.T
                result[:, span] = tested.reshape(len(own), -1)
            yield side.cells[chosen], result

    def of_bases(self, side: Side, facet: int, bases: Array, points: int) -> Array:
        """Bases (cells, n, t) -> their samples (cells, size, q, t) on one local facet."""
        cells, _, count = bases.shape
        result = np.empty((cells, self.size * points, count))
        for rows, span, table in self._tables(side, facet):
            own = bases[:, span].reshape(cells, -1, len(table), count)
            out = result[:, rows.start * points : rows.stop * points]
            np.matmul(table.T, own, out=out.reshape(cells, -1, table.shape[1], count))
        return result.reshape(cells, self.size, points, count)

    def _tables(
        self, side: Side, facet: int, weighted: bool = False
    ) -> Iterator[tuple[slice, slice, Array]]:
        for field, (rows, axes, span) in self.layout.items():
            yield rows, span, side.tables(facet, field.degree, axes, weighted)


class PointOperator:
    """Some forms on one patch: samples of the test function, factors, samples of the trial one."""

    def __init__(
        self,
        patch: Patch,
        integrands: Sequence[tuple[Form, Scalar]],
        spaces: tuple[ProductSpace, ProductSpace],
        known: Coefficients,
    ) -> None:
        self.patch, self._varying = patch, list[tuple[int, int, Array]]()
        terms: list[Any] = [
            term for form, f in integrands for term in _terms(patch, form, f, known)
        ]
        self._samples = tests, trials = [
            Samples(space, (term[role] for term in terms)) for role, space in enumerate(spaces)
        ]
        sides, self._constant, self.empty = len(patch.sides), None, not terms
        for test, trial, factor in terms:
            if factor.shape[1] > 1:
                self._varying.append((tests.row(test), trials.row(trial), factor))
                continue
            if self._constant is None:
                self._constant = np.zeros((len(factor), sides * tests.size, sides * trials.size))
            self._constant[:, tests.row(test), trials.row(trial)] += factor[:, 0]

    @cached_property
    def on_facets(self) -> bool:
        return bool(self.patch.sides[0].facets[0] != INSIDE)

    def product(self, vector: Array, transpose: bool) -> list[tuple[Array, Array]]:
        """Its share of the product with (cells, n), as groups of cells with their rows."""
        sides, weights, turn = self.patch.sides, self.patch.weights, -1 if transpose else 1
        (tests, trials), count = self._samples[::turn], len(sides[0].cells)
        given: Array = np.empty((count, len(sides), trials.size, len(weights)))
        for number, side in enumerate(sides):
            trials.take(side, vector, given[:, number])
        given = given.reshape(count, -1, len(weights))
        if self._constant is None:
            values: Array = np.zeros((count, len(sides) * tests.size, len(weights)))
        else:
            values = (self._constant.mT if transpose else self._constant) @ given
        for *places, factor in self._varying:
            row, column = places[::turn]
            values[:, row] += factor * given[:, column]
        values = values.reshape(count, len(sides), tests.size, len(weights))
        return [group for i, side in enumerate(sides) for group in tests.test(side, values[:, i])]

    def batches(self, size: int) -> Iterator[tuple[tuple[int, ...], slice]]:
        """The local facets and the rows of groups whose samples of a basis stay in the cache."""
        numbers = self._samples[1].size * len(self.patch.weights) * size
        step = BATCH // (2 * numbers) + 1
        for facets, rows in self.patch.runs:
            for start in range(rows.start, rows.stop, step):
                yield facets, slice(start, min(start + step, rows.stop))

    def restricted(self, basis: Array, facets: tuple[int, ...], rows: slice) -> list[Any]:
        """Its share of Tᵀ A T on one batch, as blocks with their cells and their slot."""
        sides, points, (tests, trials) = self.patch.sides, len(self.patch.weights), self._samples
        cells, size, found = [side.cells[rows] for side in sides], basis.shape[2], []
        count, own = len(cells[0]), list(zip(sides, facets, cells, strict=True))
        tested = given = [trials.of_bases(side, f, basis[c], points) for side, f, c in own]
        if tests.layout != trials.layout:
            tested = [tests.of_bases(side, f, basis[c], points) for side, f, c in own]
        for column, samples in enumerate(given):
            values = self._weighted(samples, column, rows).reshape(count, len(sides), -1, size)
            for row, test_samples in enumerate(tested):
                block = test_samples.reshape(count, -1, size).mT @ values[:, row]
                found.append(((cells[row], 0 if row == column else facets[row] + 1), block))
        return found

    def stresses(self, basis: Array, facet: int, rows: slice) -> Array:
        """(cells, tests, q, t) what multiplies the test samples, for a basis and one side."""
        side, points = self.patch.sides[0], len(self.patch.weights)
        samples = self._samples[1].of_bases(side, facet, basis[side.cells[rows]], points)
        return self._weighted(samples, 0, rows)

    def _weighted(self, samples: Array, side: int, rows: slice) -> Array:
        count, own, points, size = samples.shape
        samples, first = samples * self.patch.weights[:, None], side * own
        shape = (count, len(self.patch.sides) * self._samples[0].size, points, size)
        if self._constant is None:
            values = np.zeros(shape)
        else:
            factors = self._constant[rows, :, first : first + own]
            values = (factors @ samples.reshape(count, own, -1)).reshape(shape)
        for test, trial, factor in self._varying:
            if first <= trial < first + own:
                values[:, test] += factor[rows, :, None] * samples[:, trial - first]
        return values


def _terms(
    patch: Patch, form: Form, integrand: Scalar, known: Coefficients
) -> Iterator[tuple[Entry, Entry, Array]]:
    copies = patch.sides[0].mesh.dimension if form.componentwise and form.test.vector else 1
    fields: Any = form.test, form.trial
    for atoms, factor in factors_on(patch, integrand, known).items():
        for copy in range(copies):
            test, trial = (
                Entry(atom.side, field, atom.component or copy, atom.axes)
                for atom, field in zip(atoms, fields, strict=True)
            )
            yield test, trial, factor
            if form.symmetric:
                yield trial, test, factor
