"""The adaptive loop: its tolerance, its three ways to refine, its limits and its failures."""

import json
from pathlib import Path

import meshio
import numpy as np
import pytest
from attrs import evolve
from solving.test_equations import example

import trefftzframe as tf
from trefftzframe import cases
from trefftzframe.adaptivity.marking import Evidence, refinement
from trefftzframe.cli import main
from trefftzframe.core import Coefficient
from trefftzframe.mesh import cylinder_channel_mesh
from trefftzframe.solving import limits
from trefftzframe.solving.degrees import CellDegrees

CORNER, METHOD = cases.corner_flow(), tf.EmbeddedTrefftz(3, "auto")


@pytest.fixture(scope="module")
def adapted():
    return tf.adapt(CORNER.problem, METHOD, tolerance=0.15)


def test_it_meets_the_tolerance_with_small_cells_at_the_corner_and_high_degrees_elsewhere(adapted):
    assert tf.estimate(CORNER.problem, METHOD, adapted).cells == pytest.approx(adapted.indicators)
    *earlier, last = adapted.steps
    assert last["estimate"] == pytest.approx(np.linalg.norm(adapted.indicators))
    assert last["estimate"] <= 0.15 < min(row["estimate"] for row in earlier)
    assert last["unknowns"] == adapted.unknowns
    sizes, centres = adapted.mesh.geometry.diameters, adapted.mesh.geometry.corners.mean(axis=1)
    assert np.abs(centres[sizes < 2 * sizes.min()]).max() < 0.05
    assert adapted.cell_degrees[sizes > 0.5].max() > 3
    uniform = tf.solve(cases.corner_flow(8).problem, METHOD)
    assert uniform.unknowns > adapted.unknowns
    assert adapted.velocity_error(CORNER.velocity) < uniform.velocity_error(CORNER.velocity) / 3


def test_its_result_is_saved_written_and_drawn(adapted, tmp_path):
    adapted.save(tmp_path / "corner.npz")
    loaded = tf.load_solution(tmp_path / "corner.npz")
    assert (loaded.cell_degrees == adapted.cell_degrees).all()
    assert (loaded.indicators == adapted.indicators).all()
    assert loaded.steps == adapted.steps
    loaded.write_vtu(tmp_path / "corner.vtu")
    data = meshio.read(tmp_path / "corner.vtu").cell_data
    assert (data["cell_degrees"][0] == adapted.cell_degrees[data["cell"][0]]).all()
    axes = loaded.plot("cell_degrees", tmp_path / "degrees.png").axes[0]
    assert axes.child_axes[0].get_ylabel() == "degree"


def test_a_saved_result_opens_with_its_values():
    loaded = tf.load_solution(Path(__file__).parents[1] / "output/data/format-3-adapted.npz")
    assert np.bincount(loaded.cell_degrees).tolist() == [0, 0, 0, 4, 8]
    assert loaded.steps.column("unknowns") == [30, 50, 200]
    assert np.linalg.norm(loaded.indicators) == pytest.approx(0.902182092501, rel=1e-10)
    assert loaded.velocity((-0.3, 0.4)) == pytest.approx([2.5634431108, 2.28660296455], rel=1e-10)


def test_a_smooth_solution_gets_higher_degrees_and_no_new_cell():
    problem, method = example("convection_diffusion")
    solution = tf.adapt(evolve(problem, mesh=tf.box_mesh((3, 3), simplices=False)), method, 1e-5)
    assert (len(solution.mesh.cells), solution.cell_degrees.min() > 4) == (9, True)
    assert solution.error("u", lambda x, y: np.sin(np.pi * x) * np.sin(np.pi * y)) < 1e-5


def test_each_cell_gets_the_way_that_suits_it():
    mesh = tf.box_mesh((7, 1), simplices=False)
    errors = np.array([1, 1e-3, 1, 1e-3, 1, 1e-3, 1e-3])
    best, decay = errors / [1, 1, 1, 1, 4, 1, 1], np.array([0.1, 0.1, 0.6, 0.1, 0.6, 0.1, 0.9])
    evidence = Evidence(mesh, CellDegrees(np.full(7, 4)), errors, best, decay, np.ones(7, bool))
    plan = refinement(evidence, None, 1 / 3)
    assert plan.parents.tolist() == [0, 1, 2, 2, 2, 2, 3, 4, 5, 6]
    assert np.flatnonzero(plan.degrees.cells > 4).tolist() == [0]
    assert np.flatnonzero(plan.degrees.shed).tolist() == [7]


def test_a_goal_is_met_and_its_error_is_the_reported_one():
    case = cases.kovasznay(0, viscosity=0.1)
    problem = evolve(case.problem, mesh=tf.box_mesh((3, 3), (-0.5, 0), (1.5, 2), simplices=False))
    solution = tf.adapt(problem, METHOD, 1e-3, goal=lambda own: own.velocity((0.1, 0.3)))
    error = np.linalg.norm(solution.velocity((0.1, 0.3)) - case.velocity(0.1, 0.3))
    assert error / 10 < solution.steps.column("estimate")[-1] <= 1e-3


def test_a_goal_that_agrees_by_chance_does_not_end_the_loop():
    values = iter([1.0, 2.0, 1.5, 1.5, 1.6, 1.6001])
    with pytest.warns(tf.InputWarning, match="was not met"):
        tf.adapt(CORNER.problem, METHOD, 1e-6, 500, lambda _: next(values, 1.6))


def test_at_a_limit_it_warns_and_returns_the_best_solution_within_it():
    with pytest.warns(tf.InputWarning, match="1.0e-06 was not met.*max_unknowns is 500"):
        solution = tf.adapt(CORNER.problem, METHOD, 1e-6, max_unknowns=500)
    assert 250 < solution.unknowns <= 500
    assert solution.converged
    with pytest.raises(tf.InputError, match="168 unknowns, but max_unknowns is 100"):
        tf.adapt(CORNER.problem, METHOD, max_unknowns=100)


def test_so_it_does_at_the_end_of_the_memory(monkeypatch):
    monkeypatch.setattr(limits, "memory_of", lambda team: 8e6)
    with pytest.warns(tf.InputWarning, match="was not met.*but there are 0.008 GB"):
        assert tf.adapt(CORNER.problem, METHOD).unknowns > 168


def test_cells_that_round_off_would_lose_are_not_split():
    mesh, ones = tf.box_mesh((1, 1), (1, 1), (1 + 1e-10, 1 + 1e-10)), np.ones(2)
    assert (
        refinement(Evidence(mesh, CellDegrees(np.full(2, 4)), *[ones] * 3, ones > 0), None, 0.5)
        is None
    )


def test_it_gives_up_when_refining_does_not_help():
    class Stuck(tf.EmbeddedTrefftz):
        def error_indicators(self, problem, solution):
            sizes = problem.mesh.geometry.diameters
            return 1.0 * (np.arange(len(sizes)) == sizes.argmax())

    with pytest.warns(tf.InputWarning, match="stopped falling"):
        solution = tf.adapt(cases.corner_flow(1).problem, Stuck(2, "auto"))
    assert len(solution.steps) == 1


@pytest.mark.parametrize("failure", [tf.NotConverged("no"), KeyboardInterrupt()])
def test_a_failure_keeps_the_best_earlier_solution(failure):
    def goal(solution):
        if solution.cell_degrees.max() > 4 or len(solution.mesh.cells) > 12:
            raise failure
        return solution.velocity((-0.1, 0.1))[0]

    with pytest.raises((tf.NotConverged, tf.Interrupted)) as caught:
        tf.adapt(CORNER.problem, METHOD, goal=goal)
    assert caught.value.last_iterate.unknowns == 168


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"tolerance": 0}, "tolerance must be"),
        ({"max_unknowns": 1e4}, "max_unknowns must be an integer"),
        ({"goal": "drag"}, "goal must be a function"),
        ({"goal": lambda _: None}, "goal must give a finite number"),
        ({"goal": lambda _: np.nan}, "goal must give a finite number"),
    ],
)
def test_wrong_arguments_are_named(arguments, message):
    with pytest.raises(tf.InputError, match=message):
        tf.adapt(CORNER.problem, METHOD, **arguments)


def test_data_for_the_cells_of_one_mesh_are_named():
    problem = evolve(CORNER.problem, data={"mine": Coefficient.constant(np.ones(12), 2)})
    with pytest.raises(tf.InputError, match="'mine' is a Coefficient"):
        tf.adapt(problem, METHOD, 0.3)


def test_the_command_line_refines_to_a_tolerance(capsys):
    assert main(["run", "corner", "--adapt", "0.7", "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert report["steps"][-1]["estimate"] <= 0.7 < report["steps"][0]["estimate"]
    assert main(["run", "corner", "--adapt", "1", "--goal", "drag"]) == 2
    assert "no figure 'drag'" in capsys.readouterr().err
    assert main(["run", "corner", "--max-unknowns", "100"]) == 2


@pytest.mark.slow
@pytest.mark.parametrize(("simplices", "degree"), [(False, 2), (False, 4), (True, 4)])
def test_the_corner_flow_converges_exponentially(simplices, degree):
    case, errors = cases.corner_flow(2 - simplices, simplices=simplices), []

    class Watched(tf.EmbeddedTrefftz):
        def error_indicators(self, problem, solution):
            errors.append((solution.unknowns, solution.velocity_error(case.velocity)))

    solution = tf.adapt(case.problem, Watched(degree, "auto"), 5e-4)
    print(solution.steps, errors)
    unknowns, error = np.array(errors).T
    assert error[-1] < 1e-6
    assert simplices or unknowns[-1] <= 10_000
    # An algebraic rate would be constant, and at best 2.5 for the first degree.
    rates = -np.diff(np.log(error)) / np.diff(np.log(unknowns))
    assert rates[-1] > max(rates[1], 2.5)


@pytest.mark.slow
def test_an_edge_in_three_dimensions_needs_a_fifth_of_the_unknowns():
    method, fine = tf.EmbeddedTrefftz(3, "auto"), cases.corner_flow(12, dimension=3)
    uniform = tf.solve(fine.problem, method)
    solution = tf.adapt(cases.corner_flow(1, dimension=3).problem, method, 0.4)
    errors = [own.velocity_error(fine.velocity) for own in (solution, uniform)]
    print(solution.steps, uniform, errors)
    assert errors[0] < errors[1]
    assert 5 * solution.unknowns < uniform.unknowns


@pytest.mark.slow
def test_the_drag_from_the_coarsest_mesh():
    case = cases.schaefer_turek(cylinder_channel_mesh(1, 1, 1, degree=10))
    drag = case.references[0]
    solution = tf.adapt(case.problem, tf.EmbeddedTrefftz(4, "auto"), 1e-7, goal=drag.measure)
    print(solution.steps)
    error, reported = abs(drag.measure(solution) - drag.value), solution.steps.rows[-1]["estimate"]
    assert error < min(1e-7, 10 * reported)
