"""The property that a gradient force leaves the velocity, with its negative controls."""

import pytest
from analysis.fixed_samples import fixed_sample

import trefftzframe as tf
from trefftzframe.testing.properties import Violation, check
from trefftzframe.testing.properties.pressure_robustness import gradient_force_leaves_the_velocity
from trefftzframe.variants import PressureRobustTrefftz

PROPERTY = [gradient_force_leaves_the_velocity]


class OnlyClaimed(tf.EmbeddedTrefftz):
    pressure_robust = True


class WithoutSharing(PressureRobustTrefftz):
    def shared_forms(self):
        return []


@pytest.mark.parametrize("dimension", [2, 3])
def test_the_pressure_robust_method_has_it(dimension):
    report = check(PressureRobustTrefftz, properties=PROPERTY, examples=fixed_sample(dimension))
    assert report.nearest
    assert not report.skipped


@pytest.mark.slow
@pytest.mark.parametrize("dimension", [2, 3])
def test_it_has_it_on_generated_samples(dimension):
    report = check(PressureRobustTrefftz, properties=PROPERTY, dimension=dimension, examples=20)
    print(report)
    assert not report.skipped


@pytest.mark.parametrize("method", [OnlyClaimed, WithoutSharing])
def test_a_false_claim_is_caught(method):
    with pytest.raises(Violation, match="change of the velocity"):
        check(method, properties=PROPERTY, examples=fixed_sample(2))


def test_a_method_that_claims_nothing_gets_no_bound_and_no_skip():
    report = check(tf.EmbeddedTrefftz, properties=PROPERTY, examples=fixed_sample(2))
    assert not report.nearest
    assert not report.skipped
