"""The maps from the reference cell to the cells."""

from functools import cached_property
from itertools import combinations

import numpy as np
from attrs import frozen

from trefftzframe.forms.polynomials import lattice, quadrature, tabulate, tabulate_gradients
from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.arguments import freeze

EVERY_CELL = slice(None)


@frozen(eq=False, slots=False)
class Geometry:
    """The maps from the reference cell to the cells of a mesh, which has them as ``geometry``.

    Each is the affine map through the cell's corners, plus a polynomial displacement. Reference
    vertex j goes to the cell's vertex with the j-th lowest number, so a determinant has either
    sign.

    In a mesh of :doc:`other cells than simplices </polytopes>`, each has the affine map of an
    equivalent simplex, with the same centroid, volume and shape of inertia. ``corners`` are then
    those of that simplex, while ``diameters`` and ``volumes`` are the cell's own.

    Attributes:
        corners: (cells, d + 1, d) coordinates of the vertices.
        displacement: (cells, d, n) coefficients in the orthonormal basis; zero if straight.
        degree: The polynomial degree of the maps.
    """

    corners: Array
    displacement: Array
    degree: int

    def __attrs_post_init__(self) -> None:
        freeze(self.corners, self.displacement)

    @classmethod
    def of(cls, points: Array, cells: Array, nodes: Array | None, degree: int) -> "Geometry":
        """Compute the maps from the arrays of a mesh, which are not checked.

        Args:
            points: (n, d) the coordinates of the vertices.
            cells: (cells, d + 1) vertex numbers.
            nodes: (cells, nodes, d) the images of the reference cell's equispaced points, in the
                order that :class:`Mesh` takes; or ``None`` for straight cells.
            degree: The degree of those points. If no cell is curved, the result has degree 1.
        """
        dimension = points.shape[1]
        order = np.argsort(cells, axis=1)
        corners = points[np.take_along_axis(cells, order, axis=1)]
        straight = cls(corners, np.zeros((len(cells), dimension, dimension + 1)), 1)
        if nodes is None:
            return straight
        weights = barycentric(lattice(dimension, degree))
        offsets = nodes - weights @ points[cells]
        # Mesh files round the nodes of straight cells too.
        noise = 1e-11 * straight.diameters + 1e-14 * np.abs(corners).max(axis=(1, 2))
        curved = np.abs(offsets).max(axis=(1, 2)) > noise
        if not curved.any():
            return straight
        displacement = np.zeros((len(cells), dimension, len(weights)))
        for permutation in np.unique(order[curved], axis=0):
            chosen = curved & (order == permutation).all(axis=1)
            interpolate = np.linalg.inv(tabulate(degree, weights[:, permutation[1:]]))
            displacement[chosen] = (interpolate @ offsets[chosen]).mT
        return cls(corners, displacement, degree)

    @cached_property
    def curved(self) -> Array:
        """(cells,) whether the cell's map is not affine."""
        return self.displacement.any(axis=(1, 2))

    @cached_property
    def edges(self) -> Array:
        """(cells, d, d) the Jacobian of the affine part."""
        return (self.corners[:, 1:] - self.corners[:, :1]).mT

    @cached_property
    def determinants(self) -> Array:
        """(cells,) the determinant of the affine part."""
        return np.linalg.det(self.edges)

    @cached_property
    def diameters(self) -> Array:
        """(cells,) h_T, the longest distance between two corners."""
        pairs = combinations(self.corners.transpose(1, 0, 2), 2)
        return np.max([np.linalg.norm(a - b, axis=1) for a, b in pairs], axis=0)

    @cached_property
    def volumes(self) -> Array:
        """(cells,) the area of each triangle, or the volume of each tetrahedron."""
        dimension = self.corners.shape[2]
        points, weights = quadrature(dimension, dimension * (self.degree - 1))
        return np.abs(np.linalg.det(self.jacobians(points))) @ weights

    def positions(self, reference: Array, cells: Array | slice = EVERY_CELL) -> Array:
        """Map the same reference points into each of some cells.

        Args:
            reference: (q, d) points of the reference cell.
            cells: The numbers of the cells, or a slice; all by default.

        Returns:
            (cells, q, d) physical coordinates.
        """
        affine = self.corners[cells, :1] + reference @ self.edges[cells].mT
        if self.degree == 1:
            return affine
        return affine + tabulate(self.degree, reference) @ self.displacement[cells].mT

    def positions_at(self, cells: Array, reference: Array) -> Array:
        """Map one reference point into each of some cells.

        Args:
            cells: (n,) cell numbers.
            reference: (n, d) one point of the reference cell for each of them.

        Returns:
            (n, d) physical coordinates.
        """
        bending = np.einsum(
            "pin,pn->pi", self.displacement[cells], tabulate(self.degree, reference)
        )
        return np.einsum("pj,pji->pi", barycentric(reference), self.corners[cells]) + bending

    def jacobians(self, reference: Array, cells: Array | slice = EVERY_CELL) -> Array:
        """Evaluate the Jacobians of some cells' maps, at the same reference points in each.

        Args:
            reference: (q, d) points of the reference cell.
            cells: The numbers of the cells, or a slice; all by default.

        Returns:
            (cells, q, d, d) with ∂x_i/∂ξ_j at [..., i, j].
        """
        affine = self.edges[cells, None]
        if self.degree == 1:
            return np.broadcast_to(affine, (len(affine), len(reference), *affine.shape[2:]))
        gradients = tabulate_gradients(self.degree, reference)
        return affine + np.einsum(
            "cin,qnj->cqij", self.displacement[cells], gradients, optimize=True
        )

    def facet_centres(self, facets: Array) -> Array:
        """Map the midpoints of the reference cell's facets onto some facets of the mesh.

        Args:
            facets: (n, 2) each facet's cell, and its local number in that cell.

        Returns:
            (n, d) physical coordinates.
        """
        dimension = self.corners.shape[2]
        midpoints = (1 - np.eye(dimension + 1)[:, 1:]) / dimension
        return self.positions(midpoints, facets[:, 0])[np.arange(len(facets)), facets[:, 1]]

    def area_normals(self, facet: int, reference: Array, cells: Array) -> Array:
        """Compute the outward normals on one facet of some cells, scaled by the surface element.

        Args:
            facet: The facet's local number. Facet j lies opposite vertex j.
            reference: (q, d) points on that facet of the reference cell.
            cells: The numbers of the cells.

        Returns:
            (cells, q, d) normals, whose length is the ratio of the facet's measure to that of the
            reference facet.
        """
        jacobians = self.jacobians(reference, cells)
        dimension = reference.shape[1]
        outward = -np.eye(dimension)[facet - 1] if facet else np.ones(dimension)
        return np.abs(np.linalg.det(jacobians))[..., None] * (outward @ np.linalg.inv(jacobians))


def barycentric(reference: Array) -> Array:
    """Reference points (q, d) as weights (q, d + 1) of the vertices."""
    return np.column_stack([1 - reference.sum(axis=1), reference])


def barycentric_gradients(jacobians: Array) -> Array:
    """Jacobians (n, d, d) -> (n, d + 1, d) the physical gradients of the vertices' weights."""
    inverses = np.linalg.inv(jacobians)
    return np.concatenate([-inverses.sum(axis=1, keepdims=True), inverses], axis=1)
