"""Cuts, names, regions and periods on cells that are no simplices, each with a flow."""

import numpy as np
import pytest
from attrs import evolve
from mesh.cells import boxes, hanging, measures, prisms, shaken, shear, sheared, voronoi
from mesh.samples import bent

import trefftzframe as tf

METHOD = tf.EmbeddedTrefftz(2, penalty="auto")


def centres(mesh):
    return mesh.geometry.corners.mean(axis=1)


def with_plate(mesh, test):
    """With the group "plate" of the boxes' faces at y = 0.5 whose centres pass a test."""
    below = mesh.cells[abs(mesh.points[mesh.cells, 1].max(axis=1) - 0.5) < 1e-9]
    faces = below[:, [2, 3] if mesh.dimension == 2 else [2, 3, 7, 6]]
    plate = faces[test(*mesh.points[faces].mean(axis=1).T)]
    return tf.Mesh(mesh.points, mesh.cells, {**mesh.boundaries, "plate": plate})


def middle(x, y, z=0.5):
    return (abs(x - 0.5) < 0.3) & (abs(z - 0.5) < 0.3)


@pytest.mark.parametrize(
    ("counts", "count", "faces", "size"),
    [
        ((4, 4), None, 4, 1),
        ((3, 2), None, 4, 2 / 3),  # one edge, which gets a vertex in its middle
        ((8, 4), 5, 8, 1),
        ((3, 2, 3), None, 2, 2 / 9),
        ((4, 2, 4), None, 8, 0.5),
        ((4, 2, 4), 6, 8, 0.5),
    ],
)
def test_a_cut_keeps_the_cells_whole(counts, count, faces, size):
    whole = with_plate(boxes(*counts), middle)
    whole = whole.agglomerated(count) if count else whole
    mesh = whole.cut("plate")
    assert mesh._counted == whole._counted
    assert mesh.geometry.volumes == pytest.approx(whole.geometry.volumes)
    assert len(mesh.boundaries["plate"]) == faces
    assert [measures(own)["plate"] for own in (mesh, mesh.refined())] == pytest.approx([size] * 2)
    exterior = mesh.topology.facet_vertices(mesh.topology.exterior[mesh.boundary_facets("plate")])
    assert mesh.points[exterior, 1] == pytest.approx(0.5)
    assert sheared(mesh).velocity_error(shear) < 1e-9


def test_a_cut_across_the_mesh_separates_two_flows():
    mesh = with_plate(boxes(2, 2), lambda x, y: x > 0).cut("plate").periodic("left", "right")
    walls = {"top": tf.Velocity((1, 0)), ("plate", "bottom"): tf.NoSlip()}
    solution = tf.solve(tf.Stokes(mesh, 1, walls), METHOD)
    assert solution.velocity_error(lambda x, y: (np.maximum(2 * y - 1, 0), 0)) < 1e-10


@pytest.mark.parametrize("make", [lambda: boxes(3, 3, 1), lambda: voronoi(3, 6), lambda: prisms(3)])
def test_a_name_takes_whole_faces_by_their_centres(make):
    whole = make()
    mesh = whole.named(patch=lambda x, y, z: (z < 1e-9) & (x + 0.3 * y < 0.68))
    faces = [whole.points[own] for own in whole.boundaries["back"]]
    expected = 0
    for corners in faces:
        areas = np.cross(corners - corners[0], np.roll(corners, -1, axis=0) - corners[0])[:, 2]
        x, y, _ = areas @ (corners + np.roll(corners, -1, axis=0) + corners[0]) / 3 / areas.sum()
        expected += abs(areas.sum()) / 2 * (x + 0.3 * y < 0.68)
    assert measures(mesh)["patch"] == pytest.approx(expected)
    assert len(mesh.boundaries["patch"]) + len(mesh.boundaries["back"]) == len(faces)
    assert sheared(mesh).force("patch") == pytest.approx([0, 0, 0], abs=1e-8)


def test_a_name_finds_flat_faces_on_a_round_wall():
    box = tf.box_mesh((1, 4, 2), (1, 0, 0), (2, np.pi / 2, 1), simplices=False)
    r, angle, z = box.points.T
    mesh = tf.Mesh(np.column_stack([r * np.cos(angle), r * np.sin(angle), z]), box.cells)
    assert mesh.named(wall=lambda x, y, z: np.hypot(x, y) > 2 - 1e-9).boundaries["wall"].shape == (
        8,
        4,
    )


@pytest.mark.parametrize(
    "make", [lambda: voronoi(2, 9), lambda: shaken(boxes(2, 2, 2), 0.1), lambda: voronoi(3, 6)]
)
def test_a_region_keeps_its_cells(make):
    plain = make()
    kept = np.flatnonzero(centres(plain)[:, 0] < 0.5)
    half = np.flatnonzero(np.isin(plain._plan.owners, kept))
    whole = tf.Mesh._of(evolve(plain._plan, regions={"half": half}))
    mesh = whole.region("half")
    assert mesh.geometry.volumes == pytest.approx(plain.geometry.volumes[kept])
    for new, old in zip(mesh.cells, kept, strict=True):
        assert np.array_equal(mesh.points[new], plain.points[plain.cells[old]])
    assert whole.refined().region("half").geometry.volumes.sum() == pytest.approx(
        measures(mesh)["all"]
    )
    assert sheared(mesh).velocity_error(shear) < 1e-9


def test_a_region_keeps_the_hanging_nodes_on_its_boundary():
    mesh = hanging().region("coarse")
    assert mesh.cells.shape == (1, 4)
    edges = np.sort(mesh.points[mesh.boundaries["unnamed"]], axis=1).tolist()
    assert sorted(edges) == [[[0.5, 0], [0.5, 0.5]], [[0.5, 0.5], [0.5, 1]]]
    assert sheared(mesh).velocity_error(shear) < 1e-9


PERIODIC = {
    "one quadrilateral wide": lambda: boxes(1, 2),
    "two quadrilaterals wide": lambda: boxes(2, 2),
    "one hexahedron": lambda: boxes(1, 1, 1),
    "two hexahedra wide": lambda: shaken(boxes(2, 2, 2), 0.1),
    "prisms": lambda: prisms(1),
    "one agglomerate": lambda: tf.box_mesh((3, 3)).agglomerated(1),
    "agglomerates": lambda: tf.box_mesh((2, 2, 2)).agglomerated(3),
}


@pytest.mark.parametrize("name", PERIODIC)
def test_a_periodic_channel_has_poiseuilles_flow(name):
    mesh = PERIODIC[name]().periodic("left", "right")
    rest = [0] * (mesh.dimension - 1)
    mesh = mesh.periodic("back", "front") if mesh.dimension == 3 else mesh
    assert [*mesh.boundaries] == [*mesh.refined().boundaries] == ["bottom", "top"]
    problem = tf.Stokes(mesh, 1, {("bottom", "top"): tf.NoSlip()}, force=(2, *rest))
    solution = tf.solve(problem, METHOD)
    assert solution.velocity_error(lambda x, y, *_: (y * (1 - y), *rest)) < 1e-9
    assert solution.force("top") == pytest.approx([1, *rest], abs=1e-8)


@pytest.mark.slow
def test_a_cell_that_is_its_own_neighbour_feels_the_period():
    """Without the terms across the period, the flow would be free to vary along x."""
    lid = tf.Velocity(lambda x, y: (np.sin(2 * np.pi * x), 0))

    def solved(mesh, degree):
        problem = tf.Stokes(mesh.periodic("left", "right"), 1, {"top": lid, "bottom": tf.NoSlip()})
        return tf.solve(problem, tf.EmbeddedTrefftz(degree, penalty="auto")).velocity

    assert solved(boxes(1, 3), 9).distance(solved(boxes(4, 4), 7)) < 2e-3


@pytest.mark.slow
def test_agglomerates_keep_a_curved_period():
    wavy = bent(tf.box_mesh((4, 4)), lambda p: p + (0.1, 0) * np.sin(3 * p[..., ::-1]), 3)
    mesh = wavy.periodic("left", "right").agglomerated(4).refined()
    assert [*mesh.boundaries] == ["bottom", "top"]
    assert sheared(mesh).velocity_error(shear) < 2e-3
