"""Section 3: the statements on one Oseen problem."""

from collections.abc import Iterator

import numpy as np
from attrs import evolve

from trefftzframe.analysis import Theory
from trefftzframe.analysis.constants.eigenvalues import form_norm
from trefftzframe.testing.properties import uniformity
from trefftzframe.testing.properties.trial import ROUND_OFF, Bound, Trial


def formulations_are_equivalent(trial: Trial) -> Iterator[Bound]:
    """Theorem 3.1: the reduced solution lifts to the solver's solution, pressure included."""
    theory, step = trial.theory, trial.strong_steps[0]
    lifted, size = theory.reduced.lifted(step.wind), step.wind.shape[1]
    member = np.hstack([step.wind, 0 * lifted[:, size:]])
    full = theory.mapping(theory.mapping.start(member))[:, : lifted.shape[1]]
    for name, norm, part in (
        ("velocity", theory.norms.velocity, np.s_[:, :size]),
        ("pressure", theory.norms.pressure, np.s_[:, size:]),
        ("pressure with its mean", np.linalg.norm, np.s_[:, size:]),
    ):
        yield Bound(name, float(norm((lifted - full)[part])), ROUND_OFF * float(norm(full[part])))


def convection_is_nonnegative(trial: Trial) -> Iterator[Bound]:
    """Assumption 3.2: c_h(w; u, u) ≥ 0, for the worst u."""
    matrix = trial.theory.convection(trial.strong_steps[0].wind).toarray()
    lowest = np.linalg.eigvalsh(matrix + matrix.T)[0] / 2
    yield Bound("worst u", max(-lowest, 0), ROUND_OFF * np.abs(matrix).max())


def convection_is_continuous(trial: Trial) -> Iterator[Bound]:
    """Assumption 3.2: c_h(w; u, v) ≤ β_c ‖w‖ ‖u‖_* ‖v‖ for the worst u and v, and w of any size.

    β_c is found without regard to the sample's fields, and must serve a refinement.
    """
    theory, norm = trial.theory, trial.theory.norms.velocity
    for name, w in (("admissible", trial.steps[0].wind), ("large", 1e4 * trial.steps[1].wind)):
        value = form_norm(theory.convection(w), theory.norms.velocity_star, norm)[0]
        yield Bound(f"{name} w", value, theory.convection_continuity * norm(w), consistency=True)
    yield from uniformity.of_the_convection(trial)


def local_convection_is_bounded(trial: Trial) -> Iterator[Bound]:
    """‖h ν^(-1/2) Π^(k-2)(w·∇v)‖ ≤ ν^(1/2) |w|_{h,d} ‖∇v‖ for the worst v, and C_γ bounds |w|."""
    theory, step, mesh = trial.theory, trial.steps[0], trial.sample.mesh
    size = theory.resolution(step.wind)
    factor = theory.resolution.c_gamma * mesh.geometry.diameters.max() ** (1 - mesh.dimension / 4)
    yield Bound(
        "C_gamma",
        theory.viscosity * size,
        factor * theory.norms.velocity(step.wind),
        consistency=True,
    )
    trial.require_constraints()
    yield Bound("worst v", step.local_convection, size)
    yield from uniformity.of_the_resolution(trial)


def local_operator_is_stable(trial: Trial) -> Iterator[Bound]:
    """Corollary 3.3 and Remark 3.6: α_w ≥ α₀ − |w|_{h,d}, and β_w² ≤ 2 β₀² + 2 |w|²_{h,d}."""
    trial.require_constraints()
    resolution, rest, step = trial.theory.resolution, trial.theory.stokes, trial.steps[0]
    size = resolution(step.wind)
    # The change is bounded in both directions, which is the sharper test.
    yield Bound("full", abs(rest.local_stability - step.local_stability), size)
    limit = 2**0.5 * np.hypot(rest.local_continuity, size)
    yield Bound("continuity", step.local_continuity, limit)
    if trial.has_reduced_operator:
        step = trial.strong_steps[0]
        change = abs(rest.reduced_local_stability - step.reduced_local_stability)
        yield Bound("reduced", change, resolution(step.wind))


def oseen_form_is_coercive(trial: Trial) -> Iterator[Bound]:
    """Theorem 3.5: the coercivity is positive. Remark 3.6: a larger penalty makes it 1/2."""
    step = trial.steps[0]
    yield Bound("1 - coercivity", 1 - step.coercivity, 1)
    if isinstance(trial.method.penalty, str):  # a computed penalty has no factor to raise
        return
    method = evolve(trial.method, penalty=4 * trial.method.penalty)
    stiffer = Theory(trial.theory.problem, method, trial.backend)
    yield Bound("1/2 at four times the penalty", 1 / 2, stiffer.at(step.wind).coercivity)


def energy_is_bounded(trial: Trial) -> Iterator[Bound]:
    """Theorem 3.5: ν ‖S_r(w)‖_{1,h} ≤ C_S ‖f‖, with a C_S that depends on neither f nor h."""
    theory, step = trial.theory, trial.strong_steps[0]
    limit = step.energy_constant * theory.norms.l2(theory.force)
    yield Bound(
        "random f", theory.viscosity * theory.norms.velocity(step.velocity), limit, consistency=True
    )
    yield from uniformity.of_the_energy(trial)
