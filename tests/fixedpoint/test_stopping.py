"""A result solves the discrete equation in every field, or a message says why not."""

import numpy as np
import pytest
from attrs import evolve, frozen
from fixedpoint.heated import Heated, channel, heat_data, relative
from flows import distorted

import trefftzframe as tf
from trefftzframe.core import Field, Form
from trefftzframe.fixedpoint import Driver, Step
from trefftzframe.mesh import MeshFunction

AUTO = tf.EmbeddedTrefftz(3, penalty="auto")
WALLS = {("left", "right", "bottom"): tf.NoSlip()}
LID = {"top": tf.Velocity(lambda x, y: (16 * x**2 * (1 - x) ** 2, 0)), **WALLS}
DRIVERS = [tf.Automatic, tf.Picard, tf.Anderson, tf.Newton, tf.Continuation]


def on(solver):
    return tf.load_backend("numpy", linear_solver=solver)


class OldFactors(Driver):
    """A user's driver, which knows nothing of the fields that are not lagged."""

    def steps(self, mapping, x):
        frozen_map = mapping.frozen_at(x)
        while True:
            x, before = frozen_map(x), x
            yield Step(x, mapping.norm(x - before))


def plug_flow(peclet, temperature=1.0):
    data = heat_data(1 / peclet, temperature)
    return tf.NavierStokes(tf.box_mesh((6, 2)), 1, tf.Velocity((1, 0)), data=data)


def test_a_passive_field_is_solved_too(backend):
    solution = tf.solve(plug_flow(10), Heated(3, "auto"), backend)
    assert solution.fields["T"]((0.8, 0.45)) == pytest.approx(np.expm1(8) / np.expm1(10), abs=1e-3)


def test_the_rule_holds_for_a_driver_of_ones_own():
    expected = tf.solve(plug_flow(1), Heated(3, "auto"), driver=tf.Picard()).fields["T"]
    found = tf.solve(plug_flow(1), Heated(3, "auto"), driver=OldFactors()).fields["T"]
    assert relative(found.values, expected.values) < 1e-9
    with pytest.raises(tf.NotConverged, match="'T' does not solve"):
        tf.solve(plug_flow(10), Heated(3, "auto"), driver=OldFactors(max_steps=12))


@pytest.mark.parametrize("driver", [*DRIVERS, tf.DampedPicard])
def test_a_field_may_tend_to_exactly_zero(driver):
    warm = tf.solve(plug_flow(10), Heated(3, "auto"))
    cold = tf.solve(plug_flow(10, 0.0), Heated(3, "auto"), driver=driver(), initial=warm)
    assert cold.error("T", 0) < 1e-10
    assert cold.iterations < 8


def test_a_small_lagged_field_counts_beside_a_large_one():
    @frozen
    class Radiating(Heated):
        def lagged_fields(self):
            return {**super().lagged_fields(), "old": self.ambient_fields()[2]}

        def heat(self, c, t, s):
            sink = 30 * (c.coefficient("old") / c.coefficient("unit")) ** 2
            return super().heat(c, t, s) + c.cells.integral(sink * t * s)

    def temperature(unit):
        problem = plug_flow(1, unit)
        problem.data["unit"] = unit
        return tf.solve(problem, Radiating(2, "auto"), driver=tf.Picard()).fields["T"].values / unit

    assert relative(temperature(1e-12), temperature(1.0)) < 1e-8


def test_stiff_old_factors_hide_no_error():
    @frozen
    class Reaction(tf.Method):
        conduction, heating = Heated.conduction, Heated.heating

        def ambient_fields(self):
            return (Field("T", self.degree),)

        def lagged_fields(self):
            return {"old": Field("T", self.degree)}

        def forms(self):
            (t,) = self.ambient_fields()
            return [Form(self.conduction, t, t), Form(self.sink, t, t), Form(self.heating, t)]

        def sink(self, c, t, s):
            return c.cells.integral(c.coefficient("old") ** 2 * t * s)

    problem = tf.Problem(tf.box_mesh((4, 2)), heat_data(1, 0.01))
    expected = tf.solve(problem, Reaction(2), driver=tf.Picard())
    spike = MeshFunction.of(problem.mesh, lambda x, y: 1e9 * (x < 0.5), 2)
    found = tf.solve(problem, Reaction(2), initial=evolve(expected, fields={"T": spike}))
    assert relative(found.fields["T"].values, expected.fields["T"].values) < 1e-9


def test_a_large_pressure_costs_digits_and_says_so(backend):
    expected = tf.solve(channel(), AUTO).velocity.values
    message = r"only about [45] digits of 'velocity', since the terms with 'pressure'.*subtract"
    with pytest.warns(tf.InputWarning, match=message):
        found = tf.solve(channel(offset=1e11), AUTO, backend).velocity.values
    assert relative(found, expected) < 2e-4


def test_a_flow_that_round_off_drowns_is_not_taken_for_rest():
    problem = tf.Stokes(distorted(2, 3), 1, LID, force=(0, -1e20))
    with pytest.warns(tf.InputWarning, match="no digit of 'velocity'"):
        tf.solve(problem, AUTO)


@pytest.mark.parametrize("driver", DRIVERS)
@pytest.mark.parametrize("kind", [tf.Stokes, tf.NavierStokes])
def test_a_field_that_is_zero_up_to_round_off_is_no_cause_for_a_warning(driver, kind, backend):
    mesh = distorted(2, 3)
    rest = tf.solve(kind(mesh, 1e-3, tf.NoSlip(), (0, -9.81)), AUTO, backend, driver())
    assert rest.velocity_error((0, 0)) < 1e-11
    shear = tf.solve(kind(mesh, 1, tf.Velocity(lambda x, y: (y, 0))), AUTO, backend, driver())
    assert shear.pressure_error(0) < 1e-10


@pytest.mark.parametrize("solver", ["direct", "multigrid"])
@pytest.mark.parametrize("driver", [tf.Automatic, tf.Picard])
def test_a_linear_solve_does_not_depend_on_its_start(solver, driver):
    mesh = tf.box_mesh((4, 4))
    expected, start = (tf.solve(tf.Stokes(mesh, nu, LID), AUTO) for nu in (1, 1e15))
    found = tf.solve(tf.Stokes(mesh, 1, LID), AUTO, on(solver), driver(), start)
    for name, field in expected.fields.items():
        assert relative(found.fields[name].values, field.values) < 1e-9
    assert expected.iterations == 1


def test_a_linear_problem_is_refined_until_it_is_solved(backend):
    class Stiff(tf.EmbeddedTrefftz):
        def normal_jumps(self, c, u, v):
            return sum(
                f.integral(1e8 * sigma * c.dot(f.jump(u), f.normal) * c.dot(f.jump(v), f.normal))
                for f, sigma in self.penalised_facets(c)
            )

        def forms(self):
            return [*super().forms(), Form(self.normal_jumps, self.velocity, self.velocity)]

    problem = tf.Stokes(tf.box_mesh((4, 4)), 1e-6, tf.NoSlip(), lambda x, y: (0, 6 * y**5))
    with pytest.warns(tf.InputWarning, match="digits? of 'velocity'"):
        solution = tf.solve(problem, Stiff(3), backend)
    assert solution.velocity_error((0, 0)) < 3e-8


@pytest.mark.parametrize("driver", DRIVERS)
def test_every_driver_converges_where_the_tolerance_is_below_round_off(driver):
    def cavity(unit):
        mesh = tf.box_mesh((2, 2), upper=(unit, unit))
        return tf.NavierStokes(mesh, unit**2 / 10, {"top": tf.Velocity((unit, 0)), **WALLS})

    expected, found = (tf.solve(cavity(unit), AUTO, driver=driver()) for unit in (1, 1e5))
    assert relative(found.velocity.values / 1e5, expected.velocity.values) < 1e-9
    assert found.iterations < expected.iterations + 10


@pytest.mark.slow_to_compile
def test_a_stiff_inclusion_is_solved_to_round_off(backend):
    def inside(x, y):
        return (abs(x - 0.5) < 0.25) & (abs(y - 0.5) < 0.25)

    def flow(contrast):
        return tf.NavierStokes(
            tf.box_mesh((8, 8)),
            lambda x, y: np.where(inside(x, y), contrast, 1),
            tf.Slip(),
            lambda x, y: (0, -100.0 * inside(x, y) * (1 + x)),
        )

    soft, stiff = (tf.solve(flow(c), AUTO, backend).velocity.values for c in (1e4, 1e6))
    assert relative(stiff, soft) < 2e-3


def test_the_default_has_the_patience_of_picard():
    class Bingham(tf.EmbeddedTrefftz):
        def lagged_fields(self):
            return {**super().lagged_fields(), "old": self.velocity}

        def effective_viscosity(self, c):
            strain = c.sym(c.grad(c.coefficient("old")))
            return 1 + 0.25 / c.sqrt(2 * c.inner(strain, strain) + 1e-6)

    mesh = tf.box_mesh((1, 8)).periodic("left", "right")
    problem = tf.Stokes(mesh, 1, {"bottom": tf.Slip(), "top": tf.NoSlip()}, force=(1, 0))
    solution = tf.solve(problem, Bingham(3, "auto"))
    assert (
        solution.velocity_error(lambda x, y: (0.75**2 / 2 - (y - 0.25).clip(0) ** 2 / 2, 0)) < 1e-3
    )
