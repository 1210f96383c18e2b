"""The size and the shape of each polytope, as those of an equivalent simplex."""

from math import factorial
from typing import Any

import numpy as np
from attrs import frozen

from trefftzframe.forms.polynomials import lattice, quadrature
from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.division import Division, by_length
from trefftzframe.mesh.geometry import Geometry
from trefftzframe.mesh.inverse import batches


@frozen(eq=False, slots=False)
class PolytopeGeometry(Geometry):
    """For each polytope, the simplex that has its centroid, its volume and its shape of inertia.

    That simplex's map gives the polytope's reference coordinates. Its ``corners`` are no vertices.

    Attributes:
        widths: (polytopes, d, d) the matrix W for which |n W| is the height in the direction n.
    """

    widths: Array
    _diameters: Array

    @classmethod
    def around(cls, division: Division, simplices: Geometry, vertices: Any) -> "PolytopeGeometry":
        """For the simplices' geometry, and the coordinates (m, d) of each polytope's vertices."""
        d, (volumes, centres, covariances) = (
            simplices.corners.shape[2],
            _moments(division, simplices),
        )
        reference = ((d + 1) * np.eye(d) - 1) / ((d + 1) ** 2 * (d + 2))
        roots = _upper_root(covariances)
        edges = roots @ np.linalg.inv(_upper_root(reference))
        fullness = (factorial(d) * volumes / np.linalg.det(edges))[:, None, None]
        edges *= fullness ** (1 / d)
        # A convex cell is at least as full as a simplex. A bent one is thinner than its extent.
        widths = roots / np.sqrt(reference[0, 0]) * np.minimum(fullness, 1)
        corners = centres[:, None] + (lattice(d, 1) - 1 / (d + 1)) @ edges.mT
        return cls(corners, np.zeros((len(volumes), d, d + 1)), 1, widths, _diameters(vertices))

    @property
    def diameters(self) -> Array:
        """(cells,) h_T, the longest distance between two vertices of the polytope itself."""
        return self._diameters

    def whitened(self, owners: Array, simplices: Geometry, rows: Array, points: Array) -> Array:
        """Reference points (q, d) of some simplices, in coordinates that make their cells round.

        The shift comes first, so that a small cell far from the origin keeps its digits.
        """
        corners = simplices.corners[rows] - self.corners[owners].mean(axis=1, keepdims=True)
        shifted = Geometry(corners, simplices.displacement[rows], simplices.degree)
        return shifted.positions(points) @ np.linalg.inv(self.widths[owners]).mT


def _moments(division: Division, simplices: Geometry) -> tuple[Array, Array, Array]:
    """The volume, the centroid and the covariance of each polytope."""
    d, degree, starts = simplices.corners.shape[2], simplices.degree, division.starts[:-1]
    points, weights = quadrature(d, 2 * degree + d * (degree - 1))
    origins = simplices.corners[starts, 0]
    moments = np.empty((len(division.owners), d + 1, d + 1))
    for rows in batches(len(moments), (1 << 18) // len(points) + 1):
        offsets = simplices.positions(points, rows) - origins[division.owners[rows], None]
        offsets = np.pad(offsets, [(0, 0), (0, 0), (1, 0)], constant_values=1)
        measures = weights * np.abs(np.linalg.det(simplices.jacobians(points, rows)))
        moments[rows] = offsets.mT @ (measures[..., None] * offsets)
    moments = np.add.reduceat(moments, starts)
    volumes, means = moments[:, 0, 0], moments / moments[:, :1, :1]
    return (
        volumes,
        origins + means[:, 0, 1:],
        means[:, 1:, 1:] - means[:, 1:, :1] * means[:, :1, 1:],
    )


def _upper_root(matrices: Array) -> Array:
    """The upper triangular U with U Uᵀ = C. Unlike eigenvectors, it is unique for a square too."""
    safe = matrices * (1 + 1e-13 * np.eye(matrices.shape[-1]))
    return np.linalg.cholesky(safe[..., ::-1, ::-1])[..., ::-1, ::-1]


def _diameters(vertices: Any) -> Array:
    diameters = np.zeros(len(vertices))
    for rows, own in by_length(vertices):
        for shift in range(1, own.shape[1] // 2 + 1):
            distances = np.linalg.norm(own - np.roll(own, shift, axis=1), axis=2)
            diameters[rows] = np.maximum(diameters[rows], distances.max(axis=1))
    return diameters
