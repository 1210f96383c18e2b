"""Meshes from files and from other packages."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from attrs import evolve

from trefftzframe.mesh.arguments import as_path
from trefftzframe.mesh.description import MeshDescription
from trefftzframe.mesh.formats import through_meshio
from trefftzframe.mesh.formats.abaqus import read_abaqus
from trefftzframe.mesh.formats.dolfin_xml import COMPANIONS, read_dolfin
from trefftzframe.mesh.formats.exodus import read_exodus
from trefftzframe.mesh.formats.gmsh import read_gmsh
from trefftzframe.mesh.formats.grids import Grid, mesh_of_grids
from trefftzframe.mesh.formats.live_dolfinx import is_dolfinx
from trefftzframe.mesh.formats.live_netgen import is_netgen
from trefftzframe.mesh.formats.med import read_med
from trefftzframe.mesh.formats.medit import read_medit
from trefftzframe.mesh.formats.recognising import foreign, format_of, unpacked
from trefftzframe.mesh.formats.su2 import read_su2
from trefftzframe.mesh.formats.text import without_mark
from trefftzframe.mesh.formats.vol import read_vol
from trefftzframe.mesh.formats.vtk_legacy import read_vtk
from trefftzframe.mesh.formats.vtu import read_vtu
from trefftzframe.mesh.formats.xdmf import read_grids
from trefftzframe.mesh.mesh import Mesh
from trefftzframe.runtime.errors import InputError

READERS = {
    "gmsh": read_gmsh,
    "vol": read_vol,
    "exodus": read_exodus,
    "abaqus": lambda data: mesh_of_grids(read_abaqus(data)),
    "vtu": lambda data: mesh_of_grids(read_vtu(data)),
    "vtk": lambda data: mesh_of_grids(read_vtk(data)),
    "medit": lambda data: mesh_of_grids([read_medit(data)]),
    "su2": lambda data: mesh_of_grids([read_su2(data)]),
    "med": lambda data: mesh_of_grids([read_med(data)]),
}


def read_mesh(
    path: str | os.PathLike[str], *, facets: str | os.PathLike[str] | None = None
) -> Mesh:
    """Read a mesh with its boundaries, its regions and its curved cells.

    The formats are Gmsh, Netgen, XDMF, VTK, VTU, Medit, SU2, Abaqus, Exodus, MED and DOLFIN XML,
    plain or packed. The content decides, not the suffix. Cells and vertices keep the file's order;
    nodes that are no vertex of a cell are left out of ``points``. A group with no name is called
    by its number, as ``"3"``. Under MPI, each rank reads on its own.

    A file is read whole or refused: its pieces are joined, and a name that cannot be kept gives
    a warning.

    Args:
        path: The file.
        facets: For XDMF and DOLFIN XML, a second file that has the tagged facets.

    Raises:
        InputError: A file is missing, damaged or of another format, or the mesh is not valid.

    Example:
        A triangle in Medit's format, with the number 7 on one edge:

        >>> from pathlib import Path
        >>> import trefftzframe as tf
        >>> _ = Path("triangle.mesh").write_text(
        ...     "MeshVersionFormatted 2\\nDimension 2\\nVertices 3\\n0 0 0\\n1 0 0\\n0 1 0\\n"
        ...     "Edges 1\\n1 2 7\\nTriangles 1\\n1 2 3 0\\nEnd\\n"
        ... )
        >>> list(tf.read_mesh("triangle.mesh").boundaries)
        ['7', 'unnamed']
    """
    with _opened(path) as (kind, data):
        return Mesh._of(_read(as_path(path), kind, data, facets))


def as_mesh(obj: Any) -> Mesh:
    """Turn anything that describes a mesh into a :class:`Mesh`.

    Args:
        obj: A :class:`Mesh`, which is returned as it is; the path of a mesh file; or an NGSolve,
            Netgen or DOLFINx mesh.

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


def _read(
    file: Path, kind: str, data: bytes, facets: str | os.PathLike[str] | None
) -> MeshDescription:
    if kind == "xdmf":
        grids = read_grids(data, file.parent)
        return mesh_of_grids(grids if facets is None else grids + _facet_grids(facets))
    if kind == "dolfin":
        stem, dot, ending = file.name.rpartition(".xml")
        cells, marks = (file.with_name(stem + part + dot + ending) for part in COMPANIONS)
        others = [cells] * cells.is_file() + (
            [as_path(facets)] if facets else [marks] * marks.is_file()
        )
        return mesh_of_grids(read_dolfin(data, [_markers(other) for other in others]))
    if facets is not None:
        raise InputError("this format has its own boundaries: leave out facets=")
    if kind in READERS:
        return READERS[kind](data)
    original = file if kind == file.suffix.lower() else None
    return mesh_of_grids([through_meshio.read_content(data, kind, original)])


def _markers(path: Path) -> bytes:
    with _opened(path) as (kind, data):
        if kind != "dolfin":
            raise InputError("a mesh in DOLFIN XML takes its markers from DOLFIN XML")
        return data


def _facet_grids(path: str | os.PathLike[str]) -> list[Grid]:
    with _opened(path) as (kind, data):
        grids = read_grids(data, as_path(path).parent) if kind == "xdmf" else []
        if not any(grid.tags for grid in grids):
            raise InputError("it has no tags: facets= takes XDMF with an integer for each facet")
        return [evolve(grid, scope=f"facets {grid.scope}") for grid in grids]


@contextmanager
def _opened(path: str | os.PathLike[str]) -> Iterator[tuple[str, bytes]]:
    """The format and the content of a file. Errors in the block get the file's name."""
    file = as_path(path)
    try:
        if not file.is_file():
            raise InputError("there is no such file: check the path")
        raw = unpacked(file.read_bytes())
        data = without_mark(raw)
        suffixes = [s for s in map(str.lower, file.suffixes[-2:]) if s in through_meshio.BY_SUFFIX]
        if kind := format_of(data):
            yield kind, data
        elif suffixes and raw.strip():
            yield suffixes[-1], raw
        else:
            raise foreign(data)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    except OSError as error:
        raise InputError(f"{file}: {error}: check the path and the permissions") from error
