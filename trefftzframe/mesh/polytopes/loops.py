"""Closed chains of vertices: polygons, and the faces of polyhedra."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from attrs import frozen

from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.periods import OBLIQUE
from trefftzframe.mesh.polytopes.polygons import triangulated


def ranks(points: Array) -> Array:
    """An order of the points that depends on no numbering, and that a translation keeps."""
    return np.argsort(np.argsort(points @ OBLIQUE[: points.shape[1]], kind="stable"))


@frozen(eq=False, slots=False)
class Loops:
    """Chains of any lengths, one after the other.

    Attributes:
        numbers: The chain of each entry, ascending.
        vertices: Each entry's vertex.
        places: Where that vertex stands in its cell's list, or -1.
    """

    numbers: Array
    vertices: Array
    places: Array

    @cached_property
    def following(self) -> Array:
        """The next entry in each entry's chain."""
        following = np.arange(len(self.numbers)) + 1
        last = np.diff(self.numbers, append=-1) != 0
        following[last] = np.searchsorted(self.numbers, self.numbers[last])
        return following

    def without_repeats(self) -> "Loops":
        """A vertex that follows itself is dropped, and so is a chain left with fewer than three."""
        kept = np.ones(len(self.numbers), dtype=bool)
        repeats = np.flatnonzero(self.vertices == self.vertices[self.following])
        kept[np.maximum(repeats, self.following[repeats])] = False
        kept &= np.bincount(self.numbers, kept)[self.numbers] >= 3
        return Loops(self.numbers[kept], self.vertices[kept], self.places[kept])

    def by_length(self) -> Iterator[Array]:
        """The entries (chains, length) of the chains of each length."""
        lengths = np.bincount(self.numbers)[self.numbers]
        for length in np.unique(lengths):
            yield np.flatnonzero(lengths == length).reshape(-1, length)

    def twisted(self, points: Array) -> Array:
        """The chains of four vertices in 3D that lie in no plane."""
        entries = np.flatnonzero(np.bincount(self.numbers)[self.numbers] == 4).reshape(-1, 4)
        edges = np.diff(points[self.vertices[entries]], axis=1)
        sizes = np.linalg.norm(edges, axis=2).prod(axis=1)
        return self.numbers[entries[np.abs(np.linalg.det(edges)) > 1e-9 * sizes, 0]]

    def triangles(self, points: Array) -> tuple[Array, Array]:
        """The entries (n, 3) of triangles that fill the chains, and the chains that none can fill.

        The triangles depend on neither the start nor the direction of a chain, so that two cells
        cut their common face alike.
        """
        order, found, faulty = ranks(points)[self.vertices], [], []
        for entries in self.by_length():
            rows, steps = np.arange(len(entries))[:, None], np.arange(size := entries.shape[1])
            first = order[entries].argmin(axis=1)[:, None]
            after, before = (order[entries[rows, (first + step) % size]] for step in (1, -1))
            entries = entries[rows, (first + np.sign(before - after) * steps) % size]
            triangles, sound = triangulated(points[self.vertices[entries]])
            sound &= np.diff(np.sort(self.vertices[entries], axis=1)).all(axis=1)
            found.append(entries[rows[..., None], triangles].reshape(-1, 3))
            faulty.append(self.numbers[entries[~sound, 0]])
        whole = np.vstack(found)
        return whole[np.argsort(self.numbers[whole[:, 0]], kind="stable")], np.concatenate(faulty)
