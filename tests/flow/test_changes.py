"""What a user changes takes effect, or is refused."""

import numpy as np
import pytest

import trefftzframe as tf
from trefftzframe.flow import discretise
from trefftzframe.variants import Brinkman

METHOD = tf.EmbeddedTrefftz(2, "auto")
BOX = tf.box_mesh((3, 2))
RING = BOX.periodic("left", "right")


def parabola(x, y):
    return y * (1 - y), 0


def duct(inflow=parabola):
    ends = {"left": tf.Velocity(inflow), "right": tf.Outflow()}
    return tf.Stokes(BOX, 1, ends | {("top", "bottom"): tf.NoSlip()})


def couette(speed, force=None):
    return tf.Stokes(RING, 1, {"top": tf.Velocity((speed, 0)), "bottom": tf.NoSlip()}, force)


def assert_solves(mapping, problem, method=METHOD, gap=1e-10):
    found = mapping.space.part(mapping(mapping.start()), method.velocity)
    expected = tf.solve(problem, method).velocity.values
    assert mapping.partition.gather(found) == pytest.approx(expected, abs=gap)


def test_a_new_condition_takes_effect_and_is_checked():
    problem = couette(1)
    tf.solve(problem, METHOD)
    problem.boundary["top"] = tf.Velocity((2, 0))
    assert tf.solve(problem, METHOD).velocity_error(lambda x, y: (2 * y, 0)) < 1e-12
    problem.boundary["bottom"] = tf.Slip()
    assert problem.dirichlet.sum() == 3
    assert tf.solve(problem, METHOD).velocity_error((2, 0)) < 1e-12
    del problem.boundary["bottom"]
    with pytest.raises(tf.InputError, match="no condition on 'bottom'"):
        tf.solve(problem, METHOD)


def test_data_that_a_closure_has_unbalanced_are_refused():
    speed = 1
    problem = tf.Stokes(BOX, 1, tf.Velocity(lambda x, y: (1 + (speed - 1) * (1 - x), 0)))
    assert tf.solve(problem, METHOD).flux("right") == pytest.approx(1)
    speed = 2
    with pytest.raises(tf.InputError, match="net inflow into the domain of 1,"):
        tf.solve(problem, METHOD)


def test_an_update_takes_data_on_the_boundary(backend):
    mapping = discretise(duct(), METHOD, backend)
    mapping.update({"boundary_velocity": tf.OnBoundary({"left": lambda x, y: (y**2, 0)})})
    assert_solves(mapping, duct(lambda x, y: (y**2, 0)))


def test_a_plain_function_moves_no_wall(backend):
    mapping = discretise(duct(), METHOD, backend)
    with pytest.warns(tf.InputWarning, match="not on 'top': say where it holds with OnBoundary"):
        mapping.update({"boundary_velocity": lambda x, y: (y**2 * (1 - x), 0)})
    assert_solves(mapping, duct(lambda x, y: (y**2, 0)))


def test_an_update_works_across_a_period(backend):
    def force(x, y):
        return y, np.sin(2 * np.pi * x)

    mapping = discretise(couette(1), METHOD, backend)
    mapping.update({"force": force, "boundary_velocity": tf.OnBoundary({"top": (3, 0)})})
    assert_solves(mapping, couette(3, force))
    mapping.update({"force": (1, 0), "boundary_velocity": lambda x, y: (2 * y, 0)})
    assert_solves(mapping, couette(2, (1, 0)))


@pytest.mark.parametrize(
    ("problem", "change", "message"),
    [
        (duct(), {"boundary_velocity": tf.OnBoundary({"right": (1, 0)})}, "would have no effect"),
        (couette(1), {"boundary_velocity": tf.OnBoundary({"top": (0, 1)})}, "net outflow"),
        (duct(), {"penalty": 100}, "computes 'penalty' itself"),
        (duct(), {"viscosity": -1}, "viscosity must be a positive"),
        (duct(), {"viscosity": lambda x, y: x - 0.5}, "viscosity's polynomial"),
        (duct(), {"force": 1.0}, "must stay a vector"),
        (duct(), {"force": (1, 0), "reaction": -1e4}, "positive energy"),
    ],
)
def test_a_refused_update_changes_nothing(problem, change, message):
    method = Brinkman(2, reaction=1)
    mapping = discretise(problem, method)
    with pytest.raises(tf.InputError, match=message):
        mapping.update(change)
    assert_solves(mapping, problem, method)


def test_a_viscosity_that_starts_to_vary_warns_of_the_missing_stress():
    with pytest.warns(tf.InputWarning, match="as a function from the start"):
        discretise(duct(), METHOD).update({"viscosity": lambda x, y: 1 + x})
    given = BOX, lambda x, y: 1 + 0 * x, duct().boundary
    mapping = discretise(tf.Stokes(*given), METHOD)
    mapping.update({"viscosity": lambda x, y: 1 + x})
    # The computed penalty depends faintly on the scales, which stay those of the first viscosity.
    assert_solves(mapping, tf.Stokes(BOX, lambda x, y: 1 + x, given[2]), gap=1e-8)
