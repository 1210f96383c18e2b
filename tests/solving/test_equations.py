"""What a user gets for stating fields, forms and a local operator."""

import json
import runpy
from functools import cache
from pathlib import Path

import meshio
import numpy as np
import pytest
from attrs import evolve
from flows import distorted

import trefftzframe as tf
from trefftzframe.cli import main
from trefftzframe.core import Field, Form
from trefftzframe.solving import FieldSolution

EXAMPLES = Path(__file__).parents[2] / "examples"


@cache
def example(name):
    names = runpy.run_path(EXAMPLES / f"{name}.py")
    problem = names["problem"]
    if name == "heated_cavity":  # thicker, so that degree 2 resolves it
        problem = evolve(problem, mesh=tf.box_mesh((3, 3)), viscosity=30)
    return problem, names["method"]


@cache
def solved(name):
    problem, method = example(name)
    return tf.solve(problem, evolve(method, degree=2))


@pytest.mark.parametrize(
    "name", ["convection_diffusion", "helmholtz", "heated_cavity", "shear_thinning"]
)
@pytest.mark.slow_to_compile
def test_each_backend_solves_the_examples_alike(backend, name):
    problem, method = example(name)
    ours = tf.solve(problem, evolve(method, degree=2), backend)
    for field, expected in solved(name).fields.items():
        size = max(np.abs(expected.values).max(), 1)
        assert ours.fields[field].values == pytest.approx(expected.values, abs=1e-8 * size)


@pytest.mark.parametrize("driver", [tf.Picard(), tf.Continuation(), tf.Newton()])
def test_any_driver_solves_another_equation(driver):
    problem, method = example("convection_diffusion")
    problem = evolve(problem, mesh=distorted(2, 3))
    ours, expected = (tf.solve(problem, method, None, d).fields["u"] for d in (driver, None))
    assert ours.values == pytest.approx(expected.values, abs=1e-9)


@pytest.mark.ngsolve
@pytest.mark.parametrize(("name", "last"), [("helmholtz", "solution"), ("heated_cavity", "forces")])
def test_compare_takes_any_equation(name, last):
    problem, method = example(name)
    comparison = tf.compare(problem, evolve(method, degree=2), ["numpy", "ngsolve"])
    assert comparison.agree
    assert comparison.differences[-1].stage == last


@pytest.mark.parametrize(
    ("name", "kind"), [("helmholtz", FieldSolution), ("heated_cavity", tf.Solution)]
)
def test_all_fields_are_saved_drawn_and_restarted(tmp_path, name, kind):
    (problem, method), solution = example(name), solved(name)
    solution.save(tmp_path / "saved.npz")
    loaded = tf.load_solution(tmp_path / "saved.npz")
    assert type(loaded) is kind
    assert list(loaded.fields) == [field.name for field in method.ambient_fields()]
    loaded.write_vtu(tmp_path / "saved.vtu")
    arrays = meshio.read(tmp_path / "saved.vtu").point_data
    assert {name.removesuffix("_real") for name in arrays} >= set(loaded.fields)
    last = list(loaded.fields)[-1]
    assert loaded.error(last, solution.fields[last]) < 1e-13
    assert loaded.native(fields=[last])[0].values == pytest.approx(solution.fields[last].values)
    label = loaded.plot(last, tmp_path / "saved.png").axes[0].child_axes[0].get_ylabel()
    assert label.removeprefix("real part of ") == last
    again = tf.solve(problem, evolve(method, degree=2), driver=tf.Picard(1e-7), initial=loaded)
    assert again.iterations == 1


@pytest.mark.parametrize("name", ["points", "header", "file", "history", "field_1", "é/ü"])
def test_a_field_may_have_any_name(tmp_path, name):
    wave = solved("helmholtz").fields["u"]
    real = evolve(wave, values=wave.values.real)
    evolve(solved("helmholtz"), fields={name: real, "b 2": wave}).save(tmp_path / "saved")
    np.testing.assert_equal(tf.load_solution(tmp_path / "saved").fields[name].values, real.values)


def test_the_command_line_runs_any_equation(tmp_path, capsys):
    files = ["--plot", str(tmp_path / "u.png"), "--save", str(tmp_path / "u.npz")]
    assert main(["run", str(EXAMPLES / "helmholtz.py"), "--degree", "2", "--json", *files]) == 0
    assert json.loads(capsys.readouterr().out)["unknowns"] == 72 * 2 * 5
    assert main(["run", str(EXAMPLES / "helmholtz.py"), "--method", "dg"]) == 2


class Pair(tf.Method):
    """a = 1 is linear, and t + t³ = 0.625 is not."""

    def ambient_fields(self):
        return Field("a", 0), Field("t", 0)

    def lagged_fields(self):
        return {"old": Field("t", 0)}

    def forms(self):
        a, t = self.ambient_fields()
        return [
            Form(lambda c, u, v: c.cells.integral(u * v), a, a),
            Form(lambda c, v: c.cells.integral(v), a),
            Form(lambda c, u, v: c.cells.integral((1 + c.coefficient("old") ** 2) * u * v), t, t),
            Form(lambda c, v: c.cells.integral(0.625 * v), t),
        ]


BOX = tf.box_mesh((1, 1))


def test_a_driver_waits_for_a_later_field():
    assert tf.solve(tf.Problem(BOX), Pair(0), driver=tf.Picard()).error("t", 0.5) < 1e-9


def variant(**hooks):
    return type("Variant", (Pair,), hooks)(0)


MISTAKES = {
    "Method must define ambient_fields": lambda: tf.solve(tf.Problem(BOX), tf.Method(1)),
    "must give a tuple of Field": lambda: tf.solve(
        tf.Problem(BOX), variant(ambient_fields=lambda self: Field("a", 0))
    ),
    "fields of different names": lambda: tf.solve(
        tf.Problem(BOX), variant(ambient_fields=lambda self: [Field("a", 0), Field("a", 1)])
    ),
    "'old' lags .* not one of": lambda: tf.solve(
        tf.Problem(BOX), variant(lagged_fields=lambda self: {"old": Field("t", 1)})
    ),
    "problem must be .* NavierStokes": lambda: tf.solve(tf.Problem(BOX), tf.EmbeddedTrefftz(2)),
    "data must be a dictionary": lambda: tf.Problem(BOX, 1.0),
    "no boundary 'inlet'": lambda: tf.Problem(BOX, {"g": tf.OnBoundary({"inlet": 1})}),
    "'g' has two values": lambda: tf.Problem(BOX, {"g": tf.OnBoundary({"top": 1, ("top",): 2})}),
    "has the fields 'u', which do not fit": lambda: tf.solve(
        tf.Problem(BOX), Pair(0), initial=solved("helmholtz")
    ),
    "no field 'v'; it has 'u'": lambda: solved("helmholtz").error("v", 0),
    "cannot plot 'speed': choose from 'u'": lambda: solved("helmholtz").plot("speed"),
}


@pytest.mark.parametrize("message", MISTAKES)
def test_mistakes(message):
    with pytest.raises(tf.InputError, match=message):
        MISTAKES[message]()
