"""Meshes from files and from other packages."""

import os
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from trefftzframe.core.errors import InputError
from trefftzframe.core.parallel.processes import together
from trefftzframe.mesh.arguments import as_path
from trefftzframe.mesh.formats.gmsh import read_gmsh
from trefftzframe.mesh.formats.live_dolfinx import is_dolfinx
from trefftzframe.mesh.formats.live_netgen import is_netgen
from trefftzframe.mesh.formats.text import damaged, without_mark
from trefftzframe.mesh.formats.vol import read_vol
from trefftzframe.mesh.formats.xdmf import Grid, mesh_of_grids, read_grids
from trefftzframe.mesh.mesh import Mesh

SIGNATURES = {
    "gmsh": re.compile(rb"(?:^|[\r\n])[ \t]*\$MeshFormat"),
    "vol": re.compile(rb"(?:^|[\r\n])[ \t]*mesh3d\s"),
    "xdmf": re.compile(rb"<Xdmf"),
}
MAX_COMPRESSION = 200  # meshes compress about fivefold


@together()
def read_mesh(
    path: str | os.PathLike[str], *, facets: str | os.PathLike[str] | None = None
) -> Mesh:
    """Read a mesh with its boundaries and its curved cells.

    The formats are Gmsh 2.2 and 4.1, Netgen's ``.vol`` and ``.vol.gz``, and XDMF. The content
    decides, not the suffix. Cells and vertices keep the file's order; nodes that are no vertex
    of a cell are left out of ``points``. A group with no name is called by its number, as ``"3"``.

    Args:
        path: The file.
        facets: For XDMF, a second file with the tagged facets, if they are not in the first.

    Raises:
        InputError: A file is missing, damaged or of another format, or the mesh is not valid.
    """
    with _opened(path) as (kind, data):
        if kind != "xdmf":
            if facets is not None:
                raise InputError("this format has its own boundaries: leave out facets=")
            return read_gmsh(data) if kind == "gmsh" else read_vol(data)
        grids = read_grids(data, as_path(path).parent)
        return mesh_of_grids(grids if facets is None else grids + _facet_grids(facets))


def as_mesh(obj: Any) -> Mesh:
    """A :class:`Mesh` from itself, a path, or a live NGSolve, Netgen or DOLFINx mesh.

    Raises:
        InputError: It is none of these, or the mesh is not valid.
    """
    if isinstance(obj, Mesh):
        return obj
    if isinstance(obj, str | os.PathLike):
        return read_mesh(obj)
    if is_netgen(obj):
        return Mesh.from_ngsolve(obj)
    if is_dolfinx(obj):
        return Mesh.from_dolfinx(obj)
    raise InputError(
        "a mesh must be a Mesh, the path of a mesh file, or a mesh of NGSolve, Netgen or DOLFINx, "
        f"not {type(obj).__name__}: for arrays, use Mesh(points, cells)"
    )


def _facet_grids(path: str | os.PathLike[str]) -> list[Grid]:
    with _opened(path) as (kind, data):
        grids = read_grids(data, as_path(path).parent) if kind == "xdmf" else []
        if not any(grid.tags for grid in grids):
            raise InputError("it has no tags: facets= takes XDMF with an integer for each facet")
        return grids


@contextmanager
def _opened(path: str | os.PathLike[str]) -> Iterator[tuple[str, bytes]]:
    """The format and the content of a file. Errors in the block get the file's name."""
    file = as_path(path)
    try:
        if not file.is_file():
            raise InputError("there is no such file: check the path")
        data = without_mark(_unzipped(file.read_bytes()))
        yield _format(data), data
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    except OSError as error:
        raise InputError(f"{file}: {error}: check the path and the permissions") from error


def _unzipped(data: bytes) -> bytes:
    if not data.startswith(b"\x1f\x8b"):
        return data
    stream = zlib.decompressobj(wbits=31)
    try:
        content = stream.decompress(data, MAX_COMPRESSION * len(data))
    except zlib.error as error:
        raise damaged(f"it cannot be unpacked ({error})") from None
    if not stream.eof:
        raise damaged("the packed data do not end")
    return content


def _format(data: bytes) -> str:
    if not data or data.isspace():
        raise InputError("the file is empty: export the mesh again")
    for kind, signature in SIGNATURES.items():
        if signature.search(data, 0, 2**16):
            return kind
    if data.startswith(b"\x89HDF"):
        raise InputError("this is an HDF5 file: read the XDMF file that belongs to it")
    if data.startswith(b"version https://git-lfs"):
        raise InputError("this is a Git LFS pointer, not the mesh: run git lfs pull")
    raise InputError(
        "this is no mesh in a known format: use Gmsh .msh (2.2 or 4.1), Netgen .vol or .vol.gz, "
        "or XDMF; a geometry such as .geo or .step has to be meshed first"
    )
