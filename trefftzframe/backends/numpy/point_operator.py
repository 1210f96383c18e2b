"""Bilinear forms that are kept as their factors at the quadrature points, and not as blocks."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np

from trefftzframe.backends.numpy.integration import factors_on
from trefftzframe.backends.numpy.patches import INSIDE, Patch
from trefftzframe.backends.numpy.samples import Entry, samples
from trefftzframe.core.algebra.arrays import Array
from trefftzframe.core.language.forms import Coefficients, Form
from trefftzframe.core.language.scalars import Scalar
from trefftzframe.core.parallel.threads import BATCH
from trefftzframe.core.spaces import ProductSpace


class PointOperator:
    """Some forms on one patch: samples of the test function, factors, samples of the trial one.

    The factors that are constant on each cell or facet make a small matrix for it. The others
    stay a list of terms.
    """

    def __init__(
        self,
        patch: Patch,
        integrands: Sequence[tuple[Form, Scalar]],
        spaces: tuple[ProductSpace, ProductSpace],
        known: Coefficients,
    ) -> None:
        terms: dict[Any, Array] = {}
        for form, integrand in integrands:
            for pair, factor in _terms(patch, form, integrand, known):
                terms[pair] = terms[pair] + factor if pair in terms else factor
        self.patch, self.empty, factors = patch, not terms, [*terms.values()]
        self._samples = [samples(s, tuple(p[role] for p in terms)) for role, s in enumerate(spaces)]
        shape = [len(patch.sides) * own.size for own in self._samples]
        places = np.array([own.rows for own in self._samples])
        varies = np.array([factor.shape[1] > 1 for factor in factors], dtype=bool)
        self._places, self._constant, self._varying = places[:, varies], None, None
        if varies.any():
            self._varying = np.stack([*compress(factors, varies)], axis=1)
            self._sums = [np.eye(n)[:, own] for n, own in zip(shape, self._places, strict=True)]
        if not varies.all():
            self._constant = np.zeros((len(factors[0]), *shape))
            self._constant[:, *places[:, ~varies]] = np.hstack([*compress(factors, ~varies)])

    @cached_property
    def on_facets(self) -> bool:
        return bool(self.patch.sides[0].facets[0] != INSIDE)

    def product(self, vector: Array, transpose: bool) -> Array:
        """Its share of the product with (cells, n), with a row for each of the patch's visits."""
        tests, trials = self._samples[:: -1 if transpose else 1]
        given, values = trials.take(self.patch, vector), None
        if self._varying is not None:
            terms = given.take(self._places[1 - transpose], axis=1)
            terms *= self._varying
            values = self._sums[transpose] @ terms
        if self._constant is not None:
            more = (self._constant.mT if transpose else self._constant) @ given
            values = more if values is None else values + more
        assert values is not None, "an empty operator has no product"
        return tests.test(self.patch, values)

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
        if tests.parts != trials.parts:
            tested = [tests.of_bases(side, f, basis[c], points) for side, f, c in own]
        for column, sampled in enumerate(given):
            values = self._weighted(sampled, column, rows).reshape(count, len(sides), -1, size)
            for row, own_tests in enumerate(tested):
                block = own_tests.reshape(count, -1, size).mT @ values[:, row]
                found.append(((cells[row], 0 if row == column else facets[row] + 1), block))
        return found

    def stresses(self, basis: Array, facet: int, rows: slice) -> Array:
        """(cells, tests, q, t) what multiplies the test samples, for a basis and one side."""
        side, points = self.patch.sides[0], len(self.patch.weights)
        sampled = self._samples[1].of_bases(side, facet, basis[side.cells[rows]], points)
        return self._weighted(sampled, 0, rows)

    def _weighted(self, sampled: Array, side: int, rows: slice) -> Array:
        (count, own, points, size), weights = sampled.shape, self.patch.weights
        columns = slice(side * own, (side + 1) * own)
        values = np.empty((count, len(self.patch.sides) * self._samples[0].size, points, size))
        if self._varying is None:
            assert self._constant is not None
            weighted = (sampled * weights[:, None]).reshape(count, own, -1)
            return (self._constant[rows, :, columns] @ weighted).reshape(values.shape)
        factors = np.zeros((count, points, *map(len, self._sums)))
        factors[..., *self._places] = self._varying[rows].mT * weights[:, None]
        if self._constant is not None:
            factors += self._constant[rows, None] * weights[:, None, None]
        np.matmul(factors[..., columns], sampled.swapaxes(1, 2), out=values.swapaxes(1, 2))
        return values


def _terms(
    patch: Patch, form: Form, integrand: Scalar, known: Coefficients
) -> Iterator[tuple[tuple[Entry, Entry], Array]]:
    copies = patch.sides[0].mesh.dimension if form.componentwise and form.test.vector else 1
    fields: Any = form.test, form.trial
    for atoms, factor in factors_on(patch, integrand, known).items():
        for copy in range(copies):
            test, trial = (
                Entry(atom.side, field, atom.component or copy, atom.axes)
                for atom, field in zip(atoms, fields, strict=True)
            )
            yield (test, trial), factor
            if form.symmetric:
                yield (trial, test), factor
