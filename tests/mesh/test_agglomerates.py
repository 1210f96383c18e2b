"""Merging cells, by labels and by their number."""

import numpy as np
import pytest
from mesh.cells import MESHES, boxes, frame, measures, shear, sheared, voronoi
from mesh.test_edited_polytopes import centres, middle, with_plate
from output.flows import annulus

import trefftzframe as tf
from trefftzframe.mesh.polytopes.clusters import components


def is_connected(mesh):
    """Whether facets connect the simplices of each cell."""
    return components(mesh._plan.cells, mesh._plan.owners).max() + 1 == len(mesh.cells)


def test_cells_follow_the_order_of_their_labels():
    mesh = tf.box_mesh(([0, 1, 3, 6], 1), simplices=False).agglomerated([7, 7, -2])
    assert repr(mesh).startswith("<Mesh: 1 quadrilateral, 1 polygon;")
    assert mesh.geometry.volumes == pytest.approx([3, 3])
    assert mesh.points[mesh.cells[1]].tolist() == [[0, 0], [1, 0], [3, 0], [3, 1], [1, 1], [0, 1]]


def test_points_inside_a_cell_vanish_and_a_hole_follows_the_outline():
    assert len(boxes(3, 3, 3).agglomerated(1).points) == 64 - 8
    distances = abs(frame().points[frame().cells[0]] - 0.5).max(axis=1)
    assert distances == pytest.approx([1 / 2] * 12 + [1 / 6] * 4)


@pytest.mark.parametrize("name", ["polygons", "curved polygons", "hexahedra", "polyhedra"])
def test_any_mesh_keeps_its_domain_and_its_names(name):
    fine = MESHES[name]().refined()
    for count in (2, 5, len(fine.cells) - 1):
        mesh = fine.agglomerated(count)
        assert len(mesh.cells) == count
        assert is_connected(mesh)
        assert measures(mesh) == pytest.approx(measures(fine), rel=1e-12)
    assert [*map(len, mesh.boundaries.values())] == [*map(len, fine.boundaries.values())]


@pytest.mark.parametrize(("counts", "count", "worst"), [((24, 24), 30, 4), ((6, 6, 6), 20, 20)])
@pytest.mark.slow
def test_cells_are_compact_and_alike_in_every_run(counts, count, worst):
    """Diameter^d over volume is 2 for a square, 5 for a cube, and 31 for its tetrahedra."""
    fine = tf.box_mesh(counts)
    geometry = fine.agglomerated(count).geometry
    assert geometry.volumes == pytest.approx(1 / count, rel=0.2)
    assert (geometry.diameters ** len(counts) / geometry.volumes).max() < worst
    assert np.array_equal(fine.agglomerated(count).geometry.corners, geometry.corners)


def test_a_graded_mesh_stays_graded():
    lines = np.linspace(0, 1, 21) ** 3
    volumes = tf.box_mesh((lines, lines)).agglomerated(25).geometry.volumes
    assert volumes.max() > 100 * volumes.min()


@pytest.mark.slow
def test_couettes_flow_converges_between_curved_walls():
    def exact(x, y):
        return np.array([-y, x]) * (4 / (x**2 + y**2) - 1) / 3

    mesh = annulus(32, 4).agglomerated(16)
    assert mesh.geometry.volumes.sum() == pytest.approx(3 * np.pi, rel=1e-8)
    walls = {"inner": tf.Velocity(lambda x, y: (-y, x)), "outer": tf.NoSlip()}
    coarse, fine = (
        tf.solve(tf.Stokes(own, 1, walls), tf.EmbeddedTrefftz(3, penalty="auto")).velocity_error(
            exact
        )
        for own in (mesh, mesh.refined())
    )
    assert fine < coarse / 10 < 0.01


def test_a_ragged_boundary_is_kept():
    box = boxes(12, 12)
    x, y = centres(box).T
    fluid = (y > 0.2 + 0.15 * np.sin(25 * x)) & (np.hypot(x - 0.5, y - 0.7) > 0.1)
    fine = tf.Mesh(box.points, box.cells, box.boundaries, regions={"fluid": fluid}).region("fluid")
    mesh = fine.agglomerated(6)
    assert measures(mesh) == pytest.approx(measures(fine))
    assert sheared(mesh).velocity_error(shear) < 1e-9


def two_regions():
    box = boxes(4, 4)
    return tf.Mesh(box.points, box.cells, regions={"solid": np.arange(16) < 4})


def test_no_cell_crosses_a_region_or_a_plate():
    mesh = two_regions().agglomerated(3)
    assert measures(mesh)["solid"] == pytest.approx(0.25)
    plated = with_plate(boxes(4, 4), middle)
    for fine in (plated, plated.cut("plate")):
        above, below = fine.agglomerated(2).locate([(0.4, 0.51), (0.4, 0.49)])[0]
        assert above != below


@pytest.mark.parametrize(
    ("make", "labels", "message"),
    [
        (lambda: boxes(3, 1), [5, 2, 5], r"cell 1, with the label 5, .* 0 at .* 2 at .* pieces"),
        (lambda: boxes(2, 2), [0, 1, 1, 0], "cell 1, .* several pieces"),
        (lambda: boxes(2, 2, 1), [0, 1, 2, 0], "cell 0, .* several pieces"),
        (lambda: boxes(3, 1).periodic("left", "right"), [0, 1, 0], "several pieces"),
        (two_regions, [0] * 16, "across the border of the region 'solid'"),
        (lambda: with_plate(boxes(4, 4), middle), [0] * 16, "across the interior group 'plate'"),
        (lambda: with_plate(boxes(4, 4), middle).cut("plate"), [0] * 16, "across a thin wall"),
        (two_regions, 1, "keep 2 cells apart"),
        *((lambda: voronoi(2, 9), count, "from 1 to the mesh's 9") for count in (0, 10)),
        *(
            (lambda: boxes(2, 1), labels, "a whole number for each of the 2 cells")
            for labels in ([0], [0, 0.5], [0, np.nan], "ab", None, True, 1.5, [[0], [0, 1]])
        ),
    ],
)
def test_bad_labels_are_refused(make, labels, message):
    with pytest.raises(tf.InputError, match=message):
        make().agglomerated(labels)
