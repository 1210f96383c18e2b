"""The statements with an unknown constant, by how they scale with h. Two of them fail."""

import numpy as np
import pytest

import trefftzframe as tf
from trefftzframe.analysis import Norm, Theory
from trefftzframe.analysis.constants.eigenvalues import form_norm
from trefftzframe.analysis.objects.subspaces import diagonal
from trefftzframe.testing.properties.convergence import ExactFlow
from trefftzframe.testing.properties.fixed_points import iterates
from trefftzframe.testing.strategies import Waves


def on_squares(count, method=None):
    problem = tf.NavierStokes(tf.box_mesh((count, count)), 1, tf.NoSlip())
    return Theory(problem, method or tf.EmbeddedTrefftz(3))


@pytest.fixture(scope="module")
def steps():
    theories = [on_squares(count) for count in (4, 8)]
    return [(theory, theory.at(theory.field(Waves(0, 0.1)))) for theory in theories]


def cross_continuity(theory, step):
    reduced, norm = theory.reduced, theory.norms.velocity
    space = reduced.trefftz_space(step.wind)
    spaces = norm.on(space.right_inverse), norm.on(space.basis, reduced.constraints)
    return form_norm(reduced.oseen_form(step.wind), *spaces)[0]


def mixed_convection(theory, step):
    complement = np.linalg.svd(step.trefftz_space.right_inverse[:, :20], full_matrices=False)[0]
    trial = theory.norms.velocity_star.on(complement)
    test = theory.norms.velocity.on(theory.reduced.trefftz_space(step.wind).basis)
    return form_norm(theory.convection(step.wind), trial, test)[0] / theory.resolution(step.wind)


UNIFORM = {
    "c4": lambda theory, _: theory.resolution.c4,
    "c_gamma": lambda theory, _: theory.resolution.c_gamma,
    "convection_continuity": lambda theory, _: theory.convection_continuity,
    "cross_continuity": cross_continuity,
    "mixed_convection": mixed_convection,
    "local_stability": None,
    "reduced_local_stability": None,
    "local_continuity": None,
    "reduced_continuity": None,
    "coercivity": None,
    "reduced_inf_sup": None,
    "energy_constant": None,
}


@pytest.mark.parametrize("name", UNIFORM)
def test_a_constant_is_uniform_in_h(steps, name):
    coarse, fine = (UNIFORM[name](*s) if UNIFORM[name] else getattr(s[1], name) for s in steps)
    assert abs(np.log2(fine / coarse)) < 0.5


def test_the_trefftz_velocity_converges_as_the_dg_velocity_does():
    flow, figures = ExactFlow(Waves(0), 0.5), []
    for count in (4, 8):
        theory = Theory(flow.problem(tf.box_mesh((count, count))), tf.EmbeddedTrefftz(3))
        exact, dg = theory.field(flow.velocity), theory.at(theory.dg_solution)
        errors = [theory.norms.velocity(u - exact) for u in (dg.wind, iterates(theory)[-1])]
        figures.append([*errors, dg.local_defect(theory.dg_solution)])
    assert np.log2(np.divide(*figures)) == pytest.approx(3, abs=0.3)


def test_counterexample_to_the_continuity_of_the_full_oseen_form():
    """Lemma 3.4: for p = x, ‖p‖_{0,h} = O(h), but b_h(v, p) = (v₁, 1) for a smooth v."""
    ratios = []
    for count in (4, 8, 16):
        theory = on_squares(count)
        v = theory.field(lambda x, y: (x * (1 - x) * y * (1 - y), 0))
        p = theory.field(lambda x, y: (x, 0))[:, :6]
        trial, test = np.hstack([0 * v, p]), np.hstack([v, 0 * p])
        value = np.vdot(theory.mapping.dg_form.at(0 * trial).operator @ trial, test)
        ratios.append(value / theory.norms.energy_star(trial) / theory.norms.energy(test))
    assert np.log2(np.divide(ratios[1:], ratios[:-1])) == pytest.approx(1, abs=0.05)


def test_that_fault_lies_in_the_pressure_norm_and_the_penalty_hides_it():
    figures = []
    for count in (4, 8):
        theory = on_squares(count, tf.EmbeddedTrefftz(2))
        rows, norms = theory._operators.velocities, theory.norms
        coupling = theory._operators.stokes[rows][:, np.arange(30 * count**2) % 15 >= 12]
        pressures = norms.pressure, Norm(diagonal(theory._grams.mass(1)))
        constants = [form_norm(coupling, norm, norms.velocity)[0] for norm in pressures]
        figures.append([*constants, theory.stokes.continuity])
    assert np.ravel(figures) == pytest.approx([2.21, 2.72, 386, 4.15, 2.73, 397], rel=3e-3)


def test_counterexample_to_the_uniform_full_inf_sup_constant():
    """Corollary 4.5: for div v = 0 on each cell, b_h(v, p) = (⟦v·n⟧, {{p}}).

    Take ±1 on the lower and the upper triangles, times a smooth bubble. This p lies in every
    Trefftz space and has a norm of order 1, but {{p}} = O(h).
    """
    figures = []
    for count in (6, 12):
        theory = on_squares(count, tf.EmbeddedTrefftz(2))
        x, y = theory.problem.mesh.geometry.corners.mean(axis=1).T
        trial, rest = np.zeros((len(x), 15)), theory.stokes
        trial[:, 12] = np.sign(count * x % 1 - count * y % 1) * x * (1 - x) * y * (1 - y)
        assert rest.local_defect(trial) < 1e-12
        tests = theory.norms.energy.on(rest.trefftz_space.basis)
        supremum = tests.dual(theory.mapping.dg_form.at(0 * trial).operator @ trial)
        ambient = on_squares(count, tf.StandardDG(2)).stokes.inf_sup
        ratio = supremum / theory.norms.energy(trial)
        figures.append([ratio, rest.inf_sup, 1 / rest.defect_gain, ambient])
    assert np.log2(np.divide(*figures)) == pytest.approx([1, 2, 1, 0], abs=0.15)


def test_on_meshes_split_at_the_centroids_the_inf_sup_constant_levels_off():
    constants = []
    for box in (tf.box_mesh((4, 4)), tf.box_mesh((8, 8))):
        points = np.vstack([box.points, box.points[box.cells].mean(axis=1)])
        centres = np.arange(len(box.points), len(points))[:, None]
        cells = np.vstack([np.where(np.arange(3) == j, centres, box.cells) for j in range(3)])
        problem = tf.Stokes(tf.Mesh(points, cells), 1, tf.NoSlip())
        constants.append(Theory(problem, tf.EmbeddedTrefftz(2)).stokes.inf_sup)
    assert constants == pytest.approx([8.0e-5, 7.8e-5], rel=0.01)
