import ast
import importlib
import inspect

import numpy as np
import pytest
from flows import distorted, polynomial, vortex

import trefftzframe as tf
from trefftzframe import cases, variants
from trefftzframe.studies import convergence_in_h
from trefftzframe.verification import compare

VARIANTS = [getattr(variants, name) for name in variants.__all__]


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_variant_imports_public_names_only(variant):
    for node in ast.walk(ast.parse(inspect.getsource(inspect.getmodule(variant)))):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("trefftzframe"):
            package = importlib.import_module(".".join(node.module.split(".")[:2]))
            assert {alias.name for alias in node.names} <= set(package.__all__)


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("dimension", [2, 3])
def test_a_variant_is_consistent(variant, dimension):
    case = polynomial(distorted(dimension, 5 - dimension), viscosity=0.1)
    errors = case.errors(tf.solve(case.problem, variant(3), driver=tf.Automatic(1e-12)))
    assert max(errors.values()) < 1e-8


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_variant_converges_at_the_optimal_orders(variant):
    study = convergence_in_h([vortex(tf.box_mesh((n, n))) for n in (16, 32)], variant(3))
    assert study.velocity_order > 3.8
    assert study.pressure_order > 2.8


@pytest.mark.ngsolve
@pytest.mark.dolfinx
@pytest.mark.parametrize("variant", VARIANTS)
def test_the_backends_agree_on_a_variant(variant):
    comparison = compare(vortex(distorted(2, 3), viscosity=0.03).problem, variant(3))
    assert comparison.agree, str(comparison)
    assert len(comparison.backends) == 3


@pytest.mark.parametrize(
    ("variant", "unknowns"),
    [(variants.UpwindTrefftz, 18), (variants.RelaxedTrefftz, 24), (variants.DivergenceFreeDG, 30)],
)
def test_unknowns_per_cell_and_no_divergence(variant, unknowns):
    solution = tf.solve(vortex(distorted(2, 2)).problem, variant(4))
    assert (solution.cell_unknowns == unknowns).all()
    assert np.abs(np.linalg.trace(solution.gradient([(0.3, 0.1), (0.6, 0.8)]))).max() < 1e-11


def test_upwinding_damps_the_wiggles_of_an_unresolved_layer():
    boundary = dict.fromkeys(("left", "right", "bottom"), tf.NoSlip())
    boundary["top"] = tf.Velocity(lambda x, y: (4 * x * (1 - x), 0))
    problem = tf.Oseen(tf.box_mesh((6, 6)), 1e-4, boundary, wind=(0, 1))
    central, upwind = (
        tf.solve(problem, method(2)).velocity_error((0, 0))
        for method in (tf.EmbeddedTrefftz, variants.UpwindTrefftz)
    )
    assert upwind < central / 2


def test_adaptive_is_trefftz_where_all_cells_resolve_the_flow():
    problem = vortex(distorted(2, 6), viscosity=1).problem
    adaptive, plain = (tf.solve(problem, m(4)) for m in (tf.AdaptiveTrefftz, tf.EmbeddedTrefftz))
    assert adaptive.unknowns == plain.unknowns
    np.testing.assert_allclose(adaptive.velocity.values, plain.velocity.values, atol=1e-10)


def test_adaptive_keeps_relaxes_and_releases_and_picard_settles_too():
    case = cases.cavity(1000, boxes=8)
    default, plain = (
        tf.solve(case.problem, tf.AdaptiveTrefftz(4, "auto"), driver=driver)
        for driver in (None, tf.Picard())
    )
    assert set(default.cell_unknowns) == {18, 21, 40}
    np.testing.assert_allclose(default.velocity.values, plain.velocity.values, atol=1e-8)


def test_adaptive_converges_where_trefftz_fails_and_dg_does_not():
    case, picard = cases.kovasznay(0, viscosity=4.0**-5), tf.Picard(1e-8)
    with pytest.raises(tf.NotConverged):
        tf.solve(case.problem, tf.EmbeddedTrefftz(4, 32), driver=picard)
    standard = tf.solve(case.problem, tf.StandardDG(4, 32), driver=picard)
    adaptive = tf.solve(case.problem, tf.AdaptiveTrefftz(4, 32))
    assert adaptive.velocity_error(case.velocity) < 2 * standard.velocity_error(case.velocity)


def test_adaptive_stays_near_dg_at_a_small_penalty():
    case = cases.kovasznay(2, viscosity=1 / 16)
    adaptive, standard = (
        tf.solve(case.problem, method(4, penalty=8)).velocity_error(case.velocity)
        for method in (tf.AdaptiveTrefftz, tf.StandardDG)
    )
    assert adaptive < 2 * standard


def test_adaptive_also_judges_a_given_wind():
    def unknowns(speed):
        problem = tf.Oseen(tf.box_mesh((2, 2)), 1, tf.NoSlip(), (1, 0), wind=(speed, 0))
        return set(tf.solve(problem, tf.AdaptiveTrefftz(4)).cell_unknowns)

    assert [unknowns(speed) for speed in (0.01, 10, 1e4)] == [{18}, {21}, {40}]


def test_a_choice_that_never_rests_is_made_to_settle():
    random = np.random.default_rng(0)

    class Restless(tf.AdaptiveTrefftz):
        def indicator(self, state):
            return random.choice([0, 2, 1e9], len(state.operator))

    case = polynomial(distorted(2, 2))
    assert tf.solve(case.problem, Restless(3)).velocity_error(case.velocity) < 1e-9
