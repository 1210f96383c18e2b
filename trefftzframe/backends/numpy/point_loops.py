"""Applies a bilinear form without its matrix, from its factors at the quadrature points."""

from typing import NamedTuple

from trefftzframe.backends.numpy.sample_loops import add_tested, run_length, sample, sample_basis
from trefftzframe.backends.numpy.samples import Tables
from trefftzframe.linalg.arrays import Array
from trefftzframe.linalg.compiled.blas import clear, matrix, multiply
from trefftzframe.linalg.compiled.jit import compiled


class Terms(NamedTuple):
    """A bilinear form on a batch, as a sum of terms factor · test sample · trial sample.

    A sample is the value of a reference derivative of a function at a quadrature point.

    Attributes:
        cells: (sides, rows) the cell on each side.
        facets: (sides, rows) the facet's local number in that cell.
        weights: (q,) the reference quadrature weights.
        factors: (lines, rows) the factors, with a line for each point or one for all points.
        places: (terms, 6) for the factor, the test sample and the trial sample: its line at the
            first point, and its stride. The samples of the second side follow those of the first.
    """

    cells: Array
    facets: Array
    weights: Array
    factors: Array
    places: Array


@compiled
def add_product(
    result: Array,
    vector: Array,
    terms: Terms,
    tests: Tables,
    trials: Tables,
    rows: tuple[int, int, int],
    workspace: Array,
) -> None:
    """Add A · vector to ``result``, both (cells, n). ``rows`` comes from ``Batch.rows``."""
    (start, stop, most), sides = rows, len(terms.cells)
    while start < stop:
        width = run_length(terms.facets, start, min(start + most, stop))
        values = matrix(workspace, 0, sides * tests.rows, width)
        sampled = matrix(workspace, values.size, sides * trials.rows, width)
        spare = workspace[values.size + sampled.size :]
        for side in range(sides):
            cells, facet = terms.cells[side, start : start + width], terms.facets[side, start]
            sample(sampled[side * trials.rows :], vector, cells, trials, facet, spare)
        clear(workspace[: values.size])
        for term in range(len(terms.places)):
            factor, factor_step, test, test_step, trial, trial_step = terms.places[term]
            for point, weight in enumerate(terms.weights):
                own = terms.factors[factor + point * factor_step, start:]
                value, given = values[test + point * test_step], sampled[trial + point * trial_step]
                for j in range(width):
                    value[j] += weight * own[j] * given[j]
        for side in range(sides):
            cells, facet = terms.cells[side, start : start + width], terms.facets[side, start]
            add_tested(result, values[side * tests.rows :], cells, tests, facet, spare)
        start += width


@compiled
def add_restricted(
    result: Array,
    basis: Array,
    terms: Terms,
    tests: Tables,
    trials: Tables,
    alike: bool,
    owned: tuple[int, int],
    workspace: Array,
) -> None:
    """Add Tᵀ A T to the block rows of the range of cells ``owned``, where T is ``basis``.

    ``alike`` says that the test and trial tables are equal, so that T is sampled only once.
    """
    (sides, rows), size, (start, stop) = terms.cells.shape, basis.shape[2], owned
    values = matrix(workspace, 0, sides * tests.rows, size)
    given = matrix(workspace, values.size, sides * trials.rows, size)
    tested = matrix(workspace, values.size + (0 if alike else given.size), len(values), size)
    for row in range(rows):
        cells, facets = terms.cells[:, row], terms.facets[:, row]
        if not (start <= cells[0] < stop or start <= cells[-1] < stop):
            continue
        for side in range(sides):
            sample_basis(given[side * trials.rows :], basis[cells[side]], trials, facets[side])
            if not alike:
                sample_basis(tested[side * tests.rows :], basis[cells[side]], tests, facets[side])
        for other in range(sides):
            _apply_factors(values, given, terms, row, other, trials.rows)
            for side in range(sides):
                if start <= cells[side] < stop:
                    own = slice(side * tests.rows, (side + 1) * tests.rows)
                    block = result[cells[side], 0 if side == other else facets[side] + 1]
                    multiply(1.0, tested[own].T, values[own], 1.0, block)


@compiled
def weighted_bases(
    result: Array, basis: Array, terms: Terms, trials: Tables, workspace: Array
) -> None:
    """Store (rows, test samples, t) the factor of each test sample, for each trial basis vector.

    The batch must have only one side.
    """
    given = matrix(workspace, 0, trials.rows, basis.shape[2])
    for row in range(len(result)):
        for side in range(len(terms.cells)):
            sample_basis(given, basis[terms.cells[side, row]], trials, terms.facets[side, row])
            _apply_factors(result[row], given, terms, row, side, trials.rows)


@compiled
def _apply_factors(
    values: Array, sampled: Array, terms: Terms, row: int, side: int, size: int
) -> None:
    """Overwrite ``values`` with Σ weight · factor · trial sample, for each test sample.

    Only the trial samples of ``side`` count. ``size`` is the number of trial samples on a side.
    """
    clear(values.reshape(values.size))
    for term in range(len(terms.places)):
        factor, factor_step, test, test_step, trial, trial_step = terms.places[term]
        if side * size <= trial < (side + 1) * size:
            for point, weight in enumerate(terms.weights):
                own = weight * terms.factors[factor + point * factor_step, row]
                value, given = values[test + point * test_step], sampled[trial + point * trial_step]
                for j in range(len(value)):
                    value[j] += own * given[j]
