"""The backends agree with each other, point by point."""

from functools import cache

import numpy as np
import pytest

import trefftzframe as tf
from trefftzframe.cases import schaefer_turek
from trefftzframe.testing.contract_samples import sample_mesh
from trefftzframe.verification import compare

OTHERS = [pytest.param(name, marks=getattr(pytest.mark, name)) for name in ("ngsolve", "dolfinx")]


def forced_flow(dimension):
    def force(*x):
        return [np.sin(3 * x[i - 1]) + np.exp(x[i]) for i in range(dimension)]

    mesh = sample_mesh(dimension, False)
    inflow = tf.Velocity(lambda x, y, *z: (np.sin(np.pi * y), *[0] * (dimension - 1)))
    boundary = dict.fromkeys(mesh.boundaries, tf.NoSlip()) | {"left": inflow, "right": tf.Outflow()}
    return tf.NavierStokes(mesh, 0.1, boundary, force)


@cache
def solved(case, backend):
    problem = schaefer_turek().problem if case == "cylinder" else forced_flow(case)
    return tf.solve(problem, tf.EmbeddedTrefftz(3), backend)


def assert_close(case, backend, points, tolerance):
    for name in ("velocity", "pressure"):
        expected, found = (getattr(solved(case, b), name)(points) for b in ("numpy", backend))
        assert np.abs(found - expected).max() < tolerance * np.abs(expected).max()


@pytest.mark.parametrize("other", OTHERS)
@pytest.mark.parametrize("dimension", [2, 3])
def test_on_distorted_meshes_with_forcing(dimension, other):
    points = np.random.default_rng(0).random((200, dimension))
    assert_close(dimension, other, np.vstack([points, sample_mesh(dimension, False).points]), 1e-9)


@pytest.mark.parametrize("other", OTHERS)
def test_on_the_cylinder_and_its_curved_wall(other):
    angles = np.linspace(0, 2 * np.pi, 37)
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    points = np.vstack([0.2 + radius * circle for radius in (0.05, 0.051, 0.07, 0.15)])
    assert_close("cylinder", other, points, 1e-6)
    expected = solved("cylinder", "numpy").force("cylinder")
    assert solved("cylinder", other).force("cylinder") == pytest.approx(expected, rel=1e-6)


@pytest.mark.ngsolve
@pytest.mark.dolfinx
@pytest.mark.parametrize("dimension", [2, 3])
def test_compare_runs_all_three_by_default(dimension):
    result = compare(forced_flow(dimension), tf.EmbeddedTrefftz(3))
    assert result.backends == ("numpy", "ngsolve", "dolfinx")
    assert len(result.differences) == 6 * 3
    assert result.agree, str(result)
