"""Constants and verdicts, against values worked out by hand or computed in another way."""

from math import inf
from types import SimpleNamespace

import numpy as np
import pytest
from analysis.problems import orthonormal, trilinear_norm

import trefftzframe as tf
from trefftzframe.analysis import Theory
from trefftzframe.analysis.certificate import smallness
from trefftzframe.analysis.certificate.verdicts import verdicts
from trefftzframe.forms.polynomials import quadrature, tabulate, tabulate_gradients

NU = 0.25
# The volumes are 1 and 1/3, and the diameters √13 and √5.
TETRAHEDRA = tf.Mesh(
    [(0, 0, 0), (1, 0, 0), (0, 2, 0), (0, 0, 3), (0, 0, -1)], [(0, 1, 2, 3), (0, 1, 2, 4)]
)
GRADED = {2: tf.box_mesh(([0, 0.5, 3], [0, 0.4, 2])), 3: TETRAHEDRA}


def theory_on(mesh, degree=2, force=None, **options):
    problem = tf.NavierStokes(mesh, NU, tf.NoSlip(), force)
    return Theory(problem, tf.EmbeddedTrefftz(degree), **options)


def test_the_resolution_on_tetrahedra():
    plain, gradient, jump = (theory_on(TETRAHEDRA, weights=w) for w in ((0, 0), (2, 0), (0, 3)))
    # The tests of degree 2 are constants, so C₄ = (h³ / |T|)^¼, and the first term is h |w| / ν.
    assert plain.resolution.c4 == pytest.approx(13 ** (3 / 8))
    uniform = plain.field((3, 0, 4))
    assert plain.resolution.per_cell(uniform) == pytest.approx(5 / NU * np.sqrt([13, 5]))
    assert plain.resolution(uniform) == pytest.approx(5 / NU * 13**0.5)
    w = plain.field(lambda x, y, z: (0, 5 * x, 0))
    expected = 2 * 13 ** (5 / 8) * 5 / NU
    assert gradient.resolution(w) - plain.resolution(w) == pytest.approx(expected)
    # The worst face has the normal (1, 0, 0), the area 3 and the diameter √13.
    w = plain.field((2, 0, 0))
    expected = 3 * 13 ** (1 / 8) * 2 * 3**0.25 / NU
    assert jump.resolution(w) - plain.resolution(w) == pytest.approx(expected)


def l4_bound(table, covariance, weights):
    """(sup ∫ κ |r|²)^¼ over the ellipsoid of a covariance, with κ = Σ |rᵢ|² over its axes."""
    kappa = np.einsum("qai,ij,qaj->q", table, covariance, table)
    weighted = np.einsum("q,qai,qaj->ij", weights * kappa, table, table)
    return np.linalg.eigvals(covariance @ weighted).real.max() ** 0.25


@pytest.mark.parametrize("d", [2, 3])
def test_c_gamma_on_cells_of_different_sizes(d):
    mesh, (points, weights) = GRADED[d], quadrature(d, 8)
    theory, values, terms = theory_on(mesh), tabulate(2, points), []
    inverse, n = np.linalg.inv(theory.norms.velocity.gram.toarray()), values.shape[1]
    on_facet, rule = quadrature(d - 1, 8)
    reference = l4_bound(tabulate(2, on_facet)[:, None], np.eye(3 * (d - 1)), rule)
    for cell, corners in enumerate(mesh.geometry.corners):
        own = slice(cell * d * n, cell * d * n + n)
        edges, ball = (corners[1:] - corners[0]).T, inverse[own, own]
        measure, h = weights * abs(np.linalg.det(edges)), diameter(corners)
        gradients = (tabulate_gradients(2, points) @ np.linalg.inv(edges)).mT
        facets = [np.delete(corners, j, axis=0) for j in range(d + 1)]
        scales = [np.linalg.det((f[1:] - f[0]) @ (f[1:] - f[0]).T) ** 0.5 for f in facets]
        terms += [
            h * measure.sum() ** -0.25 * l4_bound(values[:, None], ball, measure),
            h ** (2 - d / 4) * l4_bound(gradients, ball, measure),
            reference
            * max(diameter(f) ** 0.75 / s**0.25 for f, s in zip(facets, scales, strict=True)),
        ]
    largest = max(map(diameter, mesh.geometry.corners))
    first, second, third = np.reshape(terms, (-1, 3)).max(axis=0) / largest ** (1 - d / 4)
    for a, b in ((0, 0), (2, 0), (0, 3)):
        found = theory_on(mesh, weights=(a, b)).resolution.c_gamma
        assert found == pytest.approx(first + a * second + b * third)


def diameter(corners):
    return np.linalg.norm(corners[:, None] - corners, axis=2).max()


def test_the_local_convection_of_a_uniform_wind_is_the_peclet_number():
    theory = theory_on(TETRAHEDRA, 3)
    assert theory.at(theory.field((3, 0, 4))).local_convection == pytest.approx(13**0.5 * 5 / NU)


def test_the_local_defect():
    theory = theory_on(tf.box_mesh((1, 1)), 3, force=(1, 0))
    u, p = theory.field(lambda x, y: (x**2, 0)), theory.field(lambda x, y: (2 * y, 0))[:, :6]
    # The momentum leaves (6 x − 2 ν − 1, 2) with the weight h² / ν, and the mass 2 x with ν.
    square = 2 / NU * (12 - 9 + 2.25 + 4) + NU * 4 / 3
    step = theory.at(theory.field((3, 0)))
    assert step.local_defect(np.hstack([u, p])) == pytest.approx(square**0.5)


def test_the_convection_form_and_its_continuity():
    theory = theory_on(tf.box_mesh((1, 1), upper=(2, 1)))
    one, u = theory.field((1, 0)), theory.field(lambda x, y: (x, 0))
    # The area, less half of the outflow of u on the right.
    assert one.ravel() @ theory.convection(one) @ u.ravel() == pytest.approx(2 - 1)
    plain, star = (
        orthonormal(np.eye(one.size), norm.gram.toarray())
        for norm in (theory.norms.velocity, theory.norms.velocity_star)
    )
    tensor = np.array([plain.T @ theory.convection(w) @ star for w in plain.T])
    assert theory.convection_continuity == pytest.approx(trilinear_norm(tensor), rel=0.01)


@pytest.mark.parametrize(("dimension", "power"), [(2, 4), (3, 2)])
def test_the_conditions_for_given_constants(dimension, power):
    """With the largest h = 16, h^(1−d/4) is 4 or 2. And ‖f‖ / ν² = 12."""
    geometry = SimpleNamespace(diameters=np.array([1, 16]))
    theory = SimpleNamespace(
        problem=SimpleNamespace(mesh=SimpleNamespace(dimension=dimension, geometry=geometry)),
        viscosity=0.5,
        force=3,
        norms=SimpleNamespace(l2=abs),
        resolution=SimpleNamespace(c_gamma=7),
        norm_equivalence=18,
        convection_continuity=0.2,
        stokes=SimpleNamespace(reduced_local_stability=11),
    )
    steps = [
        SimpleNamespace(reduced_inf_sup=alpha, reduced_continuity=beta)
        for alpha, beta in ((0.8, 100), (0.9, 200))
    ]
    assert smallness.brouwer_radius(theory, 0.1) == pytest.approx(8.4 * power)
    assert smallness.small_data(theory, 0.1, steps) == pytest.approx(5.4)
    # In a ball of radius 1, α = 10 and C_res = (0.1 + 0.1 (1 + 20)) / 0.8 = 2.75.
    assert smallness.mesh_smallness(theory, 0.1, steps, 1) == pytest.approx(231 * power)
    assert smallness.mesh_smallness(theory, 0.1, steps, 11) == inf


SMALL = dict.fromkeys(
    ("contraction", "resolution", "brouwer_radius", "small_data", "mesh_smallness"), 0.01
) | {"coercivity": 0.5, "local_stability_at_rest": 2, "reduced_local_stability_at_rest": 3}


@pytest.mark.parametrize(
    ("verdict", "figure", "threshold", "others"),
    [
        ("contracts", "contraction", 1, {}),
        ("resolution_condition", "resolution", 2, {}),
        ("reduced_resolution_condition", "resolution", 3, {}),
        ("brouwer_condition", "brouwer_radius", 1, {}),
        ("brouwer_condition", "brouwer_radius", 0.5, {"local_stability_at_rest": 0.5}),
        ("brouwer_condition", "brouwer_radius", 0.7, {"reduced_local_stability_at_rest": 0.7}),
        ("small_data_condition", "small_data", 1 / 4, {}),
        ("small_data_condition", "mesh_smallness", 1 / 4, {}),
    ],
)
def test_a_verdict_turns_at_its_threshold(verdict, figure, threshold, others):
    found = [verdicts(SMALL | others | {figure: t * threshold})[verdict] for t in (0.999, 1, 1.001)]
    assert found == [True, verdict == "small_data_condition", False]


def test_the_theorems_are_withheld_without_coercivity():
    lost = set(verdicts(SMALL)) - set(verdicts(SMALL | {"coercivity": 0}))
    assert lost == {"brouwer_condition", "small_data_condition"}
