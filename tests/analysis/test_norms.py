"""The norms, against values worked out by hand."""

import numpy as np
import pytest
from scipy.optimize import minimize

import trefftzframe as tf
from trefftzframe.analysis import Theory
from trefftzframe.forms.polynomials import quadrature, tabulate

ROOT2 = np.sqrt(2)


def theory_on(mesh, backend=None, viscosity=0.25, boundary=None, **options):
    problem = tf.NavierStokes(mesh, viscosity, boundary or tf.NoSlip())
    return Theory(problem, tf.EmbeddedTrefftz(3), backend, **options)


def test_the_norms_on_two_triangles(backend):
    theory = theory_on(tf.box_mesh((1, 1), upper=(2, 1)), backend)
    norms, h = theory.norms, np.sqrt(5)
    u = theory.field(lambda x, y: (x**2, 0))
    # The gradient, then the right side with h_F = 1, then the top and the bottom with h_F = 2.
    square = 32 / 3 + 16 + 2 * (32 / 5) / 2
    # The normal derivative on the right side and on both sides of the diagonal, and the Laplacian.
    star = square + h * (16 + 2 * 16 * h / 15) + h**2 * 4 * 2
    assert norms.velocity(u) ** 2 == pytest.approx(square)
    assert norms.velocity_star(u) ** 2 == pytest.approx(star)
    assert norms.l2(u) ** 2 == pytest.approx(32 / 5)
    p = theory.field(lambda x, y: (x + 7, 0))[:, :6]
    pressure = h**2 * 2 + h**2 * (2 / 3) ** 2
    assert norms.pressure(p) ** 2 == pytest.approx(pressure)
    assert norms.energy(np.hstack([u, p])) ** 2 == pytest.approx(square / 4 + 4 * pressure)
    assert norms.energy_star(np.hstack([u, p])) ** 2 == pytest.approx(star / 4 + 4 * pressure)


def test_jumps_are_weighted_by_the_diameter_of_each_face(backend):
    points = [(0, 0, 0), (1, 0, 0), (0, 2, 0), (0, 0, 3), (0, 0, -1)]
    theory = theory_on(tf.Mesh(points, [(0, 1, 2, 3), (0, 1, 2, 4)]), backend)
    upper = theory.field(lambda x, y, z: (z > 0, 0, 0))
    faces = 1 / np.sqrt(5) + 1.5 / np.sqrt(10) + (3 + 3.5) / np.sqrt(13)
    assert theory.norms.velocity(upper) ** 2 == pytest.approx(faces)


def test_at_an_outflow_the_pressure_counts_in_place_of_the_velocity():
    boundary = dict.fromkeys(("left", "top", "bottom"), tf.NoSlip()) | {"right": tf.Outflow()}
    theory = theory_on(tf.box_mesh((1, 1)), boundary=boundary)
    one = theory.field((1, 0))
    assert theory.norms.velocity(one) ** 2 == pytest.approx(3)
    assert theory.norms.pressure(one[:, :6]) ** 2 == pytest.approx(1)


def test_on_a_slip_wall_neither_counts():
    boundary = dict.fromkeys(("left", "top", "bottom"), tf.NoSlip()) | {"right": tf.Slip()}
    theory = theory_on(tf.box_mesh((1, 1)), boundary=boundary)
    one = theory.field((1, 0))
    assert theory.norms.velocity(one) ** 2 == pytest.approx(3)
    assert theory.norms.pressure(one[:, :6]) < 1e-7


def test_a_period_is_no_boundary():
    mesh = tf.box_mesh((1, 1)).periodic("left", "right")
    plain, jump = (theory_on(mesh, weights=weights) for weights in ((0, 0), (0, 1)))
    one, sawtooth = plain.field((1, 0)), plain.field(lambda x, y: (x, 0))
    assert plain.norms.velocity(one) ** 2 == pytest.approx(2)
    assert jump.resolution(one) == pytest.approx(plain.resolution(one))
    assert plain.norms.velocity(sawtooth) ** 2 == pytest.approx(1 + 1 + 2 / 3)
    assert jump.resolution(sawtooth) - plain.resolution(sawtooth) == pytest.approx(4)


@pytest.mark.parametrize("name", ["velocity", "velocity_star", "energy", "pressure", "local"])
def test_the_dual_norm_is_the_supremum(name):
    norm = getattr(theory_on(tf.box_mesh((2, 1))).norms, name)
    x, *others = np.random.default_rng(0).normal(size=(20, norm.gram.shape[0]))
    basis = np.eye(len(x))
    functional = np.array([norm(x + e) ** 2 - norm(x - e) ** 2 for e in basis]) / 4
    assert norm.dual(functional) == pytest.approx(norm(x))
    assert all(functional @ y < norm.dual(functional) * norm(y) for y in others)


def test_the_three_terms_of_the_resolution():
    plain, gradient, jump = (
        theory_on(tf.box_mesh((1, 1)), weights=weights) for weights in ((0, 0), (2, 0), (0, 3))
    )
    w = plain.field(lambda x, y: (x * (x > y), 0))
    first = 4 * plain.resolution.c4 * ROOT2**0.5 * (1 / 6) ** 0.25
    assert plain.resolution(w) == pytest.approx(first)
    assert sorted(plain.resolution.per_cell(w)) == pytest.approx([0, first])
    assert gradient.resolution(w) - first == pytest.approx(4 * 2 * ROOT2**1.5 * 0.5**0.25)
    assert jump.resolution(w) - first == pytest.approx(4 * 3)
    # On the diagonal, the other cell has the same jump.
    assert jump.resolution.per_cell(w).min() == pytest.approx(4 * 3 * (1 / 10) ** 0.25)


def test_a_continuous_field_has_no_jump_term():
    box = tf.box_mesh((1, 2, 1))
    plain, jump = (theory_on(box, weights=weights) for weights in ((0, 0), (0, 1)))
    w = plain.field(lambda x, y, z: (x * (1 - x) * z, y * (2 - 2 * y), z * (1 - z) * x))
    assert jump.resolution(w) == pytest.approx(plain.resolution(w))


def test_c4_bounds_the_worst_function_closely():
    points, weights = quadrature(2, 4)
    table = tabulate(1, points)
    ratio = lambda r: -((weights @ (table @ r) ** 4) ** 0.25) / np.linalg.norm(r)  # noqa: E731
    worst = -minimize(ratio, [1, 0.3, 0.2]).fun * ROOT2**0.5
    assert worst <= theory_on(tf.box_mesh((1, 1))).resolution.c4 <= 1.1 * worst


@pytest.mark.parametrize("weights", [(0, 0), (5, 0), (0, 50)])
def test_c_gamma_bounds_the_fields_that_peak_at_a_point(weights):
    theory = theory_on(tf.box_mesh((5, 3)), weights=weights)
    norm, h = theory.norms.velocity, theory.problem.mesh.geometry.diameters.max()
    limit, ratios = theory.resolution.c_gamma * h**0.5 / theory.viscosity, []
    for cell, point in np.ndindex(30, 3):
        functional = 0 * theory.force
        functional[cell, :10] = tabulate(3, np.array([[0.5, 0], [0.3, 0.3], [0, 1]]))[point]
        w = norm.riesz(functional)
        ratios.append(theory.resolution(w) / norm(w) / limit)
    assert 0.3 < max(ratios) <= 1
