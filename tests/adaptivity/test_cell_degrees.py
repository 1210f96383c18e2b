"""A degree for each cell, for any method, on any backend."""

import pickle

import numpy as np
import pytest
from attrs import evolve, frozen
from polytopes import shaken, voronoi
from solving.test_equations import example

import trefftzframe as tf
from trefftzframe import cases, variants
from trefftzframe.core import Construction, Field, Splitting
from trefftzframe.mesh import cylinder_channel_mesh
from trefftzframe.solving import discretise
from trefftzframe.solving.degrees import CellDegrees, with_degree


def mixed(mesh, low=2, high=4):
    return low + np.arange(len(mesh.cells)) * 7 % (high - low + 1)


def hanging(dimension=2, simplices=True):
    return tf.box_mesh([2, 2, 1][:dimension], simplices=simplices).refined([0])


def stirred(mesh):
    def force(x, y, *z):
        return np.sin(3 * y), x * x, *(x * y + 0 * own for own in z)

    return tf.NavierStokes(mesh, 0.2, tf.NoSlip(), force)


def assert_same(first, second, tolerance=1e-8):
    for name, own in first.fields.items():
        assert own.distance(second.fields[name]) <= tolerance * np.abs(own.values).max()


@pytest.mark.parametrize(
    "method",
    [tf.EmbeddedTrefftz, tf.StandardDG, variants.AdaptiveTrefftz, variants.RelaxedTrefftz],
)
def test_a_flow_of_the_lowest_degree_is_exact_and_no_cell_exceeds_its_own(method):
    mesh, velocity = hanging(), lambda x, y: (x * x + y, -2 * x * y)
    problem = tf.Stokes(mesh, 1, tf.Velocity(velocity), (-1, 0))
    solution = tf.solve(problem, method(degrees := mixed(mesh), "auto"))
    assert solution.velocity_error(velocity) < 1e-11
    assert solution.pressure_error(lambda x, y: x - 0.5) < 1e-10
    assert (solution.cell_degrees == degrees).all()
    values = tf.solve(stirred(mesh), method(degrees, "auto")).velocity.values
    assert (values.any(axis=1).sum(axis=1) == (degrees + 1) * (degrees + 2) // 2).all()


@pytest.mark.parametrize(
    "method",
    [
        tf.EmbeddedTrefftz(2, 40),
        tf.EmbeddedTrefftz(2, "auto"),
        variants.AdaptiveTrefftz(3),
        variants.PressureRobustTrefftz(3, 20),
    ],
    ids=repr,
)
@pytest.mark.filterwarnings("ignore:.*cells of different degrees")
def test_a_separate_cell_of_high_degree_changes_nothing_on_the_others(method):
    box = tf.box_mesh((2, 2))
    far = tf.Mesh([*box.points, (5, 0), (6, 0), (5, 1)], [*box.cells, (9, 10, 11)])
    problems = [
        tf.Oseen(mesh, 0.5, tf.NoSlip(), stirred(box).force, wind=(1, 0.3)) for mesh in (box, far)
    ]
    alone = tf.solve(problems[0], method)
    beside = tf.solve(problems[1], evolve(method, degree=[method.degree] * 8 + [5]))
    assert (beside.cell_unknowns[:8] == alone.cell_unknowns).all()
    # The data are projected on the highest degree, and the computed penalty has a floor of 1 / k².
    tolerance = 1e-2 if method.penalty == "auto" else 1e-8
    assert alone.velocity.distance(beside.velocity) < tolerance * alone.velocity_error((0, 0))


def test_the_error_follows_the_degrees_where_it_is():
    case = cases.kovasznay(0)
    x = case.problem.mesh.geometry.corners.mean(axis=1)[:, 0]
    low, left, right = (
        tf.solve(case.problem, tf.EmbeddedTrefftz(degrees, "auto")).velocity_error(case.velocity)
        for degrees in (3, np.where(x < 0.5, 6, 3), np.where(x < 0.5, 3, 6))
    )
    assert left < low / 10 < right


def test_the_backends_agree_with_hanging_nodes_and_shed_cells(backend):
    mesh = hanging()
    degrees = CellDegrees(mixed(mesh, 2, 3), np.arange(len(mesh.cells)) % 3 == 0)
    method = with_degree(tf.EmbeddedTrefftz(3, "auto"), degrees)
    solution = tf.solve(stirred(mesh), method, backend, tf.Newton())
    assert_same(tf.solve(stirred(mesh), method), solution)
    assert {*solution.cell_unknowns} == {10, 14, 15, 26}


@pytest.mark.ngsolve
@pytest.mark.parametrize(
    "make",
    [
        lambda: voronoi(2),
        lambda: cylinder_channel_mesh(1, 1, 1, 2).refined([0, 1, 2]),
        pytest.param(lambda: hanging(3, False), marks=pytest.mark.slow),
        pytest.param(lambda: shaken(2, 3, prisms=True), marks=pytest.mark.slow),
    ],
)
def test_skipping_functions_changes_nothing_on_any_cell(make):
    problem = stirred(make())
    problem = tf.Stokes(problem.mesh, 1, tf.NoSlip(), problem.force)
    method = tf.EmbeddedTrefftz(mixed(problem.mesh), "auto")
    assert_same(tf.solve(problem, method), tf.solve(problem, method, "ngsolve"))


@pytest.mark.parametrize(("name", "low"), [("helmholtz", 5), ("plate", 4)])
def test_a_users_equation_needs_no_change(name, low):
    problem, method = example(name)
    problem = evolve(problem, mesh=tf.box_mesh((4, 4), simplices=False))
    degrees = mixed(problem.mesh, low + 1, low + 2)
    worst, between, best = (
        tf.solve(problem, evolve(method, degree=own)) for own in (low, degrees, low + 5)
    )
    ((name, exact),) = best.fields.items()
    assert between.error(name, exact) < worst.error(name, exact) / 2
    assert len({*between.cell_unknowns}) == 2


def test_a_construction_of_ones_own_composes_with_the_degrees():
    class BySingularValues(Construction):
        def trefftz_space(self, point):
            matrices = point.local_matrices
            _, values, rows = np.linalg.svd(matrices)
            rank = (values > 1e-10 * values[:, :1]).sum(axis=1)
            kernel = rows * (np.arange(rows.shape[1]) >= rank[:, None])[..., None]
            return Splitting(kernel.mT, np.linalg.pinv(matrices), point.imposed)

    class Mine(tf.EmbeddedTrefftz):
        construction = BySingularValues()

    problem = stirred(tf.box_mesh((2, 2)))
    degrees = mixed(problem.mesh)
    assert_same(tf.solve(problem, Mine(degrees)), tf.solve(problem, tf.EmbeddedTrefftz(degrees)))


def test_the_global_system_has_only_the_cells_own_unknowns():
    problem = stirred(tf.box_mesh((2, 2)))
    mapping = discretise(problem, tf.EmbeddedTrefftz(degrees := mixed(problem.mesh)))
    assert mapping.reduced_system().matrix.shape[0] == (4 * degrees + 2).sum()
    assert (mapping.trefftz_space(mapping.start()).dimensions == 4 * degrees + 2).all()


def test_multigrid_takes_them():
    problem = stirred(tf.box_mesh((4, 4)))
    method = tf.EmbeddedTrefftz(mixed(problem.mesh), "auto")
    iterative = tf.load_backend("numpy", linear_solver="multigrid")
    assert_same(tf.solve(problem, method), tf.solve(problem, method, iterative))


def test_a_method_keeps_its_own_copy_and_compares_by_it():
    degrees = np.array([2, 3, 4])
    method = tf.EmbeddedTrefftz(degrees)
    degrees[0] = 4
    assert method == tf.EmbeddedTrefftz([2, 3, 4]) == pickle.loads(pickle.dumps(method))
    assert method != tf.EmbeddedTrefftz(degrees)
    assert "degree=<2 to 4 by cell>" in repr(method)


@pytest.mark.parametrize(
    ("degrees", "message"),
    [
        ([2, 3], "degree has 2 entries, but the mesh has 8 cells"),
        ([2] * 7 + [1], "each cell's degree must be an integer of at least 2, not 1"),
        (np.full(8, 2.5), "each cell's degree must be an integer"),
        (np.full((8, 1), 2), r"one for each cell, not the shape \(8, 1\)"),
        ([], "one for each cell"),
        ([2] * 7 + [21], "the highest degree in 2D is 20"),
    ],
)
def test_wrong_degrees_are_named(degrees, message):
    with pytest.raises(tf.InputError, match=message):
        tf.solve(stirred(tf.box_mesh((2, 2))), tf.EmbeddedTrefftz(degrees))


def test_fields_that_come_and_go_with_the_degree_are_refused():
    @frozen
    class Changing(tf.EmbeddedTrefftz):
        def local_fields(self):
            return super().local_fields() + (Field("more", 0),) * (self.degree < 3)

    with pytest.raises(tf.InputError, match="Changing has other fields at other degrees"):
        tf.solve(stirred(tf.box_mesh((1, 1))), Changing([2, 3]))


def test_what_needs_one_degree_says_so():
    problem = stirred(tf.box_mesh((1, 1)))
    with pytest.raises(tf.InputError, match="one degree for all cells"):
        tf.certify(problem, tf.EmbeddedTrefftz([2, 3]))
    with pytest.warns(tf.InputWarning, match="cells of different degrees"):
        tf.solve(problem, variants.PressureRobustTrefftz([2, 3]))
