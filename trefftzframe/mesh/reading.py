"""Meshes from files."""

import os
from pathlib import Path

from trefftzframe.mesh.formats.gmsh import read_gmsh
from trefftzframe.mesh.formats.text import without_mark
from trefftzframe.mesh.mesh import Mesh


def read_mesh(path: str | os.PathLike[str]) -> Mesh:
    """Read a Gmsh file."""
    return read_gmsh(without_mark(Path(path).read_bytes()))


def as_mesh(obj: Mesh | str | os.PathLike[str]) -> Mesh:
    """A mesh, or the mesh in a file."""
    return obj if isinstance(obj, Mesh) else read_mesh(obj)
