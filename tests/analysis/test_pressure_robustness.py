"""The pressure-robust method: its own property with negative controls, and the paper's lemmas."""

import numpy as np
import pytest
from analysis.fixed_samples import fixed_sample
from attrs import evolve
from flows import distorted

import trefftzframe as tf
from trefftzframe.analysis import Theory
from trefftzframe.testing.properties import Violation, check
from trefftzframe.variants import PressureRobustTrefftz

PROPERTY = ["gradient_force_leaves_the_velocity"]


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


def test_the_lemmas_that_see_the_shared_moments_hold():
    names = [
        "formulations_are_equivalent",
        "local_convection_is_bounded",
        "oseen_form_is_coercive",
        "projection_is_consistent",
        "transfer_bounds_the_distance",
    ]
    sample = evolve(fixed_sample(2), degree=4)  # the first degree with bubbles
    assert not check(PressureRobustTrefftz, properties=names, examples=sample).skipped


@pytest.mark.slow
@pytest.mark.parametrize(("dimension", "degree", "examples"), [(2, 4, 10), (2, 5, 5), (3, 4, 2)])
def test_all_lemmas_hold(dimension, degree, examples):
    report = check(PressureRobustTrefftz(degree), dimension=dimension, examples=examples)
    print(report)
    assert not report.skipped


def test_the_analysis_solves_and_differentiates_the_solvers_problem():
    boundary = tf.Velocity(lambda x, y: (np.sin(3 * y), np.exp(x)))
    theory = Theory(tf.NavierStokes(distorted(2, 2), 0.05, boundary), PressureRobustTrefftz(4))
    w, change = theory.field(lambda x, y: (y, x * x)), theory.field(lambda x, y: (x * y, 1))
    step, mapping, norm = theory.at(w), theory.mapping, theory.norms.velocity
    member = np.pad(w, [(0, 0), (0, mapping.space.size - w.shape[1])])
    solved = mapping(mapping.start(member))[:, : mapping.space.size]
    assert step.solution == pytest.approx(solved, abs=1e-9)
    assert theory.reduced.lifted(w) == pytest.approx(solved, abs=1e-9)
    ahead, behind = (theory.at(w + size * change).velocity for size in (1e-4, -1e-4))
    slope = step.derivative(change)
    assert norm((ahead - behind) / 2e-4 - slope) < 1e-6 * norm(slope)
    worst = norm(step.derivative(step.steepest_direction))  # found with the transpose
    assert worst == pytest.approx(step.contraction, rel=1e-4)


@pytest.mark.slow
def test_the_inf_sup_constant_stays_on_a_chessboard_mesh():
    problems = (tf.Stokes(tf.box_mesh((n, n)), 1, tf.NoSlip()) for n in (4, 8, 16))
    found = [Theory(own, PressureRobustTrefftz(2, 50)).stokes.inf_sup for own in problems]
    print(found)
    assert found[2] > 0.9 * found[1]  # that of the paper's method falls to a quarter
