"""Turns the diagonals of twisted faces, until each polyhedron has a point that sees all of them.

A valid hexahedron can lack such a point if its faces are cut so that they fold inwards.
"""

from collections import deque
from itertools import combinations

import numpy as np

from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.polytopes import polyhedra
from trefftzframe.mesh.topology import label_rows

#: How many faces of a cell may be turned at once, and how many neighbours may have to follow.
MOST_FACES, MOST_FOLLOWERS = 3, 20


def recut(
    points: Array, vertices: Array, entries: Array, faces: Array, owners: Array, blind: Array
) -> Array:
    """The entries, with the cells mended up to the first that cannot be.

    Args:
        points: (n, 3) coordinates.
        vertices: The vertex of each entry.
        entries: (triangles, 3) those of the outward triangles of all cells.
        faces: (triangles,) the face of each, ascending. Two cells have two numbers for one face.
        owners: (triangles,) the cell of each.
        blind: The cells without such a point, ascending.
    """
    search = _Search(points, vertices, entries.copy(), faces, owners)
    for cell in blind.tolist():
        if not search.mend(cell):
            search.turn(search.turned)
            break
    return search.entries


class _Search:
    def __init__(
        self, points: Array, vertices: Array, entries: Array, faces: Array, owners: Array
    ) -> None:
        self.points, self.vertices, self.entries, self.owners = points, vertices, entries, owners
        #: (quadrilaterals, 2) their triangles; and the same face in the neighbour, or -1.
        self.pairs = np.flatnonzero(np.bincount(faces)[faces] == 2).reshape(-1, 2)
        labels = label_rows(np.sort(vertices[entries[self.pairs]].reshape(-1, 6)))
        numbers = np.arange(len(labels))
        sums = np.bincount(labels, numbers).astype(int)[labels]
        self.twins = np.where(np.bincount(labels)[labels] == 2, sums - numbers, -1)
        self.cells = owners[self.pairs[:, 0]]
        self.turned: list[int] = []  # for the cell that is being mended

    def mend(self, cell: int) -> bool:
        """A neighbour that a turn spoils follows, but may not turn that face back."""
        waiting, self.turned = deque([cell]), []
        for _ in range(1 + MOST_FOLLOWERS):
            if not self.is_sound(cell := waiting.popleft()):
                if not (found := self.best_turn(cell)):
                    return False
                self.turn(found[0])
                self.turned += found[0]
                waiting.extend(found[1])
            if not waiting:
                return True
        return False

    def best_turn(self, cell: int) -> tuple[list[int], list[int]] | None:
        """The faces that mend a cell and spoil the fewest neighbours, and those neighbours."""
        fixed = {*self.turned, *self.twins[self.turned].tolist()}
        own = [f for f in range(*np.searchsorted(self.cells, [cell, cell + 1])) if f not in fixed]
        choices = [[*c] for n in range(MOST_FACES) for c in combinations(own[:8], n + 1)]
        # An exterior face comes last, as it may have a periodic copy.
        choices.sort(key=lambda chosen: (self.twins[chosen] < 0).any())
        best = None
        for chosen in choices:
            twins = self.twins[chosen]
            if best and (not best[1] or (twins < 0).any()):
                break
            others = [n for n in self.cells[twins[twins >= 0]].tolist() if self.is_sound(n)]
            self.turn(chosen)
            if self.is_sound(cell):
                spoilt = [other for other in others if not self.is_sound(other)]
                best = best if best and len(best[1]) <= len(spoilt) else (chosen, spoilt)
            self.turn(chosen)
        return best

    def turn(self, chosen: list[int]) -> None:
        for face in {*chosen, *self.twins[chosen].tolist()} - {-1}:
            first, second = (self.entries[row] for row in self.pairs[face])
            a, c = np.intersect1d(first, second)
            b, d = first.sum() - a - c, second.sum() - a - c
            first[first == c], second[second == a] = d, b

    def is_sound(self, cell: int) -> bool:
        rows = slice(*np.searchsorted(self.owners, [cell, cell + 1]))
        used, triangles = np.unique(self.vertices[self.entries[rows]], return_inverse=True)
        alone = np.zeros(len(triangles), dtype=int)
        return bool(np.isfinite(polyhedra.tips(self.points[used], triangles, alone)[1]).all())
