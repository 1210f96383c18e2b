"""Elements of several shapes as the rows of one table. A short row repeats its last vertex."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from attrs import evolve, frozen

from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.arguments import vertex_array
from trefftzframe.mesh.formats.elements import Block
from trefftzframe.mesh.formats.node_orders import Shape
from trefftzframe.mesh.formats.text import damaged
from trefftzframe.mesh.polytopes.shapes import SHAPES
from trefftzframe.mesh.topology import find_rows, label_rows

NO_ROWS = np.zeros(0, dtype=int)


def widened(table: Array, width: int) -> Array:
    if table.shape[1] >= width:
        return table
    return table[:, np.minimum(np.arange(width), table.shape[1] - 1)]


def narrowed(table: Array, width: int) -> Array:
    """Without the columns after ``width`` that only repeat."""
    while table.shape[1] > width and (table[:, -1] == table[:, -2]).all():
        table = table[:, :-1]
    return table


def stacked(tables: Iterable[Array], width: int = 1) -> Array:
    tables = [np.zeros((0, width), dtype=int), *tables]
    width = max(table.shape[1] for table in tables)
    return np.vstack([widened(table, width) for table in tables])


def keys(table: Array) -> Array:
    """Rows that are equal where the elements have the same vertices."""
    table = np.sort(table, axis=1)
    repeats = table[:, 1:] == table[:, :-1]
    if repeats.any():
        table[:, 1:] = np.where(repeats, table[:, -1:], table[:, 1:])
        table.sort(axis=1)
    return table


def vertex_counts(table: Array) -> Array:
    return 1 + np.count_nonzero(np.diff(np.sort(table, axis=1)), axis=1)


def find_elements(table: Array, wanted: Array) -> Array:
    """Where each wanted element is in the table, or -1."""
    both = keys(stacked([table, wanted]))
    return find_rows(both[: len(table)], both[len(table) :])


def vertices_of(blocks: Iterable[Block], width: int = 1) -> Array:
    return stacked((block.corners for block in blocks), width)


def split_at(values: Any, offsets: Array) -> list[Any]:
    """The lists between some offsets (lists + 1,)."""
    if not len(offsets) or offsets[0] or offsets[-1] != len(values) or (np.diff(offsets) < 0).any():
        raise damaged("the cells do not have the nodes or faces that they announce")
    return [values[a:b] for a, b in zip(offsets.tolist(), offsets[1:].tolist(), strict=False)]


def counted_faces(numbers: Array) -> tuple[list[Array], int]:
    """The faces of a polyhedron, and their end. The list and each face start with their length."""
    faces, at = list[Array](), 1
    while at < len(numbers) and len(faces) < numbers[0] and 0 <= numbers[at] < len(numbers) - at:
        faces.append(numbers[at + 1 : at + 1 + numbers[at]])
        at += 1 + len(faces[-1])
    if not len(numbers) or len(faces) != numbers[0]:
        raise damaged("a polyhedron does not have the faces that it announces")
    return faces, at


def polyhedra(faces: Sequence[Sequence[Array]], rows: Array) -> Block:
    """The block of cells with these faces."""
    if not all(len(own) and all(map(len, own)) for own in faces):
        raise damaged("a polyhedron has no faces, or an empty one")
    nodes = _table([np.unique(np.concatenate([*own])) for own in faces])
    return Block(3, 1, nodes, rows, nodes.shape[1], faces=faces)


def _table(lists: Sequence[Array]) -> Array:
    sizes = np.array([*map(len, lists)])[:, None]
    places = np.cumsum(sizes)[:, None] - sizes + np.minimum(np.arange(sizes.max()), sizes - 1)
    return np.concatenate(lists)[places]


def renumbered(block: Block, numbers: Array) -> Block:
    """The block with a new number for each node."""
    nodes = numbers[vertex_array("the cells", block.nodes, len(numbers))]
    faces = block.faces and [[numbers[face] for face in own] for own in block.faces]
    return evolve(block, nodes=nodes, faces=faces)


def selected(block: Block, kept: Array) -> Block:
    """The elements in a mask."""
    faces = block.faces and [block.faces[row] for row in np.flatnonzero(kept).tolist()]
    return evolve(block, nodes=block.nodes[kept], groups=block.groups[kept], faces=faces)


@frozen(eq=False, slots=False)
class Sides:
    """The facets of each cell. An interior one is listed twice.

    Attributes:
        facets: (sides, width) vertices.
        rows: (sides,) the entry that its cell has in the groups of its block.
        numbers: (sides,) its place among the sides of its cell, from 0.
    """

    facets: Array
    rows: Array
    numbers: Array

    @classmethod
    def of(cls, blocks: Iterable[Block], order: Mapping[Shape, str] | None = None) -> "Sides":
        """Those of some cells. ``order`` has a format's faces of the standard cells in 3D."""
        parts = [part for block in blocks for part in _sides(block, order or {})]
        rows, numbers = (np.concatenate([NO_ROWS, *(part[i] for part in parts)]) for i in (1, 2))
        return cls(stacked(part[0] for part in parts), rows, numbers)

    @cached_property
    def exterior(self) -> Array:
        """(sides,) whether only one cell has it."""
        labels = label_rows(keys(self.facets))
        return np.bincount(labels)[labels] == 1

    def between(self, nodes: Array) -> Array:
        """The exterior facets whose vertices are all among some nodes."""
        outer = self.facets[self.exterior]
        return outer[np.isin(outer, nodes).all(axis=1)]

    def find(self, rows: Array, numbers: Array) -> Array:
        """The place of each numbered side of a cell, or -1."""
        pairs = np.column_stack([self.rows, self.numbers]), np.column_stack([rows, numbers])
        return find_rows(*pairs)


def _sides(block: Block, order: Mapping[Shape, str]) -> Iterator[tuple[Array, Array, Array]]:
    if block.faces:
        numbers = [np.arange(len(own)) for own in block.faces]
        facets = _table([face for own in block.faces for face in own])
        yield facets, block.groups.repeat([*map(len, numbers)]), np.concatenate(numbers)
        return
    shape = block.dimension, block.vertices
    faces: Any = (np.arange(block.vertices)[:, None] + (0, 1)) % block.vertices
    if block.dimension == 3:
        faces = [[*map(int, face)] for face in order.get(shape, "").split()] or SHAPES[shape].faces
    for number, face in enumerate(faces):
        facets = block.nodes[:, face]
        # A repeated vertex may collapse a side.
        kept = vertex_counts(facets) >= block.dimension
        yield facets[kept], block.groups[kept], np.full(kept.sum(), number)
