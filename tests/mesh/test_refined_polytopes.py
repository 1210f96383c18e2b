"""The uniform refinement of cells that are no simplices."""

import numpy as np
import pytest
from mesh.cells import MESHES, boxes, hanging, measures, prisms, pyramids, shaken, voronoi

import trefftzframe as tf


def as_sets(mesh, lists):
    return {frozenset(map(tuple, mesh.points[own].round(9).tolist())) for own in lists}


@pytest.mark.parametrize("counts", [(3, 2), (2, 1, 1)])
def test_a_refined_box_is_the_finer_box(counts):
    mesh, finer = boxes(*counts).refined().refined(), boxes(*(4 * n for n in counts))
    assert as_sets(mesh, mesh.cells) == as_sets(finer, finer.cells)
    assert len(mesh.points) == len(finer.points)
    assert len(mesh._simplices.cells) == len(finer._simplices.cells)
    for name, faces in finer.boundaries.items():
        assert as_sets(mesh, mesh.boundaries[name]) == as_sets(finer, faces)


def beside_two(height):
    """A triangle with a hanging node."""
    points = [(-1, 0), (0, 0), (0, 1), (0, height), (1, 0), (1, 1)]
    return tf.Mesh(points, [(0, 1, 2), (1, 4, 3), (3, 4, 5, 2)])


def test_a_hanging_node_off_the_middle_gives_polygons():
    volumes = beside_two(0.3).refined().geometry.volumes
    assert (len(volumes), volumes[:4].sum()) == pytest.approx((12, 0.5))


def dented():
    """A hexahedron that needs a point inside to be cut."""
    box = boxes(1, 1, 1)
    for seed in range(99):
        moves = np.random.default_rng(seed).uniform(-0.35, 0.35, (8, 3))
        try:
            mesh = tf.Mesh(box.points + moves, box.cells)
        except tf.InputError:
            continue
        if len(mesh._simplices.cells) == 12:
            return mesh
    raise AssertionError


@pytest.mark.parametrize(
    ("make", "cells", "simplices"),
    [
        (
            lambda: tf.Mesh([(0, 0), (2, 0), (0.6, 0.6), (0, 2)], [range(4)]),
            "16 quadrilaterals",
            32,
        ),
        (lambda: shaken(boxes(2, 2, 2), 0.1), "512 hexahedra", 512 * 6),
        (hanging, "48 quadrilaterals", 2 * 48 + 4),
        (lambda: beside_two(0.5), "32 triangles, 16 quadrilaterals", 64 + 4),
        (dented, "64 hexahedra", 64 * 6),
        (lambda: prisms(1), "128 prisms", 128 * 3),
        (pyramids, "336 tetrahedra, 216 pyramids", 336 + 216 * 2),
    ],
)
def test_standard_cells_give_their_kind(make, cells, simplices):
    coarse = make()
    mesh = coarse.refined().refined()
    assert repr(mesh).startswith(f"<Mesh: {cells};")
    assert len(mesh._simplices.cells) == simplices
    # The lists are in VTK's order, so they make a mesh again.
    again = tf.Mesh(mesh.points, mesh.cells, mesh.boundaries)
    assert again.geometry.volumes.sum() == pytest.approx(coarse.geometry.volumes.sum(), rel=0.05)


@pytest.mark.parametrize("name", MESHES)
def test_each_cell_gives_about_two_to_the_d_that_fill_it(name):
    coarse = MESHES[name]()
    mesh, d = coarse.refined(), coarse.dimension
    expected = measures(coarse)
    assert measures(mesh) == pytest.approx(expected, rel=0.01 if "curved" in name else 1e-12)
    simplices = mesh._simplices.geometry.positions(np.full((1, d), 0.2))[:, 0]
    parents = coarse.locate(simplices)[0][mesh._plan.division.starts[:-1]]
    assert (np.diff(parents) >= 0).all()
    assert np.bincount(parents, mesh.geometry.volumes) == pytest.approx(coarse.geometry.volumes)
    assert set(np.bincount(parents)) <= set(range(2**d, 3 * 2**d // 2 + 1))
    ratios = mesh.geometry.diameters / coarse.geometry.diameters[parents]
    assert ratios.mean() < 0.6


@pytest.mark.slow
def test_polygons_stay_compact():
    mesh = voronoi(2, 9)
    fine = mesh.refined().refined().refined()
    assert 9 * 4**3 <= len(fine.cells) <= 9 * 4.4**3
    assert fine.geometry.diameters.max() < 1.25 * mesh.geometry.diameters.max() / 8
    assert np.median(fine.geometry.diameters**2 / fine.geometry.volumes) < 3.5


def test_a_tiny_edge_gives_no_thin_quadrilateral():
    mesh = tf.Mesh([(0, 0), (1, 0), (0.5 + 1e-6, 1), (0.5, 1)], [range(4)]).refined()
    assert mesh.geometry.volumes == pytest.approx(np.array([3, 3, 1, 1]) / 16, abs=1e-6)


def test_a_flow_converges_on_refined_voronoi_cells():
    """These have a tiny edge, whose slivers must stay with the triangles beside them."""

    def exact(x, y):
        return np.array([np.sin(2 * x) * np.cos(2 * y), -np.cos(2 * x) * np.sin(2 * y)])

    def error(mesh):
        walls = {tuple(mesh.boundaries): tf.Velocity(exact)}
        problem = tf.Stokes(mesh, 1, walls, force=lambda x, y: 8 * exact(x, y))
        return tf.solve(problem, tf.EmbeddedTrefftz(3, penalty="auto")).velocity_error(exact)

    mesh = voronoi(2, 9).refined()
    assert np.log2(error(mesh) / error(mesh.refined())) > 3.7


def test_a_thin_polygon_is_halved_both_ways():
    strip = tf.box_mesh((3, 3), upper=(1000, 1)).agglomerated(1).refined()
    assert len(strip.cells) == 4
    for own in strip.cells:
        assert (np.ptp(strip.points[own], axis=0) < (700, 0.7)).all()
