"""Section 4.3: the distance from the DG solution."""

from collections.abc import Iterator

import numpy as np
from attrs import frozen

from trefftzframe.analysis import NotApplicable, Theory
from trefftzframe.core.algebra.arrays import Array
from trefftzframe.flow import NavierStokes, Velocity
from trefftzframe.mesh import Mesh
from trefftzframe.testing.properties.fixed_points import iterates
from trefftzframe.testing.properties.trial import Bound, Trial
from trefftzframe.testing.strategies import Waves


def transfer_bounds_the_distance(trial: Trial) -> Iterator[Bound]:
    """Theorem 4.6 as printed, and with the best constant for the velocity in place of 1 / α."""
    theory = _constrained(trial.contracting)
    dg, own = theory.at(theory.dg_solution), theory.at(iterates(theory)[-1])
    margin = (1 - max(dg.contraction, own.contraction)) * theory.viscosity**0.5
    distance = theory.norms.velocity(own.wind - dg.wind)
    limit = dg.local_defect(theory.dg_solution) / margin
    yield Bound("as printed", distance, limit / dg.inf_sup)
    yield Bound("sharpened", distance, limit * dg.defect_gain)


def defect_falls_at_the_dg_rate(trial: Trial) -> Iterator[Bound]:
    """Lemma 4.7 and Corollary 4.8: defect and distance are O(h^k), to within half an order.

    The mesh shrinks within one exact solution, so that few cells show the asymptotic rate.
    """
    _constrained(trial.theory)
    sample, figures = trial.sample, []
    flow = ExactFlow(Waves(sample.force.seed), sample.viscosity)
    points = sample.mesh.points / np.ptp(sample.mesh.points, axis=0).max()
    for scale in (0.2, 0.1):
        mesh = Mesh(scale * (points - points.mean(axis=0)), sample.mesh.cells)
        theory = Theory(flow.problem(mesh), trial.method, trial.backend)
        dg, root = theory.at(theory.dg_solution), scale ** (mesh.dimension / 2)
        distance = theory.norms.velocity(iterates(theory)[-1] - dg.wind)
        figures.append((dg.local_defect(theory.dg_solution) / root, distance / root))
    # At a high degree, the figures of the smaller mesh are round-off.
    noise = 1e-9 * theory.norms.velocity(dg.wind) / root
    floors = sample.viscosity**0.5 * noise, noise
    for name, coarse, fine, floor in zip(("defect", "distance"), *figures, floors, strict=True):
        yield Bound(name, fine, max(coarse * 2 ** (0.5 - trial.method.degree), floor))


@frozen
class ExactFlow:
    """A solution of Navier–Stokes: ν times the transverse part of some waves."""

    waves: Waves
    viscosity: float

    def problem(self, mesh: Mesh) -> NavierStokes:
        """The problem that it solves on this mesh."""
        return NavierStokes(mesh, self.viscosity, Velocity(self.velocity), self.force)

    def velocity(self, *x: Array) -> Array:
        """u (d, points)."""
        amplitudes, _, angles = self._parts(x)
        return amplitudes.T @ np.sin(angles)

    def force(self, *x: Array) -> Array:
        """f (d, points), for the pressure ν² Σ sin(angle)."""
        (amplitudes, numbers, angles), nu = self._parts(x), self.viscosity
        diffusion = nu * np.square(numbers).sum(axis=1, keepdims=True) * np.sin(angles)
        convection = numbers @ self.velocity(*x) * np.cos(angles)
        return amplitudes.T @ (diffusion + convection) + nu**2 * numbers.T @ np.cos(angles)

    def _parts(self, x: tuple[Array, ...]) -> tuple[Array, Array, Array]:
        amplitudes, numbers, phases = self.waves.parts(len(x))
        along = (amplitudes * numbers).sum(axis=1) / np.square(numbers).sum(axis=1)
        transverse = self.viscosity * (amplitudes - along[:, None] * numbers)
        return transverse, numbers, numbers @ np.array(x) + phases


def _constrained(theory: Theory) -> Theory:
    if not theory.mapping.imposed.any():
        raise NotApplicable("the method has no local constraints, so it is its own DG method")
    return theory
