"""Integrates over one patch."""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from trefftzframe.backends.numpy.patches import Patch
from trefftzframe.backends.numpy.programs import program
from trefftzframe.core.algebra.arrays import Array
from trefftzframe.core.language.scalars import Scalar
from trefftzframe.core.parallel.threads import BATCH


def factors_on(patch: Patch, integrand: Scalar, known: Any) -> dict[Any, Array]:
    """The factor (cells, q or 1) of each test atom or pair of atoms, unless it is zero."""
    first = patch.sides[0]
    found = program(integrand, first.mesh.dimension, first.curved)(partial(_leaf, patch, known))
    return {atoms: factor * patch.measure for atoms, factor in found.items() if factor.any()}


def blocks(patch: Patch, integrand: Scalar, known: Any) -> Iterator[tuple[Any, Array]]:
    """The integrals, each with its place in (cells, slots, components, n, components, n)."""
    terms: dict[Any, dict[Any, Array]] = defaultdict(dict)
    for atoms, factor in factors_on(patch, integrand, known).items():
        terms[tuple((a.side, a.component or 0) for a in atoms)][atoms] = factor
    for ((side, component), *trial), factors in terms.items():
        own = patch.sides[side]
        if not trial:
            for facet, rows in own.groups:
                tested = [
                    _tested(f[rows], own.table(facet, a.degree, a.axes), patch.weights)
                    for (a,), f in factors.items()
                ]
                yield (own.cells[rows], 0, component), sum(tested[1:], tested[0])
            continue
        (other, column), *_ = trial
        for facets, rows in [((f, f), r) for f, r in own.groups] if other == side else patch.pairs:
            place = own.cells[rows], 0 if other == side else facets[side] + 1, component
            parts = [
                (f[rows], *(own.table(facets[a.side], a.degree, a.axes) for a in atoms), atoms[0])
                for atoms, f in factors.items()
            ]
            yield (*place, slice(None), column), _contracted(parts, patch.weights)


def _leaf(patch: Patch, known: Any, kind: str, data: Any) -> Any:
    match kind:
        case "constant":
            return np.float64(known[data])
        case "normal":
            return patch.sides[0].normal[data]
        case "height":
            return patch.sides[data].height
        case "inverse":
            side = patch.sides[data[0]]
            return (side.inverse if len(data) == 3 else side.bending)[data[1:]]
    function, side = known[data.source], patch.sides[data.side]
    values = function.values if data.component is None else function.values[:, data.component]
    rows = patch.exterior if function.on_boundary else side.cells
    return side.evaluate(values[rows], data.degree, data.axes)


def _tested(factor: Array, table: Array, weights: Array) -> Array:
    return (factor * weights) @ table.T


def _contracted(terms: list[Any], weights: Array) -> Array:
    """(cells, n, m) the sum over terms and points of factor · test table · trial table."""
    factor, test, trial, _ = terms[0]
    result, varying = np.zeros((len(factor), len(test), len(trial))), defaultdict(list)
    if constant := [term for term in terms if term[0].shape[1] == 1]:
        tensors = [((test * weights) @ trial.T).ravel() for _, test, trial, _ in constant]
        np.matmul(np.hstack([t[0] for t in constant]), tensors, out=result.reshape(len(result), -1))
    for term in terms:
        if term[0].shape[1] > 1:
            varying[term[3]].append(term)
    size = BATCH // trial.size + 1
    for group in varying.values():
        # Terms with one test table meet at the points, so that one product with it serves all.
        factors, trials = np.array([t[0] for t in group]).T, np.array([t[2] for t in group])
        trials, tests = trials.transpose(2, 0, 1).copy(), group[0][1] * weights
        for rows in (slice(i, i + size) for i in range(0, len(result), size)):
            part = np.ascontiguousarray(factors[:, rows])
            at_points = part @ trials if len(group) > 1 else part * trials
            result[rows] += np.tensordot(tests, at_points, 1).swapaxes(0, 1)
    return result
