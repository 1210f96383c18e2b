"""Section 4.3: the distance from the DG solution."""

from collections.abc import Iterator
from functools import cache

import numpy as np
from attrs import frozen

from trefftzframe.analysis import NotApplicable, Theory
from trefftzframe.flow import NavierStokes, StandardDG, Velocity
from trefftzframe.forms.polynomials import quadrature, tabulate
from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh import Mesh, MeshFunction
from trefftzframe.mesh.description import MeshDescription
from trefftzframe.testing.properties.fixed_points import iterates
from trefftzframe.testing.properties.trial import (
    Bound,
    Trial,
    require_no_reaction,
    require_vector_tests,
)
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


def local_defect_is_bounded(trial: Trial) -> Iterator[Bound]:
    """Lemma 4.7, with the constants of its proof. For the error e of the DG solution w:

    ‖R‖_ℚ' ≤ (√d + |w|_{h,d}) ‖e‖_{𝕏,*} + h ν^(-1/2) ‖∇u‖_{L⁴} ‖e‖_{L⁴}.

    That implies the lemma, which adds a best approximation and bounds ‖e‖_{L⁴} by ‖e‖_{1,h}.
    """
    require_no_reaction(_constrained(trial.theory))
    mesh, root = _shrunk(trial.sample.mesh, 0.4), trial.sample.viscosity**0.5
    flow, d = ExactFlow(Waves(trial.sample.force.seed), trial.sample.viscosity), mesh.dimension
    theory = Theory(flow.problem(mesh), trial.method, trial.backend)
    # Two more degrees hold the exact flow far better than the DG solution does.
    richer = StandardDG(trial.method.degree + 2)
    norms, step = Theory(theory.problem, richer, "numpy").norms, theory.at(theory.dg_solution)
    require_vector_tests(theory, step)
    velocity, pressure = _dg_errors(theory, flow, richer)
    star = np.hypot(root * norms.velocity_star(velocity), norms.pressure(pressure) / root)

    points, weights = quadrature(d, 4 * richer.degree)
    geometry, velocity = (
        mesh._simplices.geometry,
        MeshFunction(mesh, velocity, richer.degree)._on_simplices.values,
    )
    measure = (np.abs(geometry.determinants)[:, None] * weights).ravel()
    slopes = flow.gradient(*geometry.positions(points).reshape(-1, d).T).reshape(d * d, -1)
    errors = (velocity @ tabulate(richer.degree, points).T).swapaxes(0, 1).reshape(d, -1)
    l4 = [(measure @ np.square(values).sum(axis=0) ** 2) ** 0.25 for values in (slopes, errors)]

    limit = (d**0.5 + theory.resolution(step.wind)) * star
    limit += mesh.geometry.diameters.max() / root * l4[0] * l4[1]
    yield Bound("defect", step.local_defect(theory.dg_solution), float(limit))


def _dg_errors(theory: Theory, flow: "ExactFlow", richer: StandardDG) -> Iterator[Array]:
    """The errors of the velocity and the pressure, as coefficients of a higher degree."""
    mesh, mapping = theory.problem.mesh, theory.mapping
    member = mapping.partition.gather(theory.dg_solution)
    exact = (richer.velocity, flow.velocity), (richer.pressure, flow.pressure)
    for own, (field, data) in zip(mapping.space.fields, exact, strict=True):
        error = MeshFunction.of(mesh, data, field.degree, vector=field.vector).values.copy()
        values = mapping.space.part(member, own)
        error[..., : values.shape[-1]] -= values
        yield error


def defect_falls_at_the_dg_rate(trial: Trial) -> Iterator[Bound]:
    """Corollary 4.8: defect and distance are O(h^k), to within half an order.

    The mesh shrinks within one exact solution, so that few cells show the asymptotic rate. Two
    Taylor terms may cancel on one size, and spoil the rate from there. Then it shrinks further.
    """
    require_no_reaction(_constrained(trial.theory))
    sample, gain = trial.sample, 2 ** (0.5 - trial.method.degree)
    flow = ExactFlow(Waves(sample.force.seed), sample.viscosity)

    @cache
    def figures(scale: float) -> dict[str, tuple[float, float]]:
        """Each with its round-off, which a high degree reaches."""
        mesh = _shrunk(sample.mesh, scale)
        theory = Theory(flow.problem(mesh), trial.method, trial.backend)
        dg, root = theory.at(theory.dg_solution), scale ** (mesh.dimension / 2)
        noise = 1e-9 * theory.norms.velocity(dg.wind) / root
        return {
            "defect": (dg.local_defect(theory.dg_solution) / root, sample.viscosity**0.5 * noise),
            "distance": (theory.norms.velocity(iterates(theory)[-1] - dg.wind) / root, noise),
        }

    for name, (fine, floor) in figures(0.1).items():
        limit = max(gain * figures(0.2)[name][0], floor)
        for scale in (0.05, 0.025):
            if fine <= limit:
                break
            finer, floor = figures(scale)[name]
            if finer > floor:  # round-off shows no rate, and so acquits nothing
                fine, limit = finer, gain * figures(2 * scale)[name][0]
        yield Bound(name, fine, limit)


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

    def gradient(self, *x: Array) -> Array:
        """∇u (d, d, points)."""
        amplitudes, numbers, angles = self._parts(x)
        return np.einsum("wi,wj,wp->ijp", amplitudes, numbers, np.cos(angles))

    def pressure(self, *x: Array) -> Array:
        """p (points,)."""
        return self.viscosity**2 * np.sin(self._parts(x)[2]).sum(axis=0)

    def force(self, *x: Array) -> Array:
        """f (d, points)."""
        (amplitudes, numbers, angles), nu = self._parts(x), self.viscosity
        diffusion = nu * np.square(numbers).sum(axis=1, keepdims=True) * np.sin(angles)
        convection = numbers @ self.velocity(*x) * np.cos(angles)
        return amplitudes.T @ (diffusion + convection) + nu**2 * numbers.T @ np.cos(angles)

    def _parts(self, x: tuple[Array, ...]) -> tuple[Array, Array, Array]:
        amplitudes, numbers, phases = self.waves.parts(len(x))
        along = (amplitudes * numbers).sum(axis=1) / np.square(numbers).sum(axis=1)
        transverse = self.viscosity * (amplitudes - along[:, None] * numbers)
        return transverse, numbers, numbers @ np.array(x) + phases


def _shrunk(mesh: Mesh, size: float) -> Mesh:
    plan = mesh._plan
    points = plan.points / np.ptp(plan.points, axis=0).max()
    points = size * (points - points.mean(axis=0))
    return Mesh._of(MeshDescription(points, plan.cells, division=plan.division))


def _constrained(theory: Theory) -> Theory:
    if not theory.mapping.imposed.any():
        raise NotApplicable("the method has no local constraints, so it is its own DG method")
    return theory
