"""Complex and tensor fields, scalars and expressions in pictures, files and other packages."""

import json
import pickle

import numpy as np
import pytest
from attrs import evolve
from output.flows import NU, poiseuille
from output.test_archive import rewrite
from output.test_plots import _small_pictures, pixels  # noqa: F401
from output.test_vtu import array, read
from polytopes import shaken, voronoi

import trefftzframe as tf
from trefftzframe.mesh import MeshFunction
from trefftzframe.solving import FieldSolution

MESHES = {
    "triangles": lambda: tf.box_mesh((2, 1)),
    "quadrilaterals": lambda: shaken(2),
    "polygons": lambda: voronoi(2),
    "hexahedra": lambda: tf.box_mesh((2, 1, 1), simplices=False),
}


def slopes(d):
    """Each field is x times this."""
    matrix = np.arange(1.0, 1 + d * d).reshape(d, d)
    return {"u": np.array(3 + 4j), "v": matrix[0] + 1j * matrix[1], "s": matrix, "t": 2j * matrix}


def linear(mesh):
    x = MeshFunction.of(mesh, lambda x, *_: x, 1).values
    fields = {
        name: MeshFunction(mesh, np.einsum("...,cn->c...n", slope, x), 1)
        for name, slope in slopes(mesh.dimension).items()
    }
    record = {"history": (1.0,), "converged": True, "method": "given", "backend": "numpy"}
    counts, scalars = np.ones(len(x), dtype=int), {"a": 0.1, "é": 1 / 3 - 2j}
    return FieldSolution(fields=fields, cell_unknowns=counts, scalars=scalars, **record)


def shear_stress(c):
    return c.coefficient("nu") * c.grad(c.coefficient("velocity"))[0][1]


@pytest.mark.parametrize(
    ("quantity", "slope", "label"),
    [
        ("u", 3, "real part of u"),
        ("v", 30**0.5, "norm of v"),
        ("t", 2 * 30**0.5, "norm of t"),
        (lambda c: c.imag(c.coefficient("u") * c.coefficient("é")), -14 / 3, "the expression"),
    ],
)
def test_each_kind_is_drawn(quantity, slope, label):
    figure = linear(voronoi(2)).plot(quantity)
    values, x, _ = pixels(figure)
    assert np.abs(values.filled(np.inf) - slope * x).max() < 1e-10
    assert figure.axes[0].child_axes[0].get_ylabel() == label


def test_a_flow_draws_an_expression_with_data():
    figure = poiseuille().plot(shear_stress, data={"nu": NU})
    values, _, y = pixels(figure)
    assert np.abs(values.filled(np.inf) - NU * (4 - 8 * y)).max() < 1e-8
    assert figure.axes[0].child_axes[0].get_ylabel() == "shear stress"


@pytest.mark.parametrize("name", MESHES)
def test_vtk_reads_each_kind_and_expressions(tmp_path, name):
    solution = linear(MESHES[name]())
    square = {"square": lambda c: c.coefficient("k") * c.coefficient("u") ** 2}
    solution.write_vtu(tmp_path / "u.vtu", square, {"k": 2})
    grid, d = read(tmp_path / "u.vtu"), solution.mesh.dimension
    x = np.array([grid.GetPoint(i)[0] for i in range(grid.GetNumberOfPoints())])
    arrays, matrix = grid.GetPointData(), np.pad(slopes(d)["s"], (0, 3 - d))
    assert arrays.GetNumberOfArrays() == 9
    assert array(arrays, "u_imag") == pytest.approx(4 * x)
    assert array(arrays, "v_real") == pytest.approx(np.outer(x, matrix[0]))
    assert array(arrays, "s") == pytest.approx(np.outer(x, matrix))
    assert array(arrays, "t_imag") == pytest.approx(np.outer(2 * x, matrix))
    assert array(arrays, "square_real") == pytest.approx(-14 * x**2)
    assert grid.GetCell(0).GetEdge(0).GetNumberOfPoints() == 3


@pytest.mark.parametrize(
    ("expressions", "message"),
    [
        ({"u": lambda c: 1}, "has 'u' already"),
        ({"u_real": lambda c: 1}, "'u_real' also names a part of the complex 'u'"),
        (shear_stress, "expressions must be a dictionary"),
        ({"x": lambda x, y: x}, "a function of the calculus alone"),
        ({"x": MeshFunction.of(tf.box_mesh((1, 1)), 1, 0)}, "give other functions in data"),
        ({"x": lambda c: c.log(0.5 - c.position[0])}, "not finite in cell"),
    ],
)
def test_wrong_expressions_are_named_and_leave_no_file(tmp_path, expressions, message):
    with pytest.raises(tf.InputError, match=message):
        linear(tf.box_mesh((2, 1))).write_vtu(tmp_path / "u.vtu", expressions)
    assert not [*tmp_path.iterdir()]


@pytest.mark.parametrize("name", MESHES)
def test_each_kind_returns_from_a_file_and_a_pickle(tmp_path, name):
    (solution := linear(MESHES[name]())).save(tmp_path / "u.npz")
    loaded = pickle.loads(pickle.dumps(tf.load_solution(tmp_path / "u.npz")))
    d = solution.mesh.dimension
    assert loaded.scalars == solution.scalars
    for key, slope in slopes(d).items():
        np.testing.assert_equal(loaded.fields[key].values, solution.fields[key].values)
        gradient = loaded.fields[key].gradient([0.3] * d)
        assert gradient == pytest.approx(np.multiply.outer(slope, np.eye(d)[0]))


def test_a_file_says_what_it_needs(tmp_path):
    def header(solution):
        solution.save(tmp_path / "u.npz")
        with np.load(tmp_path / "u.npz") as arrays:
            found = json.loads(arrays["header"].item())
        return found["format"], found.get("needs")

    whole = linear(tf.box_mesh((1, 1)))
    for key, needs in (("u", ["complex"]), ("s", ["tensors"])):
        assert header(evolve(whole, fields={key: whole.fields[key]}, scalars={})) == (3, needs)
    assert header(poiseuille()) == (2, None)
    assert header(evolve(poiseuille(), scalars={"left": 2.5})) == (3, ["scalars"])
    assert tf.load_solution(tmp_path / "u.npz").scalars == {"left": 2.5}


@pytest.mark.parametrize(
    ("message", "header", "arrays"),
    [
        ("'u' is no float array", {"needs": ["tensors", "scalars"]}, {}),
        ("'s' is no float array", {"needs": ["complex", "scalars"]}, {}),
        ("no list of different names", {"scalars": ["a", "a"]}, {}),
        ("'scalar_1' is missing", {}, {"scalar_1": None}),
        ("'scalar_0' is no float array", {}, {"scalar_0": [1.0, 2.0]}),
    ],
)
def test_bad_files_are_named(tmp_path, message, header, arrays):
    linear(tf.box_mesh((1, 1))).save(path := tmp_path / "u.npz")
    rewrite(path, header, **arrays)
    with pytest.raises(tf.InputError, match=message):
        tf.load_solution(path)


def test_numpy_gives_a_native_tensor_whole():
    (tensor,) = linear(voronoi(2)).native(fields=["t"])
    assert tensor((0.5, 0.2)) == pytest.approx(0.5 * slopes(2)["t"])


@pytest.mark.ngsolve
def test_a_package_gets_real_parts_and_rows():
    (real, imaginary), rows = linear(voronoi(2)).native("ngsolve", fields=["u", "s"])
    point = real.space.mesh(0.5, 0.2)
    assert (real + 1j * imaginary)(point) == pytest.approx(1.5 + 2j)
    assert np.array([row(point) for row in rows]) == pytest.approx(0.5 * slopes(2)["s"])
