"""The forces along the ridges between exterior facets: their vertices in 2D, and edges in 3D.

On a facet, the integral of ∇uᵀn − (div u) n is one over its rim, by Stokes' theorem. So its sum
over a closed wall vanishes, and the forces balance, only if neighbours agree on u along the rim.
"""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from trefftzframe.flow.derived import curl
from trefftzframe.flow.facets import unit
from trefftzframe.forms.coefficients import Coefficient
from trefftzframe.forms.polynomials import lattice, quadrature, tabulate, tabulate_gradients
from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.geometry import barycentric_gradients
from trefftzframe.mesh.mesh import Mesh
from trefftzframe.mesh.topology import Topology


def ridge_forces(mesh: Mesh, velocity: Coefficient, given: Array) -> tuple[Array, Array]:
    """What each exterior facet's force and torque gain, for ν = 1, if its rim has a common u.

    Args:
        velocity: u on each exterior facet.
        given: Whether that u is boundary data. Data prevail; two computed values are averaged.
    """
    d, geometry, (cells, sides) = mesh.dimension, mesh.geometry, mesh.topology.exterior.T
    # A rim is a facet with another side of its cell. Each ridge has two, which sorting pairs.
    rims = np.argwhere(sides[:, None] != np.arange(d + 1))
    labels = _ridge_labels(mesh.topology)[cells[rims[:, 0]], sides[rims[:, 0]], rims[:, 1]]
    pairs = rims[np.argsort(labels)].reshape(-1, 2, 2)
    facets, others = pairs[~given[pairs[..., 0]].all(axis=1)].reshape(-1, 2).T
    own, numbers, twins = cells[facets], np.arange(len(facets)), np.arange(len(facets)) ^ 1

    rule, weights = quadrature(d - 2, velocity.degree + 3 * geometry.degree)
    kept = (np.arange(d + 1) != sides[facets, None]) & (np.arange(d + 1) != others[:, None])
    ends = lattice(d, 1)[np.nonzero(kept)[1]].reshape(-1, d - 1, d)
    edges, shape = ends[:, 1:] - ends[:, :1], (len(facets), len(rule))
    reference = (ends[:, :1] + rule @ edges).reshape(-1, d)
    bending = tabulate_gradients(geometry.degree, reference).reshape(*shape, -1, d)
    jacobians = geometry.edges[own, None] + geometry.displacement[own, None] @ bending
    inward = barycentric_gradients(jacobians.reshape(-1, d, d)).reshape(*shape, d + 1, d)
    n, beyond = (-unit(inward[numbers, :, side]) for side in (sides[facets], others))
    lengths = np.linalg.norm(jacobians @ edges[:, None].mT, axis=2).prod(axis=2)
    conormals = (weights * lengths)[..., None] * unit(beyond - np.vecdot(beyond, n)[..., None] * n)

    values = tabulate(velocity.degree, reference).reshape(*shape, -1) @ velocity.values[facets].mT
    shares = np.where(given[facets], 0, np.where(given[facets[twins]], 1, 1 / 2))
    gaps = shares[:, None, None] * (values[twins] - values)
    forces = np.vecdot(gaps, conormals)[..., None] * n - np.vecdot(gaps, n)[..., None] * conormals
    points = geometry.positions_at(np.repeat(own, len(rule)), reference).reshape(*shape, d)
    totals, levers = np.zeros((len(cells), d)), np.zeros((len(cells), d, d))
    np.add.at(totals, facets, forces.sum(axis=1))
    np.add.at(levers, facets, forces.mT @ points)
    return totals, curl(levers)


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
