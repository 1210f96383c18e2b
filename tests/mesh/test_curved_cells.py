"""Curved quadrilaterals, pyramids, prisms and hexahedra."""

from functools import partial
from types import SimpleNamespace

import meshio
import numpy as np
import pytest
from flows import polynomial
from mesh.curved_cells import boxes, cylinder_quadrilaterals, mapped, ring, shell
from mesh.samples import (
    DATA,
    HOUSE,
    HOUSE_POINTS,
    HOUSE_VOLUMES,
    PORCH,
    SQUARE,
    gmsh_text,
    wall_points,
)

import trefftzframe as tf
from trefftzframe import cases
from trefftzframe.forms.polynomials import multi_indices
from trefftzframe.mesh.formats.gmsh_sections import GmshFile
from trefftzframe.mesh.formats.gmsh_versions import blocks_4, nodes_4
from trefftzframe.mesh.polytopes.element_maps import shape_functions
from trefftzframe.mesh.polytopes.shapes import SHAPES

SECTOR, SHELL = 3 / 2, 14 * np.pi / 9


def sheared(points):
    return points + points[:, :1] ** 2 / 5 * np.eye(points.shape[1])[1]


def quadrilateral(read, vertices, middles, centre=None):
    """A file with one element of 8 or 9 nodes."""
    points = [*vertices, *middles, *([centre] if centre else [])]
    nodes = [f"{i} {x} {y} 0" for i, (x, y) in enumerate(points, start=1)]
    numbers = " ".join(map(str, range(1, len(points) + 1)))
    return read(gmsh_text(nodes, [f"{10 if centre else 16} 2 9 1 {numbers}"], []))


def area(vertices, middles):
    """That of the polygon, and of the parabolas over its edges."""
    starts, middles = np.array(vertices) @ (1, 1j), np.array(middles) @ (1, 1j)
    ends = np.roll(starts, -1)
    return (
        starts.conj() * ends / 2 + 2 / 3 * (middles - starts).conj() * (ends - starts)
    ).imag.sum()


@pytest.mark.parametrize(
    ("mapping", "volume", "dimension", "prisms", "degree"),
    [
        (ring, SECTOR, 2, False, 2),
        (ring, SECTOR, 2, False, 4),
        (ring, SECTOR, 3, False, 2),
        (shell, SHELL, 3, False, 2),
        (shell, SHELL, 3, True, 2),
        pytest.param(shell, SHELL, 3, False, 4, marks=pytest.mark.slow),
    ],
)
def test_volumes_converge_as_on_curved_simplices(mapping, volume, dimension, prisms, degree):
    """Those have the order degree + 2 at an even degree. The faces here are not flat."""
    sizes = (3, 6) if degree == 2 else (6, 12)
    meshes = [mapped(boxes((1, n, n)[:dimension], 0.2, prisms), mapping, degree) for n in sizes]
    errors = [abs(mesh.geometry.volumes.sum() - volume) for mesh in meshes]
    assert np.log2(errors[0] / errors[1]) > degree + 1.6


@pytest.mark.parametrize(("mapping", "dimension"), [(ring, 2), (shell, 3)])
def test_thin_layers_along_a_curved_wall_are_not_tangled(mapping, dimension):
    mesh = mapped(boxes((2, 3, 3)[:dimension], 0.25), partial(mapping, thickness=1e-4), 2)
    wall = 1 if dimension == 2 else 2 * np.pi / 3
    assert mesh.geometry.volumes.sum() == pytest.approx(1e-4 * wall, rel=3e-3)


@pytest.mark.parametrize("dimension", [2, 3])
def test_irregular_cells_give_simplices_as_smooth_as_the_wall(dimension):
    """The order of approximation needs the parts of degree m of their maps to be O(hᵐ)."""

    def parts(h):
        def bulged(points):
            x, y = h * points.T[:2]
            wall = (1 - points[:, :1]) * np.eye(dimension)[0] * (np.cos(y) - 1)[:, None]
            return h * points + wall * (x < h)[:, None]

        geometry = mapped(boxes((1, 2, 2)[:dimension], 0.3), bulged, 3)._simplices.geometry
        degrees = np.sum(multi_indices(dimension, 3), axis=1)
        return np.array([np.abs(geometry.displacement[..., degrees == m]).max() for m in (2, 3)])

    assert (np.log2(parts(0.1) / parts(0.05)) > [1.9, 2.9]).all()


def test_straight_cells_stay_straight_beside_curved_ones_of_any_degree():
    def bulged(points):
        x, y, z = points.T
        return np.column_stack([x + (x - 2 / 3).clip(0) * y * (1 - y), y + x * y * z / 9, z])

    mesh = mapped(boxes((3, 1, 1)), bulged, [1, 2, 3])
    assert mesh._simplices.geometry.degree == 3
    assert set(mesh._plan.owners[mesh._simplices.geometry.curved]) == {2}
    assert mapped(boxes((1, 2, 2), 0.2), np.copy, 3)._simplices.geometry.degree == 1


def test_all_shapes_of_several_degrees_fit():
    mesh = mapped(tf.Mesh(HOUSE_POINTS, HOUSE), sheared, [3, 2, 2, 4])
    assert mesh.geometry.volumes == pytest.approx(HOUSE_VOLUMES, rel=1e-12)


def test_simplices_may_have_several_degrees():
    mesh = mapped(tf.box_mesh((2, 1)), sheared, [2, 3, 4, 2])
    x, y = wall_points(mesh, "top", 7).T
    assert y == pytest.approx(1 + x**2 / 5)


def test_a_node_may_hang_on_a_straight_edge_of_a_curved_cell():
    points = [*SQUARE, (2, 0), (2, 0.3), (1, 0.3), (2, 1)]
    cells = np.array([(0, 1, 2, 3), (1, 4, 5, 6), (6, 5, 7, 2)])
    given = SimpleNamespace(dimension=2, points=np.array(points), cells=cells, boundaries={})
    mesh = mapped(given, sheared, 2)
    assert mesh.geometry.volumes == pytest.approx([1, 0.3, 0.7], rel=1e-12)


def test_a_curved_pipe_can_be_periodic():
    def pipe(points):
        return np.column_stack([points[:, 0], ring(points[:, 1:])])

    mesh = mapped(boxes((2, 2, 2), 0.3), pipe, 2).named(outer=lambda x, *_: x > 1 - 1e-9)
    assert list(mesh.periodic("inner", "outer").boundaries) == ["unnamed"]


@pytest.mark.parametrize("turn", range(4))
def test_the_diagonal_goes_through_a_corner_on_a_smooth_wall(read, turn):
    """The other diagonal, which suits the straight cell as well, would tangle a triangle."""
    turned = np.exp(1j * (turn * np.pi / 2 + np.linspace(-1.5, 1.5, 5)))
    smooth = (3 + np.cos(1.5)) / (4 * np.cos(0.75))  # the two parabolas have one tangent
    first, left, corner, right, last = turned * np.array([1, smooth, 1, smooth, 1])
    inner = -0.9 * corner
    vertices = [(z.real, z.imag) for z in (first, corner, last, inner)]
    middles = [(z.real, z.imag) for z in (left, right, (last + inner) / 2, (inner + first) / 2)]
    mesh = quadrilateral(read, vertices, middles)
    assert mesh.geometry.volumes == pytest.approx([area(vertices, middles)])
    assert mesh._simplices.geometry.degree == 2


def test_a_valid_quadrilateral_may_need_triangles_of_a_higher_degree(read):
    vertices = [(0, -0.2), (1.2, 0), (1.2, 1.2), (0.1, 0.8)]
    middles = [(0.8, -0.1), (0.7, 0.6), (0.6, 1.3), (0.3, 0.4)]
    mesh = quadrilateral(read, vertices, middles, (0.5, 0.4))
    assert mesh.geometry.volumes == pytest.approx([area(vertices, middles)])


def test_mistakes_name_the_cell(read):
    middles = [(0.5, 1.4), (1, 0.5), (0.5, 1), (0, 0.5)]
    with pytest.raises(tf.InputError, match=r"curved cell 0 at .* is tangled"):
        quadrilateral(read, SQUARE, middles)
    nodes = ["1 0 0 0", "2 1 0 0", "3 0 1 0", "4 .5 -.1 0", "5 .5 .5 0", "6 0 .5 0"]
    with pytest.raises(tf.InputError, match=r"curved cell 0 at .* lists a vertex twice"):
        read(gmsh_text(nodes, ["16 2 9 1 1 2 3 3 4 5 3 6"], []))


@pytest.mark.parametrize(
    "cells", [[(0, 1, 2, 3)], [(0, 1, 2), (0, 2, 3, 4)], [HOUSE[1]], [HOUSE[1], HOUSE[3]]]
)
def test_arrays_of_nodes_are_for_simplices(cells):
    points = HOUSE_POINTS if len(cells[0]) == 8 else [*SQUARE, (-1, 0.5)]
    with pytest.raises(tf.InputError, match="nodes curve simplices only"):
        tf.Mesh(points, cells, nodes=np.zeros((len(cells), 9, len(points[0]))))


@pytest.mark.parametrize("file", sorted(DATA.glob("house-*.msh")), ids=lambda file: file.stem)
def test_gmsh_files_of_all_shapes(file):
    mesh = tf.read_mesh(file)
    sizes = [*map(len, mesh.cells)]
    # Format 2.2 sorts the elements by type.
    assert sizes == ([4, 8, 6, 5] if file.stem.endswith("2.2") else [*map(len, HOUSE)])
    volumes = dict(zip(map(len, HOUSE), HOUSE_VOLUMES, strict=True))
    assert mesh.geometry.volumes == pytest.approx([volumes[size] for size in sizes], rel=1e-10)
    assert mesh.regions["annex"].tolist() == [sizes.index(6)]
    assert mesh.regions["all"].tolist() == [0, 1, 2, 3]
    centres = sorted(mesh.points[face, 0].mean() for face in mesh.boundaries["porch"])
    assert centres == pytest.approx(sorted(np.array(HOUSE_POINTS)[f, 0].mean() for f in PORCH))


def test_each_node_of_gmsh_has_its_place():
    file = GmshFile.of((DATA / "house-4-binary-4.1.msh").read_bytes())
    tags, points = nodes_4(file)
    points[:, 1] -= points[:, 0] ** 2 / 5
    for block in blocks_4(file):
        nodes = points[np.argsort(tags)[block.nodes[0] - 1]]
        shape = SHAPES[block.dimension, block.vertices]
        weights = shape_functions(shape, 1, shape.corners)(block.positions)
        assert weights @ nodes[: block.vertices] == pytest.approx(nodes, abs=1e-10)


def test_cells_of_several_shapes_keep_the_order_of_a_gmsh_file(read):
    points = [*SQUARE, (2, 0), (2, 1), (-1, 0), (-1, 1)]
    nodes = [f"{i} {x} {y} 0" for i, (x, y) in enumerate(points, start=1)]
    elements = ["2 2 8 1 2 5 6", "3 2 9 1 1 2 3 4", "2 2 9 1 2 6 3", "3 2 8 1 1 4 8 7"]
    mesh = read(gmsh_text(nodes, [*elements, "3 2 8 1 1 2 3 4"], []))
    assert [[*cell] for cell in mesh.cells] == [[1, 4, 5], [0, 1, 2, 3], [1, 5, 2], [0, 3, 7, 6]]
    assert {name: [*own] for name, own in mesh.regions.items()} == {"8": [0, 1, 3], "9": [1, 2]}
    with pytest.raises(tf.InputError, match=r"cell 3 at .* crosses"):
        read(gmsh_text(nodes, [*elements[:3], "3 2 8 1 1 4 7 8"], []))


@pytest.mark.parametrize("form", ["gmsh22", "vtu"])
@pytest.mark.parametrize(
    ("kind", "shape", "faces"),
    [
        ("quad", (2, 4), "01 12 23 03"),
        ("wedge", (3, 6), "0134 1245 0235 012 345"),
        ("hexahedron", (3, 8), "0347 0123 0145 2367 4567 1256"),
    ],
)
def test_scikit_fem_names_the_sides_of_each_shape(tmp_path, form, kind, shape, faces):
    points = np.pad(SHAPES[shape].corners, [(0, 0), (0, 3 - shape[0])])
    data = {f"skfem:b:{face}": [[1 << bit]] for bit, face in enumerate(faces.split())}
    cells = [(kind, [range(shape[1])])]
    meshio.write(tmp_path / "m", meshio.Mesh(points, cells, cell_data=data), form)
    for name, (face,) in tf.read_mesh(tmp_path / "m").boundaries.items():
        assert sorted(face) == [*map(int, name)]


def test_a_flow_on_curved_cells_is_as_exact_as_on_their_simplices():
    """The spaces hold this flow, so only the quadrature on curved faces leaves an error."""
    mesh, errors = tf.read_mesh(DATA / "house-2-text-2.2.msh").region("all"), []
    for own in (mesh, mesh._simplices):
        case = polynomial(own, kind=tf.Stokes)
        solution = tf.solve(case.problem, tf.EmbeddedTrefftz(4, "auto"))
        errors.append(max(case.errors(solution).values()))
    assert errors[0] < 10 * errors[1] < 1e-4


def test_the_cylinder_on_curved_quadrilaterals():
    case = cases.schaefer_turek(cylinder_quadrilaterals())
    solution = tf.solve(case.problem, case.method)
    assert repr(case.problem.mesh).startswith("<Mesh: 240 quadrilaterals of degree 4")
    for reference in case.references:
        low, high = reference.admissible
        assert low < reference.measure(solution) < high, reference.name
