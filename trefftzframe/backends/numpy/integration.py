"""Integrates a form over one batch of cells or facets, into blocks of a matrix or a vector."""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from trefftzframe.backends.numpy.batches import Batch
from trefftzframe.backends.numpy.factors import evaluate
from trefftzframe.forms.scalars import Atom, Scalar
from trefftzframe.linalg.arrays import Array
from trefftzframe.runtime.threads import in_batches


def blocks(batch: Batch, integrand: Scalar, known: Any) -> Iterator[tuple[Any, Array]]:
    """The integrals, each with its place in (cells, slots, components, n, components, n)."""

    def table(facet: int, atom: Atom) -> Array:
        return batch.rule.table(facet, atom.degree - batch.drop, atom.axes)

    terms: dict[Any, dict[Any, Array]] = defaultdict(dict)
    for atoms, factor in evaluate([(batch, (integrand,))], known)[0].by_atoms().items():
        terms[tuple((a.side, a.component or 0) for a in atoms)][atoms] = factor
    for ((side, component), *trial), factors in terms.items():
        own = batch.sides[side]
        if not trial:
            for facet, rows in own.groups:
                tested = [
                    _tested(f[rows], table(facet, a), batch.weights) for (a,), f in factors.items()
                ]
                place = own.places(rows), 0, component, slice(tested[0].shape[1])
                yield place, sum(tested[1:], tested[0])
            continue
        (other, column), *_ = trial
        for facets, rows in [((f, f), r) for f, r in own.groups] if other == side else batch.pairs:
            slot = 0 if other == side else facets[side] + 1
            parts = [
                (f[rows], *(table(facets[a.side], a) for a in atoms), atoms[0])
                for atoms, f in factors.items()
            ]
            block = _contracted(parts, batch.weights)
            n, m = map(slice, block.shape[1:])
            yield (own.places(rows), slot, component, n, column, m), block


def _tested(factor: Array, table: Array, weights: Array) -> Array:
    return (factor * weights) @ table.T


def _contracted(terms: list[Any], weights: Array) -> Array:
    """(cells, n, m) the sum over terms and points of factor · test table · trial table."""
    factor, test, trial, _ = terms[0]
    shape, varying = (len(factor), len(test), len(trial)), defaultdict(list)
    if constant := [term for term in terms if term[0].shape[1] == 1]:
        tensors = [((test * weights) @ trial.T).ravel() for _, test, trial, _ in constant]
        result = (np.hstack([t[0] for t in constant]) @ tensors).reshape(shape)
    else:
        result = np.zeros(shape)
    for term in terms:
        if term[0].shape[1] > 1:
            varying[term[3]].append(term)
    for group in varying.values():
        # Sum the terms that share a test table at the points, and multiply by that table once.
        factors, trials = np.array([t[0] for t in group]).T, np.array([t[2] for t in group])
        trials, tests = trials.transpose(2, 0, 1).copy(), group[0][1] * weights
        in_batches(
            partial(_add_varying, result, tests, factors, trials), len(result), 2 * trial.size
        )
    return result


def _add_varying(result: Array, tests: Array, factors: Array, trials: Array, rows: slice) -> None:
    part = np.ascontiguousarray(factors[:, rows])
    at_points = part @ trials if trials.shape[1] > 1 else part * trials
    result[rows] += tests @ at_points.swapaxes(0, 1)
