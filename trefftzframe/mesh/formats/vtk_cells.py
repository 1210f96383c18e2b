"""From VTK's arrays to grids, for both of its formats."""

from collections.abc import Iterator, Sequence

import numpy as np
from attrs import frozen
from numpy.lib.stride_tricks import sliding_window_view

from trefftzframe.forms.polynomials import basis_size
from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.arguments import MAX_DEGREE, vertex_array
from trefftzframe.mesh.formats.elements import Block, unsupported
from trefftzframe.mesh.formats.grids import Grid, tags_among
from trefftzframe.mesh.formats.pieces import welded
from trefftzframe.mesh.formats.text import damaged, whole
from trefftzframe.runtime.errors import InputError, warn

#: The dimension of each type of simplex. Its number of nodes tells the degree.
SIMPLICES = {1: 0, 3: 1, 21: 1, 35: 1, 68: 1, 5: 2, 22: 2, 69: 2, 10: 3, 24: 3, 71: 3}
#: The same for the types in which each further node adds a straight simplex.
CHAINS = {2: 0, 4: 1, 6: 2}
EMPTY, POLYGON, GHOSTS = 0, 7, "vtkGhostType"
OTHERS = {
    "polygons": (POLYGON, 36),
    "quadrilaterals": (8, 9, 23, 28, 30, 70, 77),
    "hexahedra": (11, 12, 25, 29, 33, 72, 79),
    "prisms": (13, 15, 16, 26, 31, 32, 73, 80),
    "pyramids": (14, 27, 37, 74, 81),
    "polyhedra": (41, 42),
}


@frozen(eq=False)
class Piece:
    """An unstructured grid as VTK holds it.

    Attributes:
        points: (n, 3) coordinates.
        types: (cells,) VTK's numbers.
        offsets: (cells + 1,) where each cell starts in ``nodes``, and where the last one ends.
        nodes: The nodes of all cells.
        data: The arrays on the cells.
        ghosts: VTK's marks on the points, which say that another process owns them.
    """

    points: Array
    types: Array
    offsets: Array
    nodes: Array
    data: dict[str, Array]
    ghosts: Array


def other_dataset(kind: str) -> InputError:
    """The error for a dataset that is no unstructured grid."""
    return InputError(
        f"this is VTK's {kind[:40]!r}, but only unstructured grids are read: save the mesh itself "
        "as one .vtu file (in ParaView, after Merge Blocks or Clean to Grid)"
    )


def grids_of(pieces: Sequence[Piece]) -> list[Grid]:
    """The pieces of one dataset, which share its tags."""
    starts = np.cumsum([0, *(len(piece.types) for piece in pieces)])
    data = {
        name: np.concatenate([piece.data[name] for piece in pieces])
        for name in (pieces[0].data if pieces else ())
        if all(name in piece.data for piece in pieces)
    }
    if len(pieces) == 1 and (data.get(GHOSTS, np.zeros(0)).any() or pieces[0].ghosts.any()):
        warn(
            "the file has ghost cells or points, so it may be one process's share of a mesh: "
            "for the whole mesh, write it from one process, or as XDMF"
        )
    tags = tags_among(data, starts[-1])
    return [
        Grid(piece.points, _connected(piece.points, list(_blocks(piece, start))), tags)
        for piece, start in zip(pieces, starts, strict=False)
    ]


def _blocks(piece: Piece, start: int) -> Iterator[Block]:
    types, offsets, nodes = (whole(a, "a cell") for a in (piece.types, piece.offsets, piece.nodes))
    sizes = np.diff(offsets)
    if len(sizes) != len(types) or offsets[0] or offsets[-1] != len(nodes) or (sizes < 0).any():
        raise damaged("the cells do not have the nodes that they announce")
    for kind in np.unique(types[types != EMPTY]).tolist():
        for size in np.unique(sizes[types == kind]).tolist():
            rows = np.flatnonzero((types == kind) & (sizes == size))
            table = nodes[offsets[rows, None] + np.arange(size)]
            if size > CHAINS.get(kind, size):
                links = sliding_window_view(table, CHAINS[kind] + 1, axis=1)
                rows = np.repeat(rows, links.shape[1])
                yield Block(CHAINS[kind], 1, links.reshape(len(rows), -1), start + rows)
            else:
                yield Block(*_simplex(kind, size), table, start + rows)


def _simplex(kind: int, size: int) -> tuple[int, int]:
    dimension = 2 if (kind, size) == (POLYGON, 3) else SIMPLICES.get(kind)
    for name in (name for name, kinds in OTHERS.items() if dimension is None and kind in kinds):
        raise unsupported(name)
    for degree in range(1, MAX_DEGREE + 1):
        if dimension is not None and basis_size(dimension, degree) == size:
            return dimension, degree
    raise InputError(
        f"cells of VTK's type {kind} with {size} nodes are not supported: save linear, quadratic "
        f"or Lagrange triangles or tetrahedra, of a degree up to {MAX_DEGREE}"
    )


def _connected(points: Array, blocks: list[Block]) -> list[Block]:
    """A file of a discontinuous field gives each cell its own points, as if it were a piece."""
    if len(blocks) != 1 or blocks[0].dimension < 2:
        return blocks
    (block,) = blocks
    cells = vertex_array("the cells", block.nodes, len(points))[:, : block.dimension + 1]
    if np.bincount(cells.ravel()).max() > 1:
        return blocks
    numbers = welded(points, cells, np.arange(len(points)))
    return [Block(block.dimension, block.degree, numbers[block.nodes], block.groups)]
