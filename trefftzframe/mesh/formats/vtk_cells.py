"""From VTK's arrays to grids, for both of its formats."""

from collections.abc import Iterator, Sequence

import numpy as np
from attrs import frozen
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.arguments import vertex_array
from trefftzframe.mesh.formats import node_orders as shapes
from trefftzframe.mesh.formats import skfem
from trefftzframe.mesh.formats.elements import Block
from trefftzframe.mesh.formats.grids import Grid, tags_among
from trefftzframe.mesh.formats.node_orders import block_of
from trefftzframe.mesh.formats.pieces import welded
from trefftzframe.mesh.formats.tables import (
    counted_faces,
    polyhedra,
    renumbered,
    vertex_counts,
    vertices_of,
)
from trefftzframe.mesh.formats.text import damaged, whole
from trefftzframe.runtime.errors import InputError, warn

EMPTY, POLYGON, PIXEL, VOXEL, POLYHEDRON = 0, 7, 8, 11, 42
QUADRATIC_LINEAR, QUADRATIC_POLYGON, LAGRANGE_HEXAHEDRON = 30, 36, 72
#: The types of each shape, the linear one first. The number of nodes tells the degree.
TYPES = {
    shapes.POINT: (1,),
    shapes.LINE: (3, 21, 35, 68),
    shapes.TRIANGLE: (5, 22, 34, 69),
    shapes.QUADRILATERAL: (9, PIXEL, 23, 28, QUADRATIC_LINEAR, 70),
    shapes.TETRAHEDRON: (10, 24, 71),
    shapes.PYRAMID: (14, 27, 74),
    shapes.PRISM: (13, 26, 31, 32, 73),
    shapes.HEXAHEDRON: (12, VOXEL, 25, 29, 33, LAGRANGE_HEXAHEDRON),
}
LINEAR = {kinds[0]: shape for shape, kinds in TYPES.items()}
#: The dimension of the types in which each further node adds a straight simplex.
CHAINS = {2: 0, 4: 1, 6: 2}
#: The number of nodes of the prisms over a pentagon and a hexagon.
PRISMS = {15: 10, 16: 12}
GHOSTS, HIDDEN_POINT, HIDDEN_CELL = "vtkGhostType", 2, 32


@frozen(eq=False)
class Cells:
    """Cells as VTK holds them.

    Attributes:
        types: (cells,) VTK's numbers.
        offsets: (cells + 1,) where each cell starts in ``nodes``, and where the last one ends.
        nodes: The nodes of all cells. A legacy file lists a polyhedron's faces in their place.
        faces: Otherwise, the faces of each cell that is a polyhedron.
        old_order: Whether the file is of a version in which the last two edges of a Lagrange
            hexahedron were swapped.
    """

    types: Array
    offsets: Array
    nodes: Array
    faces: Sequence[Sequence[Array]] | None = None
    old_order: bool = False


@frozen(eq=False)
class Piece:
    """An unstructured grid as VTK holds it.

    Attributes:
        points: (n, 3) coordinates.
        data: The arrays on the cells.
        ghosts: VTK's marks on the points, which say that another process owns them, or hide them.
    """

    points: Array
    cells: Cells
    data: dict[str, Array]
    ghosts: Array


def other_dataset(kind: str) -> InputError:
    """The error for a dataset that is no single grid."""
    return InputError(
        f"this is VTK's {kind[:40]!r}, but only single grids are read: save the mesh itself "
        "as one .vtu file (in ParaView, after Merge Blocks or Clean to Grid)"
    )


def grids_of(pieces: Sequence[Piece]) -> list[Grid]:
    """The pieces of one dataset, which share its tags."""
    starts = np.cumsum([0, *(len(piece.cells.types) for piece in pieces)])
    data = {
        name: np.concatenate([piece.data[name] for piece in pieces])
        for name in (pieces[0].data if pieces else ())
        if all(name in piece.data for piece in pieces)
    }
    if len(pieces) == 1 and (
        _marked(data.get(GHOSTS, ()), ~HIDDEN_CELL).any()
        or _marked(pieces[0].ghosts, ~HIDDEN_POINT).any()
    ):
        warn(
            "the file has ghost cells or points, so it may be one process's share of a mesh: "
            "for the whole mesh, write it from one process, or as XDMF"
        )
    tags = tags_among(data, starts[-1])
    if all((piece.cells.types == TYPES[shapes.PRISM][0]).all() for piece in pieces):
        tags = skfem.from_vtk_prisms(tags)
    return [
        Grid(piece.points, _connected(piece.points, list(_blocks(piece, start))), tags)
        for piece, start in zip(pieces, starts, strict=False)
    ]


def _marked(ghosts: ArrayLike, bits: int) -> Array:
    return whole(np.asarray(ghosts), GHOSTS) & bits != 0


def _blocks(piece: Piece, start: int) -> Iterator[Block]:
    cells = piece.cells
    types, offsets, nodes = (whole(a, "a cell") for a in (cells.types, cells.offsets, cells.nodes))
    sizes = np.diff(offsets)
    if len(sizes) != len(types) or offsets[0] or offsets[-1] != len(nodes) or (sizes < 0).any():
        raise damaged("the cells do not have the nodes that they announce")
    hidden = np.isin(nodes, np.flatnonzero(_marked(piece.ghosts, HIDDEN_POINT)))
    types[np.repeat(np.arange(len(types)), sizes)[hidden]] = EMPTY
    types[np.flatnonzero(_marked(piece.data.get(GHOSTS, ()), HIDDEN_CELL)[: len(types)])] = EMPTY
    if len(rows := np.flatnonzero(types == POLYHEDRON)):
        faces = [
            cells.faces[row]
            if cells.faces
            else counted_faces(nodes[offsets[row] : offsets[row + 1]])[0]
            for row in rows.tolist()
        ]
        yield polyhedra(faces, start + rows)
    for kind in np.setdiff1d(types, (EMPTY, POLYHEDRON)).tolist():
        for size in np.unique(sizes[types == kind]).tolist():
            rows = np.flatnonzero((types == kind) & (sizes == size))
            table = nodes[offsets[rows, None] + np.arange(size)]
            block = _block(kind, table, start + rows, cells.old_order)
            # Gmsh saves a curved cell that VTK lacks as a linear one, with its own order of nodes.
            yield shapes.in_fitting_order(block, piece.points) if kind in LINEAR else block


def _block(kind: int, table: Array, rows: Array, old_order: bool) -> Block:
    size = table.shape[1]
    if size > CHAINS.get(kind, size):
        links = sliding_window_view(table, CHAINS[kind] + 1, axis=1)
        rows = np.repeat(rows, links.shape[1])
        return Block(CHAINS[kind], 1, links.reshape(len(rows), -1), rows)
    if size == PRISMS.get(kind):
        base, top = np.arange(size).reshape(2, -1)
        faces = [base, top, *np.column_stack([base, np.roll(base, 1), np.roll(top, 1), top])]
        return polyhedra([[cell[face] for face in faces] for cell in table], rows)
    if (kind == POLYGON and size > 2) or (kind == QUADRATIC_POLYGON and size in (6, 8)):
        return block_of((2, size if kind == POLYGON else size // 2), table, rows)
    if (kind, size) in ((PIXEL, 4), (VOXEL, 8)):
        table = table[:, [0, 1, 3, 2, 4, 5, 7, 6][:size]]
    for shape in (shape for shape, kinds in TYPES.items() if kind in kinds):
        order = {shapes.QUADRILATERAL: "01 32"} if kind == QUADRATIC_LINEAR else shapes.VTK
        if kind == LAGRANGE_HEXAHEDRON and old_order:
            order = {shape: order[shape].replace("26 37", "37 26")}
        return block_of(shape, table, rows, order)
    raise InputError(
        f"cells of VTK's type {kind} with {size} nodes are not supported: save linear, quadratic "
        "or Lagrange cells, or straight polygons and polyhedra"
    )


def _connected(points: Array, blocks: list[Block]) -> list[Block]:
    """A file of a discontinuous field gives each cell its own points, as if it were a piece."""
    if {block.dimension for block in blocks} not in ({2}, {3}):
        return blocks
    cells = vertex_array("the cells", vertices_of(blocks), len(points))
    if np.count_nonzero(np.bincount(cells.ravel())) < vertex_counts(cells).sum():
        return blocks
    owners = np.zeros(len(points), dtype=int)
    owners[cells] = np.arange(len(cells))[:, None]
    numbers = welded(points, cells, owners)
    return [renumbered(block, numbers) for block in blocks]
