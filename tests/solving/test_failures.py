"""What cannot be solved is named, and the advice is true."""

import signal

import numpy as np
import pytest
from attrs import evolve, frozen
from flows import distorted

import trefftzframe as tf
from trefftzframe import cases
from trefftzframe.core import Field, Form
from trefftzframe.linalg.solvers.superlu import SuperLU


@frozen
class Neumann(tf.Method):
    """−Δu = f without boundary terms, or for a vector, elasticity with given tractions."""

    vector: bool = False

    def ambient_fields(self):
        return (Field("u", self.degree, self.vector),)

    def forms(self):
        (u,) = self.ambient_fields()
        return [Form(self.operator, u, u), Form(self.load, u)]

    def operator(self, c, u, v):
        f, (du, dv) = c.interior, (c.sym(c.grad(z)) if self.vector else c.grad(z) for z in (u, v))
        tu, tv = (c.dot(f.average(z), f.normal) for z in (du, dv))
        jumps = c.inner(160 * f.average(1 / f.height) * f.jump(u) - tu, f.jump(v))
        return c.cells.integral(c.inner(du, dv)) + f.integral(jumps - c.inner(tv, f.jump(u)))

    def load(self, c, v):
        if self.vector:
            return c.boundary().integral(c.dot(c.boundary().normal, v))
        return c.cells.integral(c.coefficient("f") * v)


def heated(excess=0.0, size=1.0, mesh=None):
    return tf.Problem(mesh or distorted(2, 4), {"f": lambda x, y: size * (x - 0.5) + excess})


@pytest.mark.parametrize("mesh", [tf.box_mesh((12, 12)), distorted(2, 3)], ids=["box", "distorted"])
@pytest.mark.parametrize("size", [1, 0])
def test_a_pure_neumann_problem_is_named(backend, mesh, size):
    with pytest.warns(tf.InputWarning, match="singular.*'u' is determined only up to a constant"):
        tf.solve(heated(0, size, mesh), Neumann(3), backend)


@pytest.mark.parametrize("solver", ["direct", "superlu", None])
def test_without_balance_it_has_no_solution(solver):
    with pytest.raises(tf.NotConverged, match=r"singular.*up to a constant.*Constraint") as caught:
        tf.solve(heated(0.01), Neumann(3), tf.load_backend("numpy", linear_solver=solver))
    assert "Try" not in str(caught.value)


def test_a_floating_field_is_the_cure():
    class Floating(Neumann):
        def equation(self, problem, partition):
            parts = problem.mesh.topology.parts
            floating = self.ambient_fields()[0], parts
            return evolve(super().equation(problem, partition), floating=floating)

    solution = tf.solve(heated(), Floating(3))
    assert solution.error("u", lambda x, y: (x - 0.5) / 8 - (x - 0.5) ** 3 / 6) < 1e-12


@pytest.mark.parametrize("dimension", [2, 3])
def test_balanced_tractions_leave_a_rigid_motion(dimension):
    with pytest.warns(tf.InputWarning, match=r"singular.*'u', such as a rigid motion"):
        tf.solve(tf.Problem(distorted(dimension, 2)), Neumann(2, vector=True))
    with pytest.raises(tf.InputError, match="nothing resists"):
        tf.solve(tf.Stokes(distorted(dimension, 2), 1, tf.Pressure(1)), tf.EmbeddedTrefftz(2))


@frozen
class PowerLaw(tf.EmbeddedTrefftz):
    power: float = 0.0

    def effective_viscosity(self, c):
        strain = c.sym(c.grad(c.coefficient("wind")))
        return c.inner(strain, strain) ** self.power


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("power", "penalty", "fault"), [(-0.25, "auto", "not finite"), (0.25, 50, "zero")]
)
def test_a_viscosity_that_is_singular_at_rest_is_named(backend, power, penalty, fault):
    problem = tf.NavierStokes(tf.box_mesh((2, 2)), 1, tf.Velocity(lambda x, y: (y, 0)))
    for initial in (None, tf.solve(problem, tf.EmbeddedTrefftz(2))):
        with pytest.raises(tf.InputError, match=f"effective_viscosity is {fault} at rest.*regular"):
            tf.solve(problem, PowerLaw(3, penalty, power=power), backend, initial=initial)


def advice(problem, method, **settings):
    with pytest.raises(tf.NotConverged) as caught:
        tf.solve(problem, method, **settings)
    return str(caught.value).partition("Try ")[2]


def test_the_advice_leaves_out_what_is_in_use():
    problem, picard = cases.cavity(1e5, 2).problem, tf.Picard(max_steps=20)
    first = advice(problem, tf.EmbeddedTrefftz(3), driver=picard)
    remedies = ["default driver", 'penalty="auto"', "AdaptiveTrefftz", "easier problem"]
    assert all(remedy in first for remedy in remedies)
    start = tf.solve(cases.cavity(1, 2).problem, tf.EmbeddedTrefftz(3))
    last = advice(
        problem, tf.StandardDG(3, "auto"), driver=tf.Automatic(max_steps=20), initial=start
    )
    assert "finer mesh" in last
    assert not any(remedy in last for remedy in remedies)


@frozen
class Sloppy:
    """Its solutions have a fixed error of this relative size, which no refinement removes."""

    error: float

    def factorise(self, matrix, careful):
        inverse, used = SuperLU().factorise(matrix, careful), matrix.to_scipy().shape[0]
        blind = np.random.default_rng(0).normal(size=used)
        blind /= np.linalg.norm(blind)
        first = []

        def solve(load):
            first[:] = first or [self.error * np.linalg.norm(load) * blind]
            return inverse(load - first[0])

        return solve


def test_a_solver_that_leaves_a_residual_is_refused_for_it():
    problem = tf.Stokes(distorted(2, 2), 1, tf.NoSlip(), lambda x, y: (y, 0))
    backend = tf.load_backend("numpy", linear_solver=Sloppy(1e-5))
    with pytest.raises(tf.NotConverged, match=r"relative residual 1.0e-05.*the default linear"):
        tf.solve(problem, tf.EmbeddedTrefftz(3), backend)


def boundary_layer(ratio):
    def velocity(x, y):
        return np.expm1(-y / 0.01) / np.expm1(-100), -1

    lines = np.r_[0, np.geomspace(0.25 / ratio, 1, 24)]
    return tf.NavierStokes(tf.box_mesh((4, lines)), 0.01, tf.Velocity(velocity)), velocity


@pytest.mark.parametrize(("ratio", "error"), [(1e5, tf.NotConverged), (1e6, tf.InputError)])
def test_the_computed_penalty_names_cells_that_are_too_stretched_for_it(ratio, error):
    problem, velocity = boundary_layer(ratio)
    with pytest.raises(error, match=r"round-off.*aspect ratio.*StandardDG") as caught:
        tf.solve(problem, tf.EmbeddedTrefftz(4, "auto"), driver=tf.Picard(max_steps=20))
    assert "auto" not in str(caught.value)
    assert tf.solve(problem, tf.StandardDG(4)).velocity_error(velocity) < 1e-5


def test_the_computed_penalty_solves_what_is_a_little_less_stretched():
    problem, velocity = boundary_layer(1e4)
    with pytest.warns(tf.InputWarning, match="digits of 'pressure'"):
        solution = tf.solve(problem, tf.EmbeddedTrefftz(4, "auto"))
    assert solution.velocity_error(velocity) < 3e-6


@pytest.mark.parametrize("hook", ["spaces", "forms", "_advise", "_solution"])
def test_ctrl_c_at_any_stage_gives_interrupted(backend, hook):
    presses = [signal.SIGINT]

    def pressed(self, *given, **named):
        while presses:
            signal.raise_signal(presses.pop())
        return getattr(tf.EmbeddedTrefftz, hook)(self, *given, **named)

    method = type("Pressed", (tf.EmbeddedTrefftz,), {hook: pressed})(2)
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt) as caught:
            tf.solve(tf.Stokes(tf.box_mesh((2, 2)), 1, tf.Velocity((1, 0))), method, backend)
    finally:
        signal.signal(signal.SIGINT, usual)
    assert isinstance(caught.value, tf.Interrupted)
    if hook == "_solution":
        assert caught.value.last_iterate.velocity_error((1, 0)) < 1e-12
    else:
        assert caught.value.last_iterate is None
