"""Hexahedra whose faces are far from flat."""

import numpy as np
import pytest

from trefftzframe.mesh import Mesh
from trefftzframe.mesh.polytopes import dividing_3d
from trefftzframe.mesh.polytopes.shapes import SHAPES
from trefftzframe.runtime.errors import InputError

CUBE = SHAPES[3, 8].corners


def shaken_box(seed, n=4):
    """A cube whose inner vertices move by up to 0.45 h, while all Jacobians stay positive."""
    numbers = np.arange((n + 1) ** 3).reshape((n + 1,) * 3)
    points = np.array([*np.ndindex(numbers.shape)], dtype=float)
    cells = np.array([numbers[tuple((CUBE + at).astype(int).T)] for at in np.ndindex(n, n, n)])
    shifts = np.random.default_rng(seed).uniform(-0.45, 0.45, points.shape) * (points % n > 0)
    ahead = [(1, 3, 4), (2, 0, 5), (3, 1, 6), (0, 2, 7), (7, 5, 0), (4, 6, 1), (5, 7, 2), (6, 4, 3)]
    while True:
        corners = (points + shifts)[cells]
        inverted = np.linalg.det(corners[:, ahead] - corners[:, :, None]).min(axis=1) < 0.02
        if not inverted.any():
            return (points + shifts) / n, cells
        shifts[np.unique(cells[inverted])] *= 0.9


@pytest.mark.parametrize("height", [1, 1e-3])
def test_valid_hexahedra_are_cut_with_other_diagonals_where_needed(monkeypatch, height):
    points, cells = shaken_box(12)
    mesh = Mesh(points * (1, 1, height), cells)
    assert mesh._simplices.geometry.volumes.sum() == pytest.approx(height)
    assert len(mesh.boundaries["unnamed"]) == 6 * 16
    monkeypatch.setattr(dividing_3d, "recut", lambda points, vertices, entries, *_: entries)
    with pytest.raises(InputError, match="tangled"):
        Mesh(points * (1, 1, height), cells)


@pytest.mark.parametrize(("vertex", "place"), [(6, (1, 1, -0.8)), (6, (-0.2, -0.2, -0.2))])
def test_a_vertex_beyond_the_opposite_face_is_refused(vertex, place):
    points = np.vstack([CUBE - 3, CUBE])
    points[8 + vertex] = place
    with pytest.raises(InputError, match=r"cell 1 at .* tangled"):
        Mesh(points, np.arange(16).reshape(2, 8))


@pytest.mark.parametrize("order", ["01324576", "01234576", "41230567"])
def test_a_shaken_hexahedron_in_a_wrong_order_is_refused(order):
    for seed in range(5):
        points = CUBE + np.random.default_rng(seed).uniform(-0.05, 0.05, CUBE.shape)
        with pytest.raises(InputError, match=r"cell 0 at .* tangled.*VTK's order"):
            Mesh(points, [[*map(int, order)]])
