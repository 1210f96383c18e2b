"""Netgen's elements, as its files and its live meshes have them."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from attrs import evolve

from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.arguments import MAX_DEGREE, vertex_array
from trefftzframe.mesh.description import Key, MeshDescription
from trefftzframe.mesh.formats.elements import Block, mesh_of_blocks
from trefftzframe.mesh.formats.names import named_groups
from trefftzframe.mesh.geometry import barycentric
from trefftzframe.mesh.polytopes.curving import Elements, curved
from trefftzframe.mesh.polytopes.element_maps import equispaced
from trefftzframe.mesh.polytopes.shapes import SHAPES, Shape
from trefftzframe.runtime.errors import InputError, require_integer

#: By dimension and number of nodes, the edges in whose middles those after the vertices lie.
MIDPOINTS = {
    **dict.fromkeys(SHAPES, ""),
    (2, 6): "12 02 01",
    (2, 8): "01 23 03 12",
    (3, 10): "01 02 03 12 13 23",
    (3, 12): "02 01 12 35 34 45",
    (3, 13): "01 23 03 12 04 14 24 34",
    (3, 15): "01 02 12 03 14 25 34 35 45",
    (3, 20): "01 23 03 12 45 67 47 56 04 15 26 37",
}


class Table(NamedTuple):
    """Elements of any types, with the first ``sizes`` (n,) of their ``nodes`` (n, m), from 0."""

    nodes: Array
    sizes: Array
    indices: Array


def domain_groups(domains: Array, names: Mapping[int, str]) -> dict[Key, Array]:
    """The cells of each material. If none has a name, each domain is a region."""
    named = set(names.values()) - {"", "default"}
    return named_groups(np.arange(len(domains)), domains, names if named else {})


def face_vertices(faces: Table, cells: Table) -> Array:
    """(faces, 3 or 4). Among quadrilaterals, a triangle repeats its last vertex."""
    square = np.isin(faces.sizes, (4, 8))
    if (cells.sizes == 12).any() and (unclear := faces.sizes == 6).any():
        # The side of such a prism has as many nodes as a quadratic triangle.
        square[unclear] = np.isin(faces.nodes[unclear, 3], cells.nodes[cells.sizes == 12, :6])
    if not square.any():
        return faces.nodes[:, :3]
    return np.where(square[:, None], faces.nodes[:, :4], faces.nodes[:, [0, 1, 2, 2]])


def mesh_of_netgen(
    points: Array,
    dimension: int,
    cells: Table,
    boundaries: Mapping[Key, Array],
    regions: Mapping[Key, Array],
    degree: int,
    images: Callable[[Array], Array] | None,
) -> MeshDescription:
    """The mesh of some elements.

    Args:
        points: (n, 2 or 3) all nodes.
        dimension: That of the cells.
        cells: The elements.
        boundaries: For each name, the vertices of its facets.
        regions: For each name, the numbers of its cells.
        degree: That of ``images``.
        images: From Netgen's reference points (q, d) to their images (cells, q, d), if the
            elements' nodes do not tell their shape.
    """
    require_integer("the degree of the curved cells", degree, 1, MAX_DEGREE)
    rows = [np.flatnonzero(cells.sizes == size) for size in np.unique(cells.sizes)]
    blocks, bent = [_block(dimension, cells, own) for own in rows], []
    if images is not None:
        for cell in np.flatnonzero(np.isin(cells.sizes, (7, 12)))[:1]:
            raise InputError(
                f"Netgen gives no map for cell {cell}, which has {cells.sizes[cell]} nodes: "
                "pass the mesh without Curve and without a deformation"
            )
        degree = max(degree, *(block.degree for block in blocks))
        shapes = [SHAPES[dimension, block.vertices] for block in blocks]
        lattices = [equispaced(shape, degree) for shape in shapes]
        found = images(np.vstack([*map(_in_netgen, shapes, lattices)]))
        parts = np.split(found, np.cumsum([*map(len, lattices)]), axis=1)
        points = points[:, :dimension].copy()
        for block, own, positions, part in zip(blocks, rows, lattices, parts, strict=False):
            vertices = vertex_array("the cells", block.corners, len(points))
            points[vertices] = part[own, : block.vertices]  # a deformation moves them
            bent.append(Elements(own, block.vertices, degree, positions, part[own]))
        blocks = [evolve(block, degree=1) for block in blocks]
    plan = mesh_of_blocks(points, blocks, boundaries, regions, np.argsort(np.concatenate(rows)))
    return curved(plan, bent) if degree > 1 else plan


def _block(dimension: int, cells: Table, rows: Array) -> Block:
    size = int(cells.sizes[rows[0]])
    if (dimension, size) == (3, 7):  # a hexahedron with a collapsed edge, where a layer ends
        return Block(3, 1, cells.nodes[rows][:, [*range(7), 6]], cells.indices[rows], 8)
    if (dimension, size) not in MIDPOINTS:
        raise InputError(f"cell {rows[0]} has {size} nodes, which make no known shape: mesh again")
    edges = [[*map(int, edge)] for edge in MIDPOINTS[dimension, size].split()]
    corners = SHAPES[dimension, size - len(edges)].corners
    positions = np.vstack([corners, *(corners[edge].mean(axis=0) for edge in edges)])
    nodes = cells.nodes[rows, :size]
    return Block(dimension, 1 + bool(edges), nodes, cells.indices[rows], len(corners), positions)


def _in_netgen(shape: Shape, points: Array) -> Array:
    """The origin is the last vertex of Netgen's triangle and tetrahedron, in a prism too."""
    turned = {"triangle": 2, "prism": 2, "tetrahedron": 3}.get(shape.name, 0)
    return np.hstack([barycentric(points[:, :turned])[:, :-1], points[:, turned:]])
