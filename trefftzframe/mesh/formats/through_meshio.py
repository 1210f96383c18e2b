"""The formats that meshio reads for us, which are known by their suffix."""

import json
import re
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from attrs import evolve

from trefftzframe.mesh.formats import node_orders as shapes
from trefftzframe.mesh.formats.elements import Block
from trefftzframe.mesh.formats.grids import Grid, add_block, tags_among
from trefftzframe.mesh.formats.isolated import read_isolated
from trefftzframe.mesh.formats.meshio_gaps import NASTRAN, check_read_whole, unread_names
from trefftzframe.mesh.formats.text import damaged
from trefftzframe.runtime.errors import InputError

#: The shapes, by a part of their types' names.
TYPES = {
    "vertex": shapes.POINT,
    "line": shapes.LINE,
    "triangle": shapes.TRIANGLE,
    "quad": shapes.QUADRILATERAL,
    "tetra": shapes.TETRAHEDRON,
    "pyramid": shapes.PYRAMID,
    "wedge": shapes.PRISM,
    "hexa": shapes.HEXAHEDRON,
}
# The suffixes of the formats that have no signature, or none that is worth a look.
BY_SUFFIX = {
    *(".avs", ".bdf", ".cgns", ".dat", ".dato", ".ele", ".f3grid", ".fem", ".h5m", ".hmf"),
    *(".mdpa", ".nas", ".node", ".obj", ".off", ".ply", ".post", ".stl", ".tec", ".ugrid"),
    ".wkt",
}


def read_content(data: bytes, suffix: str, original: Path | None = None) -> Grid:
    """The grid in the content of a file, which meshio knows by this suffix."""
    check_read_whole(data, suffix)
    if suffix in NASTRAN:
        # Gmsh writes the bulk data alone, and meshio needs a mark where a cell's line goes on.
        data = b"BEGIN BULK\n" * (b"BEGIN BULK" not in data) + data + b"\n"
        data = re.sub(rb"(?m)^ (?= {7} *\d+(?!\S))", b"+", data)
    with TemporaryDirectory() as folder:
        file = Path(folder, f"mesh{suffix}")
        file.write_bytes(data)
        # TetGen keeps a mesh in two files, and UGRID tells its encoding by its name.
        grid = _read_file(original if original and suffix in (".ele", ".node", ".ugrid") else file)
    return evolve(grid, sets=dict.fromkeys(unread_names(data, suffix), np.zeros(0)) | grid.sets)


def _read_file(file: Path) -> Grid:
    """The grid in a file whose suffix tells its format."""
    contents, points, *arrays = read_isolated("meshio", file)
    types, *names = json.loads(contents.item())
    blocks: list[Block] = []
    for kind, nodes in zip(types, arrays, strict=False):
        if len(nodes):
            add_block(blocks, _shape(kind, nodes.shape[-1]), nodes)
    if points.ndim != 2 or points.shape[1] not in (2, 3):
        raise damaged("the points do not have 2 or 3 coordinates")
    rest = iter(arrays[len(types) :])
    data, sets, node_sets = ({name: next(rest) for name in own} for own in names)
    # meshio passes on the nodes of most formats in their own order.
    blocks = [b if b.is_simplex else shapes.in_fitting_order(b, points) for b in blocks]
    tags = tags_among(data, sum(len(block.nodes) for block in blocks))
    return Grid(points, blocks, tags, sets, node_sets)


def _shape(kind: str, size: int) -> shapes.Shape:
    if kind.startswith("polygon"):
        return 2, size
    for name in (name for name in TYPES if name in kind.lower()):
        return TYPES[name]
    raise InputError(f"cells of meshio's type {kind!r} are not supported: save the mesh as .vtu")
