"""Flows on polygons and polyhedra."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from attrs import evolve
from flow.test_penalty import coercivity
from flows import inner_points, polynomial
from polytopes import agglomerates, clipped, hooks, shaken, voronoi

import trefftzframe as tf
from trefftzframe import cases, variants
from trefftzframe.core import Field, Form
from trefftzframe.mesh import cylinder_channel_mesh
from trefftzframe.testing.properties.convergence import ExactFlow
from trefftzframe.testing.strategies import Waves

FLOW, AUTO = ExactFlow(Waves(1), 0.5), tf.EmbeddedTrefftz(3, "auto")
MESHES = {
    "quadrilaterals": lambda n: shaken(2 * n),
    "Voronoi": lambda n: voronoi(2 * n),
    "agglomerates": lambda n: agglomerates(2 * n),
    "hexahedra": lambda n: shaken(n, 3),
    "prisms": lambda n: shaken(n, 3, prisms=True),
    "polyhedra": lambda n: agglomerates(n, 3),
}


def errors(mesh, method=AUTO):
    case = cases.Case(FLOW.problem(mesh), method, (), FLOW.velocity, FLOW.pressure)
    return np.array([*case.errors(tf.solve(case.problem, method)).values()])


def assert_exact(mesh, method=AUTO, backend=None, **more):
    case = polynomial(mesh, **more)
    assert max(case.errors(tf.solve(case.problem, method, backend)).values()) < 1e-8


@pytest.mark.parametrize(
    ("name", "degree", "sizes"),
    [
        *[(name, 3, (2, 4, 8)) for name in ("quadrilaterals", "Voronoi", "agglomerates")],
        ("hexahedra", 2, (2, 4)),
        ("prisms", 2, (2, 4)),
        *[pytest.param(name, 3, (3, 6), marks=pytest.mark.slow) for name in [*MESHES][3:]],
        *[pytest.param(name, 5, (2, 4, 8), marks=pytest.mark.slow) for name in [*MESHES][:3]],
    ],
)
def test_the_orders_are_those_of_simplices(name, degree, sizes):
    found = [errors(MESHES[name](n), tf.EmbeddedTrefftz(degree, "auto")) for n in sizes]
    orders = -np.polyfit(np.log(sizes), np.log(found), 1)[0]
    assert (orders > np.array([degree + 1, degree]) - 0.3).all(), orders


@pytest.mark.parametrize("name", MESHES)
@pytest.mark.parametrize(
    "other",
    [pytest.param(name, marks=getattr(pytest.mark, name)) for name in ("ngsolve", "dolfinx")],
)
def test_the_backends_agree(name, other):
    mesh = MESHES[name](2) if name != "polyhedra" else tf.box_mesh((2, 2, 1)).agglomerated(3)
    method, points = tf.EmbeddedTrefftz(5 - mesh.dimension), inner_points(mesh.dimension)
    ours, theirs = (tf.solve(FLOW.problem(mesh), method, own) for own in ("numpy", other))
    for field, function in ours.fields.items():
        assert theirs.fields[field](points) == pytest.approx(function(points), abs=1e-7)


@pytest.mark.parametrize(
    "method",
    [
        tf.EmbeddedTrefftz(3),
        tf.StandardDG(3, "auto"),
        tf.EmbeddedTrefftz(3, facet_size="first"),
        *(getattr(variants, name)(3) for name in variants.__all__ if name != "Brinkman"),
    ],
    ids=repr,
)
@pytest.mark.filterwarnings("ignore:a polytope has more normal moments")
def test_a_polynomial_flow_is_exact_on_bent_cells_with_a_hanging_node(method):
    assert_exact(hooks(), method)


def test_a_cell_may_enclose_others():
    inner = np.isin(np.arange(16), [5, 6, 9, 10]) * np.arange(16)
    assert_exact(tf.box_mesh((4, 4), simplices=False).agglomerated(inner))


def test_a_polytope_has_the_unknowns_of_a_simplex():
    solution = tf.solve(FLOW.problem(voronoi(3)), AUTO)
    assert solution.cell_unknowns.tolist() == [14] * 9


def squeezed(mesh, aspect=1000):
    return tf.Mesh(mesh.points / [1, aspect, 1][: mesh.dimension], mesh.cells)


@pytest.mark.parametrize(
    "make",
    [
        lambda: squeezed(shaken(3)),
        lambda: squeezed(voronoi(3)),
        lambda: squeezed(tf.box_mesh((2, 2, 1), simplices=False)),
        lambda: hooks(0.01),
        lambda: agglomerates(3),
        lambda: clipped(1e-6),
    ],
    ids=["thin", "thin Voronoi", "thin hexahedra", "bent", "ragged", "tiny edge"],
)
def test_the_computed_penalty_keeps_a_quarter(make):
    problem = tf.Stokes(make(), 0.3, tf.NoSlip())
    for degree in (2, 4, 6)[: 7 - 2 * problem.mesh.dimension]:
        assert coercivity(problem, tf.EmbeddedTrefftz(degree, "auto")) >= 1 / 4


@pytest.mark.parametrize("method", [AUTO, tf.EmbeddedTrefftz(3)], ids=["auto", "50"])
def test_a_tiny_edge_changes_nothing(method):
    squares = errors(tf.box_mesh((2, 2), simplices=False), method)
    assert errors(clipped(1e-6), method) == pytest.approx(squares, rel=1e-3)


def test_hexahedra_are_as_accurate_as_their_tetrahedra():
    case = cases.abc_flow(2)
    cubes = evolve(case.problem, mesh=tf.box_mesh((2, 2, 2), simplices=False))
    coarse, fine = (tf.solve(problem, case.method) for problem in (cubes, case.problem))
    assert 6 * coarse.unknowns == fine.unknowns
    assert all(case.errors(coarse)[name] < 2 * own for name, own in case.errors(fine).items())


def test_the_cylinder_on_agglomerates():
    case = cases.schaefer_turek(cylinder_channel_mesh(0.05, 0.004).agglomerated(300))
    solution = tf.solve(case.problem, case.method)
    for reference in case.references:
        low, high = reference.admissible
        assert low < reference.measure(solution) < high, reference.name


@pytest.mark.parametrize("name", ["Voronoi", "hexahedra"])
def test_multigrid_gives_the_direct_solution(name):
    problem = FLOW.problem(MESHES[name](3))
    method = tf.EmbeddedTrefftz(5 - problem.mesh.dimension, "auto")
    direct, iterative = (
        tf.solve(problem, method, tf.load_backend("numpy", linear_solver=own))
        for own in ("direct", "multigrid")
    )
    assert iterative.velocity.distance(direct.velocity) < 1e-8


def test_a_channel_with_slip_and_a_pressure_drop_is_exact():
    boundary = {
        "left": tf.Pressure(1.0),
        "right": tf.Pressure(0.0),
        "bottom": tf.NoSlip(),
        "top": tf.Slip(),
    }
    solution = tf.solve(tf.NavierStokes(voronoi(3), 0.5, boundary), AUTO)
    assert solution.error("velocity", lambda x, y: (y * (2 - y), 0 * x)) < 1e-9
    assert solution.force("bottom") == pytest.approx([1, -0.5])
    assert solution.flux("right") == pytest.approx(2 / 3)


def test_an_equation_of_a_users_runs_unchanged():
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples/convection_diffusion.py"))
    problems = [evolve(example["problem"], mesh=shaken(n)) for n in (4, 8)]
    coarse, fine = (tf.solve(p, example["method"]).error("u", example["exact"]) for p in problems)
    assert coarse / fine > 2**3.7


class Measures(tf.Method):
    """Each cell's value is an integral over its boundary, divided by its area."""

    def ambient_fields(self):
        return Field("perimeter", 0), Field("inner", 0)

    def forms(self):
        whole, inner = self.ambient_fields()
        return [
            *(Form(lambda c, u, v: c.cells.integral(u * v), f, f) for f in (whole, inner)),
            Form(lambda c, v: c.cell_boundaries.integral(v), whole),
            Form(lambda c, v: c.interior.integral(2 * c.interior.average(v)), inner),
        ]


def test_facets_are_those_of_the_users_cells(backend):
    fields = tf.solve(tf.Problem(hooks(0.2)), Measures(0), backend).fields
    points, areas = [(0.1, 0.1), (0.9, 0.9), (0.5, 0.5)], [0.36, 0.28, 0.36]
    assert fields["perimeter"](points) * areas == pytest.approx([4, 3.2, 2.4])
    assert fields["inner"](points) * areas == pytest.approx([1.6, 1.6, 2.4])
