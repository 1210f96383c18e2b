"""How the cells that are no simplices are made of simplices."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from attrs import frozen

from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.topology import all_facets, label_rows


@frozen(eq=False, slots=False)
class Division:
    """The polytope of each simplex, and the simplex's place in it.

    Each array has a row for each simplex and names no vertex. So it stays true when vertices are
    renumbered or doubled, and when some polytopes are left out.

    Attributes:
        owners: (simplices,) the polytope's number. In a mesh they ascend from 0 without a gap.
        places: (simplices, d + 1) where each vertex stands in the polytope's list of vertices, or
            -1 if the polytope does not list it.
        faces: (simplices, d + 1) the polytope's face that holds the facet opposite each vertex,
            or -1 if that facet lies inside. Only equality within a polytope counts.
        standard: (simplices,) whether that list alone describes the polytope: a polygon without
            holes, or a tetrahedron, pyramid, prism or hexahedron in VTK's order.
        wholes: (simplices,) a label that the consecutive pieces of one simplex share, if that was
            cut only to meet hanging nodes; or ``None`` if none was.
        spans: (simplices, d + 1) with bit j set if a vertex is a mean in which vertex j of that
            whole simplex takes part; or ``None`` likewise.
    """

    owners: Array
    places: Array
    faces: Array
    standard: Array
    wholes: Array | None = None
    spans: Array | None = None

    @classmethod
    def of_lone_simplices(cls, count: int, vertices: int) -> "Division":
        """That in which each simplex is a cell."""
        places = np.tile(np.arange(vertices), (count, 1))
        return cls(np.arange(count), places, places.copy(), np.ones(count, dtype=bool))

    @property
    def count(self) -> int:
        """The number of polytopes."""
        return int(self.owners[-1]) + 1

    @cached_property
    def starts(self) -> Array:
        """(polytopes + 1,) the first simplex of each polytope, and then the end."""
        return np.searchsorted(self.owners, np.arange(self.count + 1))

    def of_simplices(self, rows: Array) -> "Division":
        """That of some simplices, with the polytopes renumbered in their order."""
        owners = np.unique(self.owners[rows], return_inverse=True)[1]
        pieces = (None if own is None else own[rows] for own in (self.wholes, self.spans))
        return Division(owners, self.places[rows], self.faces[rows], self.standard[rows], *pieces)

    def simplices_of(self, polytopes: Array) -> tuple[Array, Array]:
        """The simplices of some polytopes, and for each its polytope's position among those."""
        counts = np.diff(self.starts)[polytopes]
        positions = np.repeat(np.arange(len(polytopes)), counts)
        shifts = self.starts[polytopes] - (np.cumsum(counts) - counts)
        return np.arange(len(positions)) + shifts[positions], positions

    def vertices(self, simplices: Array) -> Any:
        """Each polytope's list of vertices, from those (simplices, d + 1) of the simplices."""
        rows, slots = np.nonzero(self.places >= 0)
        keys = self.owners[rows] * (self.places.max() + 1) + self.places[rows, slots]
        first = np.unique(keys, return_index=True)[1]
        return as_lists(simplices[rows, slots][first], np.bincount(self.owners[rows][first]))

    def whole_faces(self, simplices: Array, facets: Array) -> Any:
        """The faces that some triangles form, each as its vertices in turn.

        Args:
            simplices: (simplices, 4) vertex numbers.
            facets: (n, 2) a simplex, and the column of the vertex opposite the triangle.
        """
        cells, tips = facets.T
        labels = label_rows(np.column_stack([self.owners[cells], self.faces[cells, tips]]))
        triangles = simplices[cells][np.arange(4) != tips[:, None]].reshape(-1, 3)
        faces = [loops[0] for loops in outlines(triangles, labels)]
        return as_lists(np.concatenate(faces), np.array([*map(len, faces)]))


def outlines(triangles: Array, labels: Array) -> list[list[list[int]]]:
    """For each label from 0, the closed chains of vertices around its triangles (n, 3)."""
    edges = np.column_stack([labels.repeat(3), all_facets(np.sort(triangles, axis=1))])
    numbers = label_rows(edges)
    around: list[dict[int, list[int]]] = [{} for _ in range(labels.max() + 1)]
    for label, a, b in edges[np.bincount(numbers)[numbers] == 1].tolist():
        around[label].setdefault(a, []).append(b)
        around[label].setdefault(b, []).append(a)
    return [list(_chains(neighbours)) for neighbours in around]


def _chains(neighbours: dict[int, list[int]]) -> Iterator[list[int]]:
    for start in sorted(neighbours):
        chain = [start]
        while left := neighbours[chain[-1]]:
            left.remove(following := min(left))
            neighbours[following].remove(chain[-1])
            chain.append(following)
        if len(chain) > 1:
            yield chain[:-1]


def as_lists(values: Array, lengths: Array) -> Any:
    """Read-only lists of these lengths: one array if they are equal, and else a tuple of arrays."""
    values.flags.writeable = False
    if (lengths == lengths[0]).all():
        return values.reshape(len(lengths), -1)
    return tuple(np.split(values, np.cumsum(lengths)[:-1]))


def by_length(lists: Sequence[Any] | Array) -> Iterator[tuple[Array, Array]]:
    """The positions (n,) of the lists of each length, with those lists as an array (n, length)."""
    if isinstance(lists, np.ndarray) and lists.ndim == 2:
        yield np.arange(len(lists)), lists
        return
    lengths = np.array([*map(len, lists)], dtype=int)
    for length in np.unique(lengths):
        rows = np.flatnonzero(lengths == length)
        yield rows, np.array([lists[row] for row in rows.tolist()])
