"""VTK's legacy files. meshio is not used, as it lacks Lagrange cells and many kinds of data."""

import re
from typing import Any
from urllib.parse import unquote

import numpy as np
from attrs import define

from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.formats.elements import leading_run
from trefftzframe.mesh.formats.grids import Grid
from trefftzframe.mesh.formats.names import warn_of_lost_names
from trefftzframe.mesh.formats.text import damaged, decode_name, parse_numbers, whole
from trefftzframe.mesh.formats.vtk_cells import GHOSTS, Cells, Piece, grids_of, other_dataset
from trefftzframe.mesh.formats.vtk_datasets import (
    POLYDATA,
    point_counts,
    polygonal_cells,
    structured_cells,
    tensor_points,
)
from trefftzframe.runtime.errors import InputError

HEADER = re.compile(rb"(?i)\s*#.*\n(?s:.*?)^[ \t]*(ascii|binary)\s+dataset\s+(\w+)", re.MULTILINE)
LINE = re.compile(rb"\s*(.*)\n?")
METADATA = re.compile(rb"(?is)\s*METADATA.*?(?:\n[ \t\r]*\n|\Z)")
TYPES = {"char": "i1", "short": "i2", "int": "i4", "long": "i8", "float": "f4", "double": "f8"}
TYPES |= {f"unsigned_{name}": "u" + code[1] for name, code in TYPES.items() if code[0] == "i"}
TYPES |= {
    f"vtktype{kind}{8 * n}": f"{kind[0]}{n}" for kind in ("int", "uint") for n in (1, 2, 4, 8)
}
TYPES |= {"vtktypefloat32": "f4", "vtktypefloat64": "f8", "vtkidtype": "i4", "signed_char": "i1"}
#: The components of the attributes that are declared by a name and a type.
COMPONENTS = {"VECTORS": 3, "NORMALS": 3, "TENSORS": 9, "TENSORS6": 6}
COMPONENTS |= {"GLOBAL_IDS": 1, "PEDIGREE_IDS": 1, "EDGE_FLAGS": 1}
DATASETS = (
    "UNSTRUCTURED_GRID",
    "POLYDATA",
    "STRUCTURED_GRID",
    "RECTILINEAR_GRID",
    "STRUCTURED_POINTS",
)
LISTS = dict(zip(("VERTICES", "LINES", "POLYGONS", "TRIANGLE_STRIPS"), POLYDATA, strict=True))
AXES = ("X_COORDINATES", "Y_COORDINATES", "Z_COORDINATES")


def read_vtk(data: bytes) -> list[Grid]:
    """The one grid of a file."""
    data = data if b"\n" in data else data.replace(b"\r", b"\n")
    header = HEADER.match(data)
    if not header:
        raise damaged("the header does not give the encoding and the dataset")
    if (dataset := header[2].decode().upper()) not in DATASETS:
        raise other_dataset(header[2].decode())
    try:
        piece = _piece(_Cursor(data, header[1].upper() == b"BINARY", header.end()), dataset)
    except InputError:
        raise
    except (ValueError, LookupError, OverflowError) as error:
        raise damaged(f"a section is missing or not complete ({error})") from None
    return grids_of([piece])


@define
class _Cursor:
    data: bytes
    binary: bool
    position: int

    def skip(self, pattern: re.Pattern[bytes]) -> bytes:
        """The text that matches here, if any."""
        found = pattern.match(self.data, self.position)
        self.position = found.end() if found else self.position
        return found[0] if found else b""

    def words(self) -> list[str]:
        self.skip(METADATA)
        return decode_name(self.skip(LINE)).split()

    def numbers(self, kind: str, count: int) -> Array:
        kind = re.sub(r"^(int|float|double)\d$", r"\1", kind.lower())  # the count may cling to it
        if kind not in TYPES and (self.binary or kind != "bit"):
            raise InputError(f"arrays of the type {kind[:40]!r} are not supported: save as .vtu")
        dtype = np.dtype(">" + TYPES.get(kind, "u1"))
        if self.binary:
            self.position += max(count, 0) * dtype.itemsize
            return np.frombuffer(self.data, dtype, count, self.position - count * dtype.itemsize)
        numbers = parse_numbers(self.skip(re.compile(rb"(?:\s*+\S++){%d}+" % count)), "a section")
        if len(numbers) != count:
            raise damaged("a section does not hold what it announces")
        with np.errstate(invalid="ignore"):
            return numbers if dtype.kind == "f" else numbers.astype(np.int64)


def _piece(cursor: _Cursor, dataset: str) -> Piece:
    mesh: dict[str, Any] = {}
    data: dict[str, dict[str, Array]] = {"": {}, "CELL_DATA": {}, "POINT_DATA": {}}
    place, count = "", 0
    while words := cursor.words():
        keyword = words[0].upper()
        if keyword in mesh or keyword in ("#", "DATASET"):
            raise InputError("the file has several grids: save one mesh per file")
        if keyword == "POINTS":
            mesh[keyword] = cursor.numbers(words[2], 3 * int(words[1])).reshape(-1, 3)
        elif keyword in ("CELLS", *LISTS):
            mesh[keyword] = _cells(cursor, int(words[1]), int(words[2]))
        elif keyword in AXES:
            mesh[keyword] = cursor.numbers(words[2], int(words[1]))
        elif keyword in ("DIMENSIONS", "EXTENT", "ORIGIN", "SPACING", "ASPECT_RATIO"):
            mesh[keyword] = parse_numbers(" ".join(words[1:]).encode(), keyword)
        elif keyword == "CELL_TYPES":
            mesh[keyword] = cursor.numbers("int", int(words[1]))
        elif keyword in data:
            place, count = keyword, int(words[1])
        else:
            data[place] |= _attributes(cursor, words, count)
    cells, ghosts = data["CELL_DATA"], data["POINT_DATA"].get(GHOSTS, np.zeros(0))
    version = re.search(rb"\d+", cursor.data[:80].lstrip().partition(b"\n")[0])
    return Piece(*_geometry(dataset, mesh, not version or int(version[0]) < 5), cells, ghosts)


def _geometry(dataset: str, mesh: dict[str, Any], old_order: bool) -> tuple[Array, Cells]:
    if dataset == "UNSTRUCTURED_GRID":
        offsets, nodes = mesh["CELLS"]
        return mesh["POINTS"], Cells(mesh["CELL_TYPES"], offsets, nodes, None, old_order)
    if dataset == "POLYDATA":
        return mesh["POINTS"], polygonal_cells({LISTS[k]: mesh[k] for k in LISTS if k in mesh})
    first, last = mesh.get("EXTENT", np.zeros(6)).reshape(3, 2).T
    counts = point_counts(last - first + 1 if "EXTENT" in mesh else mesh["DIMENSIONS"])
    if dataset == "STRUCTURED_POINTS":
        steps = first + tensor_points([*map(np.arange, counts)])
        points = mesh.get("ORIGIN", 0) + steps * mesh.get("SPACING", mesh.get("ASPECT_RATIO", 1))
    elif dataset == "RECTILINEAR_GRID":
        points = tensor_points([mesh[axis] for axis in AXES])
    else:
        points = mesh["POINTS"]
    return points, structured_cells(counts, points)


def _cells(cursor: _Cursor, count: int, size: int) -> tuple[Array, Array]:
    """The offsets and the nodes. Before version 5, each cell starts with its number of nodes."""
    if heading := cursor.skip(re.compile(rb"(?i)\s*OFFSETS.*\n")):
        offsets = cursor.numbers(decode_name(heading).split()[1], count)
        return offsets, cursor.numbers(cursor.words()[1], size)
    numbers = whole(cursor.numbers("int", size), "CELLS")
    sizes, nodes = [np.zeros(1, dtype=int)], [numbers[:0]]
    while len(numbers):
        if not 0 <= numbers[0] < len(numbers):
            raise damaged("CELLS ends within a cell")
        run = leading_run(numbers, 1 + int(numbers[0]), slice(1))
        sizes.append(run[:, 0])
        nodes.append(run[:, 1:].ravel())
        numbers = numbers[run.size :]
    return np.cumsum(np.concatenate(sizes)), np.concatenate(nodes)


def _attributes(cursor: _Cursor, words: list[str], count: int) -> dict[str, Array]:
    """The arrays under one heading, on ``count`` points or cells."""
    keyword, colour = words[0].upper(), "unsigned_char" if cursor.binary else "float"
    if keyword == "FIELD":
        arrays = {}
        for _ in range(int(words[2])):
            name, *shape = cursor.words()
            if shape[2:] == ["string"]:
                _skip_strings(cursor, int(shape[0]) * int(shape[1]))
                warn_of_lost_names([unquote(name)] * (count > 0))
            elif name != "NULL_ARRAY":
                arrays[unquote(name)] = cursor.numbers(shape[2], int(shape[0]) * int(shape[1]))
        return arrays
    if keyword == "SCALARS":
        cursor.skip(re.compile(rb"(?i)\s*LOOKUP_TABLE.*\n"))
        return {unquote(words[1]): cursor.numbers(words[2], count * int([*words, "1"][3]))}
    if keyword in COMPONENTS:
        cursor.numbers(words[2], count * COMPONENTS[keyword])
    elif keyword == "TEXTURE_COORDINATES":
        cursor.numbers(words[3], count * int(words[2]))
    elif keyword in ("COLOR_SCALARS", "LOOKUP_TABLE"):
        cursor.numbers(colour, int(words[2]) * (4 if keyword == "LOOKUP_TABLE" else count))
    else:
        raise damaged(f"{words[0][:40]!r} is no keyword of VTK")
    return {}


def _skip_strings(cursor: _Cursor, count: int) -> None:
    """Each is a line, or follows its length, whose first two bits tell its own width."""
    for _ in range(count):
        if cursor.binary:
            width = 8 >> (cursor.data[cursor.position] >> 6)
            length = int.from_bytes(cursor.data[cursor.position : cursor.position + width])
            cursor.position += width + length % 2 ** (8 * width - 2)
        else:
            cursor.position = cursor.data.index(b"\n", cursor.position) + 1
