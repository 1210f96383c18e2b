"""The ways in which simplices can fail to tile a domain.

A message names the user's cell, which ``owners`` has for each simplex.
"""

from itertools import combinations

import numpy as np

from trefftzframe.forms.polynomials import lattice, on_facet, tabulate_gradients
from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.arguments import show
from trefftzframe.mesh.boxtree import BoxTree
from trefftzframe.mesh.description import MeshDescription
from trefftzframe.mesh.geometry import Geometry, barycentric
from trefftzframe.mesh.inverse import ROUND_OFF, batches, bounding_boxes, pull_back
from trefftzframe.mesh.topology import Topology
from trefftzframe.runtime.errors import InputError

MISFIT = 1e-6  # of a cell's diameter; it lets single precision pass
SMALLEST = 1e-11  # of a cell's distance from the origin


def checked_cells(plan: MeshDescription) -> tuple[Topology, Geometry]:
    """The topology and the geometry of cells that are sound and fit their neighbours."""
    geometry = Geometry.of(plan.points, plan.cells, plan.nodes, plan.degree)
    check_not_flat(geometry, owners := plan.owners)
    topology = Topology._of(plan.cells, owners)
    check_not_folded(topology, geometry, owners)
    if plan.nodes is not None:
        check_nodes_at_vertices(geometry, plan)
        check_jacobians(geometry, owners)
        check_facets_fit(topology, geometry, owners)
    return topology, geometry


def check_not_flat(geometry: Geometry, owners: Array) -> None:
    """Each cell's smallest height must stand out from round-off."""
    corners = geometry.corners
    largest_facet = geometry.diameters
    if corners.shape[2] == 3:
        faces = combinations(corners.transpose(1, 0, 2), 3)
        areas = [np.linalg.norm(np.cross(b - a, c - a), axis=1) for a, b, c in faces]
        largest_facet = np.max(areas, axis=0)
    noise = 1e-12 * geometry.diameters + ROUND_OFF * np.abs(corners[:, 0]).max(axis=1)
    flat = np.abs(geometry.determinants) <= noise * largest_facet
    flat |= largest_facet <= 1e-12 * geometry.diameters ** (corners.shape[2] - 1)
    flat |= geometry.diameters < 1e-50
    if flat.any():
        raise InputError(
            f"{_cell(geometry, owners, flat.argmax())} is flat (degenerate), with no area or "
            "volume: remove it, or mesh that region again"
        )


def check_divisible(geometry: Geometry, owners: Array, marked: Array) -> None:
    """The halves of the marked simplices must stand out from the round-off in their positions."""
    tiny = marked & (geometry.diameters < SMALLEST * np.abs(geometry.corners[:, 0]).max(axis=1))
    if tiny.any():
        raise InputError(
            f"{_cell(geometry, owners, tiny.argmax())} is too small to be split, as its vertices "
            "would differ by little more than round-off: refine less, or move the origin there"
        )


def check_not_folded(topology: Topology, geometry: Geometry, owners: Array) -> None:
    """Two neighbours must lie on opposite sides of their facet."""
    neighbours = topology.neighbours
    twice = (neighbours[:, 0] == neighbours[:, 1]) & (neighbours[:, 0] >= 0)
    if twice.any():
        cell = twice.argmax()
        raise InputError(
            f"cell {owners[neighbours[cell, 0]]} is a duplicate of "
            f"{_cell(geometry, owners, cell)}: remove one"
        )
    sides = (geometry.determinants > 0)[:, None] ^ (np.arange(neighbours.shape[1]) % 2 == 1)
    folded = (neighbours >= 0) & (sides == sides[neighbours, topology.neighbour_facets])
    if folded.any():
        cell = folded.sum(axis=1).argmax()
        raise InputError(
            f"the mesh is tangled: {_cell(geometry, owners, cell)} is folded over its neighbour, "
            f"cell {owners[neighbours[cell, folded[cell].argmax()]]}: move its vertices back, or "
            "mesh again"
        )


def check_nodes_at_vertices(geometry: Geometry, plan: MeshDescription) -> None:
    """The nodes at the reference vertices must be the vertices as given."""
    assert plan.nodes is not None
    at_vertices = barycentric(lattice(plan.dimension, plan.degree)).argmax(axis=0)
    corners, owners = plan.points[plan.cells], plan.owners
    wrong = np.abs(plan.nodes[:, at_vertices] - corners).max(axis=(1, 2)) > _misfits(geometry)
    if wrong.any():
        raise InputError(
            f"the nodes of {_cell(geometry, owners, wrong.argmax())} do not include its vertices "
            "in their places: order the nodes as trefftzframe.forms.polynomials.lattice does"
        )


def check_jacobians(geometry: Geometry, owners: Array) -> None:
    """The Jacobian of a curved cell must keep the sign of the straight cell's."""
    dimension, curved = geometry.corners.shape[2], np.flatnonzero(geometry.curved)
    if not len(curved):
        return
    samples = lattice(dimension, max(4 * geometry.degree, 24) // (dimension - 1))
    steepest = np.linalg.norm(tabulate_gradients(geometry.degree, samples), axis=2).max(axis=0)
    relative = np.linalg.solve(geometry.edges[curved], geometry.displacement[curved])
    # A displacement with slope below one cannot fold the cell.
    doubtful = curved[np.linalg.norm(relative, axis=1) @ steepest > 0.9]
    for batch in batches(len(doubtful), 1024):
        cells = doubtful[batch]
        ratios = np.linalg.det(geometry.jacobians(samples, cells)).T / geometry.determinants[cells]
        tangled = cells[ratios.min(axis=0) < 1e-10]
        if len(tangled):
            raise InputError(
                f"the curved {_cell(geometry, owners, tangled[0])} is tangled, as its Jacobian "
                "changes sign: refine there, so that no cell has two facets on one smooth wall, or "
                "untangle the mesh (in Gmsh, Mesh.HighOrderOptimize = 2, and with periodic sides "
                "also Mesh.HighOrderPeriodic = 2; in Netgen, "
                "GenerateMesh(curvaturesafety=3) or more, or a lower order in Curve)"
            )


def check_facets_fit(topology: Topology, geometry: Geometry, owners: Array) -> None:
    """Two neighbours must bend their common facet alike."""
    dimension = geometry.corners.shape[2]
    samples = [on_facet(j, lattice(dimension - 1, geometry.degree)) for j in range(dimension + 1)]
    misfits = _misfits(geometry)
    for own, other in np.ndindex(dimension + 1, dimension + 1):
        cells = np.flatnonzero(geometry.curved & (topology.neighbour_facets[:, own] == other))
        behind = topology.neighbours[cells, own]
        gaps = geometry.positions(samples[own], cells) - geometry.positions(samples[other], behind)
        wrong = np.abs(gaps).max(axis=(1, 2)) > np.maximum(misfits[cells], misfits[behind])
        if wrong.any():
            raise InputError(
                f"the curved {_cell(geometry, owners, cells[wrong][0])} does not fit its "
                f"neighbour, cell {owners[behind[wrong][0]]}: give both the same nodes on their "
                "common facet"
            )


def check_no_contact(topology: Topology, geometry: Geometry, named: Array, owners: Array) -> None:
    """No exterior facet may lie in another cell, nor against one unless it is ``named``.

    This finds overlapping parts, hanging nodes and unmerged vertices, which would otherwise act
    as walls. A named facet against another cell is one side of a thin wall.
    """
    exterior = topology.exterior
    centres = geometry.facet_centres(exterior)
    tree, (lower, upper) = BoxTree.of(centres, centres), bounding_boxes(geometry)
    for batch in batches(len(lower), 16384):
        cells, rows = tree.pairs(lower[batch], upper[batch])
        cells += batch.start
        foreign = cells != exterior[rows, 0]
        cells, rows = cells[foreign], rows[foreign]
        reference, slack = pull_back(geometry, cells, centres[rows])
        weights = barycentric(reference)
        contact, on = weights.min(axis=1) >= -slack, weights < MISFIT + slack[:, None]
        within = (on.sum(axis=1) <= 1) & ~(on & (topology.neighbours[cells] < 0)).any(axis=1)
        pairs = owners[np.column_stack([exterior[rows, 0], cells])]
        if (overlap := contact & within).any():
            raise InputError(
                f"cells {pairs[overlap][0, 0]} and {pairs[overlap][0, 1]} overlap at "
                f"{show(centres[rows[overlap][0]])}: subtract or fuse the parts of the geometry, "
                "and mesh again"
            )
        if (crack := contact & ~named[rows]).any():
            raise InputError(
                f"cells {pairs[crack][0, 0]} and {pairs[crack][0, 1]} touch at "
                f"{show(centres[rows[crack][0]])} without sharing a facet: merge duplicate "
                "vertices (in Gmsh, Coherence), list a hanging node among the vertices of the "
                "larger cell, or, for a thin wall, put both of its sides in a named boundary"
            )


def _misfits(geometry: Geometry) -> Array:
    return MISFIT * geometry.diameters + 1e-12 * np.abs(geometry.corners[:, 0]).max(axis=1)


def _cell(geometry: Geometry, owners: Array, cell: int | np.integer) -> str:
    """A cell by number and place, since files number their elements differently."""
    return f"cell {owners[cell]} at {show(geometry.corners[cell].mean(axis=0))}"
