"""Steps in time: their orders, their data, their sizes, their files and their failures."""

import gc
import json
import logging
from pathlib import Path
from xml.etree import ElementTree

import meshio
import numpy as np
import pytest
from attrs import evolve, frozen
from dynamics.equations import Heat, bump, pressure, swaying, velocity
from polytopes import voronoi

import trefftzframe as tf
from trefftzframe import variants
from trefftzframe.cli import main
from trefftzframe.core import Linearisation
from trefftzframe.mesh import cylinder_channel_mesh

AUTO, SQUARES = tf.EmbeddedTrefftz(3, "auto"), tf.box_mesh((2, 2), simplices=False)
CHANNEL = tf.box_mesh((2, 1))


def errors(solutions):
    return np.array([(s.velocity_error(velocity), s.pressure_error(pressure)) for s in solutions])


def last(solutions):
    return [*solutions][-1]


def test_with_changing_boundary_data_the_order_is_two_from_the_first_step():
    problem, method = swaying(tf.box_mesh((1, 1))), tf.EmbeddedTrefftz(9, "auto")
    coarse, fine = (errors(tf.march(problem, method, 0.3, own, velocity)) for own in (0.1, 0.05))
    assert (np.log2(coarse[-1] / fine[-1]) > [2, 1.9]).all()
    assert (np.log2(coarse[0] / fine[0]) > [2, 1.8]).all()
    assert fine.max(axis=0) == pytest.approx([0, 0], abs=3e-4)


def test_without_them_it_is_three():
    problem, exact = tf.Problem(SQUARES, {"source": 0}), np.exp(-(np.pi**2) / 5)
    runs = (last(tf.march(problem, Heat(8), 0.1, own, bump)) for own in (0.005, 0.0025))
    coarse, fine = (own.error("u", lambda x, y: exact * bump(x, y)) for own in runs)
    assert np.log2(coarse / fine) > 2.8


@pytest.mark.slow
@pytest.mark.parametrize(("make", "n"), [(lambda n: tf.box_mesh((n, n)), 4), (voronoi, 8)])
@pytest.mark.parametrize("method", [AUTO, tf.StandardDG(3, "auto")], ids=repr)
def test_the_orders_in_space_are_those_of_a_steady_flow(make, n, method):
    """A few random cells vary too much in size to show an order, so there are more of them."""
    runs = (tf.march(swaying(make(own)), method, 0.3, 5e-3, velocity) for own in (n, 2 * n))
    coarse, fine = (errors([last(run)])[0] for run in runs)
    print(np.log2(coarse / fine))
    assert (np.log2(coarse / fine) > [3.7, 2.7]).all()


@pytest.mark.parametrize("step", [1e-2, 1e-6])
def test_short_steps_are_stable_without_local_constraints_too(step):
    """A penalty that counts on the time derivative lets this solution grow to 0.3."""
    method = tf.StandardDG(3, "auto") if step > 1e-3 else AUTO
    found = errors(tf.march(swaying(tf.box_mesh((2, 2))), method, 20 * step, step, velocity))
    assert (found.max(axis=0) < [5e-4, 5e-3]).all()


@pytest.mark.parametrize("name", sorted({*variants.__all__} - {"Brinkman"}))
def test_each_variant_is_exact_for_a_flow_that_is_linear_in_time(name):
    def exact(x, y, t):
        return t * y * y, t * x

    def force(x, y, t):
        return y * y + 2 * t * t * x * y - 2 * t, x + (t * y) ** 2

    problem = tf.NavierStokes(tf.box_mesh((1, 1)), 1, tf.Velocity(exact), force)
    solution = last(tf.march(problem, getattr(variants, name)(3), 0.2, 0.1))
    assert solution.velocity_error(exact) < 1e-8
    assert solution.pressure_error(0) < 1e-6


def test_the_backends_agree(backend):
    method = evolve(AUTO, degree=2)
    ours, theirs = (
        last(tf.march(swaying(SQUARES), method, 0.1, 0.1, velocity, backend=own))
        for own in ("numpy", backend)
    )
    assert theirs.velocity.distance(ours.velocity) < 1e-9


@pytest.mark.parametrize("method", [AUTO, variants.PressureRobustTrefftz(3)], ids=repr)
def test_the_force_on_an_accelerating_box_has_the_inertia(method):
    problem = tf.NavierStokes(CHANNEL, 1, tf.Velocity(lambda t: (t * t, 0)))
    solution = last(tf.march(problem, method, 0.5, 0.25))
    assert solution.force(tuple(CHANNEL.boundaries)) == pytest.approx([-1, 0], abs=1e-7)


def test_a_pressure_a_flow_rate_and_a_viscosity_may_depend_on_time():
    sides = {"right": tf.Outflow(), ("bottom", "top"): tf.Slip()}
    pushed = tf.Stokes(CHANNEL, lambda t: 1 + t, {"left": tf.Pressure(lambda t: 2 * t), **sides})
    assert last(tf.march(pushed, AUTO, 1, 0.5)).flux("right") == pytest.approx(1)
    fed = tf.Stokes(CHANNEL, 1, {"left": tf.FlowRate(lambda t: t * t), **sides})
    solution = last(tf.march(fed, AUTO, 1, 0.5))
    assert (solution.flux("right"), solution.scalars["left"]) == pytest.approx((1, 2))


def test_so_may_a_methods_own_parameter_with_t_in_any_place():
    problem = tf.Stokes(CHANNEL.periodic("left", "right"), 1, tf.Slip())
    method = variants.Brinkman(2, reaction=lambda t, x, y: 2 * t)
    solution = last(tf.march(problem, method, 1, 0.1, (1, 0)))
    assert solution.velocity((0.3, 0.4))[0] == pytest.approx(np.exp(-1), rel=1e-3)


@pytest.mark.parametrize(
    ("method", "rate"),
    [(Heat(6), 1), (Heat(6, "capacity"), 1 / 4), (Heat(6, -1j, complex=True), 1j)],
    ids=["heat", "weighted", "Schrödinger"],
)
def test_a_users_equation_states_it_in_a_line(method, rate):
    problem = tf.Problem(SQUARES, {"source": 0, "capacity": lambda x, y: 4})
    solution = last(tf.march(problem, method, 0.03, 0.005, bump))
    assert solution.error("u", lambda x, y, t: np.exp(-2 * np.pi**2 * rate * t) * bump(x, y)) < 1e-4


def test_chosen_steps_follow_the_tolerance_and_end_exactly():
    problem = tf.Problem(SQUARES, {"source": lambda x, y, t: (t > 0.2) * bump(x, y)})
    runs = [[*tf.march(problem, Heat(6), 0.3, None, bump, tolerance=own)] for own in (1e-2, 1e-4)]
    decay = np.exp(-2 * np.pi**2 * np.array([0.3, 0.1]))
    amplitude = decay[0] + (1 - decay[1]) / (2 * np.pi**2)
    loose, tight = (run[-1].error("u", lambda x, y: amplitude * bump(x, y)) for run in runs)
    assert tight < min(loose / 3, 1e-4)
    assert [run[-1].time for run in runs] == [0.3, 0.3]
    sizes = np.diff([own.time for own in runs[1]])
    assert sizes.max() > 3 * sizes.min()


def test_chosen_steps_resolve_a_force_that_the_first_one_would_skip():
    problem = tf.Problem(SQUARES, {"source": lambda x, y, t: np.sin(100 * t) * bump(x, y)})
    run = tf.march(problem, Heat(4), 20, tolerance=1e-2)
    assert next(run).time < 0.02


def test_factors_serve_many_stages_and_nothing_is_kept_for_each_step(caplog):
    def alive():
        gc.collect()
        return sum(type(own) in (Linearisation, tf.Solution) for own in gc.get_objects())

    with caplog.at_level(logging.INFO, "trefftzframe"):
        run = enumerate(tf.march(swaying(SQUARES), AUTO, 0.1, 0.01, velocity))
        counts = [alive() for number, _ in run if number in (2, 9)]
    assert counts[0] == counts[1]
    assert caplog.text.count("factorising a matrix") <= 2


def test_factors_that_no_longer_serve_are_renewed(caplog):
    sides = {"top": tf.Velocity(lambda x, y, t: (40 * t * t * x * (1 - x), 0))}
    problem = tf.NavierStokes(SQUARES, 0.05, {**sides, ("left", "right", "bottom"): tf.NoSlip()})
    with caplog.at_level(logging.INFO, "trefftzframe"):
        assert last(tf.march(problem, variants.UpwindTrefftz(3, "auto"), 1, 0.125)).converged
    assert "they are renewed" in caplog.text


def test_a_run_continues_from_a_saved_step_and_so_does_its_series(tmp_path):
    problem, series = swaying(SQUARES), tmp_path / "flow.pvd"
    whole = [*tf.march(problem, AUTO, 0.25, 0.1, velocity)]
    for solution in whole:
        solution.write_series(series)
    whole[0].save(tmp_path / "step.npz")
    rest = [*tf.march(problem, AUTO, 0.25, 0.1, tf.load_solution(tmp_path / "step.npz"))]
    assert [own.time for own in rest] == [0.2, 0.25]
    assert rest[-1].velocity.distance(whole[-1].velocity) < whole[-1].velocity_error(velocity) / 3
    rest[0].write_series(series)
    steps = [own.attrib for own in ElementTree.parse(series).iter("DataSet")]
    assert [own["timestep"] for own in steps] == ["0.1", "0.2"]
    assert all("velocity" in meshio.read(tmp_path / own["file"]).point_data for own in steps)
    with pytest.raises(tf.InputError, match="is no time series"):
        rest[0].write_series(tmp_path / "step.npz")


def test_a_saved_step_opens_with_its_time():
    solution = tf.load_solution(Path(__file__).parents[1] / "output/data/format-2-step.npz")
    assert solution.time == 0.5
    assert solution.velocity((0.3, 0.4)) == pytest.approx([0.25, 0], abs=1e-9)


def test_a_step_that_fails_raises_with_the_last_good_solution():
    @frozen
    class Explosive(Heat):
        def lagged_fields(self):
            return {"old": self.ambient_fields()[0]}

        def diffusion(self, c, u, v):
            return super().diffusion(c, u, v) - c.cells.integral(
                c.exp(c.coefficient("old")) * u * v
            )

        def local_forms(self):
            return []

        def local_fields(self):
            return ()

    problem = tf.Problem(tf.box_mesh((1, 1)), {"source": lambda t: 1e3 * (t > 0.25)})
    with pytest.raises(tf.NotConverged, match=r"from t = 0\.2 failed.*a shorter step") as caught:
        last(tf.march(problem, Explosive(1), 1, 0.1))
    assert caught.value.last_iterate.time == 0.2


def test_it_shows_a_bar(capsys):
    last(tf.march(tf.Problem(SQUARES, {"source": 1}), Heat(2), 1, 0.5, progress=True))
    assert f"[{'#' * 15}{' ' * 15}] t = 0.5, step 1" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"until": 0}, "until must be a time after the start at 0"),
        ({"until": 1, "step": -1}, "step must be"),
        ({"until": 1, "tolerance": 0}, "tolerance must be"),
        ({"until": 1, "initial": 1.0}, "the initial velocity must give 2 components"),
    ],
)
def test_wrong_arguments_are_named(arguments, message):
    with pytest.raises(tf.InputError, match=message):
        next(tf.march(swaying(SQUARES), AUTO, **arguments))


@pytest.mark.parametrize(
    ("hooks", "message"),
    [
        ({"time_derivatives": lambda _: {}}, "must say which fields have one"),
        ({"time_derivatives": lambda _: {"source": "u"}}, "with one of the ambient fields"),
        ({"time_derivatives": lambda own: {"f": own.ambient_fields()[0]}}, "no load reads that"),
        ({"local_forms": lambda own: Heat.local_forms(own)[:1]}, "must enter the local equations"),
    ],
)
def test_a_slip_in_the_time_derivatives_is_named(hooks, message):
    with pytest.raises(tf.InputError, match=message):
        next(tf.march(tf.Problem(SQUARES, {"source": 1}), type("Mine", (Heat,), hooks)(2), 1))


def test_a_steady_solve_refuses_data_in_time_unless_t_has_a_default_or_is_a_coordinate():
    with pytest.raises(tf.InputError, match=r"depends on time: use tf\.march"):
        tf.solve(swaying(SQUARES), AUTO)
    solution = tf.solve(tf.Stokes(SQUARES, 1, tf.Velocity(lambda x, y, t=2: (t, 0))), AUTO)
    assert solution.velocity((0.5, 0.5)) == pytest.approx([2, 0], abs=1e-10)
    named = tf.solve(tf.Stokes(SQUARES, 1, tf.Velocity(lambda s, t: (t, 0))), AUTO)
    assert named.velocity((0.5, 0.25)) == pytest.approx([0.25, 0], abs=1e-10)
    fed = {"left": tf.FlowRate(lambda t: t), "right": tf.Outflow(), ("bottom", "top"): tf.NoSlip()}
    with pytest.raises(tf.InputError, match=r"depends on time: use tf\.march"):
        tf.solve(tf.Stokes(SQUARES, 1, fed), AUTO)
    with pytest.raises(tf.InputError, match="a steady solution has no time"):
        solution.write_series("flow.pvd")


def test_the_command_line_marches_and_goes_on(tmp_path, capsys):
    case = ["march", "cavity", "--boxes", "2", "--degree", "2", "--reynolds", "1", "--step", "0.5"]
    files = ["--save", str(tmp_path / "a.npz"), "--series", str(tmp_path / "a.pvd"), "--json"]
    assert main([*case, "--until", "0.5", *files]) == 0
    capsys.readouterr()
    assert main([*case, "--until", "1", "--initial", str(tmp_path / "a.npz"), *files]) == 0
    assert [row["time"] for row in json.loads(capsys.readouterr().out)["steps"]] == [1]
    assert len([*ElementTree.parse(tmp_path / "a.pvd").iter("DataSet")]) == 2


@pytest.mark.slow
@pytest.mark.parametrize(
    "mesh", [cylinder_channel_mesh(1, 1, 1), tf.box_mesh((2, 2, 1), simplices=False)]
)
def test_a_run_settles_on_the_steady_flow_on_curved_cells_and_in_space(mesh):
    problem = tf.NavierStokes(
        mesh, 1, tf.NoSlip(), lambda x, y, *z: (y, 0, *(0 * own for own in z))
    )
    steady, solution = tf.solve(problem, AUTO), last(tf.march(problem, AUTO, 50, tolerance=1e-2))
    assert solution.velocity.distance(steady.velocity) < 0.02 * steady.velocity_error(
        (0,) * mesh.dimension
    )
