"""Checks that boundary data can belong to a divergence-free velocity."""

import numpy as np
from scipy.sparse import csr_array

from trefftzframe.core.arrays import Array
from trefftzframe.core.errors import InputError
from trefftzframe.core.polynomials import on_facet, quadrature
from trefftzframe.mesh.mesh import Mesh
from trefftzframe.mesh.sampling import Data, sample

#: Rules of these degrees differ by about their error, even where the data jump inside a facet.
RULES = (28, 22, 18)
#: Two facets whose normals have a smaller cosine meet at a corner, not on a curved wall.
CORNER = 0.7


def require_balance(mesh: Mesh, data: list[tuple[str, Data, Array]], closed: Array) -> None:
    """Raise :class:`InputError` if fluid enters or leaves a closed part of the mesh on balance.

    Args:
        mesh: The mesh.
        data: The velocities, each with its name and its rows of ``topology.exterior``.
        closed: (parts,) whether a connected part has no outflow.
    """
    fluxes, speeds, normals = zip(
        *(_integrals(mesh, data, degree) for degree in RULES), strict=True
    )
    doubt = 5 * np.ptp(fluxes, axis=0) + np.abs(fluxes[0]) * _bend(mesh, normals[0]) / 2
    parts = mesh.topology.parts[mesh.topology.exterior[:, 0]]
    net, allowed = np.bincount(parts, fluxes[0]), np.bincount(parts, doubt + 1e-6 * speeds[0])
    for part in np.flatnonzero(closed & (np.abs(net) > allowed)):
        where = "the domain" if len(closed) == 1 else f"part {part} of the mesh"
        raise InputError(
            f"the boundary data give a net {'outflow from' if net[part] > 0 else 'inflow into'} "
            f"{where} of {abs(net[part]):.3g}, but it is closed: balance the data, or make one "
            "boundary an Outflow()"
        )


def _integrals(
    mesh: Mesh, data: list[tuple[str, Data, Array]], degree: int
) -> tuple[Array, Array, Array]:
    """For each exterior facet, the integrals of g·n, |g| and n."""
    cells, sides = mesh.topology.exterior.T
    points, weights = quadrature(mesh.dimension - 1, degree)
    fluxes, speeds = np.zeros((2, len(cells)))
    mean_normals = np.zeros((len(cells), mesh.dimension))
    for name, value, facets in data:
        for side in np.unique(sides[facets]):
            rows, reference = facets[sides[facets] == side], on_facet(side, points)
            g = sample(value, mesh.geometry.positions(reference, cells[rows]), True, name)
            where = reference if mesh.geometry.degree > 1 else reference[:1]
            normals = mesh.geometry.area_normals(side, where, cells[rows]) * weights[:, None]
            fluxes[rows] = np.einsum("ifq,fqi->f", g, normals)
            speeds[rows] = (np.linalg.norm(g, axis=0) * np.linalg.norm(normals, axis=2)).sum(axis=1)
            mean_normals[rows] = normals.sum(axis=1)
    return fluxes, speeds, mean_normals


def _bend(mesh: Mesh, normals: Array) -> Array:
    """1 − cos of the largest gentle angle to a touching facet: it bounds a polygon's error."""
    vertices = mesh.topology.facet_vertices(mesh.topology.exterior)
    facets = np.repeat(np.arange(len(vertices)), mesh.dimension)
    incidence = csr_array((np.ones(vertices.size), (facets, vertices.ravel())))
    first, second = (incidence @ incidence.T).nonzero()
    lengths = np.linalg.norm(normals, axis=1, keepdims=True)
    units = normals / np.where(lengths > 0, lengths, 1)
    cosines, bend = (units[first] * units[second]).sum(axis=1), np.zeros(len(vertices))
    np.maximum.at(bend, first, np.where(cosines > CORNER, 1 - cosines, 0))
    return bend
