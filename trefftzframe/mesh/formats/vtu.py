"""VTK's XML files. meshio is not used, as it drops pieces and cells, and refuses newer versions."""

import base64
import lzma
import re
import zlib
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
from attrs import frozen

from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.arguments import vertex_array
from trefftzframe.mesh.formats.grids import Grid
from trefftzframe.mesh.formats.names import warn_of_lost_names
from trefftzframe.mesh.formats.tables import counted_faces, split_at
from trefftzframe.mesh.formats.text import damaged, parse_numbers, parse_xml, whole
from trefftzframe.mesh.formats.vtk_cells import (
    GHOSTS,
    POLYHEDRON,
    Cells,
    Piece,
    grids_of,
    other_dataset,
)
from trefftzframe.mesh.formats.vtk_datasets import (
    POLYDATA,
    point_counts,
    polygonal_cells,
    structured_cells,
    tensor_points,
)
from trefftzframe.runtime.errors import InputError

APPENDED = re.compile(rb"<AppendedData([^>]*)>\s*_")
NUMBER = re.compile(r"U?Int(8|16|32|64)|Float(32|64)")
DATASETS = ("UnstructuredGrid", "PolyData", "StructuredGrid", "RectilinearGrid", "ImageData")
PACKERS: dict[str, Any] = {
    "vtkZLibDataCompressor": zlib.decompressobj,
    "vtkLZMADataCompressor": lzma.LZMADecompressor,
}


def read_vtu(data: bytes) -> list[Grid]:
    """A grid for each piece."""
    appended = APPENDED.search(data)  # raw bytes are no XML
    root = parse_xml(data[: appended.start()] + b"</VTKFile>" if appended else data)
    if root.get("type") not in DATASETS:
        raise other_dataset(root.get("type", ""))
    if (packer := root.get("compressor")) and packer not in PACKERS:
        raise InputError(f"{packer[:40]} is not supported: save the file with ZLib or LZMA")
    tail = data[appended.end() :] if appended else b""
    arrays = _Arrays(root, tail, raw=bool(appended and b"raw" in appended[1]))
    try:
        pieces = [p for p in root.iter("Piece") if int(p.get("NumberOfCells", 1))]
        contents = [_piece(piece, arrays) for piece in pieces]
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, OverflowError, zlib.error, lzma.LZMAError) as error:
        raise damaged(f"a Piece does not hold what it announces ({error})") from None
    return grids_of(contents)


@frozen
class _Arrays:
    """Decodes the arrays of a file. Binary ones start with a header that gives their length."""

    root: Element
    appended: bytes
    raw: bool

    def __call__(self, item: Element) -> Array:
        storage, dtype = item.get("format", "ascii"), self._type(item.attrib["type"])
        text = "".join([item.text or "", *(child.tail or "" for child in item)]).encode()
        if storage == "ascii":
            numbers = parse_numbers(text, "a DataArray")
            with np.errstate(invalid="ignore"):
                return numbers if dtype.kind == "f" else numbers.astype(np.int64)
        if storage == "appended":
            start = int(item.attrib["offset"])
            others = (int(other.get("offset", 0)) for other in self.root.iter())
            text = self.appended[start : min((at for at in others if at > start), default=None)]
        if storage != "appended" or not self.raw:
            # The header may be encoded on its own, with padding after it.
            runs = re.findall(rb"[^=]+=*", b"".join(text.partition(b"<")[0].split()))
            text = b"".join(map(base64.b64decode, runs))
        content = self._content(text)
        return np.frombuffer(content, dtype, len(content) // dtype.itemsize)

    def _content(self, data: bytes) -> bytes:
        word = self._type(self.root.get("header_type", "UInt32"))
        count, packer = int(np.frombuffer(data, word, 1)[0]), self.root.get("compressor")
        if not packer:
            return data[word.itemsize : word.itemsize + count]
        header = np.frombuffer(data, word, 3 + count).tolist()
        ends = len(header) * word.itemsize + np.cumsum([0, *header[3:]])
        blocks = (data[ends[i] : ends[i + 1]] for i in range(count))
        return b"".join(PACKERS[packer]().decompress(block, header[1] or 1) for block in blocks)

    def _type(self, name: str) -> np.dtype:
        if not NUMBER.fullmatch(name):
            raise ValueError(f"{name[:40]!r} is no type of number")
        order = {"BigEndian": ">", "LittleEndian": "<"}.get(self.root.get("byte_order", ""), "=")
        return np.dtype(order + np.dtype(name.lower()).str[1:])


def _piece(piece: Element, arrays: _Arrays) -> Piece:
    kind = arrays.root.attrib["type"]
    if kind in ("UnstructuredGrid", "PolyData"):
        points = _points(piece, arrays, int(piece.attrib["NumberOfPoints"]))
        cells = _polygonal(piece, arrays) if kind == "PolyData" else _cells(piece, arrays)
    else:
        points, cells = _structured(kind, piece, arrays)
    data = {}
    for item in piece.iterfind("CellData/*"):
        scalar = item.get("NumberOfComponents", "").strip() in ("", "1")
        if scalar and NUMBER.fullmatch(item.get("type", "")):
            data[item.get("Name", "")] = arrays(item).reshape(len(cells.types))
        elif item.get("type") == "String":
            warn_of_lost_names([item.get("Name", "")])
    ghosts = piece.find(f"PointData/DataArray[@Name='{GHOSTS}']")
    return Piece(points, cells, data, np.zeros(0) if ghosts is None else arrays(ghosts))


def _points(piece: Element, arrays: _Arrays, count: int) -> Array:
    points = arrays(piece.findall("Points/DataArray")[0]).reshape(count, -1)
    if points.shape[1] not in (2, 3):
        raise damaged("the points do not have 2 or 3 coordinates")
    return points


def _lists(piece: Element, heading: str, arrays: _Arrays) -> dict[str, Array]:
    """The integers under a heading. Offsets get the first, which the file leaves out."""
    found = {}
    for item in piece.iterfind(f"{heading}/DataArray"):
        name, values = item.get("Name", ""), whole(arrays(item), "a cell")
        found[name] = np.append(0, values) if name.endswith("offsets") else values
    return found


def _cells(piece: Element, arrays: _Arrays) -> Cells:
    lists, faces = _lists(piece, "Cells", arrays), None
    types = lists["types"].reshape(int(piece.attrib["NumberOfCells"]))
    if arrays.raw:  # Salome gives no true lengths, so the last array runs on into the XML
        for name, ends in (("connectivity", "offsets"), ("faces", "faceoffsets")):
            lists |= {name: lists[name][: lists[ends].max()]} if name in lists else {}
    if POLYHEDRON in types:
        if "faces" in lists:  # before version 2.3, where any other cell has the offset -1
            streams = split_at(lists["faces"], np.maximum.accumulate(lists["faceoffsets"]))
            faces = [counted_faces(own)[0] if len(own) else [] for own in streams]
        else:
            shared = split_at(lists["face_connectivity"], lists["face_offsets"])
            numbers = vertex_array(
                "the polyhedra", lists["polyhedron_to_faces"], len(shared), "face"
            )
            faces = split_at([shared[n] for n in numbers.tolist()], lists["polyhedron_offsets"])
        if len(faces) != len(types):
            raise damaged("the polyhedra do not have the faces that they announce")
    version = [*map(int, re.findall(r"\d+", arrays.root.get("version", "")))]
    return Cells(types, lists["offsets"], lists["connectivity"], faces, version < [2, 1])


def _polygonal(piece: Element, arrays: _Arrays) -> Cells:
    lists = {h: _lists(piece, h, arrays) for h in POLYDATA if int(piece.get(f"NumberOf{h}", 0))}
    return polygonal_cells({h: (own["offsets"], own["connectivity"]) for h, own in lists.items()})


def _structured(kind: str, piece: Element, arrays: _Arrays) -> tuple[Array, Cells]:
    first, last = parse_numbers(piece.attrib["Extent"].encode(), "Extent").reshape(3, 2).T
    counts = point_counts(last - first + 1)
    if kind == "ImageData":
        defaults = {"Origin": "0 0 0", "Spacing": "1 1 1", "Direction": "1 0 0 0 1 0 0 0 1"}
        given = defaults | arrays.root.findall(kind)[0].attrib
        origin, spacing, turn = (parse_numbers(given[name].encode(), name) for name in defaults)
        steps = first + tensor_points([*map(np.arange, counts)])
        points = origin + (spacing * steps) @ turn.reshape(3, 3).T
    elif kind == "RectilinearGrid":
        points = tensor_points([*map(arrays, piece.iterfind("Coordinates/DataArray"))])
    else:
        points = _points(piece, arrays, int(np.prod(counts)))
    return points, structured_cells(counts, points)
