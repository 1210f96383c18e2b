"""Unpacks the content of a file, and tells its format."""

import bz2
import lzma
import re
import zlib
from collections.abc import Callable
from typing import Any

from trefftzframe.mesh.formats.text import damaged
from trefftzframe.runtime.errors import InputError

LINE = rb"(?:^|[\r\n])[ \t]*"
SIGNATURES = {
    "gmsh": LINE + rb"\$(?:MeshFormat|NOD\s)",
    "vol": LINE + rb"mesh3d\s",
    "xdmf": rb"<Xdmf",
    "dolfin": rb"<dolfin",
    "exodus": rb"^CDF[\x01\x02]",
    "su2": LINE + rb"NDIME[ \t]*=",
    "vtu": rb"<VTKFile",
    "vtk": rb"(?i)^\s*# vtk DataFile",
    "medit": LINE + rb"MeshVersionFormatted"
    rb"|^(?:\x01\0\0\0[\x01-\x04]\0\0\0|\0\0\0\x01\0\0\0[\x01-\x04])",
    ".msh": rb"^\s*\([012] ",  # ANSYS
    "abaqus": rb"(?i)" + LINE + rb"\*(?:node|heading|include|part)\b",
}
#: A name that occurs in the HDF5 files of a format.
IN_HDF5 = {"exodus": b"num_el_blk", "med": b"ENS_MAA"}
PACKERS: dict[bytes, Callable[[], Any]] = {
    b"\x1f\x8b": lambda: zlib.decompressobj(wbits=31),
    b"\xfd7zXZ\0": lzma.LZMADecompressor,
    b"BZh": bz2.BZ2Decompressor,
}
MAX_COMPRESSION = 200  # meshes compress about fivefold


def unpacked(data: bytes) -> bytes:
    """The content without gzip, xz or bzip2."""
    for mark, packer in PACKERS.items():
        if data.startswith(mark):
            stream = packer()
            try:
                content = stream.decompress(data, MAX_COMPRESSION * len(data))
            except (zlib.error, lzma.LZMAError, OSError) as error:
                raise damaged(f"it cannot be unpacked ({error})") from None
            if not stream.eof:
                raise damaged("the packed data do not end")
            return content
    return data


def format_of(data: bytes) -> str | None:
    """The name of one of our readers, or the suffix by which meshio knows the format."""
    if data.startswith(b"\x89HDF"):
        return next((kind for kind, name in IN_HDF5.items() if name in data), None)
    found = (kind for kind, mark in SIGNATURES.items() if re.search(mark, data[: 2**16]))
    return next(found, None)


def foreign(data: bytes) -> InputError:
    """The error for content of no known format."""
    if not data or data.isspace():
        return InputError("the file is empty: export the mesh again")
    if data.startswith(b"\x89HDF"):
        return InputError(
            "this HDF5 file is no Exodus or MED mesh: read the XDMF file that belongs to it, or, "
            "if it has none, as from DOLFIN's HDF5File, write the mesh again as XDMF"
        )
    if data.startswith(b"CDF"):
        return InputError("this kind of netCDF is not supported: convert it with nccopy -k nc4")
    if data.startswith(b"version https://git-lfs"):
        return InputError("this is a Git LFS pointer, not the mesh: run git lfs pull")
    return InputError(
        "this is no mesh in a known format: use Gmsh, Netgen, XDMF, VTK, VTU, Medit, SU2, Abaqus, "
        "Exodus, MED or DOLFIN XML; a geometry such as .geo or .step has to be meshed first"
    )
