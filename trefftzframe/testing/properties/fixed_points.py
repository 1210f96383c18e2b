"""Sections 4.1 and 4.2: Brouwer's and Banach's theorem."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from trefftzframe.analysis import Theory
from trefftzframe.analysis.certificate import smallness
from trefftzframe.analysis.objects.picard_iterates import picard_iterates
from trefftzframe.core.algebra.arrays import Array
from trefftzframe.testing.properties.trial import ROUND_OFF, Bound, Trial


def ball_maps_into_itself(trial: Trial) -> Iterator[Bound]:
    """Theorem 4.1, for the largest force that it admits. C_S is sampled at other fields."""
    first, *others = trial.steps
    constant = max(step.energy_constant for step in (trial.theory.at_rest, *others))
    radius = trial.theory.resolution(first.wind)
    theory = trial.scaled(radius / smallness.brouwer_radius(trial.theory, constant))
    yield Bound("|S_r(w)|", theory.resolution(theory.at(first.wind).velocity), radius)


def map_is_lipschitz(trial: Trial) -> Iterator[Bound]:
    """Lemma 4.3, with the norm of the derivative as its constant, which it attains."""
    theory, norm, start = trial.theory, trial.theory.norms.velocity, trial.strong_steps[0]
    change = 1e-3 * theory.viscosity * start.steepest_direction
    end = theory.at(start.wind + change)
    for name, (first, second) in (("random", trial.steps[:2]), ("worst", (start, end))):
        limit = max(first.contraction, second.contraction) * norm(first.wind - second.wind)
        yield Bound(f"{name} pair", norm(first.velocity - second.velocity), limit)
    slope = (start.derivative(change) + end.derivative(change)) / 2
    yield Bound("derivative", norm(end.velocity - start.velocity - slope), 1e-3 * norm(slope))


def contraction_scales_with_the_data(trial: Trial) -> Iterator[Bound]:
    """Lemma 4.3: at equal w / ν, the constant is proportional to ‖f‖ / ν²."""
    step = trial.strong_steps[0]
    scaled = trial.scaled(force=0.3, viscosity=7).at(7 * step.wind).contraction
    yield Bound(
        "0.3 |f| / nu^2 at 7 nu", abs(scaled / 0.3 - step.contraction), 1e-4 * step.contraction
    )


def small_data_give_a_contraction(trial: Trial) -> Iterator[Bound]:
    """Theorem 4.4: for the largest force that its conditions admit, L is 1/2 at most."""
    theory, radius = trial.theory, trial.radius
    steps = [theory.at_rest, trial.steps[1]]
    constant = max(step.energy_constant for step in steps)
    excess = max(
        smallness.brouwer_radius(theory, constant) / radius,
        4 * smallness.small_data(theory, constant, steps),
        4 * smallness.mesh_smallness(theory, constant, steps, radius),
    )
    small = trial.scaled(1 / excess)
    yield Bound("L", small.at(small.at(trial.steps[0].wind).velocity).contraction, 1 / 2)


def picard_converges(trial: Trial) -> Iterator[Bound]:
    """Theorem 4.4, for a force well beyond its conditions: one limit, at the rate L or faster."""
    theory, norm, w = trial.contracting, trial.theory.norms.velocity, trial.steps[2].wind
    elsewhere = np.zeros_like(theory.at_rest.solution)
    elsewhere[:, : w.shape[1]] = norm(theory.at_rest.velocity) / norm(w) * w
    paths = [iterates(theory, start) for start in (None, elsewhere)]
    limit = paths[0][-1]
    rate = max(theory.at(w).contraction for w in (limit, *paths[0][:2], *paths[1][:2]))
    yield Bound("L", rate, 1)
    yield Bound("one limit", norm(paths[1][-1] - limit), ROUND_OFF * norm(limit))
    for old, new in (pair for path in paths for pair in pairwise(path)):
        if norm(new - limit) > 10 * ROUND_OFF * norm(limit):
            yield Bound("rate", norm(new - limit), rate * norm(old - limit))
            yield Bound("a posteriori", norm(new - limit), rate / (1 - rate) * norm(new - old))


def iterates(theory: Theory, start: Array | None = None) -> list[Array]:
    """The velocities of Picard's iteration, which must converge."""
    members, failure = picard_iterates(theory.mapping, start)
    if failure:
        raise failure
    return [theory.at(member).wind for member in members]
