"""Files, pictures and summaries show the user's cells."""

import numpy as np
import pytest
from mesh.cells import MESHES, boxes, frame, hanging, prisms, shaken, voronoi
from mesh.samples import bent
from output.flows import random_solution
from output.test_vtu import array, evaluate, read

import trefftzframe as tf
from trefftzframe.mesh import MeshFunction
from trefftzframe.mesh.summary import Summary
from trefftzframe.output import section
from trefftzframe.output.names import draw_names

QUADRILATERAL, WEDGE, HEXAHEDRON, TRIANGLE, TETRAHEDRON = 70, 73, 72, 69, 71


def written(tmp_path, solution):
    solution.write_vtu(tmp_path / "flow.vtu")
    grid = read(tmp_path / "flow.vtu")
    types = [grid.GetCellType(i) for i in range(grid.GetNumberOfCells())]
    return grid, types, array(grid.GetCellData(), "cell")


def mirrored(mesh):
    return tf.Mesh(mesh.points[:, ::-1], mesh.cells)


def dart():
    return tf.Mesh([(0, 0), (2, 0), (0.6, 0.6), (0, 2), (2, 2)], [(0, 1, 2, 3), (1, 4, 3, 2)])


@pytest.mark.parametrize(
    ("make", "degree", "expected"),
    [
        (MESHES["quadrilaterals"], 4, [QUADRILATERAL] * 6),
        (lambda: mirrored(hanging()), 1, [QUADRILATERAL] * 3),
        (dart, 2, [TRIANGLE] * 2 + [QUADRILATERAL]),
        (frame, 3, [TRIANGLE] * 16 + [QUADRILATERAL]),
        (MESHES["hexahedra"], 4, [HEXAHEDRON] * 8),
        (lambda: mirrored(boxes(2, 1, 1)), 2, [HEXAHEDRON] * 2),
        (MESHES["prisms"], 5, [WEDGE] * 16),
        (lambda: mirrored(prisms(1)), 2, [WEDGE] * 2),
        (MESHES["pyramids"], 3, [TETRAHEDRON] * 12),
        (lambda: mirrored(tf.box_mesh((1, 1))).refined([0]), 4, [TRIANGLE] * 5),
        (lambda: tf.box_mesh((1, 1, 1)).refined([0]), 3, [TETRAHEDRON] * 13),
    ],
)
def test_vtk_gets_whole_cells_where_it_has_them(tmp_path, make, degree, expected):
    solution = random_solution(mesh := make(), degree)
    (grid, types, cells), d = written(tmp_path, solution), mesh.dimension
    assert types == expected
    assert np.array_equal(array(grid.GetCellData(), "cell_unknowns"), solution.cell_unknowns[cells])
    for number, cell in enumerate(cells):
        near = (0.1, 0.2, 0.3) + 0.1 * np.eye(d + 1, 3, -1)
        rows = [evaluate(grid, number, own[:d]) for own in near]
        points, velocity, pressure, vorticity = map(np.array, zip(*rows, strict=True))
        points = points[:, :d]
        assert np.linalg.det(points[1:] - points[0]) > 0
        assert (mesh.locate(points)[0] == cell).all()
        assert velocity[:, :d] == pytest.approx(solution.velocity(points), abs=1e-8)
        assert pressure == pytest.approx(solution.pressure(points), abs=1e-8)
        assert vorticity == pytest.approx(solution.vorticity(points), abs=1e-7)


def test_a_curved_quadrilateral_is_one_cell_with_its_own_edges(tmp_path):
    triangles = bent(tf.box_mesh((3, 3)), lambda p: p + 0.1 * np.sin(2 * p[..., ::-1]), 3)
    mesh = triangles.agglomerated(np.arange(18) // 2)
    solution = random_solution(mesh, 4)
    solution.pressure.values[:] = MeshFunction.of(mesh, lambda x, y: np.sin(x + y), 3).values
    grid, types, cells = written(tmp_path, solution)
    assert types == [QUADRILATERAL] * 9
    for number, cell in enumerate(cells):
        point, _, pressure, _ = evaluate(grid, number, (0.3, 0.6))
        assert pressure == pytest.approx(solution.pressure(point[:2]), abs=1e-5)
        for pair in ((0.3, 1e-7), (1e-7, 0.3), (0.3, 1 - 1e-7), (1 - 1e-7, 0.3)):
            assert mesh.locate([evaluate(grid, number, pair)[0][:2]])[0] == cell


def test_vtk_finds_the_outlines_of_polygons(tmp_path):
    from vtkmodules.vtkFiltersCore import vtkFeatureEdges
    from vtkmodules.vtkFiltersGeometry import vtkDataSetSurfaceFilter

    mesh = voronoi(2, 9)
    surface = vtkDataSetSurfaceFilter()
    surface.SetInputData(written(tmp_path, random_solution(mesh, 1))[0])
    surface.Update()
    edges = vtkFeatureEdges()
    edges.SetInputData(surface.GetOutput())
    edges.Update()
    assert edges.GetOutput().GetNumberOfLines() == sum(map(len, mesh.cells))


@pytest.mark.parametrize(
    "name", [pytest.param("curved polygons", marks=pytest.mark.slow), "polyhedra"]
)
def test_pictures_have_the_values_of_the_fields(tmp_path, monkeypatch, name):
    monkeypatch.setattr(section, "PIXELS", 2500)
    solution = random_solution(mesh := MESHES[name](), 2)
    pixels = section.Section.of(mesh, None, window := ((0, 1.03), (0.01, 1.1)))
    points = np.stack(np.meshgrid(*pixels.lines), axis=-1)[pixels.inside]
    points = np.pad(points, [(0, 0), (0, mesh.dimension - 2)], constant_values=0.5)
    assert np.array_equal(pixels.cells, mesh.locate(points)[0])
    for quantity, values in (
        ("speed", np.linalg.norm(solution.velocity(points), axis=1)),
        ("vorticity", solution.vorticity(points).reshape(len(points), -1)[:, -1]),
    ):
        figure = solution.plot(quantity, tmp_path / "flow.svg", window=window)
        image = figure.axes[0].images[0].get_array()
        assert image.compressed() == pytest.approx(values, abs=1e-7)


def test_pictures_draw_no_edge_inside_a_cell(tmp_path, monkeypatch):
    monkeypatch.setattr(section, "PIXELS", 2500)
    ax = random_solution(boxes(3, 2), 1).plot("cell_unknowns", tmp_path / "a.svg").axes[0]
    lines = [line for own in ax.collections for line in own.get_segments()]
    assert len(lines) == 17
    assert all(np.ptp(line, axis=0).min() < 1e-12 for line in lines)
    edges, fill, *_ = draw_names(boxes(3, 2), tmp_path / "b.svg").axes[0].collections
    assert all(np.ptp(line, axis=0).min() < 1e-12 for line in edges.get_segments())
    assert np.array_equal(fill.get_edgecolor(), fill.get_facecolor())


def test_a_summary_counts_cells_and_faces(tmp_path):
    box = tf.box_mesh((2, 1, 1), upper=(2, 1, 5), simplices=False)
    points, cells = [*box.points, (3, 0.5, 2)], [*box.cells, [*box.boundaries["right"][0], 12]]
    groups = {"left": box.boundaries["left"], "middle": [(4, 5, 7, 6)]}
    mesh = tf.Mesh(points, cells, groups, regions={"tip": [2]})
    report = Summary(mesh).as_dict()
    assert "1 pyramid, 2 hexahedra on 13 vertices" in str(Summary(mesh))
    assert report["regions"]["tip"] == {"cells": 1, "extent": [[2, 0, 0], [3, 1, 5]]}
    assert [own["facets"] for own in report["boundaries"].values()] == [1, 12]
    assert report["interior_groups"] == {"middle": {"facets": 1, "extent": [[1, 0, 0], [1, 1, 5]]}}
    assert Summary(box).as_dict()["worst_cell"]["aspect_ratio"] == pytest.approx(5)
    panels = draw_names(mesh, tmp_path / "names.svg").axes
    assert [len(ax.collections[1].get_paths()) for ax in panels] == [1, 12, 1, 5, 10]


def test_a_summary_names_a_bent_cell():
    report = Summary(MESHES["curved polygons"]()).as_dict()
    assert (report["cells"], report["degree"], report["shapes"]) == (5, 3, "5 polygons")
    assert report["worst_curved_cell"]["cell"] < 5


@pytest.mark.parametrize("make", [MESHES["polygons"], lambda: shaken(boxes(2, 2, 2), 0.1)])
def test_point_values_are_those_of_the_cells(make):
    mesh = make()
    d, numbers = mesh.dimension, np.arange(len(mesh.cells))
    steps = MeshFunction.of(mesh, 1, 0)
    steps = MeshFunction(mesh, steps.values * numbers[:, None], 0)
    points = np.random.default_rng(0).random((50, d))
    cells, reference = mesh.locate(points)
    assert mesh.geometry.positions_at(cells, reference) == pytest.approx(points)
    assert steps(points) == pytest.approx(cells)
    means = [np.mean([n for n in numbers if v in mesh.cells[n]]) for v in range(len(mesh.points))]
    assert steps(mesh.points) == pytest.approx(means)
    square = MeshFunction.of(mesh, lambda x, y, *_: x * y, 2)
    assert square.at(cells, reference) == pytest.approx(points[:, 0] * points[:, 1])
    assert square.gradient_at(cells, reference)[:, :2] == pytest.approx(points[:, 1::-1])
    assert square(np.zeros((0, d))).shape == (0,)
    assert steps.integrals(0, np.abs) == pytest.approx(numbers * mesh.geometry.volumes)
