import numpy as np
import pytest
from flows import distorted, inner_points, polynomial, renumbered, vortex

import trefftzframe as tf
from trefftzframe import cases
from trefftzframe.studies import convergence_in_h


@pytest.mark.parametrize("method", [tf.EmbeddedTrefftz, tf.StandardDG])
@pytest.mark.parametrize("kind", [tf.NavierStokes, tf.Oseen, tf.Stokes])
@pytest.mark.parametrize(("dimension", "degree"), [(2, 2), (2, 5), (3, 3)])
def test_a_polynomial_solution_is_met_to_round_off(method, kind, dimension, degree):
    case = polynomial(distorted(dimension, 5 - dimension), kind=kind)
    if method is tf.StandardDG and dimension == 3:
        degree = 2
    solution = tf.solve(case.problem, method(degree), driver=tf.Automatic(1e-12))
    assert solution.velocity.distance(case.velocity) < 1e-11
    assert solution.pressure.distance(case.pressure) < 1e-9  # its mean is zero too
    assert (solution.iterations == 1) == (kind is not tf.NavierStokes)


@pytest.mark.parametrize(
    ("method", "boxes", "finest"),
    [
        (tf.EmbeddedTrefftz(2), 12, 1e-4),
        (tf.EmbeddedTrefftz(3), 16, 2e-7),
        (tf.EmbeddedTrefftz(4), 8, 2e-7),
        (tf.StandardDG(2), 12, 1e-4),
    ],
)
def test_a_forced_flow_converges_at_the_optimal_orders(method, boxes, finest):
    study = convergence_in_h([vortex(tf.box_mesh((n, n))) for n in (boxes, 2 * boxes)], method)
    assert study.velocity_order > method.degree + 0.85
    assert study.pressure_order > method.degree - 0.15
    assert study.table.column("velocity_error")[-1] < finest


def test_the_abc_flow_shows_its_orders():
    study = convergence_in_h(map(cases.abc_flow, (2, 3)), tf.EmbeddedTrefftz(3))
    assert study.velocity_order > 3.7
    assert study.pressure_order > 2.7
    assert study.table.column("velocity_error")[-1] < 1e-5


def test_renumbering_changes_nothing_unless_the_first_cell_sets_the_facet_size():
    def change(facet_size):
        mesh, method = distorted(2, 3), tf.EmbeddedTrefftz(3, facet_size=facet_size)
        first, second = (
            tf.solve(vortex(m).problem, method).velocity(inner_points(2))
            for m in (mesh, renumbered(mesh, 7))
        )
        return np.abs(first - second).max()

    assert change("smaller") < 1e-10
    assert change("first") > 1e-6


def poiseuille(length, boxes):
    walls = {"top": tf.NoSlip(), "bottom": tf.NoSlip(), "right": tf.Outflow()}
    inflow = tf.Velocity(lambda x, y: (4 * y * (1 - y), 0))
    return tf.NavierStokes(tf.box_mesh(boxes, upper=(length, 1)), 0.1, {"left": inflow, **walls})


@pytest.mark.parametrize("method", [tf.EmbeddedTrefftz, tf.StandardDG, tf.AdaptiveTrefftz])
@pytest.mark.parametrize("length", [2, 100])
def test_poiseuille_flow_leaves_through_the_outflow_also_on_stretched_cells(method, length):
    solution = tf.solve(poiseuille(length, (4, 4)), method(4, "auto"))
    assert solution.velocity.distance(lambda x, y: (4 * y * (1 - y), 0)) < 1e-9
    assert solution.pressure.distance(lambda x, y: 0.8 * (length - x)) < 1e-8 * length


def test_stretched_cells_keep_the_accuracy_of_a_boundary_layer():
    lines = np.r_[0, np.geomspace(0.0025, 1, 14)]  # the first cells are 100 times as long as high
    nu = 0.01

    def velocity(x, y):
        return np.expm1(-y / nu) / np.expm1(-1 / nu), -1

    problem = tf.NavierStokes(tf.box_mesh((4, lines)), nu, tf.Velocity(velocity))
    trefftz, adaptive, standard = (
        tf.solve(problem, method(4, "auto")).velocity_error(velocity)
        for method in (tf.EmbeddedTrefftz, tf.AdaptiveTrefftz, tf.StandardDG)
    )
    assert max(trefftz, standard) < 1e-5
    assert adaptive < 1.1 * standard


def test_the_cylinder_is_inside_the_admissible_intervals():
    case = cases.schaefer_turek()
    solution = tf.solve(case.problem, case.method)
    for reference in case.references:
        assert reference.admissible[0] < reference.measure(solution) < reference.admissible[1]


@pytest.mark.slow
def test_the_cylinder_in_3d():
    case = cases.schaefer_turek_3d()
    solution = tf.solve(case.problem, case.method)
    drag, _, difference = case.references
    assert drag.measure(solution) == pytest.approx(drag.value, rel=0.005)
    assert difference.measure(solution) == pytest.approx(difference.value, rel=0.02)
