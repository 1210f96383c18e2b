"""From numbered nodes and elements, as files list them, to a mesh."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from attrs import Factory, evolve, field, frozen

from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.arguments import real_array, vertex_array
from trefftzframe.mesh.description import Key, MeshDescription, in_plane
from trefftzframe.mesh.division import by_length
from trefftzframe.mesh.formats.text import damaged
from trefftzframe.mesh.polytopes.curving import Elements, curved
from trefftzframe.mesh.polytopes.dividing import divided, is_plane
from trefftzframe.mesh.topology import label_rows
from trefftzframe.runtime.errors import InputError


@frozen(eq=False)
class Block:
    """Elements of one type.

    Attributes:
        nodes: (n, nodes) node numbers. The vertices come first, in VTK's order.
        groups: (n,) the group of each element.
        vertices: How many vertices each has; by default as many as a simplex.
        positions: (nodes, d) where the nodes of a curved element lie in its cell of ``SHAPES``.
            Simplices whose nodes are in VTK's order need none.
        faces: For polyhedra, each one's faces as lists of node numbers. They replace ``nodes``.
    """

    dimension: int
    degree: int
    nodes: Array
    groups: Array
    vertices: int = field(default=Factory(lambda self: self.dimension + 1, takes_self=True))
    positions: Array | None = None
    faces: Sequence[Any] | None = None

    @property
    def is_simplex(self) -> bool:
        return self.vertices == self.dimension + 1 and self.faces is None

    @property
    def corners(self) -> Array:
        return self.nodes[:, : self.vertices]

    @property
    def reference(self) -> Array:
        """``positions``, with its default."""
        if self.positions is None:
            return vtk_weights(self.dimension, self.degree)[:, 1:] / self.degree
        return self.positions


def by_type(blocks: Sequence[Block]) -> Iterator[tuple[Array, Block]]:
    """One block for each type, with its elements' rows, counted through the given blocks."""
    types = [(b.dimension, b.degree, b.vertices, b.nodes.shape[1]) for b in blocks]
    labels = {own: label for label, own in enumerate(dict.fromkeys(types))}
    of_rows = np.repeat([labels[own] for own in types], [len(b.nodes) for b in blocks])
    for kind, label in labels.items():
        same = [block for block, own in zip(blocks, types, strict=True) if own == kind]
        nodes, groups = np.vstack([b.nodes for b in same]), np.hstack([b.groups for b in same])
        yield np.flatnonzero(of_rows == label), evolve(same[0], nodes=nodes, groups=groups)


def leading_run(numbers: Array, width: int, header: slice) -> Array:
    """The first records, as rows, that share their header. Doubling keeps the cost linear."""
    records = numbers[: len(numbers) // width * width].reshape(-1, width)
    checked = 1
    while checked < len(records):
        differs = (records[checked : 2 * checked, header] != records[0, header]).any(axis=1)
        if differs.any():
            return records[: checked + differs.argmax()]
        checked *= 2
    return records


def vtk_weights(dimension: int, degree: int) -> Array:
    """(nodes, d + 1) a simplex's barycentric coordinates times the degree, in VTK's order.

    Vertices come first, then edges, faces and the interior, each as a smaller element.
    """
    if degree <= 0:
        return np.zeros((int(degree == 0), dimension + 1), dtype=int)
    unit, steps = np.eye(dimension + 1, dtype=int), np.arange(1, degree)[:, None]
    edges = ((0, 1), (1, 2), (2, 0), (0, 3), (1, 3), (2, 3))[: 3 * dimension - 3]
    parts = [degree * unit, *((degree - steps) * unit[a] + steps * unit[b] for a, b in edges)]
    if dimension == 3:
        faces = [0, 1, 3], [2, 3, 1], [0, 3, 2], [0, 2, 1]
        parts += [(vtk_weights(2, degree - 3) + 1) @ unit[face] for face in faces]
    return np.vstack([*parts, vtk_weights(dimension, degree - dimension - 1) + 1])


def first_listing(elements: Array, groups: Array) -> Array:
    """Which rows to keep of elements (n, nodes) that are listed again for each further group."""
    if (groups == groups[0]).all():
        return np.ones(len(groups), dtype=bool)
    labels = label_rows(np.sort(elements, axis=1))
    return groups == groups[np.unique(labels, return_index=True)[1]][labels]


def rows_of(tags: Array, wanted: Array) -> Array:
    """Where each wanted node tag is in ``tags``, which may have gaps of any size."""
    order = np.argsort(tags, kind="stable")
    ascending = tags[order]
    repeated = ascending[1:][np.diff(ascending) == 0]
    if len(repeated):
        raise damaged(f"node {repeated[0]} is defined twice")
    found = np.searchsorted(ascending, wanted)
    missing = (found == len(tags)) | (np.append(ascending, 0)[found] != wanted)
    if missing.any():
        raise damaged(f"an element uses node {wanted[missing][0]}, which is not defined")
    return order[found]


def mesh_of_blocks(
    points: Array,
    blocks: Sequence[Block],
    boundaries: Mapping[Key, Any],
    regions: Mapping[Key, Array],
    order: Array | None = None,
) -> MeshDescription:
    """The mesh of elements of any shapes and degrees, without the points that are no vertices.

    Args:
        points: (n, 2 or 3) all nodes, used or not.
        blocks: The cells, all of one dimension. Their groups are not used.
        boundaries: For each name, the vertices of its facets: an array, or lists of any lengths.
        regions: For each name, the numbers of its cells in the mesh.
        order: (cells,) the row of each cell, counted through all blocks. By default they ascend.
    """
    blocks = [block for block in blocks if len(block.groups)]
    d, counts = blocks[0].dimension, [len(block.groups) for block in blocks]
    order = np.arange(sum(counts)) if order is None else order
    tables = [
        vertex_array("the cells", b.nodes if b.faces is None else _flat(b.faces), len(points))
        for b in blocks
    ]
    corners = [
        own if b.faces else own[:, : b.vertices] for b, own in zip(blocks, tables, strict=True)
    ]
    used = np.bincount(np.concatenate([own.ravel() for own in corners]), minlength=len(points)) > 0
    numbers = np.cumsum(used) - 1
    groups = {key: _facets(key, given, used, numbers) for key, given in boundaries.items()}
    if len({block.vertices for block in blocks}) == 1 and not any(b.faces for b in blocks):
        cells: Any = numbers[np.vstack(corners)[order]]
    else:
        cells = []
        for block, own in zip(blocks, corners, strict=True):
            faces = [[numbers[np.asarray(f, int)] for f in cell] for cell in block.faces or ()]
            cells.extend(faces or numbers[own])
        cells = [cells[row] for row in order.tolist()]
    vertices = points[used]
    if all(block.is_simplex for block in blocks):
        plan = MeshDescription(vertices, cells, groups, None, regions)
    else:
        vertices = real_array("points", vertices)
        plan = divided(
            in_plane(vertices) if d == 2 else _in_space(vertices), cells, groups, regions
        )
    owners = np.split(np.argsort(order), np.cumsum(counts))
    bent = [
        Elements(own, block.vertices, block.degree, block.reference, points[table])
        for block, table, own in zip(blocks, tables, owners, strict=False)
        if block.degree > 1
    ]
    return curved(plan, bent) if bent else plan


def _flat(polyhedra: Sequence[Any]) -> Array:
    return np.concatenate([np.zeros(0, int), *(face for faces in polyhedra for face in faces)])


def _in_space(points: Array) -> Array:
    """Cells in 3D whose points lie in a plane would pass for polygons."""
    if points.shape[1] != 3 or is_plane(points):
        raise InputError("the cells in 3D are flat, as all points have one z: save all coordinates")
    return points


def _facets(key: Key, given: Any, used: Array, numbers: Array) -> Any:
    """A group's facets with their new vertex numbers."""
    parts = [vertex_array(f"boundary {key!r}", own, len(used)) for _, own in by_length(given)]
    if not all(used[own].all() for own in parts):
        raise InputError(
            f"boundary {key!r} has facets that belong to no cell: remove them from the "
            "group, or save the cells next to them too"
        )
    return numbers[parts[0]] if len(parts) == 1 else [f for own in parts for f in numbers[own]]
