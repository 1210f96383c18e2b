"""Bilinear forms that are kept as their factors at the quadrature points, and not as blocks."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from trefftzframe.backends.numpy import point_loops as loops
from trefftzframe.backends.numpy.integration import factors_on
from trefftzframe.backends.numpy.patches import Patch
from trefftzframe.backends.numpy.samples import Entry, Tables, sampling
from trefftzframe.backends.numpy.tables import Rule
from trefftzframe.core.algebra.arrays import Array
from trefftzframe.core.language.forms import Coefficients, Form
from trefftzframe.core.language.scalars import Scalar
from trefftzframe.core.parallel.threads import portion
from trefftzframe.core.spaces import ProductSpace

#: A product takes at least so many rows at a time, and more while their samples stay in the cache.
ROWS, CACHED = 32, 1 << 15


class PointOperator:
    """Some forms on one patch: samples of the test function, factors, samples of the trial one.

    Attributes:
        work: The multiplications of a product, but for those at the points.
    """

    def __init__(self, patch: Patch, terms: loops.Terms, tests: Tables, trials: Tables) -> None:
        self.patch, self._terms, self._tests, self._trials = patch, terms, tests, trials
        self._samples = len(patch.sides) * (tests.rows + trials.rows)
        self.work = terms.cells.shape[1] * self._samples * trials.values.shape[2]

    @classmethod
    def of(
        cls,
        patch: Patch,
        integrands: Sequence[tuple[Form, Scalar]],
        spaces: tuple[ProductSpace, ProductSpace],
        known: Coefficients,
    ) -> "PointOperator | None":
        """``None`` if all factors are zero."""
        found: tuple[list[Any], list[Any]] = [], []
        for form, integrand in integrands:
            kind = form.test, form.trial, form.componentwise, form.symmetric
            for atoms, factor in factors_on(patch, integrand, known).items():
                found[factor.shape[1] > 1].append(((kind, atoms), factor.T))
        if not (pattern := tuple(key for own in found for key, _ in own)):
            return None
        places, tests, trials = _layout(pattern, spaces, patch.rule)
        constant, varying = (np.array([factor for _, factor in own]) for own in found)
        rows, weights = patch.cells.shape[1], patch.weights
        factors = constant.reshape(-1, rows), varying.reshape(-1, len(weights), rows)
        return cls(
            patch, loops.Terms(patch.cells, patch.facets, weights, places, *factors), tests, trials
        )

    def add_product(
        self, result: Array, vector: Array, transpose: bool, share: int, shares: int
    ) -> None:
        """Add the product with (cells, n), for one share of the patch."""
        terms, tables = self._terms, (self._tests, self._trials)
        if transpose:
            turned = terms.places.take([0, 3, 4, 1, 2], axis=1)
            terms, tables = terms._replace(places=turned), tables[::-1]
        rows = portion(terms.cells.shape[1], share, shares)
        most = min(max(ROWS, CACHED // self._samples), rows.stop - rows.start)
        room = np.empty(most * (self._samples + max(result.shape[1], vector.shape[1])))
        loops.add_product(result, vector, terms, *tables, rows.start, rows.stop, most, room)

    def add_restricted(self, result: Array, basis: Array, cells: slice) -> None:
        """Add Tᵀ A T in the rows of some cells."""
        room, alike = np.empty(2 * self._samples * basis.shape[2]), self._tests is self._trials
        given = self._terms, self._tests, self._trials, alike, cells.start, cells.stop
        loops.add_restricted(result, basis, *given, room)

    def stresses(self, basis: Array) -> Array:
        """(rows, test samples, t) what multiplies these, for a basis and a patch with one side."""
        result = np.empty((self.patch.cells.shape[1], self._tests.rows, basis.shape[2]))
        room = np.empty(self._trials.rows * basis.shape[2])
        loops.weighted_bases(result, basis, self._terms, self._trials, room)
        return result


@lru_cache(maxsize=256)
def _layout(
    pattern: tuple[Any, ...], spaces: tuple[ProductSpace, ProductSpace], rule: Rule
) -> tuple[Array, Tables, Tables]:
    """The places of the terms, for factors that are each named by a kind of form and two atoms."""
    terms = []
    for factor, ((*fields, componentwise, symmetric), atoms) in enumerate(pattern):
        for copy in range(rule.dimension if componentwise and fields[0].vector else 1):
            test, trial = (
                Entry(atom.side, field, atom.component or copy, atom.axes)
                for atom, field in zip(atoms, fields, strict=True)
            )
            terms += [(factor, test, trial), (factor, trial, test)][: 1 + symmetric]
    factors, *entries = map(list, zip(*terms, strict=True))
    (tests, rows), (trials, columns) = map(sampling, spaces, entries, [rule] * 2)
    return np.column_stack([factors, rows, columns]), tests, trials
