"""A penalty that lacks a power of h is stable on coarse meshes, so no solve there can show it."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from attrs import evolve

from trefftzframe.forms.tree import BOUNDARY, INTERIOR
from trefftzframe.linalg.arrays import Array
from trefftzframe.solving.penalty_terms import PENALTY
from trefftzframe.testing.properties.equations.consistency import SHARING, TOLERANCE, excused
from trefftzframe.testing.properties.equations.level import Level
from trefftzframe.testing.properties.equations.points import Points
from trefftzframe.testing.properties.equations.terms import Term, coefficients_of, terms_of
from trefftzframe.testing.properties.trial import Bound
from trefftzframe.testing.properties.uniformity import GROWTH


def penalty_scales_with_the_mesh(level: Level) -> Iterator[Bound]:
    """Where a jump multiplies a flux with m more derivatives, its penalty grows like h⁻ᵐ."""
    terms = terms_of(level.discretisation.dg_form)
    bounds = [*_bounds(Points.in_cells(level), terms[INTERIOR], "interior facets")]
    if level.problem.mesh.boundaries:
        bounds += _bounds(Points.on_the_boundary(level), terms[BOUNDARY], "the boundary")
    yield from excused(bounds, SHARING * bool(level.equation.shared_forms))


def _bounds(points: Points, terms: Sequence[Term], place: str) -> Iterator[Bound]:
    """By how much each penalty falls behind its flux when a tiny h is halved."""
    groups, level = defaultdict(list), points.level
    for term in terms:
        if (trial := term.trial) and not trial.side and not term.test.side:
            same = trial.source == term.test.source
            groups[term.field, same, len(term.test.axes), len(trial.axes)].append(term)
    for (field, same, high, low), fluxes in groups.items():
        penalty = groups.get((field, True, low, low), [])
        if not same or high <= low:
            continue
        if not penalty and (field, False, low, low) in groups:
            continue  # it is imaginary, as for waves, and that is stable on any mesh
        read = coefficients_of(penalty) - {"diameter"}
        if level.growth(read) or (level.equation.tuning and PENALTY in read):
            continue  # a coefficient carries the size
        flux, weight = _sizes(points, fluxes), _sizes(points, penalty)
        with np.errstate(all="ignore"):
            lags = np.where(weight[1] > 0, flux[1] / flux[0] * weight[0] / weight[1], np.inf)
        lag = 2 ** (high - low) * float(lags[flux[0] > 0].max(initial=0))
        yield Bound(f"jump of {'∇' * low}{field.name!r} on {place}", lag, GROWTH)


def _sizes(points: Points, terms: Sequence[Term]) -> Array:
    """(2, points) the size of the factors, for a tiny h and for half of it."""
    found = [evolve(points, stretch=h).sums([t.factor for t in terms]) for h in (2e-12, 1e-12)]
    return np.array([(abs(own) * (abs(own) > TOLERANCE * size)).sum(axis=0) for own, size in found])
