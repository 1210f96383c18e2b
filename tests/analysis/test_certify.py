"""Certificates: their figures, their verdicts, and what they say outside the theory."""

import json
import subprocess
import sys
from functools import cache

import numpy as np
import pytest
from analysis.problems import curved
from attrs import evolve

import trefftzframe as tf
from trefftzframe import cases, variants
from trefftzframe.analysis import NotApplicable, Theory, certify, scope
from trefftzframe.analysis.constants.kantorovich import Kantorovich
from trefftzframe.analysis.objects.picard_iterates import picard_iterates
from trefftzframe.core import Field

MESH, METHOD = tf.box_mesh((2, 2)), tf.EmbeddedTrefftz(3)
CONDITIONS = ["brouwer_radius", "small_data", "brouwer_condition", "small_data_condition"]


def stirred(size, viscosity=1.0, mesh=MESH):
    return tf.NavierStokes(mesh, viscosity, tf.NoSlip(), lambda x, y: (size * y**2, size * x))


def figures(certificate):
    data = json.loads(json.dumps(certificate.as_dict(), allow_nan=False))
    return {name: data[name] for name in data["basis"]}


@pytest.fixture(scope="module")
def moderate():
    return certify(stirred(200), METHOD)


def test_small_data_meet_every_condition():
    certificate = certify(stirred(1e-3), METHOD)
    assert None not in figures(certificate).values()
    assert all(value is True for value in figures(certificate).values() if isinstance(value, bool))
    assert certificate.converged
    assert not certificate.notes
    assert certificate.resolution < certificate.brouwer_radius
    assert 0 < certificate.contraction < certificate.small_data


def test_a_contraction_reaches_further_than_the_conditions(moderate):
    assert moderate.contracts
    assert moderate.reduced_resolution_condition
    assert moderate.resolution_condition is False
    assert moderate.brouwer_condition is False
    assert moderate.small_data_condition is False


def test_the_contraction_is_the_largest_over_the_iterates_and_bounds_them(moderate):
    theory = Theory(stirred(200), METHOD)
    steps = [theory.stokes]
    for _ in range(20):
        steps.append(theory.at(steps[-1].velocity))
    assert moderate.contraction == pytest.approx(max(step.contraction for step in steps[:6]), 1e-4)
    assert moderate.contraction_at_solution == pytest.approx(steps[-1].contraction)
    changes = np.array(moderate.changes)
    assert (changes[1:] < moderate.contraction * changes[:-1]).all()
    factor = moderate.contraction / (1 - moderate.contraction)
    assert moderate.error_bound == pytest.approx(factor * changes[-1], abs=1e-10)
    assert moderate.error_bound >= 0.999 * factor * changes[-1]
    assert theory.norms.velocity(steps[3].wind - steps[-1].wind) < factor * changes[2]


def test_each_figure_is_the_theorys_at_the_right_field(moderate):
    theory = Theory(stirred(200), METHOD)
    rest, steps = theory.stokes, [theory.stokes]
    for _ in moderate.changes:
        steps.append(theory.at(steps[-1].velocity))
    at_u = ["rate", "coercivity", "inf_sup", "reduced_inf_sup"]
    expected = {name: getattr(steps[-1], name) for name in at_u}
    for name in ("local_stability", "reduced_local_stability"):
        expected |= {name: getattr(steps[-1], name), f"{name}_at_rest": getattr(rest, name)}
    expected |= {
        "energy_constant": max(step.energy_constant for step in steps[:5]),
        "resolution": max(theory.resolution(step.wind) for step in steps),
        "convection_continuity": theory.convection_continuity,
        "c4": theory.resolution.c4,
        "c_gamma": theory.resolution.c_gamma,
    }
    assert {name: getattr(moderate, name) for name in expected} == pytest.approx(expected, rel=1e-6)


def test_the_conditions_follow_from_the_printed_figures():
    # The force has the norm 2 (1/5 + 1/3)^½, and the longest edge is a diagonal of 0.8 by 1.
    problem = stirred(2, 0.5, tf.box_mesh(([0, 0.2, 1], [0, 1])))
    found, theory = certify(problem, METHOD), Theory(problem, METHOD)
    data, mesh = 2 * (8 / 15) ** 0.5 / 0.25, found.c_gamma * 1.64**0.25
    energy, alpha = found.energy_constant, found.reduced_inf_sup
    margin = found.reduced_local_stability_at_rest - found.brouwer_radius
    banach = theory.norm_equivalence * found.convection_continuity * energy / alpha
    residual = (1 / margin + energy * (1 + theory.stokes.reduced_continuity / margin)) / alpha
    assert found.brouwer_radius == pytest.approx(mesh * energy * data)
    assert found.small_data == pytest.approx(banach * data, rel=1e-3)
    assert found.mesh_smallness == pytest.approx(residual * mesh * data, rel=1e-3)


def test_beyond_a_contraction_there_is_still_a_rate_and_an_error_bound(capsys):
    problem = stirred(1, 0.01, tf.box_mesh((4, 4)))
    certificate = certify(problem, METHOD, progress=True)
    changes, theory = certificate.changes, Theory(problem, METHOD)
    assert certificate.contraction_at_solution > 1
    assert certificate.rate == pytest.approx((changes[-1] / changes[-5]) ** 0.25, rel=0.05)
    u = picard_iterates(theory.mapping)[0][-1]
    limit = tf.solve(problem, METHOD, driver=tf.Newton(1e-13)).velocity.values
    error = theory.norms.velocity(theory.at(u).wind - theory.at(limit).wind)
    assert certificate.error_bound == pytest.approx(error, rel=0.1)
    assert certificate.uniqueness_radius == pytest.approx(Kantorovich(theory.at(u)).radii()[1])
    assert "Newton and Kantorovich's" in certificate.notes[0]
    shown = capsys.readouterr().err
    assert "Picard step 2" in shown
    assert "The contraction at iterate 2 of" in shown


def test_the_figures_depend_on_the_data_only_through_f_over_nu_squared(moderate):
    expected, scaled = figures(moderate), figures(certify(stirred(200e-6, 1e-3), METHOD))
    assert scaled["uniqueness_radius"] == pytest.approx(1e-3 * expected["uniqueness_radius"], 1e-4)
    for name in ("error_bound", "uniqueness_radius", "mesh_smallness"):  # velocities, and infinite
        del expected[name], scaled[name]
    assert scaled == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(("length", "viscosity"), [(1e-6, 1e-9), (1e5, 1e7)])
def test_the_constants_do_not_depend_on_the_units(moderate, length, viscosity):
    size = 200 * viscosity**2 / length**3
    problem = tf.NavierStokes(
        tf.box_mesh((2, 2), upper=(length, length)),
        viscosity,
        tf.NoSlip(),
        lambda x, y: (size * (y / length) ** 2, size * x / length),
    )
    certificate = certify(problem, METHOD)
    for name in ("contraction", "resolution", "coercivity", "reduced_inf_sup", "inf_sup"):
        assert getattr(certificate, name) == pytest.approx(getattr(moderate, name), rel=1e-4)


@cache
def on_a_graded_mesh(backend):
    mesh = tf.box_mesh(([0, 0.2, 0.5, 1], [0, 0.6, 1]))
    return certify(stirred(20, mesh=mesh), METHOD, backend, weights=(1, 1))


def test_the_backends_agree(backend):
    ours, theirs = map(on_a_graded_mesh, ("numpy", backend))
    assert figures(theirs) == pytest.approx(figures(ours), rel=1e-4, abs=1e-9)
    assert theirs.indicator == pytest.approx(ours.indicator)
    assert backend in theirs.subject


def test_the_report_gives_each_figure_its_basis(moderate):
    report = str(moderate)
    assert f"{moderate.contraction:.4g}  sampled" in report
    assert f"{moderate.coercivity:.4g}  computed" in report
    assert f"{moderate.convection_continuity:.4g}  estimated" in report
    assert "fails  sampled" in report
    assert "numerical evidence and no proof" in report
    assert all(type(getattr(moderate, name)) in (float, bool) for name in figures(moderate))
    assert moderate.indicator.max() == pytest.approx(moderate.resolution, rel=0.05)


OPEN = dict.fromkeys(("left", "top", "bottom"), tf.NoSlip()) | {"right": tf.Outflow()}
OUTSIDE = {
    "boundary data": lambda: (cases.cavity(1, 2).problem, METHOD),
    "an outflow": lambda: (tf.NavierStokes(MESH, 1, OPEN, (0, 1)), METHOD),
    "curved cells": lambda: (curved(), METHOD),
    "open boundary": lambda: (
        evolve(stirred(1), boundary=OPEN | {"right": tf.Pressure(2)}),
        METHOD,
    ),
    "a slip wall": lambda: (evolve(stirred(1), boundary=OPEN | {"right": tf.Slip()}), METHOD),
    "periodic": lambda: (stirred(1, mesh=tf.box_mesh((1, 2)).periodic("left", "right")), METHOD),
    "viscosity varies": lambda: (stirred(1, lambda x, y: 1 + y), METHOD),
    "no local constraints": lambda: (stirred(1), tf.StandardDG(3)),
    "no reduced formulation": lambda: (stirred(1), variants.RelaxedTrefftz(3)),
}


@pytest.mark.parametrize("reason", OUTSIDE)
def test_outside_the_theory_the_conditions_are_withheld(reason):
    certificate = certify(*OUTSIDE[reason]())
    assert reason in " ".join(certificate.notes)
    assert [figures(certificate)[name] for name in CONDITIONS] == [None] * 4
    assert certificate.contraction > 0
    assert certificate.inf_sup > 0
    assert 0 < certificate.rate < certificate.contraction
    assert certificate.error_bound < 1e-7 * certificate.uniqueness_radius
    assert "does not apply" in str(certificate)


def test_a_linear_problem_has_the_constants_of_its_wind():
    stokes = certify(tf.Stokes(MESH, 1, tf.NoSlip(), (1, 0)), METHOD)
    oseen = certify(tf.Oseen(MESH, 1, tf.NoSlip(), (1, 0), wind=(3, 0)), METHOD)
    theory = Theory(stirred(1), METHOD)
    step = theory.at(theory.field((3, 0)))
    assert stokes.contraction == oseen.contraction == stokes.resolution == 0
    assert oseen.rate == oseen.error_bound == oseen.contraction_at_solution == 0
    assert stokes.local_stability == stokes.local_stability_at_rest
    assert oseen.reduced_local_stability == pytest.approx(step.reduced_local_stability)
    assert oseen.resolution == pytest.approx(theory.resolution(step.wind))
    assert "linear" in oseen.notes[0]


@pytest.mark.parametrize("force", [None, (0, -9.81)])
def test_a_fluid_at_rest_contracts(force):
    certificate = certify(tf.NavierStokes(MESH, 1, tf.NoSlip(), force), tf.EmbeddedTrefftz(2))
    assert certificate.converged
    assert certificate.rate <= certificate.contraction < 1e-9
    assert certificate.reduced_local_stability == np.inf
    assert figures(certificate)["reduced_local_stability"] is None


def test_a_failed_iteration_certifies_nothing():
    certificate = certify(stirred(1e6), METHOD)
    assert not certificate.converged
    assert not certificate.contracts
    assert certificate.error_bound is certificate.contraction_at_solution is None
    assert certificate.rate is certificate.uniqueness_radius is None
    assert not certificate.small_data_condition
    assert "did NOT converge" in str(certificate)
    assert figures(certificate)["contraction"] > 1


def test_a_small_penalty_is_pointed_out():
    certificate = certify(stirred(1e-3), tf.EmbeddedTrefftz(3, penalty=0.1))
    assert certificate.coercivity < 0
    assert "raise the penalty" in certificate.notes[-1]
    assert certificate.brouwer_condition is certificate.small_data_condition is None


def test_an_adaptive_method_keeps_its_own_constraints():
    class FreeWhereFast(tf.EmbeddedTrefftz):
        def constraints(self, state):
            speed = np.abs(state.coefficients["wind"].values[:, :, 0]).sum(axis=1, keepdims=True)
            return speed < np.full(state.test_space.size, 0.02)

    problem, method = stirred(50, mesh=tf.box_mesh((3, 3))), FreeWhereFast(3)
    unknowns = tf.solve(problem, method).cell_unknowns
    assert set(unknowns) == {14, 26}
    assert (Theory(problem, method).mapping.dimensions == unknowns).all()
    assert "different constraints" in certify(problem, method).notes[0]


def test_the_plot_shows_the_indicator(moderate, tmp_path):
    figure = moderate.plot(tmp_path / "indicator.png")
    assert (tmp_path / "indicator.png").read_bytes().startswith(b"\x89PNG")
    assert set(figure.axes[0].images[0].get_array().compressed()) == set(moderate.indicator)
    with pytest.raises(tf.InputError, match="cannot write"):
        moderate.plot(tmp_path / "missing" / "indicator.png")


def test_three_dimensions(tmp_path):
    certificate = certify(cases.abc_flow(1).problem, tf.EmbeddedTrefftz(2))
    assert certificate.converged
    assert "y = 0.3" in certificate.plot(tmp_path / "a.svg", plane=("y", 0.3)).axes[1].get_ylabel()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"problem": MESH}, "problem must be"),
        ({"method": tf.EmbeddedTrefftz}, "method must be"),
        ({"weights": (-1, 0)}, "weights must be"),
        ({"weights": 1}, "weights must be"),
        ({"memory": 0}, "memory must be"),
        ({"backend": "other"}, "no backend"),
        ({"problem": stirred(1, mesh=tf.box_mesh((90, 90)))}, "16200 cells needs about .* GB"),
    ],
)
def test_bad_input_is_refused(arguments, message):
    with pytest.raises(tf.InputError, match=message):
        certify(**{"problem": stirred(1), "method": METHOD} | arguments)


class WithTracer(tf.EmbeddedTrefftz):
    def ambient_fields(self):
        return *super().ambient_fields(), Field("tracer", 1)


@pytest.mark.parametrize(
    ("problem", "method", "message"),
    [
        (stirred(1), WithTracer(3), "also has the field 'tracer'"),
        (tf.Problem(MESH), tf.Method(3), "no method for flows"),
        (evolve(stirred(1), boundary=tf.Slip()), METHOD, "needs a boundary with Velocity"),
    ],
)
def test_what_has_no_norms_is_refused(problem, method, message):
    with pytest.raises(NotApplicable, match=message):
        certify(problem, method)


def test_a_linear_problem_keeps_its_data():
    class Porous(tf.EmbeddedTrefftz):
        def diffusion(self, c, u, v):
            return super().diffusion(c, u, v) + c.cells.integral(c.coefficient("drag") * u * v)

    linear, nonlinear = (
        Theory(kind(MESH, 1, tf.NoSlip(), data={"drag": 100.0}), Porous(3)).stokes.energy_constant
        for kind in (tf.Stokes, tf.NavierStokes)
    )
    assert linear == nonlinear < Theory(stirred(1), METHOD).stokes.energy_constant


def test_several_ranks_are_refused(monkeypatch):
    monkeypatch.setattr(scope, "rank_and_size", lambda: (0, 2))
    with pytest.raises(NotApplicable, match="2 MPI ranks"):
        certify(stirred(1), METHOD)


def test_the_import_loads_nothing_heavy():
    heavy = "{'hypothesis', 'matplotlib', 'pytest', 'ngsolve', 'dolfinx', 'petsc4py'}"
    code = f"import sys, trefftzframe.analysis; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
