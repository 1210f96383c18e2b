"""Finds the vertices that lie on an edge of a polygon which does not list them."""

import numpy as np

from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.boxtree import BoxTree
from trefftzframe.mesh.checks import MISFIT
from trefftzframe.mesh.topology import find_rows, label_rows


def hanging_nodes(points: Array, edges: Array, named: Array) -> tuple[Array, Array]:
    """The rows of some edges, ascending, and the vertices on them in the edges' direction.

    Args:
        points: (n, 2) coordinates.
        edges: (edges, 2) those of all polygons.
        named: (facets, 2) ascending vertices of the edges in some group. These may be walls.
    """
    ascending = np.sort(edges, axis=1)
    labels = label_rows(ascending)
    free = np.flatnonzero((np.bincount(labels)[labels] == 1) & (find_rows(named, ascending) < 0))
    if not len(free):
        return free, free
    flat, vertices = points @ (1, 1j), np.unique(edges[free])
    ends = points[edges[free]]
    reach = MISFIT * np.ptp(ends, axis=1).max(axis=1, keepdims=True)
    tree = BoxTree.of(points[vertices], points[vertices])
    rows, found = tree.pairs(ends.min(axis=1) - reach, ends.max(axis=1) + reach)
    rows, found = free[rows], vertices[found]
    start, end = flat[edges[rows].T]
    with np.errstate(all="ignore"):
        places = (flat[found] - start) / (end - start)
    # A vertex next to an end may be that of a tiny edge, which leaves this one at an angle.
    on = np.abs(places.imag) < MISFIT * np.minimum(places.real, 1 - places.real)
    on &= (found != edges[rows, 0]) & (found != edges[rows, 1])
    order = np.flatnonzero(on)[np.lexsort((places.real[on], rows[on]))]
    return rows[order], found[order]
