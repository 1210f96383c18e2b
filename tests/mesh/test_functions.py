import numpy as np
import pytest

from trefftzframe.mesh import MeshFunction, box_mesh


@pytest.mark.parametrize("dimension", [2, 3])
def test_where_cells_meet_a_value_is_the_mean_of_theirs(dimension):
    mesh = box_mesh([2] * dimension)
    values = np.random.default_rng(0).normal(size=(len(mesh.cells), dimension, dimension + 1))
    function, corners = MeshFunction(mesh, values, 1), mesh.geometry.corners
    # Vertices, and points on edges, on facets and inside.
    weights = [np.arange(1, count + 1) for count in range(1, dimension + 2)]
    points = np.vstack([w @ corners[:, -len(w) :] / w.sum() for w in weights])
    counts = set()
    for point, value, gradient in zip(
        points, function(points), function.gradient(points), strict=True
    ):
        reference = np.linalg.solve(mesh.geometry.edges, (point - corners[:, 0])[..., None])[..., 0]
        cells = np.flatnonzero(
            (reference.min(axis=1) > -1e-12) & (reference.sum(axis=1) < 1 + 1e-12)
        )
        counts.add(len(cells))
        np.testing.assert_allclose(value, function.at(cells, reference[cells]).mean(axis=0))
        np.testing.assert_allclose(
            gradient, function.gradient_at(cells, reference[cells]).mean(axis=0)
        )
    assert counts >= {1, 2, 6}
