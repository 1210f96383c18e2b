"""The formats that meshio reads for us: VTK, VTU, Medit, SU2, MED, and others by their suffix."""

import json
import re
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from attrs import evolve

from trefftzframe.core.algebra.polynomials import basis_size
from trefftzframe.mesh.arguments import MAX_DEGREE
from trefftzframe.mesh.formats.elements import Block, unsupported
from trefftzframe.mesh.formats.grids import Grid, add_block
from trefftzframe.mesh.formats.isolated import read_isolated
from trefftzframe.mesh.formats.text import damaged, decode_name

SHAPES = ("vertex", "line|curve", "triangle", "tetra")
MARKER = re.compile(rb"(?m)^[ \t]*MARKER_TAG[ \t]*=(.*)$")
# The suffixes of the formats that have no signature, or none that is worth a look.
BY_SUFFIX = {
    *(".avs", ".bdf", ".cgns", ".dat", ".dato", ".ele", ".f3grid", ".fem", ".h5m", ".hmf"),
    *(".mdpa", ".nas", ".node", ".obj", ".off", ".ply", ".post", ".stl", ".tec", ".ugrid"),
    ".wkt",
}


def read_content(data: bytes, suffix: str) -> Grid:
    """The grid in the content of a file, which meshio knows by this suffix."""
    if suffix in (".vtk", ".mesh") and b"\n" not in data:
        data = data.replace(b"\r", b"\n")
    if suffix == ".vtk":
        data += b"\n"  # meshio needs it after binary data, and Gmsh leaves it out
        if b"Version 5.1" in data[:40]:  # there it would read an "int" as 64 bits
            data = re.sub(rb"(?m)^(SCALARS \S+|\S+ \d+ \d+) int\b", rb"\1 vtktypeint32", data)
    with TemporaryDirectory() as folder:
        file = Path(folder, f"mesh{suffix}")
        file.write_bytes(data)
        return read_file(file)


def read_su2(data: bytes) -> Grid:
    """meshio loses the markers' names, so it is given numbers in their place."""
    names: list[str] = []

    def number(marker: re.Match[bytes]) -> bytes:
        names.append(decode_name(marker[1].strip()))
        return b"MARKER_TAG= %d" % len(names)

    lines = [line.partition(b"%")[0].strip() for line in data.splitlines()]
    text = re.sub(rb"[ \t]+=", b"=", b"\n".join(filter(None, lines)))
    grid = read_content(MARKER.sub(number, text + b"\n"), ".su2")
    announced = re.search(rb"NMARK=\s*(\d{1,9})", text)
    if not announced or int(announced[1]) != len(names):
        raise damaged("the markers are not those that NMARK announces")
    tags, labels = grid.tags["su2:tag"], np.array(["", *names])
    sets = {name: np.flatnonzero(labels[tags] == name) for name in names if name}
    return evolve(grid, tags={}, sets=sets)


def read_file(file: Path) -> Grid:
    """The grid in a file whose suffix tells its format."""
    contents, points, *arrays = read_isolated("meshio", file)
    types, tag_names, set_names = json.loads(contents.item())
    blocks: list[Block] = []
    for kind, nodes in zip(types, arrays, strict=False):
        if len(nodes):
            add_block(blocks, *_simplex(kind, nodes.shape[-1]), nodes)
    if points.ndim != 2 or points.shape[1] not in (2, 3):
        raise damaged("the points do not have 2 or 3 coordinates")
    tags = dict(zip(tag_names, arrays[len(types) :], strict=False))
    sets = dict(zip(set_names, arrays[len(types) + len(tags) :], strict=True))
    return Grid(points, blocks, tags, sets)


def _simplex(kind: str, size: int) -> tuple[int, int]:
    for dimension, shape in enumerate(SHAPES):
        sizes = [basis_size(dimension, degree) for degree in range(1, MAX_DEGREE + 1)]
        if re.match(f"(vtk_lagrange_)?({shape})", kind.lower()) and size in sizes:
            return dimension, sizes.index(size) + 1
    raise unsupported(f"cells of the type {kind!r}")
