"""Finds all cells of a point that lies on a facet, an edge or a vertex."""

import numpy as np
from scipy.sparse import csr_array

from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.geometry import barycentric
from trefftzframe.mesh.topology import Topology

#: A vertex with a smaller weight has no part in a point.
NEGLIGIBLE = 1e-10


def sharing_cells(topology: Topology, cells: Array, reference: Array) -> tuple[Array, Array, Array]:
    """From one cell (n,) and reference point (n, d) of each point, all of them.

    Returns:
        For each pair of a point and a cell that has it: the point's number, the cell, and the
        reference point in that cell.
    """
    weights = barycentric(reference)
    weights[weights < NEGLIGIBLE] = 0
    inside, rim = np.flatnonzero(weights.all(axis=1)), np.flatnonzero(~weights.all(axis=1))
    if not len(rim):
        return inside, cells, reference
    by_cell = topology.incidence
    by_point = csr_array(
        (
            weights[rim].ravel() > 0,
            topology.corners[cells[rim]].ravel(),
            np.arange(len(rim) + 1) * weights.shape[1],
        ),
        shape=(len(rim), by_cell.shape[0]),
        dtype=np.int8,
    )
    common = (by_point @ by_cell).tocoo()
    has_all = common.data == np.count_nonzero(weights[rim], axis=1)[common.row]
    points, others = rim[common.row[has_all]], common.col[has_all]
    same = topology.corners[others][:, 1:, None] == topology.corners[cells[points]][:, None]
    there = np.einsum("pij,pj->pi", same, weights[points])
    return (
        np.r_[inside, points],
        np.r_[cells[inside], others],
        np.vstack([reference[inside], there]),
    )
