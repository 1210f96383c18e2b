"""Schäfer and Turek's unsteady flows around a cylinder. The values are John's and Featflow's."""

import numpy as np
import pytest
from attrs import evolve

import trefftzframe as tf
from trefftzframe import cases
from trefftzframe.mesh import cylinder_channel_mesh

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:there is backflow")]


def channel(mesh, speed):
    problem = cases.schaefer_turek(mesh).problem
    inflow = tf.Velocity(lambda x, y, t=0: (speed(t) * 4 * y * (0.41 - y) / 0.41**2, 0))
    return evolve(problem, boundary={**problem.boundary, "inlet": inflow})


def peaks(times, values):
    """The time and the value of each local maximum, by a parabola through three steps."""
    inner = np.flatnonzero((values[1:-1] > values[:-2]) & (values[1:-1] >= values[2:])) + 1
    slope = (values[inner + 1] - values[inner - 1]) / 2
    bend = values[inner + 1] - 2 * values[inner] + values[inner - 1]
    return times[inner] - slope / bend * (times[1] - times[0]), values[inner] - slope**2 / bend / 2


def coefficients(run):
    rows = [(own.time, *20 * own.force("cylinder")) for own in run if (last := own)]
    return *np.array(rows).T, last


@pytest.fixture(scope="module")
def unstable():
    """The steady flow at Re = 100, and its leading mode."""
    problem, method = (
        channel(cylinder_channel_mesh(0.1, 0.02), lambda _: 1.5),
        tf.EmbeddedTrefftz(6, "auto"),
    )
    steady = tf.solve(problem, method)
    spectrum = tf.stability(problem, method, steady, count=1, shift=1 + 18j)

    def disturbed(size):
        values = steady.velocity.values + size * spectrum.modes[0].fields["velocity"].values.real
        return evolve(steady, velocity=evolve(steady.velocity, values=values))

    return problem, method, steady, spectrum, disturbed


def test_the_flow_that_starts_from_rest():
    problem = channel(cylinder_channel_mesh(0.08, 0.015), lambda t: 1.5 * np.sin(np.pi * t / 8))
    times, drag, lift, last = coefficients(
        tf.march(problem, tf.EmbeddedTrefftz(7, "auto"), 8, 0.01)
    )
    front, back = last.pressure([(0.15, 0.2), (0.25, 0.2)])
    found = [peaks(times, drag)[1].max(), peaks(times, lift)[1].max(), front - back]
    print(found, errors := np.abs(np.divide(found, [2.950921575, 0.47795, -0.1116]) - 1))
    assert (errors < [1e-4, 5e-3, 1e-3]).all()


def test_the_vortex_street(unstable):
    problem, method, _, _, disturbed = unstable
    times, drag, lift, _ = coefficients(tf.march(problem, method, 5, 0.01, disturbed(0.1)))
    periods = np.diff(peaks(times, lift)[0])
    print(0.1 / periods, drag[-70:].max(), peaks(times, lift)[1][-3:])
    assert 0.1 / periods[-2:] == pytest.approx(0.30184, rel=2e-3)


def test_a_small_disturbance_grows_and_turns_as_the_leading_eigenvalue_says(unstable):
    problem, method, steady, spectrum, disturbed = unstable
    runs = (tf.march(problem, method, 0.8, 0.01, start) for start in (disturbed(1e-4), steady))
    # The steps' own steady flow differs by the mesh's error, so the second run is subtracted.
    lifts = np.array(
        [a.force("cylinder")[1] - b.force("cylinder")[1] for a, b in zip(*runs, strict=True)]
    )[10:]
    # A growing oscillation obeys a recurrence, whose roots are exp(λ Δt).
    weights = np.linalg.lstsq(np.column_stack([lifts[1:-1], lifts[:-2]]), lifts[2:])[0]
    rate, (value,) = np.log(np.roots([1, *-weights])[0]) / 0.01, spectrum.eigenvalues
    print(rate, value)
    assert value.real > 0
    assert (rate.real, abs(rate.imag)) == pytest.approx((value.real, value.imag), rel=0.01)
