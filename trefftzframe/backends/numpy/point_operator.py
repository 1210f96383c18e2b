"""Bilinear forms that are kept as their factors at the quadrature points, and not as blocks."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from trefftzframe.backends.numpy import point_loops as loops
from trefftzframe.backends.numpy.batches import Batch
from trefftzframe.backends.numpy.factors import Factors, evaluate
from trefftzframe.backends.numpy.programs import Program
from trefftzframe.backends.numpy.samples import Entry, Tables, sampling
from trefftzframe.backends.numpy.tables import Rule
from trefftzframe.forms.coefficients import Coefficients
from trefftzframe.forms.form import Form
from trefftzframe.forms.scalars import Scalar
from trefftzframe.forms.spaces import ProductSpace
from trefftzframe.linalg.arrays import Array


class PointOperator:
    """Some forms on one batch: samples of the test function, factors, samples of the trial one.

    Attributes:
        work: The multiplications of a product, but for those at the points.
    """

    def __init__(
        self, factors: Factors, forms: Sequence[Form], spaces: tuple[ProductSpace, ProductSpace]
    ) -> None:
        kinds = tuple((f.test, f.trial, f.componentwise, f.add_transpose) for f in forms)
        self.batch = batch = factors.batch
        places, self._tests, self._trials = _layout(
            factors.program, factors.nonzero.tobytes(), kinds, spaces, batch.rule, batch.drop
        )
        self._terms = loops.Terms(batch.cells, batch.facets, batch.weights, factors.values, places)
        self._samples = len(batch.sides) * (self._tests.rows + self._trials.rows)
        self.work = batch.cells.shape[1] * self._samples * self._trials.values.shape[2]

    def add_product(
        self, result: Array, vector: Array, transpose: bool, share: int, shares: int, turn: int
    ) -> None:
        """Add the product with (cells, n), for one thread's rows."""
        if rows := self.batch.rows(self.work, self._samples, share, shares, turn):
            terms, tables = self._terms, (self._tests, self._trials)
            if transpose:
                turned = terms.places.take([0, 1, 4, 5, 2, 3], axis=1)
                terms, tables = terms._replace(places=turned), tables[::-1]
            workspace = np.empty(rows[2] * (self._samples + max(result.shape[1], vector.shape[1])))
            loops.add_product(result, vector, terms, *tables, rows, workspace)

    def add_restricted(self, result: Array, basis: Array, cells: slice) -> None:
        """Add Tᵀ A T in the rows of some cells."""
        if not self.batch.drop:
            return self._add_restricted(result, basis, self._terms, (cells.start, cells.stop))
        # Cells of a lower degree use only the first columns of the basis.
        members, positions = np.unique(self.batch.cells, return_inverse=True)
        own = basis[members]
        own = own[..., : np.flatnonzero(own.any(axis=(0, 1))).max(initial=0) + 1].copy()
        slots, size = result.shape[1] if len(self.batch.sides) > 1 else 1, own.shape[2]
        found, rows = (
            np.zeros((len(own), slots, size, size)),
            slice(*np.searchsorted(members, [cells.start, cells.stop])),
        )
        terms = self._terms._replace(cells=positions.reshape(self.batch.cells.shape))
        self._add_restricted(found, own, terms, (int(rows.start), int(rows.stop)))
        result[members[rows], :slots, :size, :size] += found[rows]

    def _add_restricted(
        self, result: Array, basis: Array, terms: loops.Terms, rows: tuple[int, int]
    ) -> None:
        workspace, alike = np.empty(2 * self._samples * basis.shape[2]), self._tests is self._trials
        loops.add_restricted(
            result, basis, terms, self._tests, self._trials, alike, rows, workspace
        )

    def stresses(self, basis: Array) -> Array:
        """(rows, test samples, t) what multiplies these, for a basis and a batch with one side."""
        result = np.empty((self.batch.cells.shape[1], self._tests.rows, basis.shape[2]))
        workspace = np.empty(self._trials.rows * basis.shape[2])
        loops.weighted_bases(result, basis, self._terms, self._trials, workspace)
        return result


def point_operators(
    groups: Mapping[Batch, Sequence[tuple[Form, Scalar]]],
    spaces: tuple[ProductSpace, ProductSpace],
    known: Coefficients,
) -> list[PointOperator]:
    """For each batch and its forms with their integrands, unless all factors are zero."""
    jobs = [(batch, tuple(integrand for _, integrand in own)) for batch, own in groups.items()]
    return [
        PointOperator(factors, [form for form, _ in groups[factors.batch]], spaces)
        for factors in evaluate(jobs, known)
        if factors.nonzero.any()
    ]


@lru_cache(maxsize=256)
def _layout(
    program: Program,
    nonzero: bytes,
    kinds: tuple[Any, ...],
    spaces: tuple[ProductSpace, ProductSpace],
    rule: Rule,
    drop: int,
) -> tuple[Array, Tables, Tables]:
    """The places of the terms, with the tables of their test and their trial samples."""
    terms = []
    for integrand, atoms, lines in (own for own in program.results if nonzero[own.lines.start]):
        *fields, componentwise, symmetric = kinds[integrand]
        factor = lines.start, int(lines.stop > lines.start + 1)
        for copy in range(rule.dimension if componentwise and fields[0].vector else 1):
            test, trial = (
                Entry(atom.side, field, atom.component or copy, atom.axes)
                for atom, field in zip(atoms, fields, strict=True)
            )
            terms += [(factor, test, trial), (factor, trial, test)][: 1 + symmetric]
    factors, *entries = map(list, zip(*terms, strict=True))
    (tests, rows), (trials, columns) = map(sampling, spaces, entries, [rule] * 2, [drop] * 2)
    return np.hstack([factors, rows, columns]), tests, trials
