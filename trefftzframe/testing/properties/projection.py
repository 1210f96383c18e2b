"""Lemma 4.2, on the full and on the reduced space."""

from collections.abc import Iterator

import numpy as np
from attrs import frozen

from trefftzframe.analysis import Norm
from trefftzframe.analysis.constants.eigenvalues import operator_norm
from trefftzframe.analysis.objects.subspaces import Sparse, diagonal
from trefftzframe.core import TrefftzSpace
from trefftzframe.linalg.arrays import Array
from trefftzframe.linalg.operators import times
from trefftzframe.testing.properties.trial import ROUND_OFF, Bound, Trial


def projection_is_consistent(trial: Trial) -> Iterator[Bound]:
    """Π lands in the target space, moves along the fixed complement, composes and inverts."""
    for setting in _settings(trial):
        (first, second, _), (k1, k2, k3) = setting.spaces, setting.operators
        v, norm = setting.random_function(trial.sample.fields[0].seed), setting.norm
        moved = first.projection_to(k2)(v)
        differences = {
            "is the identity for w1 = w2": first.projection_to(k1)(v) - v,
            "inverts": second.projection_to(k1)(moved) - v,
            "composes": second.projection_to(k3)(moved) - first.projection_to(k3)(v),
            "moves along the complement": (
                times(first.right_inverse, times(k1, moved - v)) - (moved - v)
            ),
        }
        for name, difference in differences.items():
            yield Bound(f"{setting.name}: {name}", norm(difference), ROUND_OFF * norm(v))
        yield _vanishes(f"{setting.name}: lands in the kernel", diagonal(k2), moved)
        if setting.constraints is not None:
            step = trial.strong_steps[1]
            pressure = times(trial.theory.reduced.pressure_lifting(step.wind), moved)
            lifted = np.hstack([moved, pressure])
            yield _vanishes(
                "reduced: lifts to a Trefftz pair", diagonal(step.local_operator), lifted
            )
            yield _vanishes("reduced: keeps b_h(v, q) = 0", setting.constraints, moved)


def projection_is_stable(trial: Trial) -> Iterator[Bound]:
    """‖Π v − v‖ ≤ |w₁ − w₂|_{h,d} ‖v‖ / α_{w₂}, for a random v and for the worst one."""
    for setting in _settings(trial):
        projection, norm = setting.spaces[0].projection_to(setting.operators[1]), setting.norm
        shift = diagonal(projection.target.right_inverse @ setting.operators[1])
        worst = operator_norm(shift.dot, shift.T.dot, setting.source, norm)[1]
        random = setting.random_function(trial.sample.fields[0].seed)
        for name, v in (("random", random), ("worst", worst.reshape(random.shape))):
            limit = setting.distance / setting.stability * norm(v)
            yield Bound(f"{setting.name}: {name} v", norm(projection(v) - v), limit)


@frozen(eq=False)
class _Setting:
    """Three Trefftz spaces of one formulation, with |w₁ − w₂|_{h,d} and α_{w₂}."""

    name: str
    spaces: list[TrefftzSpace]
    operators: list[Array]
    norm: Norm
    constraints: Sparse | None
    distance: float
    stability: float

    @property
    def source(self) -> Norm:
        return self.norm.on(self.spaces[0].basis, self.constraints)

    def random_function(self, seed: int) -> Array:
        noise = np.random.default_rng(seed).normal(size=self.spaces[0].basis.shape[:2])
        functional = np.sqrt(self.norm.gram.diagonal()) * noise.ravel()
        return self.source.riesz(functional).reshape(noise.shape)


def _settings(trial: Trial) -> Iterator[_Setting]:
    trial.require_constraints()
    theory, steps = trial.theory, trial.steps
    yield _Setting(
        "full",
        [step.trefftz_space for step in steps],
        [step.local_operator for step in steps],
        theory.norms.energy,
        None,
        theory.resolution(steps[0].wind - steps[1].wind),
        steps[1].local_stability,
    )
    if trial.has_reduced_operator:
        reduced, steps = theory.reduced, trial.strong_steps
        yield _Setting(
            "reduced",
            [reduced.trefftz_space(step.wind) for step in steps],
            [reduced.local_operator(step.wind) for step in steps],
            theory.norms.velocity,
            reduced.constraints,
            theory.resolution(steps[0].wind - steps[1].wind),
            steps[1].reduced_local_stability,
        )


def _vanishes(name: str, matrix: Sparse, function: Array) -> Bound:
    terms = abs(matrix) @ np.abs(function.ravel())
    return Bound(name, np.abs(matrix @ function.ravel()).max(), ROUND_OFF * terms.max())
