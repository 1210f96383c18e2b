"""Fields as VTK's Lagrange cells, which hold their polynomials exactly."""

import re
from collections.abc import Callable, Mapping
from typing import TypeAlias

import numpy as np

from trefftzframe.forms.polynomials import tabulate
from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.formats.elements import vtk_weights
from trefftzframe.mesh.function import MeshFunction
from trefftzframe.mesh.mesh import Mesh
from trefftzframe.output.files import PathLike, write_atomically
from trefftzframe.runtime.errors import InputError

CELL_TYPES = {2: "VTK_LAGRANGE_TRIANGLE", 3: "VTK_LAGRANGE_TETRAHEDRON"}
#: Reference points (q, d) -> the values there on each cell: (cells * q,) or (cells * q, 3).
NodalValues: TypeAlias = Callable[[Array], Array]


def nodal_values(function: MeshFunction, reference: Array) -> Array:
    """With its first argument fixed, this is a :data:`NodalValues`."""
    values = function.values @ tabulate(function.degree, reference).T
    return _in_space(values.mT) if values.ndim == 3 else values.ravel()


def write_vtu(
    path: PathLike,
    mesh: Mesh,
    degree: int,
    on_nodes: Mapping[str, NodalValues],
    on_cells: Mapping[str, Array],
) -> None:
    """Write each cell with nodes of its own, since the fields jump between cells."""
    import meshio

    geometry, d = mesh.geometry, mesh.dimension
    degree = max(degree, geometry.degree)
    weights = vtk_weights(d, degree)
    reference = weights[:, 1:] / degree
    # VTK wants a positive orientation: swap the first two vertices of the other cells.
    mirrored = (weights[:, None, [1, 0, 2, 3][: d + 1]] == weights).all(axis=2).argmax(axis=1)
    nodes = np.arange(len(geometry.corners) * len(weights)).reshape(-1, len(weights))
    nodes = np.where(geometry.determinants[:, None] > 0, nodes, nodes[:, mirrored])

    grid = meshio.Mesh(
        _in_space(geometry.positions(reference)),
        [(CELL_TYPES[d], nodes)],
        point_data={_as_xml(name): values(reference) for name, values in on_nodes.items()},
        cell_data={_as_xml(name): [values] for name, values in on_cells.items()},
    )
    write_atomically(path, lambda draft: meshio.vtu.write(draft, grid))


def _as_xml(name: str) -> str:
    """meshio writes a name as it is, in the locale's encoding, so it gets plain ASCII."""
    if not name or re.search(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]", name):
        raise InputError(
            f"a VTU file cannot hold the name {name!r}: give the field a name of printable text"
        )
    return re.sub(r'[<>&"]|[^ -~]', lambda found: f"&#{ord(found[0])};", name)


def _in_space(vectors: Array) -> Array:
    """(cells, q, d) -> (cells * q, 3)."""
    d = vectors.shape[2]
    return np.pad(vectors.reshape(-1, d), ((0, 0), (0, 3 - d)))
