"""Checks that boundary data can belong to a divergence-free velocity."""

import numpy as np

from trefftzframe.flow.facets import CORNER, angles
from trefftzframe.forms.kinds import VECTOR
from trefftzframe.forms.polynomials import lattice, on_facet, quadrature, tabulate
from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.mesh import Mesh
from trefftzframe.mesh.sampling import Data, batches, sample_in_cells
from trefftzframe.runtime.errors import InputError

#: The degree of the rule, and that of the polynomials whose misfit bounds its error. For data
#: that jump along a line, the error stays below a tenth of the misfit.
RULE, FIT = 60, 12


def require_balance(mesh: Mesh, data: list[tuple[str, Data, Array]], closed: Array) -> None:
    """Raise :class:`InputError` if fluid enters or leaves a closed part of the mesh on balance.

    Args:
        mesh: The mesh.
        data: The velocities, each with its name and its rows of ``topology.exterior``.
        closed: (parts,) whether a connected part has no outflow.
    """
    if not (data and closed.any()):
        return
    fluxes, speeds, misfits = _integrals(mesh, data)
    on_wall, on_rim = _geometry_errors(mesh)
    doubt = misfits / 10 + (on_wall + on_rim) * np.abs(fluxes) + (on_wall / 4 + 1e-6) * speeds
    parts = mesh.topology.parts[mesh.topology.exterior[:, 0]]
    net, allowed = (np.bincount(parts, values, len(closed)) for values in (fluxes, doubt))
    for part in np.flatnonzero(closed & (np.abs(net) > allowed)):
        where = "the domain" if len(closed) == 1 else f"part {part} of the mesh"
        raise InputError(
            f"the boundary data give a net {'outflow from' if net[part] > 0 else 'inflow into'} "
            f"{where} of {abs(net[part]):.3g}, but it is closed: balance the data, or make one "
            "boundary an Outflow()"
        )


def _integrals(mesh: Mesh, data: list[tuple[str, Data, Array]]) -> Array:
    """For each exterior facet: ∫ g·n, ∫ |g|, and its size times the roughness of g·n."""
    d, geometry, (cells, sides) = mesh.dimension, mesh.geometry, mesh.topology.exterior.T
    gauss, weights = quadrature(d - 1, RULE)
    # Points without weight, just inside the facet's ends, see a jump that the rule misses.
    points = np.vstack([gauss, 1e-7 + (1 - 1e-7 * d) * lattice(d - 1, 12)])
    weights, table = np.pad(weights, (0, len(points) - len(gauss))), tabulate(FIT, points)
    results = np.zeros((3, len(cells)))
    for name, value, facets in data:
        for side in np.unique(sides[facets]):
            reference = on_facet(side, points)
            where = reference if geometry.degree > 1 else reference[:1]
            for rows in batches(facets[sides[facets] == side], len(points)):
                g = sample_in_cells(mesh, value, reference, cells[rows], VECTOR, name)
                normals = geometry.area_normals(side, where, cells[rows])
                flux = np.vecdot(np.moveaxis(g, 0, -1), normals)
                speed = np.linalg.norm(g, axis=0) * np.linalg.norm(normals, axis=2)
                misfit = np.abs(flux - (flux * weights) @ table @ table.T).max(axis=1)
                results[:, rows] = flux @ weights, speed @ weights, misfit * weights.sum()
    return results


def _geometry_errors(mesh: Mesh) -> tuple[Array, Array]:
    """For each exterior facet, how far its measure may be off, relatively.

    That is firstly for lying on a curved wall, and secondly for ending at one, as the inlet of
    a pipe does. The angles between touching facets tell how curved the true wall is.
    """
    d, geometry, cells = mesh.dimension, mesh.geometry, mesh.topology.exterior[:, 0]
    first, second, turns = angles(mesh, np.arange(len(cells)))
    bend, rim = np.zeros((2, len(cells)))
    np.maximum.at(bend, first, np.where(turns < CORNER, turns, 0))
    gap = bend ** np.where(geometry.curved[cells], geometry.degree, 1) / 4
    if d == 3:
        np.maximum.at(rim, first, np.where(turns < CORNER, 0, gap[second]))
    return bend * gap, rim
