"""Cells as users and files list them: by their vertices, or by their faces."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.arguments import show, vertex_array
from trefftzframe.mesh.division import by_length
from trefftzframe.mesh.polytopes.loops import Loops
from trefftzframe.runtime.errors import InputError


class CellLists:
    """A user's cells, sorted into those that list vertices and those that list faces."""

    def __init__(self, given: Any) -> None:
        self.given, self.polyhedra = given, []
        if isinstance(given, np.ndarray) and given.ndim == 2:
            self.lengths = {given.shape[1]} if len(given) else set()
        elif _are_lists(given):
            self.polyhedra = [n for n, own in enumerate(given) if len(own) and _is_list(own[0])]
            self.lengths = {*map(len, given)} | ({0} if self.polyhedra else set())
        else:
            self.lengths = set()

    def blocks(self, vertices: int) -> list[tuple[Array, Array]]:
        """The numbers (n,) and the vertices (n, length) of the cells that list their vertices."""
        numbers = np.delete(np.arange(len(self.given)), self.polyhedra)
        lists = [self.given[number] for number in numbers] if self.polyhedra else self.given
        return [(numbers[rows], own) for rows, own in checked_lists("cells", lists, vertices)]


def _is_list(given: Any) -> bool:
    return isinstance(given, list | tuple | range) or getattr(given, "ndim", 0) > 0


def _are_lists(given: Any) -> bool:
    return _is_list(given) and all(map(_is_list, given))


def checked_lists(name: str, given: Any, vertices: int) -> list[tuple[Array, Array]]:
    try:
        if getattr(given, "ndim", 0) == 2 or _are_lists(given):
            blocks = [(rows, vertex_array(name, own, vertices)) for rows, own in by_length(given)]
            if all(own.ndim == 2 for _, own in blocks):
                return blocks
    except InputError:
        raise
    except ValueError:
        pass
    raise InputError(f"{name} must hold lists of vertex numbers, not {given!r:.60}")


def faulty_cell(points: Array, number: int, vertices: Array, fault: str) -> InputError:
    place = f" at {show(points[np.unique(vertices)].mean(axis=0))}" if len(vertices) else ""
    return InputError(f"cell {number}{place} {fault}")


def chained(blocks: Sequence[tuple[Array, Array, Any]]) -> Loops:
    """From blocks of the chains' numbers (n,), their vertices (n, m), and the places of those."""
    entries = [np.broadcast_arrays(numbers[:, None], *rest) for numbers, *rest in blocks]
    numbers, *rest = np.hstack([np.reshape(own, (3, -1)) for own in entries]).astype(np.intp)
    order = np.argsort(numbers, kind="stable")
    return Loops(numbers[order], *(own[order] for own in rest))
