import pickle

import numpy as np
import pytest
from mesh.samples import HALVES, SQUARE, bent, outline

from trefftzframe.forms.polynomials import lattice
from trefftzframe.mesh import Mesh, as_mesh, box_mesh
from trefftzframe.mesh.geometry import barycentric
from trefftzframe.runtime.errors import InputError

TETRAHEDRON = lattice(3, 1)


def quadratic_nodes(cell=0, at=(0, 0), to=(0, 0)):
    """The nodes of the two halves of the square, with one node of one cell moved."""
    nodes = barycentric(lattice(2, 2)) @ SQUARE[HALVES]
    nodes[cell, (nodes[cell] == at).all(axis=1)] = to
    return nodes


MISTAKES = [
    ("points must have the shape", (SQUARE.ravel(), HALVES)),
    ("points must have the shape", (SQUARE.T, HALVES)),
    ("points must have the shape", (np.zeros((0, 2)), HALVES)),
    ("rows of one length", ([(0, 0), (1,), (0, 1)], [(0, 1, 2)])),
    ("real numbers", (SQUARE + 0j, HALVES)),
    ("real numbers", ("mesh.msh", HALVES)),
    ("real numbers", (SQUARE, None)),
    (r"finite.*\[2, 1\] is nan", ([(0, 0), (1, 0), (0, np.nan)], [(0, 1, 2)])),
    ("finite", (SQUARE * 1e200, HALVES)),
    ("nodes curve simplices only", (SQUARE, [(0, 1, 2, 3)], None, np.zeros((1, 9, 2)))),
    ("do not lie in a plane", (TETRAHEDRON, [(0, 1, 2)])),
    ("at least one row", (SQUARE, np.zeros((0, 3)))),
    ("from 0 to 3, not 4", (SQUARE, HALVES + 1)),
    ("not -1", (SQUARE, HALVES - 1)),
    ("not 1.5", (SQUARE, [(0, 1.5, 2)])),
    ("not nan", (SQUARE, [(0, np.nan, 2)])),
    ("cell 1 .* flat", (SQUARE, [(0, 1, 2), (0, 2, 2)])),
    ("flat", ([(0.1, 0.1), (0.2, 0.3), (0.3, 0.5)], [(0, 1, 2)])),
    ("flat", (np.array([(0.1, 0.1), (0.2, 0.3), (0.3, 0.5)]) + 1e7, [(0, 1, 2)])),
    ("flat", ([(0, 0, 0), (1, 0, 0), (0, 1, 0), (1, 1, 0)], [(0, 1, 2, 3)])),
    ("flat", (np.outer([0, 0.1, 0.7, 1.3], [0.3, 0.7, 1.1]), [(0, 1, 2, 3)])),
    ("duplicate", (SQUARE, [(0, 1, 2), (2, 1, 0)])),
    ("duplicate", (SQUARE, [*HALVES, HALVES[0]])),
    ("folded", (SQUARE, [(0, 1, 2), (0, 1, 3)])),
    ("folded", ([*TETRAHEDRON, (0.2, 0.2, 0.2)], [(0, 1, 2, 3), (4, 1, 2, 3)])),
    ("overlap", ([*SQUARE, (0.6, 0.1), (0.9, 0.1), (0.9, 0.4)], [*HALVES, (4, 5, 6)])),
    ("merge duplicate", (SQUARE[HALVES].reshape(6, 2), [(0, 1, 2), (3, 4, 5)])),
    ("hanging", ([*SQUARE, (0.3, 0.3)], [(0, 1, 2), (0, 4, 3), (4, 2, 3)])),
    ("must map each name", (SQUARE, HALVES, [(0, 1)])),
    ("must be strings", (SQUARE, HALVES, {1: [(0, 1)]})),
    (r"'a' must have the shape \(facets, 2\)", (SQUARE, HALVES, {"a": [0, 1]})),
    ("'a' must hold whole", (SQUARE, HALVES, {"a": [(0, 7)]})),
    ("'b' has a facet that belongs to no cell", (SQUARE, HALVES, {"a": [(0, 1)], "b": [(1, 3)]})),
    ("nodes must have the shape", (SQUARE, HALVES, None, quadratic_nodes()[:, :5])),
    ("nodes must be finite", (SQUARE, HALVES, None, quadratic_nodes(to=(np.inf, 0)))),
    ("include its vertices", (SQUARE, HALVES, None, quadratic_nodes()[:, ::-1])),
    ("changes sign", (SQUARE, HALVES, None, quadratic_nodes(0, (0.5, 0), (0.5, 0.3)))),
    ("does not fit", (SQUARE, HALVES, None, quadratic_nodes(1, (0.5, 0.5), (0.5, 0.501)))),
]


@pytest.mark.parametrize(("message", "arguments"), MISTAKES)
def test_mistakes_are_named(message, arguments):
    with pytest.raises(InputError, match=message):
        Mesh(*arguments)


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_vertex_pushed_through_its_cells_is_found(dimension):
    box = box_mesh((4,) * dimension)
    points = box.points.copy()
    points[len(points) // 2, 0] += 0.3
    with pytest.raises(InputError, match="tangled"):
        Mesh(points, box.cells)


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize(("scale", "shift"), [(1e-9, 0), (1e9, 0), (1, 1e6)])
def test_thin_cells_pass_in_any_unit_and_orientation(dimension, scale, shift):
    box = box_mesh((3,) * dimension, upper=(1, 1e-4, 1e-4)[:dimension])
    rng = np.random.default_rng(0)
    rotation = np.linalg.qr(rng.normal(size=(dimension, dimension)))[0]
    mesh = Mesh(scale * box.points @ rotation + shift, rng.permuted(box.cells, axis=1))
    volume = scale**dimension * 1e-4 ** (dimension - 1)
    assert mesh.geometry.volumes.sum() / volume == pytest.approx(1, rel=1e-5)


def test_a_cell_bent_close_to_folding_passes():
    mesh = Mesh(SQUARE, HALVES, nodes=quadratic_nodes(0, (0.5, 0), (0.5, 0.12)))
    assert mesh.geometry.volumes.sum() == pytest.approx(1 - 2 / 3 * 0.12)


def test_groups_overlap_and_lose_only_interior_facets():
    groups = {"a": [(1, 0), (0, 1), (0, 2)], "b": [(0, 1), (1, 2)], "cut": [(2, 0)], "none": []}
    assert outline(Mesh(SQUARE, HALVES.astype(float), groups)) == {
        "a": [[0.5, 0]],
        "b": [[0.5, 0], [1, 0.5]],
        "unnamed": [[0, 0.5], [0.5, 1]],
    }


def test_an_own_group_called_unnamed_loses_nothing():
    mesh = Mesh(SQUARE, HALVES, {"unnamed": [(0, 1)], "a": [(0, 1), (1, 2)]})
    assert outline(mesh)["unnamed"] == [[0, 0.5], [0.5, 0], [0.5, 1]]


def test_a_named_thin_wall_is_allowed():
    mesh = Mesh(SQUARE[HALVES].reshape(6, 2), [(0, 1, 2), (3, 4, 5)], {"plate": [(0, 2), (3, 4)]})
    assert outline(mesh)["plate"] == [[0.5, 0.5], [0.5, 0.5]]


def test_an_unknown_boundary_lists_the_known():
    with pytest.raises(InputError, match="no boundary 'lid'; it has 'left', 'right'"):
        box_mesh((1, 1)).boundary_facets("lid")


def test_arrays_are_read_only_copies():
    points = SQUARE.copy()
    mesh = Mesh(points, HALVES, {"a": [(0, 1)]}, quadratic_nodes())
    points += 1
    assert np.array_equal(mesh.points, SQUARE)
    derived = (mesh.boundary_facets("a"), mesh.topology.neighbours, mesh.geometry.corners)
    for array in (mesh.points, mesh.cells, mesh.nodes, mesh.boundaries["a"], *derived):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0
    with pytest.raises(TypeError):
        mesh.boundaries["b"] = mesh.boundaries["a"]


def test_a_pickled_mesh_is_the_same():
    mesh = bent(box_mesh((2, 2)), lambda x: x + 0.1 * x[..., ::-1] ** 2, 2)
    copy = pickle.loads(pickle.dumps(mesh))
    assert outline(copy) == outline(mesh)
    assert np.array_equal(copy.geometry.displacement, mesh.geometry.displacement)


def test_repr_is_short():
    expected = "<Mesh: 800 triangles; boundaries 'left', 'right', 'bottom', 'top'>"
    assert repr(box_mesh((20, 20))) == expected


def test_as_mesh_passes_a_mesh_and_refuses_other_things():
    mesh = box_mesh((1, 1))
    assert as_mesh(mesh) is mesh
    for convert in (as_mesh, Mesh.from_ngsolve, Mesh.from_dolfinx):
        with pytest.raises(InputError, match="not tuple"):
            convert((SQUARE, HALVES))
