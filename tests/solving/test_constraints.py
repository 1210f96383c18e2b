"""Scalar unknowns with their equations."""

import json
import runpy
import warnings
from pathlib import Path

import numpy as np
import pytest
from attrs import evolve
from flows import distorted
from output.flows import annulus
from polytopes import shaken, voronoi

import trefftzframe as tf
from trefftzframe.cli import main
from trefftzframe.core import Field, Form


class Neumann(tf.Method):
    """−Δu = f with no flux through the boundary."""

    complex = False

    def ambient_fields(self):
        return (Field("u", self.degree, complex=self.complex),)

    def local_fields(self):
        return (Field("r", self.degree - 2, complex=self.complex),)

    def forms(self):
        (u,) = self.ambient_fields()
        return [Form(self.operator, u, u), Form(self.load, u)]

    def local_forms(self):
        (u,), (r,) = self.ambient_fields(), self.local_fields()
        residual = Form(
            lambda c, u, r: c.cells.integral(-c.coefficient("k") * c.laplace(u) * r), r, u
        )
        return [residual, Form(self.load, r)]

    def operator(self, c, u, v):
        f = c.interior
        du, dv = (c.dot(f.average(c.grad(z)), f.normal) for z in (u, v))
        jumps = (f.average(10 * self.degree**2 / f.height) * f.jump(u) - du) * f.jump(v)
        form = c.cells.integral(c.dot(c.grad(u), c.grad(v))) + f.integral(jumps - dv * f.jump(u))
        return c.coefficient("k") * form

    def load(self, c, v):
        return c.cells.integral(c.coefficient("f") * v)


def mean(c):
    return c.cells.integral(c.coefficient("u"))


def neumann(mesh, constraint, k=1.0, offset=0):
    """The solution is x² (3 − 2x), whose mean is 1/2."""
    data = {"k": k, "f": lambda x, *_: k * (12 * x - 6 + offset)}
    return tf.Problem(mesh, data, constraints={"mean": constraint})


def cubic(x, *_):
    return x**2 * (3 - 2 * x)


@pytest.mark.parametrize("k", [1e-9, 1, 1e11])
@pytest.mark.parametrize(
    "make", [lambda: distorted(2, 3), lambda: voronoi(3), lambda: shaken(2, 3)]
)
def test_a_mean_fixes_a_neumann_problem(make, k):
    solution = tf.solve(neumann(make(), tf.Constraint(mean, 0.5), k), Neumann(3))
    assert solution.error("u", cubic) < 1e-9
    assert abs(solution.scalars["mean"]) < 1e-9 * k


def test_a_cell_without_neighbours_loses_no_digits():
    constraint = tf.Constraint(mean, 0.5, adjusts={"f": 1})
    problem = neumann(tf.box_mesh((1, 1, 1), simplices=False), constraint, offset=5)
    assert tf.solve(problem, Neumann(3)).error("u", cubic) < 1e-13


def test_floating_is_a_zero_mean():
    class Floating(Neumann):
        def equation(self, problem, partition):
            parts = *self.ambient_fields(), problem.mesh.topology.parts
            return evolve(super().equation(problem, partition), floating=parts)

    problem = neumann(distorted(2, 3), tf.Constraint(mean))
    ours, floating = (
        tf.solve(problem, Neumann(2)),
        tf.solve(evolve(problem, constraints={}), Floating(2)),
    )
    assert ours.error("u", floating.fields["u"]) < 1e-12


@pytest.mark.parametrize("solver", ["direct", "multigrid"])
def test_an_unknown_source_enters_the_local_equations(backend, solver):
    def edge(c):
        return c.boundary("right").integral(c.coefficient("u") - 1)

    problem = neumann(voronoi(3), tf.Constraint(edge, adjusts={"f": 1}), offset=5)
    solution = tf.solve(problem, Neumann(3), tf.load_backend(backend, linear_solver=solver))
    assert solution.error("u", cubic) < 1e-7
    assert solution.scalars["mean"] == pytest.approx(-5)


def test_a_multiplier_that_acts_as_a_source_warns():
    with pytest.warns(tf.InputWarning, match="acts as a source of strength -5"):
        tf.solve(neumann(shaken(3), tf.Constraint(mean), offset=5), Neumann(3))


def test_a_multiplier_of_round_off_neither_warns_nor_differs():
    problem = tf.Problem(shaken(2), {"k": 1e7, "f": 0}, constraints={"m": tf.Constraint(mean, 1)})
    other = tf.load_backend("numpy", linear_solver="superlu")
    with warnings.catch_warnings(action="error"):
        assert tf.compare(problem, Neumann(2), ["numpy", other])


def test_compare_sees_a_scalar_that_differs():
    class Drifting(Neumann):
        def _solution(self, problem, mapping, x, scalars, **known):
            scalars = {"mean": scalars["mean"] + next(drifts)}
            return super()._solution(problem, mapping, x, scalars=scalars, **known)

    drifts, other = iter([0, 1e-7]), tf.load_backend("numpy", linear_solver="superlu")
    problem = neumann(shaken(2), tf.Constraint(mean, adjusts={"f": 1}), offset=5)
    last = tf.compare(problem, Drifting(2), ["numpy", other]).differences[-1]
    assert (last.where, last.value) == ("the scalar 'mean'", pytest.approx(2e-8, rel=1e-3))


def test_a_flow_rate_is_reported_saved_and_restarted(tmp_path, capsys):
    (tmp_path / "pipe.py").write_text(
        "import trefftzframe as tf\n"
        "sides = {'left': tf.FlowRate(1), 'right': tf.Outflow(), ('bottom', 'top'): tf.NoSlip()}\n"
        "problem = tf.NavierStokes(tf.box_mesh((2, 2), simplices=False), 1, sides)"
    )
    run, saved = ["run", str(tmp_path / "pipe.py"), "--degree", "2"], str(tmp_path / "pipe.npz")
    assert main([*run, "--save", saved]) == 0
    assert ["left", "12"] in [line.split() for line in capsys.readouterr().out.splitlines()]
    assert main([*run, "--initial", saved, "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert (report["iterations"], report["scalars"]) == (1, {"left": pytest.approx(12)})


def test_a_complex_constraint_has_a_complex_unknown():
    class Complex(Neumann):
        complex = True

    problem = neumann(shaken(2), tf.Constraint(mean, 0.5 + 1j, adjusts={"f": 1}), offset=2 - 3j)
    solution = tf.solve(problem, Complex(3))
    assert solution.error("u", lambda x, y: cubic(x) + 1j) < 1e-9
    assert solution.scalars["mean"] == pytest.approx(-2 + 3j)


def test_free_slip_on_an_annulus_converges():
    def spin(c):
        x, u = c.position, c.coefficient("velocity")
        return c.cells.integral(x[0] * u[1] - x[1] * u[0])

    def swirl(x, y):
        """u / r has no slope at r = 1 and r = 2, and u has no angular momentum."""
        r, mean = np.hypot(x, y), (254 / 7 - 94.5 + 74.4) / 3.75
        return np.array([-y, x]) * (2 * r**3 - 9 * r**2 + 12 * r - mean)

    def force(x, y):
        return np.array([y, -x]) * (30 * np.hypot(x, y) - 72 + 36 / np.hypot(x, y))

    found, still = [], {"torque": tf.Constraint(spin)}
    for n in (2, 4):
        problem = tf.NavierStokes(annulus(8 * n, n), 1, tf.Slip(), force, constraints=still)
        found.append(tf.solve(problem, tf.EmbeddedTrefftz(3, "auto")).velocity_error(swirl))
    assert found[0] / found[1] > 2**3.7


def channel(mesh, inlet, viscosity=0.05):
    walls = dict.fromkeys(mesh.boundaries, tf.NoSlip())
    force = lambda x, y: (np.sin(3 * y), x)  # noqa: E731
    return tf.NavierStokes(mesh, viscosity, walls | {"left": inlet, "right": tf.Outflow()}, force)


@pytest.mark.parametrize(
    "driver", [tf.Automatic(), tf.Picard(), tf.Newton(), tf.Anderson()], ids=repr
)
def test_a_flow_rate_is_the_pressure_that_drives_it(driver):
    method = tf.EmbeddedTrefftz(3, "auto")
    given = tf.solve(channel(shaken(3), tf.Pressure(0.4)), method)
    found = tf.solve(channel(shaken(3), tf.FlowRate(given.flux("right"))), method, driver=driver)
    assert found.scalars == {"left": pytest.approx(0.4)}
    assert found.velocity_error(given.velocity) < 1e-8
    assert found.force("left") == pytest.approx(given.force("left"), abs=1e-8)
    assert found.iterations < (8 if isinstance(driver, tf.Newton) else 40)


def test_the_duct_on_each_backend(backend):
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples/duct.py"))
    mesh = tf.box_mesh((2, 2, 1), simplices=False).periodic("back", "front")
    problem = tf.Stokes(mesh, 1, tf.NoSlip(), constraints=example["problem"].constraints)
    ours, theirs = (tf.solve(problem, tf.EmbeddedTrefftz(2), own) for own in ("numpy", backend))
    assert theirs.flux("front") == pytest.approx(1)
    assert theirs.scalars == pytest.approx(ours.scalars)


@pytest.mark.parametrize(
    ("constraint", "message"),
    [
        (tf.Constraint(lambda c: c.cells.integral(c.coefficient("u") ** 2)), "not linear"),
        (tf.Constraint(lambda c: c.cells.integral(c.coefficient("f"))), "does not depend"),
        (tf.Constraint(mean, 1j), "is real and its value not"),
        (tf.Constraint(mean, adjusts={"g": 1}), "adjusts 'g', but there are only"),
        (tf.Constraint(mean, adjusts={"k": 1}), "only right-hand sides"),
        (tf.Constraint(mean, adjusts={"f": (1, 0)}), "adds a vector to 'f'"),
        (tf.Constraint(mean, adjusts={"diameter": 1}), "changes no right-hand side"),
    ],
)
def test_a_wrong_constraint_is_named(constraint, message):
    with pytest.raises(tf.InputError, match=f"the constraint 'mean': .*{message}"):
        tf.solve(neumann(tf.box_mesh((2, 2)), constraint), Neumann(2))


def test_constraints_that_leave_the_system_singular_fail():
    problem, one = neumann(tf.box_mesh((2, 2)), tf.Constraint(mean)), tf.Constraint(mean, 1)
    with pytest.raises(tf.NotConverged, match="constraints 'a', 'b' the system is singular"):
        tf.solve(evolve(problem, constraints={"a": one, "b": one}), Neumann(2))
    with pytest.raises(tf.NotConverged, match="constraints 'mean' the system is singular"):
        tf.solve(
            neumann(problem.mesh, evolve(one, adjusts={"f": lambda x, y: x - 0.5})), Neumann(2)
        )
    closed = {"left": tf.FlowRate(1), ("right", "top", "bottom"): tf.NoSlip()}
    with pytest.raises(tf.InputError, match="needs another open boundary"):
        tf.solve(tf.Stokes(problem.mesh, 1, closed), tf.EmbeddedTrefftz(2))
