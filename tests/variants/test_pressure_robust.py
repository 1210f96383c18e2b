"""A gradient force moves the pressure alone."""

import numpy as np
import pytest
from attrs import evolve
from flows import distorted, polynomial, renumbered
from mesh.samples import bent
from polytopes import voronoi

import trefftzframe as tf
from trefftzframe import cases
from trefftzframe.flow import Condition
from trefftzframe.mesh import MeshFunction
from trefftzframe.testing.properties.convergence import ExactFlow
from trefftzframe.testing.strategies import Waves
from trefftzframe.variants import PressureRobustTrefftz


def potential(*x):
    return np.exp(sum(x) / 2) * np.sin(x[0])


def gradient(*x):
    return [potential(*x) / 2 + (i == 0) * np.exp(sum(x) / 2) * np.cos(x[0]) for i in range(len(x))]


def graded(n):
    mesh = distorted(2, n)
    return tf.Mesh(mesh.points ** [1, 3], mesh.cells, mesh.boundaries)


@pytest.mark.filterwarnings("ignore:round-off leaves")  # of a velocity that is zero
@pytest.mark.parametrize("degree", [2, 3, 4])
@pytest.mark.parametrize(
    "make", [lambda: cases.kovasznay(1).problem.mesh, lambda: graded(6), lambda: distorted(3, 2)]
)
def test_a_fluid_at_rest_stays_at_rest(make, degree):
    problem = tf.Stokes(make(), 1e-6, tf.NoSlip(), gradient)
    rest = [0] * problem.mesh.dimension
    solution = tf.solve(problem, PressureRobustTrefftz(degree))
    assert solution.velocity_error(rest) < 1e-8
    # Each cell's pressure has the best gradient, which is a little off the best values.
    best = MeshFunction.of(problem.mesh, potential, degree - 1).distance(potential)
    assert solution.pressure_error(potential) < 3 * best


@pytest.mark.filterwarnings("ignore:round-off leaves")
def test_so_it_does_where_the_viscosity_varies():
    problem = tf.Stokes(distorted(2, 2), lambda x, y: 1e-6 * np.exp(3 * x), tf.NoSlip(), gradient)
    assert tf.solve(problem, PressureRobustTrefftz(4)).velocity_error((0, 0)) < 1e-9


@pytest.mark.filterwarnings("ignore:round-off leaves")
def test_so_it_does_without_any_wall():
    def force(x, y):
        x, y = 2 * np.pi * x + 1, 2 * np.pi * y
        return np.cos(x) * np.cos(y), -np.sin(x) * np.sin(y)

    def no_drift(i):
        mean = lambda c: c.cells.integral(c.coefficient("velocity")[i])  # noqa: E731
        return tf.Constraint(mean, 0, adjusts={"force": (1 - i, i)})

    mesh = tf.box_mesh((4, 4)).periodic("left", "right").periodic("bottom", "top")
    problem = tf.Stokes(mesh, 1e-6, {}, force, constraints={"x": no_drift(0), "y": no_drift(1)})
    assert tf.solve(problem, PressureRobustTrefftz(4)).velocity_error((0, 0)) < 1e-8


def test_the_memory_is_that_of_factors_for_the_true_local_dimension(monkeypatch):
    """This solve was measured to need 330 MB. The fields alone suggest 8 functions on a cell."""
    monkeypatch.setattr("trefftzframe.solving.limits.memory_of", lambda _: 2.5e8)
    problem = tf.Stokes(tf.box_mesh((32, 32)), 1, tf.NoSlip())
    with pytest.raises(tf.InputError, match=r"needs about 0\.3\d* GB"):
        tf.solve(problem, PressureRobustTrefftz(4, 50), "numpy")


@pytest.mark.parametrize(("length", "viscosity", "aspect"), [(1e-6, 1e-6, 1), (1e6, 1e21, 1000)])
def test_units_and_stretched_cells_do_no_harm(length, viscosity, aspect):
    def flow(x, y):
        return y / width * (1 - y / width), 0

    width, mesh = length / aspect, distorted(2, 3)
    mesh = tf.Mesh(mesh.points * [length, width], mesh.cells)
    weight = lambda x, y: (0, viscosity / width**2 * np.exp(y / width))  # noqa: E731
    problem = tf.Stokes(mesh, viscosity, tf.Velocity(flow), weight)
    error = tf.solve(problem, PressureRobustTrefftz(4)).velocity_error(flow)
    assert error < 1e-11 * (length * width) ** 0.5


def test_the_papers_method_does_not():
    problem = tf.Stokes(distorted(2, 4), 1e-6, tf.NoSlip(), gradient)
    assert tf.solve(problem, tf.EmbeddedTrefftz(3, "auto")).velocity_error((0, 0)) > 1e-2


def defects(c):
    u, f = c.coefficient("velocity"), c.interior
    return c.cells.integral(c.div(u) ** 2) + f.integral(c.dot(f.jump(u), f.normal) ** 2)


@pytest.mark.parametrize(("dimension", "sizes"), [(2, (4, 8)), (3, (1, 2))])
def test_the_velocity_has_no_divergence_and_converges(dimension, sizes):
    flow, found = ExactFlow(Waves(1), 0.5), []
    for n in sizes:
        mesh = distorted(dimension, n)
        mesh = tf.Mesh(mesh.points / dimension, mesh.cells)
        solution = tf.solve(flow.problem(mesh), PressureRobustTrefftz(3))
        found.append(
            [solution.velocity_error(flow.velocity), solution.pressure_error(flow.pressure)]
        )
        assert solution.integral(defects) ** 0.5 < 1e-12
    assert (np.log2(np.divide(*found)) > [3.7, 2.7]).all()


@pytest.mark.parametrize("degree", [4, 5, 6, 7])
def test_it_is_more_accurate_on_kovasznays_flow_with_fewer_unknowns(degree):
    case = cases.kovasznay(0)
    ours, theirs = (
        tf.solve(case.problem, own(degree, "auto"))
        for own in (PressureRobustTrefftz, tf.EmbeddedTrefftz)
    )
    assert ours.velocity_error(case.velocity) < theirs.velocity_error(case.velocity)
    assert ours.unknowns < theirs.unknowns


def test_the_computed_penalty_does_not_depend_on_which_cell_counts_a_facets_unknowns():
    mesh, force = distorted(2, 2), lambda x, y: (np.sin(5 * y), x * y)
    first, second = (
        tf.solve(tf.Stokes(own, 1, tf.NoSlip(), force), PressureRobustTrefftz(4))
        for own in (mesh, renumbered(mesh, 7))
    )
    assert second.velocity_error((0, 0)) == pytest.approx(first.velocity_error((0, 0)), rel=1e-9)


class Suction(Condition):
    fixes_pressure = False

    def held(self, c, wall):
        return c.outer(wall.normal, wall.normal)

    def velocity(self, c, wall):
        return 0.1 * wall.normal


@pytest.mark.parametrize(
    "top", [tf.Slip(), Suction(), tf.NoSlip()], ids=["slip", "suction", "wall"]
)
def test_each_condition_keeps_the_property_and_the_balance_of_forces(top):
    def lifted(x, y):  # the gradient of a potential that vanishes on the open sides
        return np.cos(np.pi * x) * np.exp(y) * np.pi, np.sin(np.pi * x) * np.exp(y)

    sides = {"left": tf.FlowRate(0.3), "right": tf.Pressure(0.0), "bottom": tf.NoSlip(), "top": top}
    plain = tf.Stokes(distorted(2, 3), 1e-3, sides)
    first, second = (
        tf.solve(own, PressureRobustTrefftz(3)) for own in (plain, evolve(plain, force=lifted))
    )
    assert second.velocity_error(first.velocity) < 1e-9
    assert second.flux("top") == pytest.approx(0.1 * isinstance(top, Suction), abs=1e-12)
    assert second.force("top")[1] + second.force("bottom")[1] == pytest.approx(
        2 / np.pi * (np.e - 1), abs=1e-3
    )


def test_forces_and_torques_balance_exactly():
    problem = tf.Stokes(distorted(2, 3), 0.1, tf.NoSlip(), lambda x, y: (y**3, x * y))
    solution, walls = tf.solve(problem, PressureRobustTrefftz(2)), tuple(problem.mesh.boundaries)
    assert solution.force(walls) == pytest.approx([1 / 4, 1 / 4], abs=1e-11)
    assert solution.torque(walls) == pytest.approx(1 / 6 - 1 / 5, abs=1e-11)


@pytest.mark.parametrize(
    "driver",
    [tf.Picard(), tf.DampedPicard(), tf.Anderson(), tf.Newton(), tf.Continuation()],
    ids=repr,
)
def test_each_driver_finds_the_same_flow(driver):
    problem, method = cases.kovasznay(0, 0.1).problem, PressureRobustTrefftz(4)
    found = tf.solve(problem, method, driver=driver)
    assert found.velocity_error(tf.solve(problem, method).velocity) < 1e-8
    assert found.iterations < (8 if isinstance(driver, tf.Newton) else 80)


@pytest.mark.parametrize(
    "backend",
    [pytest.param(name, marks=getattr(pytest.mark, name)) for name in ("ngsolve", "dolfinx")],
)
def test_each_backend_finds_the_same_flow(backend):
    problem = tf.NavierStokes(distorted(2, 2), 0.1, tf.NoSlip(), lambda x, y: (y**3, x * y))
    assert tf.compare(problem, PressureRobustTrefftz(3, 50), ["numpy", backend]).agree


def test_it_warns_of_what_it_loses():
    case = polynomial(voronoi(3))
    with pytest.warns(tf.InputWarning, match="not pressure-robust: take a mesh of simplices"):
        solution = tf.solve(case.problem, PressureRobustTrefftz(4))
    assert max(case.errors(solution).values()) < 1e-9
    mesh = bent(tf.box_mesh((3, 3)), lambda p: p + 0.05 * p[..., ::-1] ** 2, 2)
    with pytest.warns(tf.InputWarning, match="on the 18 curved cells"):
        solution = tf.solve(
            tf.Stokes(mesh, 1, tf.Velocity(lambda x, y: (y, 0))), PressureRobustTrefftz(4)
        )
    assert solution.velocity_error(lambda x, y: (y, 0)) < 1e-8
