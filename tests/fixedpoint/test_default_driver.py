"""The drivers on flows."""

import numpy as np
import pytest
from flows import distorted, step_channel, vortex
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import trefftzframe as tf
from trefftzframe import cases
from trefftzframe.mesh import cylinder_channel_mesh


def distance(first, second):
    difference = np.square(first.velocity.values - second.velocity.values).sum(axis=(1, 2))
    return np.sqrt(difference @ np.abs(first.mesh.geometry.determinants))


@pytest.mark.parametrize("driver", [None, tf.Anderson(), tf.DampedPicard(), tf.Continuation()])
def test_each_driver_reaches_picards_solution(driver):
    case = cases.kovasznay(0, viscosity=0.05)
    plain = tf.solve(case.problem, case.method, driver=tf.Picard(1e-12))
    assert distance(plain, tf.solve(case.problem, case.method, driver=driver)) < 1e-10


def test_the_default_solves_the_under_resolved_cylinder():
    problem = cases.schaefer_turek(cylinder_channel_mesh(0.12, 0.008, 0.6)).problem
    plain = tf.solve(problem, tf.EmbeddedTrefftz(5), driver=tf.Picard())
    assert distance(plain, tf.solve(problem, tf.EmbeddedTrefftz(5))) < 1e-10


@settings(max_examples=12, derandomize=True, deadline=None, database=None)
@given(
    exponent=st.floats(-3.3, 0),
    degree=st.integers(2, 4),
    seed=st.integers(0, 99),
    method=st.sampled_from([tf.EmbeddedTrefftz, tf.StandardDG]),
)
def test_the_default_converges_wherever_picard_does(exponent, degree, seed, method):
    a, b = np.random.default_rng(seed).normal(size=2)
    walls = dict.fromkeys(("left", "right", "bottom"), tf.NoSlip())
    boundary = {"top": tf.Velocity(lambda x, y: (4 * x * (1 - x), 0)), **walls}
    problem = tf.NavierStokes(
        distorted(2, 3, seed), 10**exponent, boundary, lambda x, y: (a * y**2 / 20, b * x / 20)
    )
    try:
        plain = tf.solve(problem, method(degree), driver=tf.Picard())
    except tf.NotConverged:
        assume(False)
    # Each is within tolerance / (1 − rate) of the fixed point.
    rate = (plain.history[-1] / plain.history[0]) ** (1 / (plain.iterations - 1))
    assert distance(plain, tf.solve(problem, method(degree))) < 2e-10 / (1 - rate)


def test_one_factorisation_serves_a_resolved_flow():
    class Counting:
        count = 0

        def factorise(self, matrix, careful):
            self.count += 1
            return tf.load_backend().linear_solver.factorise(matrix, careful)

    case, solver = cases.abc_flow(2), Counting()
    tf.solve(case.problem, case.method, tf.load_backend("numpy", linear_solver=solver))
    assert solver.count == 1


@pytest.mark.parametrize(
    ("length", "speed"), [(1e-3, 1), (1e3, 1), (1e-6, 1e-6), (1e3, 1e3), (1e6, 1e3)]
)
@pytest.mark.parametrize("method", [tf.EmbeddedTrefftz(4), tf.AdaptiveTrefftz(4)])
def test_units_change_nothing(length, speed, method):
    def scaled(length, speed):
        case = vortex(tf.box_mesh((4, 4), upper=(length, length)), 0.02, length, speed)
        solution = tf.solve(case.problem, method)
        return solution.velocity.values / speed, solution.pressure.values / speed**2

    for ours, expected in zip(scaled(length, speed), scaled(1.0, 1.0), strict=True):
        np.testing.assert_allclose(ours, expected, atol=1e-8)


@pytest.mark.parametrize("force", [None, (0, -9.81)])
def test_a_fluid_at_rest_converges_at_once(force):
    problem = tf.NavierStokes(distorted(2, 3), 1e-3, tf.NoSlip(), force)
    solution = tf.solve(problem, tf.EmbeddedTrefftz(3))
    assert solution.iterations <= 3
    assert solution.velocity_error((0, 0)) < 1e-11


def test_the_cavity_meets_the_reference_extrema():
    case = cases.cavity(1000)
    solution = tf.solve(case.problem, case.method)
    assert len(case.references) == 3
    for reference in case.references:
        assert reference.measure(solution) == pytest.approx(reference.value, abs=1e-4)


def test_a_separated_channel_flow_on_stretched_cells_where_picard_is_too_slow():
    problem, method = step_channel(500, along=10, across=4), tf.AdaptiveTrefftz(3, "auto")
    with pytest.raises(tf.NotConverged):
        tf.solve(problem, method, driver=tf.Picard(max_steps=100))
    solution = tf.solve(problem, method)
    assert solution.velocity([(2, 0.1)])[0, 0] < -0.05  # the eddy behind the step
    assert solution.flux("right") == pytest.approx(0.5)


def test_a_failed_solve_carries_its_last_iterate():
    case = cases.kovasznay(0)
    with pytest.raises(tf.NotConverged) as caught:
        tf.solve(case.problem, case.method, driver=tf.Picard(max_steps=3))
    last = caught.value.last_iterate
    assert not last.converged
    assert last.history == caught.value.history
    whole = tf.solve(case.problem, case.method, driver=tf.Picard())
    rest = tf.solve(case.problem, case.method, driver=tf.Picard(), initial=last)
    assert rest.iterations == whole.iterations - 3
