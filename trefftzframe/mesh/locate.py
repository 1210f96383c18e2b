"""Which cell a point lies in, and where."""

from functools import cached_property

import numpy as np
from attrs import frozen
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from trefftzframe.forms.polynomials import lattice, on_facet
from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.arguments import real_array, show
from trefftzframe.mesh.boxtree import BoxTree
from trefftzframe.mesh.geometry import Geometry, barycentric, barycentric_gradients
from trefftzframe.mesh.inverse import (
    ROUND_OFF,
    batches,
    bounding_boxes,
    closest_on_facets,
    pull_back,
)
from trefftzframe.mesh.topology import Topology
from trefftzframe.runtime.errors import InputError

# Of the cells that share a point, the one furthest this way wins. Grids do not align with it.
TIE_BREAK = np.array([1, np.euler_gamma, 1 / np.pi])


@frozen(eq=False, slots=False)
class Locator:
    """The search structures of one mesh, each built when it is first needed."""

    topology: Topology
    geometry: Geometry

    def __call__(self, given: ArrayLike, strict: bool, nearest: bool) -> tuple[Array, Array]:
        points, dimension = real_array("points", given), self.geometry.corners.shape[2]
        if points.ndim != 2 or points.shape[1] != dimension:
            raise InputError(f"points must have the shape (n, {dimension}), not {points.shape}")
        if strict and nearest:
            raise InputError("nearest=True accepts points outside the mesh: add strict=False")
        cells, reference = np.full(len(points), -1), np.zeros(points.shape)
        for batch in batches(len(points), 8192):
            found, *answer = self._inside(points[batch])
            cells[batch][found], reference[batch][found] = answer
        left = np.flatnonzero(cells < 0)
        for batch in batches(len(left), 1024):
            found, *answer = self._at_boundary(points[left[batch]], nearest)
            cells[left[batch][found]], reference[left[batch][found]] = answer
        outside = np.flatnonzero(cells < 0)
        if strict and len(outside):
            lower, upper = (f(self.geometry.corners, axis=(0, 1)) for f in (np.min, np.max))
            raise InputError(
                f"the point {show(points[outside[0]])} lies outside the mesh ({len(outside)} of "
                f"{len(points)} points do), whose vertices span {show(lower)} to {show(upper)}: "
                "check the coordinates and their unit"
            )
        return cells, reference

    def _inside(self, points: Array) -> tuple[Array, Array, Array]:
        """The numbers of the points that lie in a cell, their cells and reference points."""
        queries, cells = self._cell_tree.pairs(points, points)
        reference, slack = pull_back(self.geometry, cells, points[queries])
        inside = barycentric(reference).min(axis=1) >= -slack
        return self._choose(queries[inside], cells[inside], reference[inside])

    def _at_boundary(self, points: Array, nearest: bool) -> tuple[Array, Array, Array]:
        """The same for points outside all cells, by the closest exterior facet."""
        reach = self._landmarks.query(points)[0] * (1 + 1e-9) if nearest else None
        queries, rows = self._facet_tree.pairs(points, points, reach)
        facets = self.topology.exterior[rows]
        reference, distances = closest_on_facets(self.geometry, facets, points[queries])
        if not nearest:
            distances[distances > self._tolerances[rows]] = np.inf
        least = np.full(len(points), np.inf)
        np.minimum.at(least, queries, distances)
        ties = ROUND_OFF * (np.abs(points).max(axis=1) + least)
        closest = np.isfinite(distances) & (distances <= (least + ties)[queries])
        return self._choose(queries[closest], facets[closest, 0], reference[closest])

    def _choose(self, queries: Array, cells: Array, reference: Array) -> tuple[Array, Array, Array]:
        keys = self.geometry.corners[cells].sum(axis=1) @ TIE_BREAK[: reference.shape[1]]
        order = np.lexsort((-keys, queries))
        first = order[np.diff(queries[order], prepend=-1) > 0]
        return queries[first], cells[first], reference[first]

    @cached_property
    def _boxes(self) -> tuple[Array, Array]:
        return bounding_boxes(self.geometry)

    @cached_property
    def _cell_tree(self) -> BoxTree:
        return BoxTree.of(*self._boxes)

    @cached_property
    def _facet_tree(self) -> BoxTree:
        lower, upper = (corner[self.topology.exterior[:, 0]] for corner in self._boxes)
        return BoxTree.of(lower - self._tolerances[:, None], upper + self._tolerances[:, None])

    @cached_property
    def _landmarks(self) -> KDTree:
        """Points on the boundary: the closest one bounds the distance to the mesh."""
        return KDTree(self.geometry.facet_centres(self.topology.exterior))

    @cached_property
    def _tolerances(self) -> Array:
        """(exterior facets,) how far beyond each facet a point still counts as on it.

        The true wall is not known. It is taken to miss a curved facet by a fraction of the
        facet's bulge, which shrinks with the degree.
        """
        geometry, exterior = self.geometry, self.topology.exterior
        dimension = geometry.corners.shape[2]
        bulges = np.zeros(len(exterior))
        for facet in range(dimension + 1):
            rows = np.flatnonzero((exterior[:, 1] == facet) & geometry.curved[exterior[:, 0]])
            cells, samples = exterior[rows, 0], on_facet(facet, lattice(dimension - 1, 6))
            shifts = (
                geometry.positions(samples, cells) - barycentric(samples) @ geometry.corners[cells]
            )
            normals = barycentric_gradients(geometry.edges[cells])[:, facet, None]
            bulges[rows] = np.abs(np.vecdot(shifts, normals) / np.linalg.norm(normals, axis=2)).max(
                1
            )
        # At an inflection a facet is nearly straight, yet as inexact as its neighbours.
        vertices = self.topology.facet_vertices(exterior)
        around = np.zeros(vertices.max() + 1)
        np.maximum.at(around, vertices, bulges[:, None])
        cells = exterior[:, 0]
        noise = 1e-8 * geometry.diameters[cells]
        noise += ROUND_OFF * np.abs(geometry.corners[cells]).max(axis=(1, 2))
        return noise + 0.6 / 4 ** (geometry.degree - 1) * around[vertices].max(axis=1)
