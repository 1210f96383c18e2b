"""What a solution reports, against exact values."""

import numpy as np
import pytest
from output.flows import NU, annulus, parabola, poiseuille

import trefftzframe as tf


def near(expected, tolerance=1e-8):
    return pytest.approx(np.array(expected, dtype=float), abs=tolerance)


def test_channel(backend):
    solution, points = poiseuille(backend), [(0.5, 0.25), (2, 1)]
    assert solution.velocity(points) == near([(0.75, 0), (0, 0)])
    assert solution.pressure(points) == near([12 * NU, 0])
    assert solution.gradient(points) == near([[(0, 2), (0, 0)], [(0, -4), (0, 0)]])
    assert solution.vorticity(points) == near([-2, 4])
    assert solution.force("bottom") == near([8 * NU, -16 * NU])
    assert solution.force("right") == near([0, 0])
    assert [solution.flux(name) for name in ("left", "right", "top")] == near([-2 / 3, 2 / 3, 0])
    for wall, height in (("bottom", 0), ("top", 1)):
        where, shear = solution.wall_shear(wall)
        assert where[:, 1] == near([height] * 6)
        assert shear == near([(4 * NU, 0)] * 6)


def test_cube(backend):
    def velocity(x, y, z):
        return y * y, 2 * z * z, 3 * x * x

    problem = tf.Stokes(tf.box_mesh((1, 1, 1)), NU, tf.Velocity(velocity))
    solution, point = tf.solve(problem, tf.EmbeddedTrefftz(2), backend), [(0.2, 0.3, 0.7)]
    assert solution.gradient(point) == near([[(0, 0.6, 0), (0, 0, 2.8), (1.2, 0, 0)]])
    assert solution.vorticity(point) == near([(-2.8, -1.2, -0.6)])
    assert solution.force("top") == near([-2 * NU, 2 * NU, -2 * NU])
    assert solution.flux("front") == near(1)
    assert solution.pressure_error(lambda x, y, z: NU * (2 * x + 4 * y + 6 * z)) < 1e-8
    where, shear = solution.wall_shear("top")
    assert shear == near([(-2 * NU, 0, -4 * NU * z) for z in where[:, 2]])


@pytest.mark.slow_to_compile
def test_curved_walls(backend):
    """A vortex, a source and a rigid rotation, under gravity, between two circles."""

    def velocity(x, y):
        square = x * x + y * y
        return (x / 2 - y) / square - y, (y / 2 + x) / square + x

    problem = tf.Stokes(annulus(16, 2, 4), NU, tf.Velocity(velocity), force=(0, -1))
    solution = tf.solve(problem, tf.EmbeddedTrefftz(6), backend)
    angles = np.linspace(0, 6, 25)
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    assert solution.velocity(circle) == near(np.transpose(velocity(*circle.T)), 1e-4)
    assert solution.pressure(2 * circle) == near(-2 * circle[:, 1], 5e-3)
    assert solution.vorticity(circle) == near([2] * 25, 5e-3)
    assert solution.gradient([(1, 0)]) == near([[(-0.5, -2), (0, 0.5)]], 5e-3)
    assert solution.force("inner") == near([0, np.pi], 1e-4)  # Archimedes
    assert [solution.flux("inner"), solution.flux("outer")] == near([-np.pi, np.pi], 1e-8)
    where, shear = solution.wall_shear("inner")
    assert np.hypot(*where.T) == near([1] * len(where), 1e-6)
    assert shear == near(2 * NU * where[:, ::-1] * (1, -1), 5e-3)  # a rigid rotation adds none


def test_errors_are_l2_norms_and_an_outflow_fixes_the_constant():
    solution = poiseuille()
    assert solution.velocity_error(parabola) < 1e-9
    assert solution.velocity_error((0, 1)) == pytest.approx(np.sqrt(2 * (8 / 15 + 1)))
    assert solution.pressure_error(lambda x, y: 8 * NU * (2 - x) + 3) == pytest.approx(3 * 2**0.5)


def test_each_closed_part_has_its_own_constant(backend):
    box = tf.box_mesh((2, 2))
    points = np.vstack([box.points + shift for shift in (0, 2, 4)])
    cells = np.vstack([box.cells + 9 * part for part in range(3)])
    mesh = tf.Mesh(points, cells, {"open": box.boundaries["top"] + 18})
    problem = tf.NavierStokes(mesh, 1, {"open": tf.Outflow(), "unnamed": tf.NoSlip()}, (0, -1))
    solution = tf.solve(problem, tf.EmbeddedTrefftz(2), backend)
    assert solution.pressure([(0, 0), (2, 2), (4, 4)]) == near([0.5, 0.5, 1])
    assert solution.pressure_error(lambda x, y: np.where(x < 1.5, 1e6, 5) - y) < 1e-8
    assert solution.pressure_error(lambda x, y: 7 - y) == pytest.approx(2)


def test_no_points_give_no_values():
    assert poiseuille().velocity(np.zeros((0, 2))).shape == (0, 2)
    assert poiseuille().vorticity(np.zeros((0, 2))).shape == (0,)
