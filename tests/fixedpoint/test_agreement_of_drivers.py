"""In any units, from any start and with any linear solver, the drivers agree or say why not."""

import re
import warnings
from functools import cache

import numpy as np
import pytest
from attrs import evolve
from fixedpoint.heated import Heated, channel, relative, unit_fields

import trefftzframe as tf
from trefftzframe.mesh import MeshFunction

DRIVERS = [tf.Automatic, tf.Picard, tf.DampedPicard, tf.Anderson, tf.Newton, tf.Continuation]


@cache
def reference(method, kind):
    return tf.solve(channel(kind=kind), method, driver=tf.Picard(1e-13))


def start(random, problem, expected, speed, temperature):
    """Nothing, or the right flow with each field scaled at random. Only a huge wind may fail."""
    if random.random() < 0.4:
        return None
    units = {"velocity": speed, "pressure": speed**2, "T": temperature}
    powers = {"velocity": (-6, 0.5), "pressure": (-6, 15), "T": (-6, 15)}
    fields = {
        name: MeshFunction(
            problem.mesh, own.values * units[name] * 10 ** random.uniform(*powers[name]), own.degree
        )
        for name, own in expected.fields.items()
    }
    return evolve(
        expected, velocity=fields.pop("velocity"), pressure=fields.pop("pressure"), fields=fields
    )


def check(seed):
    random = np.random.default_rng(seed)
    length, speed, temperature = 10 ** random.uniform([-6, -6, -12], [6, 6, 12])
    offset, gravity = 10 ** random.uniform(0, 13, 2) * (random.random(2) < 0.4)
    kind = tf.Stokes if random.random() < 0.3 else tf.NavierStokes
    method = (Heated if random.random() < 0.7 else tf.EmbeddedTrefftz)(3, penalty="auto")
    solver = ["direct", "superlu", "multigrid"][random.integers(3)]
    problem, expected = (
        channel(length, speed, temperature, offset, gravity, kind),
        reference(method, kind),
    )
    initial = start(random, problem, expected, speed, temperature)
    backend = tf.load_backend("numpy", linear_solver=solver)
    for driver in DRIVERS:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            solution = tf.solve(problem, method, backend, driver(), initial)
        said = " ".join(str(warning.message) for warning in caught)
        # A large pressure explains an error of this size, and no larger one.
        allowed = 1e-8 + 1e-14 * (offset + gravity)
        for name, found in unit_fields(solution, speed, temperature).items():
            error = relative(found, expected.fields[name].values)
            assert error < allowed, (driver, name, said)
            if claim := re.search(r"about (\d) digits? of 'velocity'", said):
                assert error < 3 * 10 ** -int(claim[1]), (driver, name, said)
            else:
                assert error < 1e-5 or "no digit of 'velocity'" in said, (driver, name, said)
        assert allowed > 1e-7 or "round-off" not in said


@pytest.mark.parametrize("seed", range(6))
def test_the_drivers_agree_or_say_why_not(seed):
    check(seed)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6, 100))
def test_the_drivers_agree_on_many_samples(seed):
    check(seed)
