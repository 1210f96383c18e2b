"""Takes functions to the points of a patch, weights them there, and tests them."""

from typing import NamedTuple

from trefftzframe.backends.numpy.samples import Tables
from trefftzframe.core.algebra.arrays import Array
from trefftzframe.core.compiled.blas import clear, matrix, multiply
from trefftzframe.core.compiled.jit import compiled


class Terms(NamedTuple):
    """An operator on a patch. Each term is a factor, a test sample and a trial sample.

    Attributes:
        cells: (sides, rows).
        facets: (sides, rows) the local numbers.
        weights: (q,).
        places: (terms, 5) the factor; then for the test and the trial sample, its row among the
            samples of both sides at the first point, and the step from point to point.
        constant: (factors, rows) the first factors.
        varying: (factors, q, rows) the others.
    """

    cells: Array
    facets: Array
    weights: Array
    places: Array
    constant: Array
    varying: Array


@compiled
def add_product(
    result: Array,
    vector: Array,
    terms: Terms,
    tests: Tables,
    trials: Tables,
    start: int,
    stop: int,
    most: int,
    room: Array,
) -> None:
    """Add the product with (cells, n) for some rows, at most so many at a time."""
    sides, tested, given = len(terms.cells), tests.rows, trials.rows
    while start < stop:
        width = 1
        while width < min(most, stop - start) and _alike(terms.facets, start, start + width):
            width += 1
        values = matrix(room, 0, sides * tested, width)
        sampled, spare = (
            matrix(room, values.size, sides * given, width),
            room[sides * (tested + given) * width :],
        )
        for side in range(sides):
            cells = terms.cells[side, start : start + width]
            _sample(
                sampled[side * given :], vector, cells, trials, terms.facets[side, start], spare
            )
        clear(room[: values.size])
        for term in range(len(terms.places)):
            factor, test, test_step, trial, trial_step = terms.places[term]
            for point, weight in enumerate(terms.weights):
                own = (
                    terms.constant[factor, start:]
                    if factor < len(terms.constant)
                    else terms.varying[factor - len(terms.constant), point, start:]
                )
                value, sample = (
                    values[test + point * test_step],
                    sampled[trial + point * trial_step],
                )
                for j in range(width):
                    value[j] += weight * own[j] * sample[j]
        for side in range(sides):
            cells = terms.cells[side, start : start + width]
            _test(result, values[side * tested :], cells, tests, terms.facets[side, start], spare)
        start += width


@compiled
def _alike(facets: Array, first: int, second: int) -> bool:
    return facets[0, first] == facets[0, second] and facets[-1, first] == facets[-1, second]


@compiled
def _sample(
    sampled: Array, vector: Array, cells: Array, tables: Tables, facet: int, room: Array
) -> None:
    for part in range(len(tables.parts)):
        first, components, size, row, line, lines = tables.parts[part]
        members = matrix(room, 0, components * len(cells), size)
        for component in range(components):
            for i, cell in enumerate(cells):
                own, given = (
                    members[component * len(cells) + i],
                    vector[cell, first + component * size :],
                )
                for j in range(size):
                    own[j] = given[j]
        out = sampled[row : row + lines * components].reshape((lines, len(members)))
        multiply(1.0, tables.values[facet, line : line + lines, :size], members.T, 0.0, out)


@compiled
def _test(
    result: Array, values: Array, cells: Array, tables: Tables, facet: int, room: Array
) -> None:
    for part in range(len(tables.parts)):
        first, components, size, row, line, lines = tables.parts[part]
        members = matrix(room, 0, components * len(cells), size)
        given = values[row : row + lines * components].reshape((lines, len(members)))
        multiply(1.0, given.T, tables.values[facet, line : line + lines, :size], 0.0, members)
        for component in range(components):
            for i, cell in enumerate(cells):
                own, total = (
                    members[component * len(cells) + i],
                    result[cell, first + component * size :],
                )
                for j in range(size):
                    total[j] += own[j]


@compiled
def add_restricted(
    result: Array,
    basis: Array,
    terms: Terms,
    tests: Tables,
    trials: Tables,
    alike: bool,
    start: int,
    stop: int,
    room: Array,
) -> None:
    """Add Tᵀ A T in the rows of a range of cells. Tests and trials may be sampled alike."""
    (sides, rows), size = terms.cells.shape, basis.shape[2]
    values = matrix(room, 0, sides * tests.rows, size)
    given = matrix(room, values.size, sides * trials.rows, size)
    tested = given if alike else matrix(room, values.size + given.size, len(values), size)
    for row in range(rows):
        cells, facets = terms.cells[:, row], terms.facets[:, row]
        if not (start <= cells[0] < stop or start <= cells[-1] < stop):
            continue
        for side in range(sides):
            _sample_basis(given[side * trials.rows :], basis[cells[side]], trials, facets[side])
            if not alike:
                _sample_basis(tested[side * tests.rows :], basis[cells[side]], tests, facets[side])
        for other in range(sides):
            _weight(values, given, terms, row, other * trials.rows, (other + 1) * trials.rows)
            for side in range(sides):
                if start <= cells[side] < stop:
                    own = slice(side * tests.rows, (side + 1) * tests.rows)
                    block = result[cells[side], 0 if side == other else facets[side] + 1]
                    multiply(1.0, tested[own].T, values[own], 1.0, block)


@compiled
def weighted_bases(result: Array, basis: Array, terms: Terms, trials: Tables, room: Array) -> None:
    """(rows, test samples, t) what multiplies the test samples, on a patch with one side."""
    given = matrix(room, 0, trials.rows, basis.shape[2])
    for row in range(len(result)):
        _sample_basis(given, basis[terms.cells[0, row]], trials, terms.facets[0, row])
        _weight(result[row], given, terms, row, 0, trials.rows)


@compiled
def _sample_basis(sampled: Array, basis: Array, tables: Tables, facet: int) -> None:
    count = basis.shape[1]
    for part in range(len(tables.parts)):
        first, components, size, row, line, lines = tables.parts[part]
        out = sampled[row : row + lines * components].reshape((lines, components * count))
        for component in range(components):
            own = basis[first + component * size : first + (component + 1) * size]
            table, columns = (
                tables.values[facet, line : line + lines, :size],
                slice(component * count, (component + 1) * count),
            )
            multiply(1.0, table, own, 0.0, out[:, columns])


@compiled
def _weight(values: Array, sampled: Array, terms: Terms, row: int, start: int, stop: int) -> None:
    """The sum of the terms whose trial samples lie in a range."""
    clear(values.reshape(values.size))
    for term in range(len(terms.places)):
        factor, test, test_step, trial, trial_step = terms.places[term]
        if start <= trial < stop:
            for point, weight in enumerate(terms.weights):
                own = weight * (
                    terms.constant[factor, row]
                    if factor < len(terms.constant)
                    else terms.varying[factor - len(terms.constant), point, row]
                )
                value, sample = (
                    values[test + point * test_step],
                    sampled[trial + point * trial_step],
                )
                for j in range(len(value)):
                    value[j] += own * sample[j]
