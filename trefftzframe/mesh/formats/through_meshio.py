"""The formats that meshio reads for us: SU2, MED, and others by their suffix."""

import json
import re
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from attrs import evolve

from trefftzframe.forms.polynomials import basis_size
from trefftzframe.mesh.arguments import MAX_DEGREE
from trefftzframe.mesh.formats.elements import Block, unsupported
from trefftzframe.mesh.formats.grids import Grid, add_block, tags_among
from trefftzframe.mesh.formats.isolated import read_isolated
from trefftzframe.mesh.formats.meshio_gaps import NASTRAN, check_read_whole, unread_names
from trefftzframe.mesh.formats.text import damaged, decode_name
from trefftzframe.runtime.errors import InputError

SHAPES = ("vertex", "line", "triangle", "tetra")
MARKER = re.compile(rb"(?m)^[ \t]*MARKER_TAG[ \t]*=(.*)$")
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
        data = re.sub(rb"(?m)^(CTETRA.*\n) (?= {7} *\d)", rb"\1+", data)
    with TemporaryDirectory() as folder:
        file = Path(folder, f"mesh{suffix}")
        file.write_bytes(data)
        # TetGen keeps a mesh in two files, and UGRID tells its encoding by its name.
        grid = _read_file(original if original and suffix in (".ele", ".node", ".ugrid") else file)
    return evolve(grid, sets=dict.fromkeys(unread_names(data, suffix), np.zeros(0)) | grid.sets)


def read_su2(data: bytes) -> Grid:
    """meshio loses the markers' names, so it is given numbers in their place."""
    names: list[str] = []

    def number(marker: re.Match[bytes]) -> bytes:
        names.append(decode_name(marker[1].strip()))
        return b"MARKER_TAG= %d" % len(names)

    lines = [line.partition(b"%")[0].strip() for line in data.splitlines()]
    text = re.sub(rb"[ \t]+=", b"=", b"\n".join(filter(None, lines)))
    if len(re.findall(rb"(?m)^NDIME=", text)) > 1:
        raise InputError("the file has several zones, which SU2 solves apart: save one per file")
    text = MARKER.sub(number, text + b"\n")
    grid = read_content(re.sub(rb"MARKER_ELEMS=\s*0\n", b"", text), ".su2")
    announced = re.search(rb"NMARK=\s*(\d{1,9})", text)
    if not announced or int(announced[1]) != len(names):
        raise damaged("the markers are not those that NMARK announces")
    tags, labels = grid.tags["su2:tag"], np.array(["", *names])
    sets = {name: np.flatnonzero(labels[tags] == name) for name in names if name}
    return evolve(grid, tags={}, sets=sets)


def _read_file(file: Path) -> Grid:
    """The grid in a file whose suffix tells its format."""
    contents, points, *arrays = read_isolated("meshio", file)
    types, *names = json.loads(contents.item())
    blocks: list[Block] = []
    for kind, nodes in zip(types, arrays, strict=False):
        if len(nodes):
            add_block(blocks, *_simplex(kind, nodes.shape[-1]), nodes)
    if points.ndim != 2 or points.shape[1] not in (2, 3):
        raise damaged("the points do not have 2 or 3 coordinates")
    rest = iter(arrays[len(types) :])
    data, sets, node_sets = ({name: next(rest) for name in own} for own in names)
    if file.suffix == ".med":
        sets, node_sets = (
            {decode_name(name.encode("latin-1")): rows for name, rows in own.items()}
            for own in (sets, node_sets)
        )
    tags = tags_among(data, sum(len(block.nodes) for block in blocks))
    return Grid(points, blocks, tags, sets, node_sets)


def _simplex(kind: str, size: int) -> tuple[int, int]:
    for dimension, shape in enumerate(SHAPES):
        sizes = [basis_size(dimension, degree) for degree in range(1, MAX_DEGREE + 1)]
        if re.match(shape, kind.lower()) and size in sizes:
            return dimension, sizes.index(size) + 1
    raise unsupported(f"cells of the type {kind!r}")
