"""Sections 4.1 and 4.2: Brouwer's and Banach's theorem."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise

import numpy as np

from trefftzframe.analysis import NotApplicable, Theory
from trefftzframe.analysis.certificate import smallness
from trefftzframe.analysis.objects.picard_iterates import picard_iterates
from trefftzframe.linalg.arrays import Array
from trefftzframe.testing.properties import uniformity
from trefftzframe.testing.properties.trial import ROUND_OFF, Bound, Trial, require_no_reaction


def ball_maps_into_itself(trial: Trial) -> Iterator[Bound]:
    """Theorem 4.1, for the largest force that it admits.

    C_S is sampled at other fields. With C_γ, it must serve a refinement.
    """
    constant = max(step.energy_constant for step in (trial.theory.stokes, *trial.steps[1:]))
    size = smallness.brouwer_radius(trial.theory, constant)
    yield Bound("|S_r(w)|", *_image_and_radius(trial, size), consistency=True)
    yield from uniformity.of_the_energy(trial)
    yield from uniformity.of_the_resolution(trial)
    fine = trial.refined
    size = smallness.brouwer_radius(fine.theory, uniformity.energy_constant(trial))
    size *= uniformity.GROWTH * trial.theory.resolution.c_gamma / fine.theory.resolution.c_gamma
    yield Bound("refined: |S_r(w)|", *_image_and_radius(fine, size))


def _image_and_radius(trial: Trial, size: float) -> tuple[float, float]:
    """|S_r(w)| and |w|, after scaling the force so that Brouwer's radius ``size`` becomes |w|."""
    w = trial.steps[0].wind
    radius = trial.theory.resolution(w)
    theory = trial.scaled(radius / size)
    return theory.resolution(theory.at(w).velocity), radius


def map_is_lipschitz(trial: Trial) -> Iterator[Bound]:
    """Lemma 4.3, with Λ and C_res from the sample's mesh, there and on a refinement.

    That bound is wide, so its constants must serve the refinement one by one too. The norm of
    the derivative is the best constant, and is attained.
    """
    theory, norm, start = trial.theory, trial.theory.norms.velocity, trial.strong_steps[0]
    change = 1e-3 * theory.viscosity * start.steepest_direction
    end = theory.at(start.wind + change)
    for name, (first, second) in (("random", trial.steps[:2]), ("worst", (start, end))):
        limit = max(first.contraction, second.contraction) * norm(first.wind - second.wind)
        yield Bound(f"{name} pair", norm(first.velocity - second.velocity), limit, consistency=True)
    slope = (start.derivative(change) + end.derivative(change)) / 2
    misfit = norm(end.velocity - start.velocity - slope)
    yield Bound("derivative", misfit, 1e-3 * norm(slope), consistency=True)
    yield from uniformity.of_the_energy(trial)
    yield from uniformity.of_the_convection(trial, turns=2)
    yield from uniformity.of_the_resolution(trial)
    with suppress(NotApplicable):  # without a reduced formulation there is no Λ
        yield from _lipschitz_as_printed(trial)


def _lipschitz_as_printed(trial: Trial) -> Iterator[Bound]:
    arguments = trial.theory, uniformity.energy_constant(trial), [trial.theory.stokes]
    banach = smallness.banach_constant(*arguments)
    residual = smallness.resolution_constant(*arguments, trial.radius)

    def bound(name: str, theory: Theory, change: Array, response: Array) -> Bound:
        limit = banach * theory.norms.velocity(change)
        limit += residual * theory.viscosity * theory.resolution(change)
        return Bound(name, theory.norms.velocity(response), smallness.data_size(theory) * limit)

    one, two = trial.steps[:2]
    yield bound("as printed", trial.theory, one.wind - two.wind, one.velocity - two.velocity)
    for name, level in (("as printed", trial), ("refined: as printed", trial.refined)):
        change = level.steps[0].steepest_direction  # the limit of the worst pairs at this w
        yield bound(name, level.theory, change, level.steps[0].derivative(change))


def contraction_scales_with_the_data(trial: Trial) -> Iterator[Bound]:
    """Lemma 4.3: at equal w / ν, the constant is proportional to ‖f‖ / ν²."""
    require_no_reaction(trial.theory)
    step, other = trial.strong_steps[0], trial.scaled(force=0.3, viscosity=7)
    if (other.mapping.imposed != trial.theory.mapping.imposed).any():
        raise NotApplicable("the method chooses other constraints for the other force")
    scaled = other.at(7 * step.wind).contraction
    yield Bound(
        "0.3 |f| / nu^2 at 7 nu", abs(scaled / 0.3 - step.contraction), 1e-4 * step.contraction
    )


def small_data_give_a_contraction(trial: Trial) -> Iterator[Bound]:
    """Theorem 4.4: for the largest force that its conditions admit, L is 1/2 at most."""
    theory, radius = trial.theory, trial.radius
    steps = [theory.stokes, trial.steps[1]]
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
    elsewhere = np.zeros_like(theory.stokes.solution)
    elsewhere[:, : w.shape[1]] = norm(theory.stokes.velocity) / norm(w) * w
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
