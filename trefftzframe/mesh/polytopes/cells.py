"""The polytopes of a mesh as its user sees them, and the way from them to their simplices."""

from functools import cached_property
from itertools import combinations
from math import prod
from typing import Any

import numpy as np
from attrs import field, frozen
from scipy.sparse import csr_array

from trefftzframe.forms.polynomials import tabulate
from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.description import MeshDescription
from trefftzframe.mesh.division import Division, as_lists
from trefftzframe.mesh.geometry import Geometry, barycentric
from trefftzframe.mesh.inverse import batches, pull_back
from trefftzframe.mesh.polytopes.basis import curved_rule, restrictions
from trefftzframe.mesh.polytopes.frames import PolytopeGeometry
from trefftzframe.mesh.topology import Topology, all_facets, label_rows


@frozen(eq=False, slots=False)
class PolytopeTopology(Topology):
    """Its facets are the polytopes' edges in 2D, and the triangles of their faces in 3D.

    A row of ``corners`` is filled up with its last vertex, and one of ``neighbours`` with the cell
    itself.
    """

    _facet_vertices: Array

    @cached_property
    def incidence(self) -> csr_array:
        return super().incidence.astype(bool).astype(np.int8)

    def facet_vertices(self, facets: Array) -> Array:
        return self._facet_vertices[facets[:, 0], facets[:, 1]]


@frozen(eq=False, slots=False)
class Polytopes:
    """What follows from the division of a mesh, each part when it is first needed.

    Attributes:
        plan: The mesh, with its division.
        simplex_topology: That of the simplices.
        simplex_geometry: Likewise.
    """

    plan: MeshDescription
    simplex_topology: Topology
    simplex_geometry: Geometry
    _restrictions: dict[int, Array] = field(factory=dict, init=False)

    @property
    def division(self) -> Division:
        assert self.plan.division is not None
        return self.plan.division

    @cached_property
    def shown(self) -> Array:
        """(points,) whether the user knows a point. The others serve only the simplices."""
        shown = np.ones(len(self.plan.points), dtype=bool)
        shown[self.plan.cells] = False
        shown[self.plan.cells[self.division.places >= 0]] = True
        # No cell may list a point on a face, as when its finer neighbours have been left out.
        shown[all_facets(self.plan.cells)[self.division.faces.ravel() >= 0]] = True
        return shown

    @cached_property
    def vertex_numbers(self) -> Array:
        """(points,) each point's number among those that are shown."""
        return np.cumsum(self.shown) - 1

    @cached_property
    def vertices(self) -> Any:
        """``Mesh.cells``."""
        return self.division.vertices(self.vertex_numbers[self.plan.cells])

    @cached_property
    def shapes(self) -> Array:
        """(polytopes,) the number of vertices of each standard cell, and 0 for any other."""
        return self.division.standard[self.division.starts[:-1]] * [*map(len, self.vertices)]

    @cached_property
    def on_faces(self) -> Array:
        """(simplices, d + 1) whether a facet of ``simplex_topology`` lies on a polytope's face."""
        order = np.argsort(self.plan.cells, axis=1)
        return np.take_along_axis(self.division.faces, order, axis=1) >= 0

    @cached_property
    def have_holes(self) -> bool:
        """Whether some polytope is no disc or ball, as its Euler characteristic tells."""
        corners, owners = self.simplex_topology.corners, self.division.owners
        characteristics = np.zeros(self.division.count, dtype=int)
        for size in range(1, corners.shape[1] + 1):
            parts = corners[:, [*combinations(range(corners.shape[1]), size)]]
            own = owners.repeat(parts.shape[1])
            labels = label_rows(np.column_stack([own, parts.reshape(-1, size)]))
            characteristics -= (-1) ** size * np.bincount(own[np.unique(labels, True)[1]])
        return bool((characteristics != 1).any())

    @cached_property
    def geometry(self) -> PolytopeGeometry:
        points, lists = self.plan.points[self.shown], self.vertices
        return PolytopeGeometry.around(
            self.division, self.simplex_geometry, [points[own] for own in lists]
        )

    @cached_property
    def topology(self) -> PolytopeTopology:
        inner, facets, count = (
            self.simplex_topology,
            np.argwhere(self.on_faces),
            self.division.count,
        )
        owners = self.division.owners[facets[:, 0]]
        slots = np.arange(len(owners)) - np.searchsorted(owners, owners)
        numbers = np.zeros_like(inner.neighbours)
        numbers[self.on_faces] = slots
        behind, facing = inner.neighbours[self.on_faces], inner.neighbour_facets[self.on_faces]
        neighbours, mirror = np.indices((count, slots.max() + 1))
        neighbours[owners, slots] = np.where(behind < 0, -1, self.division.owners[behind])
        mirror[owners, slots] = np.where(behind < 0, -1, numbers[behind, facing])
        vertices = np.full((*mirror.shape, self.plan.dimension), -1)
        vertices[owners, slots] = self.vertex_numbers[inner.facet_vertices(facets)]
        lengths = np.array([*map(len, self.vertices)])[:, None]
        places = (
            np.cumsum(lengths)[:, None] - lengths + np.arange(lengths.max()).clip(max=lengths - 1)
        )
        return PolytopeTopology(np.concatenate(self.vertices)[places], neighbours, mirror, vertices)

    def whole_faces(self, facets: Array) -> Any:
        """The vertices of the faces that some facets (n, 2) of ``simplex_topology`` form."""
        if self.plan.dimension == 2:
            edges = self.vertex_numbers[self.simplex_topology.facet_vertices(facets)]
            return as_lists(edges.ravel(), np.full(len(edges), 2))
        tips = np.argsort(self.plan.cells[facets[:, 0]], axis=1)[
            np.arange(len(facets)), facets[:, 1]
        ]
        faces = self.division.whole_faces(self.plan.cells, np.column_stack([facets[:, 0], tips]))
        kept = [self.vertex_numbers[face[self.shown[face]]] for face in faces]
        return as_lists(np.concatenate(kept), np.array([*map(len, kept)]))

    def restriction(self, degree: int) -> Array:
        """(simplices, n, n) from a polytope's coefficients of this degree to each simplex's."""
        if degree not in self._restrictions:
            given = self.division, self.simplex_geometry, self.geometry
            self._restrictions[degree] = restrictions(*given, degree)
        return self._restrictions[degree]

    def restricted(self, values: Array, degree: int, cells: Array) -> Array:
        """Coefficients (cells, ..., n) on some polytopes, as those on their simplices."""
        rows, positions = self.division.simplices_of(cells)
        lines = values.reshape(len(values), prod(values.shape[1:-1]), values.shape[-1])
        found = lines[positions] @ self.restriction(degree)[rows].mT
        return found.reshape(len(rows), *values.shape[1:])

    def projected(self, values: Array, degree: int, cells: Array) -> Array:
        """The L² projection on some polytopes, of coefficients (simplices, ..., n) on theirs."""
        (rows, positions), geometry = self.division.simplices_of(cells), self.simplex_geometry
        moments = (values.T * np.abs(geometry.determinants[rows])).T
        points, weights = curved_rule(geometry, degree)
        table, curved = tabulate(degree, points), np.flatnonzero(geometry.curved[rows])
        for batch in batches(len(curved), (1 << 18) // len(points) + 1):
            own = curved[batch]
            measures = weights * np.abs(np.linalg.det(geometry.jacobians(points, rows[own])))
            moments[own] = np.einsum("s...q,sq->s...q", values[own] @ table.T, measures) @ table
        moments = np.einsum("s...i,sij->s...j", moments, self.restriction(degree)[rows])
        sums = np.add.reduceat(moments, np.flatnonzero(np.diff(positions, prepend=-1)))
        return (sums.T / self.geometry.determinants[cells]).T

    def from_simplices(self, simplices: Array, reference: Array) -> tuple[Array, Array]:
        """Points (n, d) of simplices (n,), as their polytopes and the reference points there."""
        cells = self.division.owners[simplices]
        points = self.simplex_geometry.positions_at(simplices, reference)
        return cells, pull_back(self.geometry, cells, points)[0]

    def to_simplices(self, cells: Array, reference: Array) -> tuple[Array, Array]:
        """The inverse of :meth:`from_simplices`. A point outside goes to the closest simplex."""
        points, chosen = self.geometry.positions_at(cells, reference), np.zeros_like(cells)
        places = np.zeros(points.shape)
        for batch in batches(len(cells), (1 << 18) // np.diff(self.division.starts).max() + 1):
            rows, positions = self.division.simplices_of(cells[batch])
            found = pull_back(self.simplex_geometry, rows, points[batch][positions])[0]
            depths = np.nan_to_num(barycentric(found).min(axis=1), nan=-np.inf)
            best = np.lexsort((-depths, positions))[np.diff(positions, prepend=-1) > 0]
            chosen[batch], places[batch] = rows[best], found[best]
        return chosen, places
