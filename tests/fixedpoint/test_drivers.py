"""The drivers on maps that are no flows."""

import math

import numpy as np
import pytest

import trefftzframe as tf
from trefftzframe.core import FixedPointMap

DRIVERS = [tf.Picard, tf.DampedPicard, tf.Anderson, tf.Continuation, tf.Automatic]


class Map(FixedPointMap):
    def __init__(self, function):
        self.function = function

    def __call__(self, x):
        return self.function(x)


@pytest.mark.parametrize("driver", DRIVERS)
def test_each_driver_finds_the_fixed_point(driver):
    result = driver().solve(Map(np.cos), np.zeros(1))
    assert result.value == pytest.approx(0.7390851332151607, abs=1e-9)
    assert result.history[-1] < 1e-10


def test_picard_is_the_plain_iteration():
    result = tf.Picard(tolerance=0.1).solve(Map(lambda x: 1 + x / 2), np.zeros(1))
    assert result.history == (1, 0.5, 0.25, 0.125, 0.0625)
    assert result.value == 1.9375


@pytest.mark.parametrize("driver", DRIVERS[1:])
def test_the_others_converge_where_picard_oscillates(driver):
    mapping = Map(lambda x: 1 - 2 * x)
    with pytest.raises(tf.NotConverged, match="diverges"):
        tf.Picard().solve(mapping, np.zeros(1))
    assert driver().solve(mapping, np.zeros(1)).value == pytest.approx(1 / 3)


def test_anderson_solves_a_linear_map_in_as_many_steps_as_it_has_dimensions():
    rates = np.array([0.99, -0.95, 0.9, 0.5])
    result = tf.Anderson(1e-8).solve(Map(lambda x: 1 + rates * x), np.zeros(4))
    assert len(result.history) <= 7
    np.testing.assert_allclose(result.value, 1 / (1 - rates), rtol=1e-7)


@pytest.mark.parametrize("driver", DRIVERS)
def test_a_map_may_give_plain_numbers(driver):
    result = driver().solve(Map(math.cos), 0.0)
    assert result.value == pytest.approx(0.7390851332151607, abs=1e-9)


def test_anderson_with_a_huge_depth_keeps_every_step():
    shift = Map(lambda x: np.eye(50)[0] + 0.99 * np.roll(x, 1))  # no fewer than 50 steps help
    result = tf.Anderson(1e-8, depth=10**12).solve(shift, np.zeros(50))
    assert len(result.history) <= 53
    np.testing.assert_allclose(result.value, 0.99 ** np.arange(50) / (1 - 0.99**50), rtol=1e-6)


class Misleading(Map):
    """Its cheap stand-in never settles at full strength."""

    def frozen_at(self, x, strength=1.0):
        random = np.random.default_rng(0)
        return lambda y: y + random.choice([-1, 1], y.shape) * random.uniform(5, 6)


def test_the_default_falls_back_on_picard_from_the_start():
    plain = tf.Picard().solve(Map(np.cos), np.zeros(50))
    result = tf.Automatic().solve(Misleading(np.cos), np.zeros(50))
    np.testing.assert_array_equal(result.value, plain.value)
    assert result.history[-len(plain.history) :] == plain.history


class Narrow(Map):
    """x = 1 + 0.9 x, but a stand-in fails if it is frozen more than 3 from its fixed point."""

    def __call__(self, x):
        raise tf.NotConverged("only the stand-in works")

    def frozen_at(self, x, strength=1.0):
        def step(y):
            if abs(1 / (1 - 0.9 * strength) - x[0]) > 3 and y[0] != 0:
                raise tf.NotConverged("too far")
            return 1 + 0.9 * strength * y

        return step


def test_the_default_turns_to_continuation_which_shortens_its_steps():
    assert tf.Automatic().solve(Narrow(None), np.zeros(1)).value == pytest.approx(10)


@pytest.mark.parametrize("driver", DRIVERS)
def test_a_map_without_a_fixed_point_raises_with_history_and_last_iterate(driver):
    with pytest.raises(tf.NotConverged, match=r"diverges|stalls") as caught:
        driver().solve(Map(lambda x: 1 + x**2), np.zeros(1))
    assert caught.value.history[0] == 1
    assert np.isfinite(caught.value.last_iterate).all()


@pytest.mark.parametrize("driver", DRIVERS)
def test_values_that_are_not_finite_never_pass(driver):
    with pytest.raises(tf.NotConverged):
        driver().solve(Map(lambda x: x + np.nan), np.zeros(1))


def noisy(size, noise):
    random = np.random.default_rng(0)
    return Map(lambda x: size + x / 2 + noise * random.normal(size=x.shape))


def test_the_default_names_round_off_that_keeps_it_from_the_tolerance():
    with pytest.raises(tf.NotConverged, match="round-off: raise the tolerance"):
        tf.Automatic().solve(noisy(1, 1e-8), np.zeros(50))


@pytest.mark.parametrize(("size", "noise"), [(1e-6, 3e-16), (1e9, 1e-4)])
def test_the_default_accepts_round_off_once_one_of_its_tolerances_is_met(size, noise):
    result = tf.Automatic().solve(noisy(size, noise), np.zeros(50))
    np.testing.assert_allclose(result.value, 2 * size, rtol=1e-8)


def test_the_step_limit_is_kept():
    with pytest.raises(tf.NotConverged, match="raise max_steps") as caught:
        tf.Picard(max_steps=3).solve(Map(np.cos), np.zeros(1))
    assert len(caught.value.history) == 3


def test_progress_is_shown_on_request_only(capsys):
    tf.Picard(1e-2).solve(Map(np.cos), np.zeros(1))
    assert capsys.readouterr().err == ""
    tf.Picard(1e-2, progress=True).solve(Map(np.cos), np.zeros(1))
    assert "Picard step 2: change 4.60e-01" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("driver", "setting"),
    [
        (tf.Picard, {"tolerance": 0}),
        (tf.Automatic, {"tolerance": np.nan}),
        (tf.Automatic, {"max_steps": 0}),
        (tf.Continuation, {"max_steps": 2.5}),
        (tf.Continuation, {"factor": 1}),
        (tf.DampedPicard, {"damping": 1.5}),
        (tf.Anderson, {"depth": 0}),
    ],
)
def test_bad_settings_are_named(driver, setting):
    with pytest.raises(tf.InputError, match=next(iter(setting))):
        driver(**setting)
