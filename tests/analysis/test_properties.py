"""The paper's statements hold, on every backend. `pytest -rP` shows how near the bounds came."""

import numpy as np
import pytest
from analysis.fixed_samples import fixed_sample
from attrs import evolve

import trefftzframe as tf
from trefftzframe import variants
from trefftzframe.testing.properties import PROPERTIES, Bound, Violation, check, convergence
from trefftzframe.testing.strategies import Waves

# A sample must come at least this near to these limits, or the test says too little.
SHARP = {
    ("local_convection_is_bounded", "worst v"): 0.2,
    ("local_convection_is_bounded", "C_gamma"): 0.02,
    ("convection_is_continuous", "large w"): 0.05,
    ("local_operator_is_stable", "reduced"): 0.002,
    # On six tetrahedra every function has jumps, so the coercivity grows with the penalty.
    ("oseen_form_is_coercive", "1/2 at four times the penalty"): 0.1 / 4,
    ("energy_is_bounded", "random f"): 0.02,
    ("ball_maps_into_itself", "|S_r(w)|"): 0.002,
    ("projection_is_stable", "reduced: worst v"): 0.1,
    ("map_is_lipschitz", "worst pair"): 0.99,
    ("picard_converges", "rate"): 0.01,
    ("transfer_bounds_the_distance", "sharpened"): 0.001,
    ("local_defect_is_bounded", "defect"): 0.2,
    ("defect_falls_at_the_dg_rate", "defect"): 0.5,
    ("energy_is_bounded", "refined: load"): 0.5,
    ("energy_is_bounded", "refined: C_S"): 0.2,
    ("convection_is_continuous", "refined: beta_c"): 0.5,
    ("ball_maps_into_itself", "refined: C_gamma"): 0.5,
    ("ball_maps_into_itself", "refined: |S_r(w)|"): 0.002,
    ("map_is_lipschitz", "refined: beta_c"): 0.5,
    ("map_is_lipschitz", "refined: as printed"): 1e-5,
}
NEED_A_REDUCED_FORM = {
    "formulations_are_equivalent",
    "oseen_form_is_coercive",
    "small_data_give_a_contraction",
}
NEED_LOCAL_CONVECTION = {
    "local_convection_is_bounded",
    "local_operator_is_stable",
    "projection_is_consistent",
    "projection_is_stable",
}
NEED_CONSTRAINTS = {
    "transfer_bounds_the_distance",
    "local_defect_is_bounded",
    "defect_falls_at_the_dg_rate",
}
ONLY_IF_CLAIMED = "gradient_force_leaves_the_velocity"
SKIPPED = {
    variants.UpwindTrefftz: set(),
    variants.AdaptiveTrefftz: set(),
    variants.RelaxedTrefftz: NEED_A_REDUCED_FORM,
    variants.DivergenceFreeDG: NEED_A_REDUCED_FORM | NEED_LOCAL_CONVECTION,
    tf.StandardDG: NEED_LOCAL_CONVECTION | NEED_CONSTRAINTS,
}


def assert_complete(report):
    print(report)
    assert not report.skipped
    assert {name for name, _ in report.nearest} == set(PROPERTIES) - {ONLY_IF_CLAIMED}


def assert_complete_and_sharp(report):
    assert_complete(report)
    assert [key for key, least in SHARP.items() if report.nearest[key] < least] == []


def test_all_properties_hold_near_their_bounds(backend):
    assert_complete_and_sharp(check(tf.EmbeddedTrefftz, backend, examples=fixed_sample(2)))


def test_all_properties_hold_near_their_bounds_on_tetrahedra():
    assert_complete_and_sharp(check(tf.EmbeddedTrefftz, examples=fixed_sample(3)))


def test_all_properties_hold_on_drawn_samples():
    report = check(tf.EmbeddedTrefftz(3), examples=2)
    assert report.examples == 2
    assert_complete(report)


PROJECTION = ["projection_is_consistent", "projection_is_stable"]
CONTRACTION = ["map_is_lipschitz", "contraction_scales_with_the_data"]


@pytest.mark.parametrize(
    ("properties", "runs"),
    [
        (PROJECTION, [(tf.EmbeddedTrefftz, 2, 30), (tf.EmbeddedTrefftz, 3, 12)]),
        (CONTRACTION, [(tf.EmbeddedTrefftz, 2, 26), (tf.EmbeddedTrefftz(3), 3, 2)]),
    ],
    ids=["projection", "contraction"],
)
@pytest.mark.slow
def test_the_two_lemmas_hold_on_varied_samples(properties, runs):
    seen = {}

    def recorded(trial):
        seen[repr(trial.sample)] = trial.sample
        yield from ()

    for method, dimension, count in runs:
        report = check(
            method, properties=[*properties, recorded], dimension=dimension, examples=count
        )
        print(report)
        assert not report.skipped
    volumes = [np.abs(sample.mesh.geometry.determinants) for sample in seen.values()]
    assert len(seen) >= 25
    assert {sample.degree for sample in seen.values()} == {3, 4, 5}
    assert max(sizes.max() / sizes.min() for sizes in volumes) > 2.5


def test_the_samples_are_steered_towards_the_bound():
    ratios = []

    def squat(trial):
        width, height = np.ptp(trial.sample.mesh.points, axis=0)
        ratios.append(width / height / 20)
        yield Bound("aspect", ratios[-1], 1)

    check(tf.StandardDG(2), properties=[squat], examples=30)
    assert np.median(ratios[20:]) > 2 * np.median(ratios[:10])


def test_a_consistency_check_is_called_that():
    report = check(tf.EmbeddedTrefftz, properties="energy_is_bounded", examples=fixed_sample(2))
    assert report.consistency == {("energy_is_bounded", "random f")}
    assert str(report).count("consistency") == str(report).count("random f (consistency") == 1


@pytest.mark.parametrize("method", SKIPPED)
def test_other_methods_satisfy_what_applies_to_them(method):
    report = check(method, examples=fixed_sample(2))
    assert set(report.skipped) == SKIPPED[method]
    assert all(reason in str(report) for _, reason in report.skipped.values())


@pytest.mark.slow
@pytest.mark.parametrize(("dimension", "examples"), [(2, 100), (3, 20)])
def test_all_properties_hold_on_many_samples(backend, dimension, examples):
    assert_complete_and_sharp(
        check(tf.EmbeddedTrefftz, backend, dimension=dimension, examples=examples, seed=2)
    )


@pytest.mark.slow
@pytest.mark.parametrize("method", SKIPPED)
def test_other_methods_on_many_samples(method):
    skipped = check(method, examples=30, seed=3).skipped
    if method is variants.AdaptiveTrefftz:
        # The strongest forces make it relax a cell. That cell tests the momentum with gradients,
        # for which the paper has no constants. The next test shows that nothing else is skipped.
        assert set(skipped) <= NEED_LOCAL_CONVECTION | {
            "contraction_scales_with_the_data",
            "local_defect_is_bounded",
        }
        assert all(count < 15 for count, _ in skipped.values())
    else:
        assert set(skipped) == SKIPPED[method]


@pytest.mark.slow
def test_the_adaptive_method_skips_nothing_as_long_as_it_relaxes_no_cell():
    class Unrelaxed(variants.AdaptiveTrefftz):
        keep_up_to = np.inf

    assert not check(Unrelaxed, examples=30, seed=3).skipped


def test_a_reaction_is_another_equation_and_no_violation():
    others = {"contraction_scales_with_the_data", *NEED_CONSTRAINTS}
    for reaction, skipped in ((3, others - {"transfer_bounds_the_distance"}), (0, set())):
        method = variants.Brinkman(3, reaction=reaction)
        assert set(check(method, properties=others, examples=fixed_sample(2)).skipped) == skipped


def test_every_violation_on_any_sample_is_reported():
    seen = []

    def first(trial):
        seen.append(trial.sample)
        yield Bound("a", 3 * (len(seen) == 1), 1)
        yield Bound("b", 4 * (len(seen) == 1), 1)

    def holds(_):
        yield Bound("c", 0, 1)

    def last(_):
        yield Bound("d", 5 * (len(seen) == 2), 1)

    def breaks(_):
        raise np.linalg.LinAlgError("singular")

    with pytest.raises(Violation) as caught:
        check(tf.StandardDG(2), properties=[first, holds, last, breaks], examples=2)
    assert caught.value.properties == ("first", "breaks", "last")
    assert str(caught.value).splitlines() == [
        "first, a: 3 exceeds 1",
        "first, b: 4 exceeds 1",
        "breaks: it cannot be evaluated: singular",
        "last, d: 5 exceeds 1",
    ]
    assert all(repr(sample) in "".join(caught.value.__notes__) for sample in seen)
    with pytest.raises(np.linalg.LinAlgError):
        check(tf.StandardDG(2), properties=[holds, breaks], examples=1)


def test_a_cancellation_on_one_mesh_is_no_wrong_rate(monkeypatch):
    """This is why the rate may be judged on a later halving. A truly lower rate fails on all of
    them, as that of ``LocalStokes`` does in test_controls.py.
    """
    points = [(1.55, 0.79), (0.48, -0.01), (0.52, 0.48), (0.03, 0.53), (2.99, 0.02), (1.6, -0.06)]
    points += [(3.05, 1.09), (-0.04, -0.03)]
    mesh = tf.Mesh(points, [(1, 5, 0), (7, 1, 2), (1, 2, 0), (5, 0, 6), (5, 4, 6), (7, 3, 2)])
    sample = evolve(fixed_sample(2), mesh=mesh, viscosity=0.1, force=Waves(941))
    scales, shrunk = [], convergence._shrunk
    monkeypatch.setattr(convergence, "_shrunk", lambda m, s: scales.append(s) or shrunk(m, s))
    check(tf.EmbeddedTrefftz, examples=sample, properties=["defect_falls_at_the_dg_rate"])
    assert sorted(scales) == [0.05, 0.1, 0.2]


def test_a_property_of_ones_own_is_seeded_reported_and_shrunk():
    def few_cells(trial):
        yield Bound("cells", len(trial.sample.mesh.cells), 9)

    def viscous(trial):
        yield Bound("viscosity", trial.sample.viscosity, 10)

    first, again = (check(tf.EmbeddedTrefftz(2), properties=[viscous], seed=5) for _ in range(2))
    assert first == again
    assert 0 < first.nearest["viscous", "viscosity"] <= 1
    with pytest.raises(Violation, match="few_cells, cells: 12 exceeds 9") as caught:
        check(tf.EmbeddedTrefftz(2), properties=[few_cells], examples=50, shrink=True)
    assert "Sample(Mesh([[" in "".join(caught.value.__notes__)


@pytest.mark.parametrize("value", [float("nan"), float("inf")])
def test_a_value_that_is_not_finite_fails(value):
    with pytest.raises(Violation):
        check(tf.EmbeddedTrefftz(2), properties=[lambda _: [Bound("x", value, 1)]], examples=1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"method": "trefftz"}, "method must be"),
        ({"properties": ["lemma"]}, "no property .'lemma'.: choose from"),
        ({"properties": []}, "choose from"),
        ({"dimension": 1}, "dimension must be"),
        ({"examples": 0}, "examples must be"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(tf.InputError, match=message):
        check(**{"method": tf.EmbeddedTrefftz} | arguments)
