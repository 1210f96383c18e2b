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
from trefftzframe.mesh.formats.grids import Grid
from trefftzframe.mesh.formats.names import warn_of_lost_names
from trefftzframe.mesh.formats.text import damaged, parse_numbers, parse_xml
from trefftzframe.mesh.formats.vtk_cells import GHOSTS, Piece, grids_of, other_dataset
from trefftzframe.runtime.errors import InputError

APPENDED = re.compile(rb"<AppendedData([^>]*)>\s*_")
NUMBER = re.compile(r"U?Int(8|16|32|64)|Float(32|64)")
PACKERS: dict[str, Any] = {
    "vtkZLibDataCompressor": zlib.decompressobj,
    "vtkLZMADataCompressor": lzma.LZMADecompressor,
}


def read_vtu(data: bytes) -> list[Grid]:
    """A grid for each piece."""
    appended = APPENDED.search(data)  # raw bytes are no XML
    root = parse_xml(data[: appended.start()] + b"</VTKFile>" if appended else data)
    if root.get("type") != "UnstructuredGrid":
        raise other_dataset(root.get("type", ""))
    if (packer := root.get("compressor")) and packer not in PACKERS:
        raise InputError(f"{packer[:40]} is not supported: save the file with ZLib or LZMA")
    tail = data[appended.end() :] if appended else b""
    arrays = _Arrays(root, tail, raw=bool(appended and b"raw" in appended[1]))
    try:
        pieces = [p for p in root.iter("Piece") if int(p.attrib["NumberOfCells"])]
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
        return np.frombuffer(self._content(text), dtype)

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
    item = piece.findall("Points/DataArray")[0]
    points = arrays(item).reshape(int(piece.attrib["NumberOfPoints"]), -1)
    cells = {item.get("Name"): item for item in piece.iterfind("Cells/DataArray")}
    types = arrays(cells["types"]).reshape(int(piece.attrib["NumberOfCells"]))
    if points.shape[1] not in (2, 3):
        raise damaged("the points do not have 2 or 3 coordinates")
    data = {}
    for item in piece.iterfind("CellData/*"):
        scalar = item.get("NumberOfComponents", "").strip() in ("", "1")
        if scalar and NUMBER.fullmatch(item.get("type", "")):
            data[item.get("Name", "")] = arrays(item).reshape(len(types))
        elif item.get("type") == "String":
            warn_of_lost_names([item.get("Name", "")])
    ghosts = piece.find(f"PointData/DataArray[@Name='{GHOSTS}']")
    return Piece(
        points,
        types,
        np.append(0, arrays(cells["offsets"])),
        arrays(cells["connectivity"]),
        data,
        np.zeros(0) if ghosts is None else arrays(ghosts),
    )
