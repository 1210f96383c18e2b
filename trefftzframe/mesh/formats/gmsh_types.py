"""Gmsh's element types and the order of their nodes."""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.formats.elements import Block
from trefftzframe.mesh.polytopes.shapes import SHAPES
from trefftzframe.runtime.errors import InputError

#: By dimension and number of vertices, the types of degree 1, 2, ...
COMPLETE = {
    (1, 2): (1, 8, 26, 27, 28, *range(62, 67)),
    (2, 3): (2, 9, 21, 23, 25, *range(42, 47)),
    (2, 4): (3, 10, 36, 37, 38, *range(47, 52)),
    (3, 4): (4, 11, 29, 30, 31, *range(71, 76)),
    (3, 5): (7, 14, *range(118, 125)),
    (3, 6): (6, 13, 90, 91, *range(106, 111)),
    (3, 8): (5, 12, *range(92, 99)),
}
#: Likewise those that have nodes on their edges alone.
INCOMPLETE = {
    (2, 3): (2, 9, 20, 22, 24, *range(52, 57)),
    (2, 4): (3, 16, 39, 40, 41, *range(57, 62)),
    (3, 4): (4, 11, 137, 32, 33, *range(79, 84)),
    (3, 5): (7, 19, *range(125, 132)),
    (3, 6): (6, 18, *range(111, 118)),
    (3, 8): (5, 17, *range(99, 106)),
}
#: The edges and then the faces, in the order of their nodes.
PARTS = {
    (1, 2): "",
    (2, 3): "01 12 20",
    (2, 4): "01 12 23 30",
    (3, 4): "01 12 20 30 32 31 021 013 032 312",
    (3, 5): "01 03 04 12 14 23 24 34 014 304 124 234 0321",
    (3, 6): "01 02 03 12 14 25 34 35 45 021 345 0143 0352 1254",
    (3, 8): "01 03 04 12 15 23 26 37 45 47 56 67 0321 0154 0473 1265 2376 4567",
}
POINT = 15


class ElementType(NamedTuple):
    """``positions`` are the (nodes, d) places in the cell of ``SHAPES``."""

    dimension: int
    degree: int
    vertices: int
    positions: Array

    def block(self, nodes: Array, groups: Array) -> Block:
        return Block(self.dimension, self.degree, nodes, groups, self.vertices, self.positions)


@cache
def element_type(number: int) -> ElementType:
    """The type with Gmsh's number, or :class:`InputError` if that is not known."""
    if number == POINT:
        return ElementType(0, 1, 1, np.zeros((1, 0)))
    for table in (COMPLETE, INCOMPLETE):
        for shape, numbers in table.items():
            if number in numbers:
                degree = numbers.index(number) + 1
                steps = np.vstack([*_steps(shape, degree, complete=table is COMPLETE)])
                return ElementType(shape[0], degree, shape[1], steps / degree)
    raise InputError(
        f"the mesh has elements of Gmsh's type {number}, which are no lines, triangles, "
        "quadrilaterals, tetrahedra, pyramids, prisms or hexahedra: mesh the domain with those"
    )


def _steps(shape: tuple[int, int], degree: int, complete: bool = True) -> Iterator[Array]:
    """The nodes' positions times the degree: of the vertices, edges, faces and interior."""
    corners = SHAPES[shape].corners
    if degree <= 0:
        yield np.zeros((int(degree == 0), shape[0]))
        return
    yield degree * corners
    for part in PARTS[shape].split():
        origin, *others = corners[[*map(int, part)]]
        if len(part) == 2:
            yield degree * origin + np.arange(1, degree)[:, None] * (others[0] - origin)
        elif complete:
            axes = np.array([others[0], others[-1]]) - origin
            yield degree * origin + _inner((2, len(part)), degree) @ axes
    if complete:
        yield _inner(shape, degree)


def _inner(shape: tuple[int, int], degree: int) -> Array:
    """The nodes inside are those of a smaller element, except in a line and a prism."""
    if shape == (1, 2):
        return np.arange(1.0, degree)[:, None]
    if shape == (3, 6):
        heights = 1 + np.vstack([*_steps((1, 2), degree - 2)])
        return np.reshape([[*xy, *z] for xy in _inner((2, 3), degree) for z in heights], (-1, 3))
    lower = {(2, 3): 3, (3, 4): 4, (3, 5): 3}.get(shape, 2)
    return 1 + np.vstack([*_steps(shape, degree - lower)])
