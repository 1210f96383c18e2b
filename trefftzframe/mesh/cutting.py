"""Turns interior facets into a wall with two sides."""

from collections.abc import Sequence

import numpy as np
from attrs import evolve
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.description import Key, MeshDescription
from trefftzframe.mesh.polytopes.merging import relisted
from trefftzframe.mesh.subdivision import split_facet_pairs
from trefftzframe.mesh.topology import Topology, all_facets, find_rows


def cut(plan: MeshDescription, keys: Sequence[Key]) -> MeshDescription:
    """Give each side of the groups' interior facets its own vertices.

    A vertex at the rim of a plate stays single, as the fluid passes around it. A facet with only
    such vertices would stay shared, so it first gets one in its middle.
    """
    while True:
        topology, width = Topology.of(plan.cells), plan.dimension + 1
        wall = np.sort(np.vstack([plan.groups[key] for key in keys]), axis=1)
        facets = all_facets(topology.corners)
        twins = (topology.neighbours * width + topology.neighbour_facets).ravel()
        first = np.flatnonzero(twins > np.arange(len(twins)))
        pairs = np.column_stack([first, twins[first]])
        walled = find_rows(wall, facets[first]) >= 0
        corners, sources = _separated(topology.corners, pairs[~walled], wall, len(plan.points))
        separate = all_facets(corners)
        stuck = pairs[walled & (separate[pairs[:, 0]] == separate[pairs[:, 1]]).all(axis=1)]
        if not len(stuck):
            break
        # A cell is split at one facet at a time.
        _, seen, where = np.unique(stuck.ravel() // width, return_index=True, return_inverse=True)
        stuck = stuck[(seen[where] == np.arange(stuck.size)).reshape(-1, 2).all(axis=1)]
        tips = np.argsort(plan.cells, axis=1).ravel()[stuck]
        plan = split_facet_pairs(plan, stuck // width, tips)
    groups = {}
    for key, group in plan.groups.items():
        slots = find_rows(facets, np.sort(group, axis=1))
        groups[key] = separate[np.append(slots, twins[slots][np.isin(slots, pairs[walled])])]
    cells = np.take_along_axis(corners, plan.cells.argsort(axis=1).argsort(axis=1), axis=1)
    plan = evolve(plan, points=plan.points[sources], cells=cells, groups=groups)
    # A polytope that reaches around the rim may now have both copies of a vertex.
    return plan if plan.division is None else relisted(plan, ~plan.division.standard)


def _separated(corners: Array, passages: Array, wall: Array, count: int) -> tuple[Array, Array]:
    """New corners, and the old number of each new vertex.

    Two cells keep a vertex of the wall in common if a way around it leads from one to the other
    through ``passages``: (n, 2) rows of ``all_facets(corners)`` that are one facet.
    """
    slots = all_facets(np.arange(corners.size).reshape(corners.shape))
    ends = slots[passages[:, 0]].ravel(), slots[passages[:, 1]].ravel()
    graph = coo_array((np.ones(len(ends[0])), ends), (corners.size,) * 2)
    on_wall = np.isin(corners, wall)
    fans = connected_components(graph, directed=False)[1].reshape(corners.shape)[on_wall]
    _, first, fan = np.unique(fans, return_index=True, return_inverse=True)
    numbers = corners[on_wall][first]
    copies = np.delete(np.arange(len(numbers)), np.unique(numbers, return_index=True)[1])
    sources = np.append(np.arange(count), numbers[copies])
    numbers[copies] = count + np.arange(len(copies))
    result = corners.copy()
    result[on_wall] = numbers[fan]
    return result, sources
