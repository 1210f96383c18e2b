"""What may serve as data, and what may not."""

import math
import pickle

import numpy as np
import pytest

import trefftzframe as tf
from trefftzframe.forms.kinds import SCALAR, VECTOR, Kind
from trefftzframe.forms.polynomials import on_facet, quadrature, tabulate
from trefftzframe.mesh import Mesh, MeshFunction, box_mesh, cylinder_channel_mesh
from trefftzframe.mesh.sampling import kind_of_data, project_on_facets, sample

BOX = box_mesh((4, 2), upper=(2, 1))
INLET = np.c_[np.zeros(11), np.linspace(0.03, 0.98, 11)]


@pytest.mark.parametrize("mesh", [cylinder_channel_mesh(), box_mesh((1, 2, 1))], ids=repr)
def test_a_function_on_the_same_cells_is_taken_cell_by_cell(mesh, monkeypatch):
    d, copy = mesh.dimension, pickle.loads(pickle.dumps(mesh))
    values = np.random.default_rng(0).normal(size=(len(mesh.cells), d, math.comb(2 + d, d)))
    rough = MeshFunction(copy, values, 2)
    monkeypatch.setattr(Mesh, "locate", None)
    same = MeshFunction.of(mesh, rough, 2, vector=True)
    np.testing.assert_allclose(same.values, values, atol=1e-12)
    assert MeshFunction.of(mesh, rough, 3, vector=True).distance(rough) < 1e-12
    rows = np.flatnonzero(mesh.topology.exterior[:, 1] == 0)
    traces = project_on_facets(mesh, rough, 2, rows, VECTOR)
    table = tabulate(2, on_facet(0, quadrature(d - 1, 4)[0])).T
    np.testing.assert_allclose(
        traces @ table, values[mesh.topology.exterior[rows, 0]] @ table, atol=1e-11
    )


def on_inlet(data, kind):
    return sample(data, box_mesh((1, 1)), None, INLET, kind, "g")


def test_a_function_on_another_mesh_must_cover_this_one():
    known = MeshFunction.of(BOX, lambda x, y: x * y, 2)
    assert MeshFunction.of(box_mesh((3, 5)), known, 2).distance(lambda x, y: x * y) < 1e-13
    with pytest.raises(tf.InputError, match="does not reach"):
        MeshFunction.of(box_mesh((3, 3), upper=(2, 2)), known, 2)
    with pytest.raises(tf.InputError, match="must be a vector in 2D, but it is a scalar"):
        MeshFunction.of(BOX, known, 2, vector=True)


def test_one_point_gives_one_value():
    vector = MeshFunction.of(BOX, lambda x, y: (x * y, 3), 2, vector=True)
    assert vector((1, 0.5)).tolist() == pytest.approx([0.5, 3])
    np.testing.assert_allclose(vector.gradient((1, 0.5)), [[0.5, 1], [0, 0]], atol=1e-12)
    assert isinstance(MeshFunction.of(BOX, 2, 0)((1, 0.5)), float)


def test_math_and_if_are_evaluated_point_by_point():
    values = on_inlet(lambda x, y: (math.sin(y), 1 if y > 0.5 else 0), VECTOR)
    np.testing.assert_allclose(values, [np.sin(INLET[:, 1]), INLET[:, 1] > 0.5])


@pytest.mark.parametrize(
    ("cure", "function"),
    [
        (r"y in place of x\[1\]", lambda x, t=0: 4 * x[1] * (1 - x[1])),
        (r"one argument.*lambda x, y:", lambda x: x[1]),
        (r"y in place of x\[1\]", lambda x, t=0: math.sin(x[1]) if t > 0 else 0),
        ("axis=0", lambda x, y: 1 - 4 * np.linalg.norm([x, y - 0.5]) ** 2),
        (r"y.max\(\)", lambda x, y: (y - y.min()) * (y.max() - y) / np.ptp(y) ** 2),
        (r"y.max\(\)", lambda x, y: 1e-20 * y / y.max()),
        (r"\(x, y\) on a mesh in 2D", lambda x, y, z: z),
        (r"at \(0, 0.03\) it raised", lambda x, y: math.sqrt(y - 0.5)),
    ],
)
def test_other_functions_are_refused_with_the_cure(cure, function):
    with pytest.raises(tf.InputError, match=cure):
        on_inlet(function, SCALAR)


def test_round_off_that_depends_on_the_length_is_no_alarm():
    assert on_inlet(lambda x, y: x + 1e-16 * (len(x) > 4), SCALAR).max() == 1e-16


@pytest.mark.parametrize("mesh", [BOX, box_mesh((1, 1, 1))], ids=repr)
def test_vectors_are_told_from_scalars(mesh):
    ones = (1,) * mesh.dimension
    scalars = [1, np.float64(2), lambda *x: 1, lambda *x: x[0], lambda *x: math.sin(x[0])]
    vectors = [ones, np.array(ones), lambda *x: np.array(ones), lambda *x: np.array(x)]
    vectors += [lambda *x: (x[0], *ones[1:]), lambda *x: [math.sin(c) for c in x]]
    for vector, group in enumerate([scalars, vectors]):
        for data in [*group, MeshFunction.of(mesh, group[-1], 1, vector=bool(vector))]:
            assert kind_of_data(data, mesh) == Kind(int(bool(vector)))
