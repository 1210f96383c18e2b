"""Newton's steps come from the forms, for any subclass."""

from itertools import pairwise

import flows
import numpy as np
import pytest
from backends.plugins import Basic
from scipy.sparse.linalg import spsolve

import trefftzframe as tf
from trefftzframe import cases, variants
from trefftzframe.core import FixedPointMap
from trefftzframe.flow import discretise
from trefftzframe.testing.contract_samples import sample_mesh


class Forchheimer(tf.EmbeddedTrefftz):
    """The drag 3 |u| u."""

    def drag(self, c, u):
        w = c.coefficient("wind")
        return 3 * c.sqrt(c.dot(w, w)) * u

    def convection(self, c, u, v):
        return super().convection(c, u, v) + c.cells.integral(self.drag(c, u) * v)

    def local_convection(self, c, u, r):
        return super().local_convection(c, u, r) + self.local_momentum(c, self.drag(c, u), r)


def assert_quadratic(history):
    steps = [(a, b) for a, b in pairwise(history) if a < 0.1 and b > 1e-10]
    assert len(steps) >= 2
    assert all(b < 3 * a**2 for a, b in steps)


@pytest.mark.parametrize("method", [tf.EmbeddedTrefftz(4), Forchheimer(4)], ids=repr)
def test_it_converges_quadratically_to_picards_fixed_point(method):
    problem = cases.kovasznay(0, 0.01).problem
    newton = tf.solve(problem, method, driver=tf.Newton())
    assert newton.iterations <= 9
    assert_quadratic(newton.history)
    other = tf.solve(problem, method, driver=tf.Picard(1e-8), initial=newton)
    assert other.iterations == 1
    assert newton.velocity_error(tf.solve(problem, method).velocity) < 1e-9


def test_it_takes_the_same_steps_on_every_backend(backend):
    problem = flows.vortex(flows.distorted(2, 2)).problem
    found, expected = (
        tf.solve(problem, tf.EmbeddedTrefftz(3), b, tf.Newton()) for b in (backend, Basic())
    )
    assert found.history == pytest.approx(expected.history, rel=1e-6, abs=1e-12)


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize(
    "method", [Forchheimer, variants.UpwindTrefftz, variants.RelaxedTrefftz, tf.StandardDG]
)
def test_the_derivative_is_that_of_finite_differences(method, dimension):
    problem = tf.NavierStokes(
        sample_mesh(dimension, curved=True),
        0.3,
        tf.Velocity((1, 0.4, 0.2)[:dimension]),
        lambda *x: np.roll(x, 1, axis=0) ** 2,
    )
    mapping = discretise(problem, method(3 if dimension == 2 else 2))
    x = mapping(mapping.start())
    direction = np.random.default_rng(0).normal(size=x.shape)
    slope = mapping.linearised(x)[1](direction)
    difference = (mapping(x + 1e-6 * direction) - mapping(x - 1e-6 * direction)) / 2e-6
    assert mapping.norm(slope - difference) < 1e-5 * mapping.norm(slope)


def test_it_is_damped_where_a_full_step_overshoots():
    class Flat(FixedPointMap):
        def __call__(self, x):
            return x - np.arctan(x - 1)

    result = tf.Newton().solve(Flat(), np.array([6.0]))
    assert result.value == pytest.approx(1, abs=1e-10)
    assert len(result.history) < 12
    assert list(result.history) == sorted(result.history, reverse=True)


def test_it_fails_where_there_is_no_fixed_point():
    class Away(FixedPointMap):
        def __call__(self, x):
            return x + 1 + x**2

    with pytest.raises(tf.NotConverged):
        tf.Newton().solve(Away(), np.array([0.3]))


def test_it_serves_a_method_that_chooses_its_constraints():
    case = cases.kovasznay(0, 0.01)
    solution = tf.solve(case.problem, tf.AdaptiveTrefftz(4), driver=tf.Newton())
    assert solution.iterations < 15
    assert solution.velocity_error(case.velocity) < 0.03


@pytest.mark.parametrize("method", [tf.EmbeddedTrefftz(3), tf.AdaptiveTrefftz(3)], ids=repr)
def test_the_reduced_system_gives_the_step(method):
    mapping = discretise(flows.step_channel(50, 4, 2, 4), method)
    w = mapping(mapping.start())
    mapping.adapt(w)
    system = mapping.reduced_system(w)
    assert system.matrix.shape == (mapping.dimensions.sum(),) * 2
    x = system.embedding @ spsolve(system.matrix, system.load) + system.particular
    assert x == pytest.approx(mapping(w)[:, : mapping.space.size].ravel(), abs=1e-9)


@pytest.mark.parametrize(
    "driver", [tf.Picard, tf.Anderson, tf.DampedPicard, tf.Continuation, tf.Newton]
)
def test_small_units_lose_no_accuracy(driver):
    errors = []
    for unit in (1, 1e-6):
        case = flows.vortex(tf.box_mesh((2, 2), upper=(unit, unit)), 0.1, unit, unit)
        solution = tf.solve(case.problem, case.method, driver=driver())
        errors.append(solution.velocity_error(case.velocity) / unit**2)
    assert errors[1] == pytest.approx(errors[0], rel=1e-7)
