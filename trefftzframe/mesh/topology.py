"""Which cells meet at which facets."""

from functools import cached_property

import numpy as np
from attrs import frozen
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components

from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.arguments import freeze
from trefftzframe.runtime.errors import InputError


def label_rows(rows: Array) -> Array:
    """One label per row of integers, from 0, equal exactly where the rows are equal."""
    base = int(rows.max(initial=0)) + 1
    if rows.min(initial=0) >= 0 and base ** rows.shape[1] < 2**63:  # one key sorts faster
        rows = (rows @ base ** np.arange(rows.shape[1], dtype=np.int64))[:, None]
    order = np.lexsort(rows.T)
    changes = (np.diff(rows[order], axis=0) != 0).any(axis=1)
    labels = np.zeros(len(rows), dtype=np.intp)
    labels[order[1:]] = np.cumsum(changes)
    return labels


def find_rows(table: Array, rows: Array) -> Array:
    """Where each row is in the table, or -1."""
    labels = label_rows(np.vstack([table, rows]))
    places = np.full(len(labels), -1)
    places[labels[: len(table)]] = np.arange(len(table))
    return places[labels[len(table) :]]


def all_facets(corners: Array) -> Array:
    """(cells, d + 1) vertices -> (cells * (d + 1), d) the vertices of each cell's facets."""
    count = corners.shape[1]
    return corners[:, [np.delete(np.arange(count), j) for j in range(count)]].reshape(-1, count - 1)


@frozen(eq=False, slots=False)
class Topology:
    """Which cells of a mesh meet at which facets. A mesh has it as ``topology``.

    Each cell's vertices are taken in ascending order, so two neighbours parametrise their common
    facet alike. Facet j of a cell lies opposite its vertex j.

    That holds for simplices. In a mesh of :doc:`other cells </polytopes>`, the facets are the edges
    in 2D, and the triangles of the faces in 3D. The rows are then as long as the largest cell
    needs, and are filled up with a cell's last vertex and with the cell itself as a neighbour.

    Attributes:
        corners: (cells, d + 1) vertex numbers, ascending in each row.
        neighbours: (cells, d + 1) the cell behind each facet, or -1 on the boundary.
        neighbour_facets: (cells, d + 1) the number of that facet in that cell, or -1.
    """

    corners: Array
    neighbours: Array
    neighbour_facets: Array

    def __attrs_post_init__(self) -> None:
        freeze(self.corners, self.neighbours, self.neighbour_facets, self.exterior)

    @classmethod
    def of(cls, cells: Array) -> "Topology":
        """Find each cell's neighbours from the vertices that they share.

        Args:
            cells: (cells, d + 1) vertex numbers.

        Raises:
            InputError: More than two cells share a facet.
        """
        return cls._of(cells, np.arange(len(cells)))

    @classmethod
    def _of(cls, cells: Array, owners: Array) -> "Topology":
        corners = np.sort(cells, axis=1)
        count = corners.shape[1]
        labels = label_rows(all_facets(corners))
        crowded = np.flatnonzero(np.bincount(labels)[labels] > 2)
        if len(crowded):
            sharing = owners[np.flatnonzero(labels == labels[crowded[0]]) // count]
            raise InputError(
                f"cells {sharing[:8].tolist()} share one facet, but at most two may: "
                "remove duplicate or overlapping cells"
            )
        order = np.argsort(labels, kind="stable")
        pairs = np.flatnonzero(np.diff(labels[order]) == 0)
        twin: Array = np.full(len(labels), -1)
        twin[order[pairs]], twin[order[pairs + 1]] = order[pairs + 1], order[pairs]
        twin = twin.reshape(-1, count)
        return cls(corners, twin // count, np.where(twin < 0, -1, twin % count))

    @cached_property
    def exterior(self) -> Array:
        """(exterior facets, 2) the cell and the local number of each boundary facet."""
        return np.argwhere(self.neighbours < 0)

    @cached_property
    def parts(self) -> Array:
        """(cells,) the number of the facet-connected part that each cell lies in."""
        cells, facets = np.nonzero(self.neighbours >= 0)
        edges = (np.ones(len(cells)), (cells, self.neighbours[cells, facets]))
        return connected_components(coo_array(edges, shape=(len(self.corners),) * 2))[1]

    @cached_property
    def incidence(self) -> csr_array:
        """The sparse matrix (vertices, cells) with a one where the cell has the vertex."""
        cells = np.repeat(np.arange(len(self.corners)), self.corners.shape[1])
        return csr_array((np.ones(len(cells), dtype=np.int8), (self.corners.ravel(), cells)))

    def facet_vertices(self, facets: Array) -> Array:
        """Look up the vertices of some facets.

        Args:
            facets: (n, 2) each facet's cell, and its local number in that cell.

        Returns:
            (n, d) vertex numbers, ascending in each row.
        """
        count = self.corners.shape[1]
        kept = np.arange(count) != facets[:, 1:]
        return self.corners[facets[:, 0]][kept].reshape(-1, count - 1)
