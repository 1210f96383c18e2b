import numpy as np
import pytest
from mesh.samples import DATA, bent, images

from trefftzframe.mesh import Mesh, box_mesh, cylinder_channel_mesh, read_mesh
from trefftzframe.mesh.boxtree import BoxTree
from trefftzframe.mesh.geometry import barycentric
from trefftzframe.runtime.errors import InputError

GRADED = np.append(0, np.geomspace(1e-8, 1, 20))


def ring(x):
    image = x.copy()
    image[..., 0], image[..., 1] = (1 + x[..., 1]) * [np.cos(x[..., 0]), np.sin(x[..., 0])]
    return image


def wavy(x):
    return x + 0.1 * np.sin(5 * x[..., :1]) * [0, 1]


def moved(mesh, scale, shift=0):
    nodes = None if mesh.nodes is None else mesh.nodes * scale + shift
    return Mesh(mesh.points * scale + shift, mesh.cells, mesh.boundaries, nodes)


MESHES = {
    "one box": lambda: box_mesh((1, 1)),
    "graded": lambda: box_mesh((GRADED, GRADED)),
    "stretched 3D": lambda: box_mesh((3, GRADED, 4), upper=(1000, 1, 1)),
    "cylinder": cylinder_channel_mesh,
    "nanometres": lambda: moved(cylinder_channel_mesh(), 1e-9),
    "far away": lambda: moved(cylinder_channel_mesh(), 1e3, 5e6),
    "bent layers": lambda: bent(box_mesh((6, 5), upper=(2, 0.01)), ring, 4),
    "bent layers 3D": lambda: bent(box_mesh((6, 3, 2), upper=(2, 0.01, 1)), ring, 3),
    "octant": lambda: read_mesh(DATA / "octant-3.msh"),
}


@pytest.mark.parametrize("name", MESHES)
def test_points_return_to_their_cells(name):
    mesh, rng = MESHES[name](), np.random.default_rng(1)
    cells = np.tile(np.arange(len(mesh.cells)), 4)
    reference = rng.dirichlet(np.ones(mesh.dimension + 1), len(cells))[:, 1:]
    found, back = mesh.locate(images(mesh, cells, reference))
    assert np.array_equal(found, cells)
    assert np.abs(back - reference).max() < 1e-9


@pytest.mark.parametrize("name", MESHES)
def test_shared_points_are_found_whatever_the_numbering(name):
    mesh, rng = MESHES[name](), np.random.default_rng(2)
    facets = np.argwhere(np.ones(mesh.cells.shape))
    points = np.vstack([mesh.points, mesh.geometry.facet_centres(facets)])
    order, numbers = rng.permutation(len(mesh.cells)), rng.permutation(len(mesh.points))
    nodes = None if mesh.nodes is None else mesh.nodes[order]
    other = Mesh(mesh.points[np.argsort(numbers)], numbers[mesh.cells[order]], None, nodes)
    cells, reference = mesh.locate(points)
    assert np.array_equal(order[other.locate(points)[0]], cells)
    assert np.abs(images(mesh, cells, reference) - points).max() < 1e-12 * np.abs(points).max()


@pytest.mark.parametrize("degree", [2, 3, 4, 6])
@pytest.mark.parametrize("cylinder_size", [0.04, 0.01])
def test_the_true_circle_is_inside_and_the_disc_is_not(degree, cylinder_size):
    mesh = cylinder_channel_mesh(0.2, cylinder_size, 0.6, degree)
    angles = np.linspace(0, 2 * np.pi, 500)
    rays = np.column_stack([np.cos(angles), np.sin(angles)])
    found = mesh.locate(0.2 + 0.05 * rays)
    assert np.abs(images(mesh, *found) - 0.2 - 0.05 * rays).max() < 1e-3 * cylinder_size
    assert (mesh.locate(0.2 + 0.049 * rays, strict=False)[0] == -1).all()


def test_true_walls_of_quadratic_cells_are_inside():
    wall = wavy(np.column_stack([np.linspace(0, 1, 500), np.zeros(500)]))
    assert (bent(box_mesh((7, 3)), wavy, 2).locate(wall, strict=False)[0] >= 0).all()
    rays = np.abs(np.random.default_rng(3).normal(size=(500, 3)))
    sphere = rays / np.linalg.norm(rays, axis=1, keepdims=True)
    assert (read_mesh(DATA / "octant-2.msh").locate(sphere, strict=False)[0] >= 0).all()


def test_a_point_outside_is_named_or_marked():
    mesh, points = box_mesh((3, 3)), [(0.5, 0.4), (1.000001, 0.25), (-1e30, 0)]
    with pytest.raises(InputError, match=r"\(1.000001, 0.25\) lies outside.*2 of 3"):
        mesh.locate(points)
    assert (mesh.locate(points, strict=False)[0] >= 0).tolist() == [True, False, False]


@pytest.mark.parametrize("cells", [(GRADED, 5), (3, GRADED, 2)])
def test_nearest_is_the_closest_point_of_a_box(cells):
    mesh = box_mesh(cells)
    points = np.random.default_rng(4).uniform(-2, 3, (300, len(cells)))
    found, reference = mesh.locate(points, strict=False, nearest=True)
    assert barycentric(reference).min() > -1e-14
    # The distance is flat at its minimum, so round-off moves the closest point by its root.
    assert np.abs(images(mesh, found, reference) - points.clip(0, 1)).max() < 1e-6


def test_nearest_follows_a_curved_wall():
    mesh, angles = cylinder_channel_mesh(), np.arange(50)
    rays = np.column_stack([np.cos(angles), np.sin(angles)])
    found = mesh.locate(0.2 + 0.045 * rays, strict=False, nearest=True)
    assert np.abs(images(mesh, *found) - 0.2 - 0.05 * rays).max() < 1e-7


def test_no_points_give_no_cells():
    cells, reference = cylinder_channel_mesh().locate(np.zeros((0, 2)))
    assert (cells.shape, reference.shape) == ((0,), (0, 2))


@pytest.mark.parametrize(
    ("message", "points", "options"),
    [
        (r"shape \(n, 2\)", [0.5, 0.5], {}),
        (r"shape \(n, 2\)", [(0.5, 0.5, 0)], {}),
        ("finite", [(0.5, np.nan)], {"strict": False}),
        ("add strict=False", [(0.5, 0.5)], {"nearest": True}),
    ],
)
def test_mistakes_are_named(message, points, options):
    with pytest.raises(InputError, match=message):
        box_mesh((1, 1)).locate(points, **options)


@pytest.mark.parametrize("count", [1, 2, 5, 37, 200])
def test_the_tree_finds_what_comparing_all_pairs_finds(count):
    rng = np.random.default_rng(count)
    lower, points = rng.random((count, 3)), rng.random((100, 3))
    upper = lower + rng.random((count, 3))
    inside = ((lower <= points[:, None]) & (points[:, None] <= upper)).all(axis=2)
    pairs = np.column_stack(BoxTree.of(lower, upper).pairs(points, points))
    assert sorted(pairs.tolist()) == np.argwhere(inside).tolist()
