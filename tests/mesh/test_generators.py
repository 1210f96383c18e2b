import numpy as np
import pytest
from mesh.samples import wall_points

from trefftzframe.forms.polynomials import basis_size
from trefftzframe.mesh import box_mesh, cylinder_channel_mesh, cylinder_channel_mesh_3d
from trefftzframe.runtime.errors import InputError

DISC = np.pi * 0.05**2
CHANNEL_NAMES = {"inlet", "outlet", "wall", "cylinder"}


def angles(mesh):
    corners = mesh.points[mesh.cells] @ [1, 1j]
    turns = (np.roll(corners, 1, axis=1) - corners) / (np.roll(corners, 2, axis=1) - corners)
    return np.abs(np.angle(turns, deg=True))


def has_vertex(mesh, point):
    return np.abs(mesh.points - point).max(axis=1).min() < 1e-15


@pytest.mark.parametrize(("cells", "count"), [((2, 3), 12), ((2, 3, 4), 144)])
def test_box_has_its_sides_and_volume(cells, count):
    lower, upper = np.array([-1, 0, 2])[: len(cells)], np.array([1, 3, 7])[: len(cells)]
    mesh = box_mesh(cells, lower, upper)
    assert len(mesh.cells) == count
    assert mesh.geometry.volumes.sum() == pytest.approx(np.prod(upper - lower))
    names = ["left", "right", "bottom", "top", "back", "front"][: 2 * len(cells)]
    assert list(mesh.boundaries) == names
    for i, name in enumerate(names):
        assert (mesh.points[mesh.boundaries[name], i // 2] == (lower, upper)[i % 2][i // 2]).all()


def test_box_keeps_grid_lines():
    mesh = box_mesh((2, [-1, 0.1, 5]))
    assert [np.unique(axis).tolist() for axis in mesh.points.T] == [[0, 0.5, 1], [-1, 0.1, 5]]


@pytest.mark.parametrize(
    ("message", "generator", "arguments"),
    [
        ("2 or 3 entries", box_mesh, (4,)),
        ("2 or 3 entries", box_mesh, ((4,),)),
        ("integer", box_mesh, ((4, 0),)),
        ("integer", box_mesh, ((4, 2.5),)),
        ("increasing", box_mesh, ((4, [0, 1, 1]),)),
        ("2 coordinates", box_mesh, ((4, 4), (0, 0, 0))),
        ("upper must exceed lower", box_mesh, ((4, 4), (0, 2))),
        ("make them end at 2", box_mesh, ((4, [0, 1]), (0, 0), (2, 2))),
        ("GB", box_mesh, ((10**4,) * 3,)),
        ("GB", box_mesh, ((10**400, 1),)),
        ("size must be a positive", cylinder_channel_mesh, (0,)),
        ("GB", cylinder_channel_mesh, (1e-5,)),
        ("GB", cylinder_channel_mesh, (1e-300,)),
        ("GB", cylinder_channel_mesh, (0.07, 1e-5, 1e-5)),
        ("grading must be at most", cylinder_channel_mesh, (0.07, 0.015, 2)),
        ("degree", cylinder_channel_mesh, (0.07, 0.015, 0.3, 0)),
        ("make them end at 0.41", cylinder_channel_mesh_3d, (0.2, 0.04, 0.5, 2, [0, 1])),
    ],
)
def test_mistakes_are_named(message, generator, arguments):
    with pytest.raises(InputError, match=message):
        generator(*arguments)


def test_default_channel():
    mesh = cylinder_channel_mesh()
    assert len(mesh.cells) <= 600
    assert 30 < angles(mesh).min() < angles(mesh).max() < 105
    assert mesh.geometry.volumes.sum() == pytest.approx(2.2 * 0.41 - DISC, abs=1e-10)
    assert has_vertex(mesh, (0.15, 0.2))
    assert has_vertex(mesh, (0.25, 0.2))
    assert set(wall_points(mesh, "inlet", 1)[:, 0].round(12)) == {0}
    assert set(wall_points(mesh, "outlet", 1)[:, 0].round(12)) == {2.2}
    assert set(wall_points(mesh, "wall", 1)[:, 1].round(12)) == {0, 0.41}


@pytest.mark.parametrize("size", [0.05, 0.12, 1])
@pytest.mark.parametrize(("cylinder_size", "grading"), [(0.004, 0.6), (0.02, 0.1), (1, 0.3)])
def test_channel_is_well_shaped_and_ignores_round_off(size, cylinder_size, grading):
    mesh = cylinder_channel_mesh(size, cylinder_size, grading)
    assert set(mesh.boundaries) == CHANNEL_NAMES
    assert angles(mesh).min() > 20
    for factor in (1 - 1e-14, 1 + 1e-14):
        other = cylinder_channel_mesh(size * factor, cylinder_size / factor, grading * factor)
        assert np.array_equal(other.cells, mesh.cells)
        assert np.abs(other.points - mesh.points).max() < 1e-11


@pytest.mark.parametrize("degree", [1, 2, 3, 4])
def test_circle_converges_at_the_order_of_the_geometry(degree):
    meshes = [cylinder_channel_mesh(0.2, size, 0.6, degree) for size in (0.02, 0.01)]
    radii = [np.linalg.norm(wall_points(m, "cylinder", 7) - 0.2, axis=1) for m in meshes]
    coarse, fine = (np.abs(r - 0.05).max() for r in radii)
    assert np.log2(coarse / fine) > degree + 0.9


def test_blending_is_smooth():
    """The part of degree m of each map is O(h^m), which high-order approximation needs."""
    meshes = [cylinder_channel_mesh(0.2, size, 0.6) for size in (0.01, 0.005)]
    for m in (2, 3, 4):
        modes = slice(basis_size(2, m - 1), basis_size(2, m))
        coarse, fine = (np.abs(mesh.geometry.displacement[..., modes]).max() for mesh in meshes)
        assert np.log2(coarse / fine) > m - 0.2


def test_default_channel_3d():
    mesh = cylinder_channel_mesh_3d()
    assert 5000 <= len(mesh.cells) <= 6000
    assert set(mesh.boundaries) == CHANNEL_NAMES
    assert mesh.geometry.volumes.sum() == pytest.approx((2.5 * 0.41 - DISC) * 0.41, abs=1e-9)
    assert has_vertex(mesh, (0.45, 0.2, 0.205))
    assert has_vertex(mesh, (0.55, 0.2, 0.205))
    radii = np.linalg.norm(wall_points(mesh, "cylinder", 4)[:, :2] - (0.5, 0.2), axis=1)
    assert np.abs(radii - 0.05).max() < 1e-14


def test_channel_3d_keeps_given_layers():
    mesh = cylinder_channel_mesh_3d(0.2, 0.04, 0.6, 2, layers=[0, 0.05, 0.41])
    assert np.unique(mesh.points[:, 2]).tolist() == [0, 0.05, 0.41]
