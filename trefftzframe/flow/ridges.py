"""The forces along the ridges between exterior facets: their vertices in 2D, and edges in 3D.

On a facet, the integral of ∇uᵀn − (div u) n is one over its rim, by Stokes' theorem. So its sum
over a closed wall vanishes, and the forces balance, only if neighbours agree on u along the rim.
"""

from itertools import permutations

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from trefftzframe.flow.derived import curl
from trefftzframe.flow.facets import unit
from trefftzframe.forms.form import Coefficient
from trefftzframe.forms.polynomials import lattice, quadrature, tabulate
from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.mesh import Mesh
from trefftzframe.mesh.topology import Topology


def ridge_forces(mesh: Mesh, velocity: Coefficient, given: Array) -> tuple[Array, Array]:
    """What each exterior facet's force and torque gain, for ν = 1, if its rim has a common u.

    Args:
        velocity: u on each exterior facet.
        given: Whether that u is boundary data. Data prevail; two computed values are averaged.
    """
    d, geometry, (cells, sides) = mesh.dimension, mesh.geometry, mesh.topology.exterior.T
    rule, weights = quadrature(d - 2, velocity.degree + 3 * geometry.degree)
    labels = _ridge_labels(mesh.topology)[cells, sides]
    points, values, normals, conormals = np.zeros((4, len(cells), d + 1, len(rule), d))
    for side, other in permutations(range(d + 1), 2):
        rows, ends = sides == side, np.delete(lattice(d, 1), [side, other], axis=0)
        reference, own = ends[0] + rule @ (edge := ends[1:] - ends[0]), cells[rows]
        n, outward = (unit(geometry.area_normals(j, reference, own)) for j in (side, other))
        lengths = np.linalg.norm(geometry.jacobians(reference, own) @ edge.T, axis=2).prod(axis=2)
        across = unit(outward - np.vecdot(outward, n)[..., None] * n)
        points[rows, other] = geometry.positions(reference, own)
        values[rows, other] = tabulate(velocity.degree, reference) @ velocity.values[rows].mT
        normals[rows, other], conormals[rows, other] = n, (weights * lengths)[..., None] * across
    # Each label on the boundary occurs twice, so sorting pairs each rim with its neighbour's.
    rims = np.argwhere(sides[:, None] != np.arange(d + 1))
    pairs = rims[np.argsort(labels[tuple(rims.T)])].reshape(-1, 2, 2)
    here, there = (tuple(own.reshape(-1, 2).T) for own in (pairs, pairs[:, ::-1]))
    shares = np.where(given[here[0]], 0, np.where(given[there[0]], 1, 1 / 2))
    gaps = np.zeros_like(values)
    gaps[here] = shares[:, None, None] * (values[there] - values[here])
    forces = np.vecdot(gaps, conormals)[..., None] * normals
    forces -= np.vecdot(gaps, normals)[..., None] * conormals
    return forces.sum(axis=(1, 2)), curl(np.einsum("frqi,frqj->fij", forces, points))


def _ridge_labels(topology: Topology) -> Array:
    """(cells, d + 1, d + 1) the ridge in which two facets of a cell meet, also across periods."""
    count = topology.neighbours.shape[1]
    numbers = np.arange(topology.neighbours.size * count).reshape(-1, count, count)
    cells, sides, others = np.nonzero(
        (topology.neighbours >= 0)[..., None] & (1 - np.eye(count) > 0)
    )
    behind, facing = topology.neighbours[cells, sides], topology.neighbour_facets[cells, sides]
    # Neighbours list the vertices of their common facet in the same order.
    places = others - (others > sides)
    first = np.append(numbers[cells, sides, others], numbers)
    second = np.append(numbers[behind, facing, places + (places >= facing)], numbers.mT)
    links = coo_array((np.ones(len(first)), (first, second)))
    return connected_components(links, directed=False)[1].reshape(numbers.shape)
