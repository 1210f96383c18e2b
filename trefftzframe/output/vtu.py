"""Fields as VTK's Lagrange cells, which hold their polynomials exactly."""

import re
from collections.abc import Callable, Mapping
from typing import TypeAlias

import numpy as np

from trefftzframe.forms.polynomials import tabulate
from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.formats.elements import vtk_weights
from trefftzframe.mesh.function import MeshFunction
from trefftzframe.mesh.inverse import pull_back
from trefftzframe.mesh.mesh import Mesh
from trefftzframe.mesh.topology import label_rows
from trefftzframe.output.files import PathLike, write_atomically
from trefftzframe.output.real_parts import real_parts
from trefftzframe.output.whole_cells import CELL_TYPES, whole_cells
from trefftzframe.runtime.errors import InputError

#: Reference points (q, d) -> the values there on each simplex: (simplices * q,), or with a last
#: axis of 3 for a vector and of 9 for a matrix.
NodalValues: TypeAlias = Callable[[Array], Array]
#: VTK's name of a type, the nodes (n, nodes) of its cells, and the user's cell (n,) of each.
Block: TypeAlias = tuple[str, Array, Array]


def nodal_values(function: MeshFunction, reference: Array) -> Array:
    """With its first argument fixed, this is a :data:`NodalValues`."""
    values = function._on_simplices.values @ tabulate(function.degree, reference).T
    return _in_space(np.moveaxis(values, -1, 1)) if values.ndim > 2 else values.ravel()


def write_vtu(
    path: PathLike,
    mesh: Mesh,
    degree: int,
    on_nodes: Mapping[str, NodalValues],
    on_cells: Mapping[str, Array],
) -> None:
    """Write each cell with nodes of its own, since the fields jump between cells."""
    import meshio

    geometry, d = mesh._simplices.geometry, mesh.dimension
    degree = max(degree, geometry.degree)
    weights = vtk_weights(d, degree)
    reference = weights[:, 1:] / degree
    # VTK wants a positive orientation: swap the first two vertices of the other cells.
    mirrored = (weights[:, None, [1, 0, 2, 3][: d + 1]] == weights).all(axis=2).argmax(axis=1)
    nodes = np.arange(len(geometry.corners) * len(weights)).reshape(-1, len(weights))
    nodes = np.where(geometry.determinants[:, None] > 0, nodes, nodes[:, mirrored])
    points = _in_space(geometry.positions(reference))
    fields = real_parts({name: values(reference) for name, values in on_nodes.items()})
    fields = {_as_xml(name): values for name, values in fields.items()}
    blocks: list[Block] = [(CELL_TYPES[d], nodes, np.arange(len(nodes)))]
    if mesh._polytopes:
        points, fields, blocks = _on_polytopes(mesh, weights, points, fields, nodes)
        on_cells = {"cell": np.arange(len(mesh.cells)), **on_cells}
    grid = meshio.Mesh(
        points,
        [block[:2] for block in blocks],
        point_data=fields,
        cell_data={
            _as_xml(name): [values[block[2]] for block in blocks]
            for name, values in on_cells.items()
        },
    )
    write_atomically(path, lambda draft: meshio.vtu.write(draft, grid))


def _on_polytopes(
    mesh: Mesh, weights: Array, points: Array, fields: Mapping[str, Array], nodes: Array
) -> tuple[Array, dict[str, Array], list[Block]]:
    """From the points, fields and nodes of the simplices, those of the user's cells.

    A cell for which VTK has no type of high order keeps its simplices. They share their nodes, so
    VTK finds that cell's outline, and no facet inside it.
    """
    polytopes = mesh._polytopes
    assert polytopes is not None
    d, degree, owners = mesh.dimension, int(weights[0].sum()), mesh._plan.owners
    whole = [*whole_cells(polytopes, degree)]
    rest = np.flatnonzero(~np.isin(owners, np.concatenate([[], *(own.cells for own in whole)])))
    blocks, kept = list[Block](), np.arange(0)
    if len(rest):
        vertices = mesh._simplices.topology.corners[rest, None] * (degree + 1) + weights
        names = np.sort(vertices * (weights > 0)).reshape(-1, d + 1)
        labels = label_rows(np.column_stack([owners[rest].repeat(len(weights)), names]))
        old, numbers = np.sort(nodes[rest]).ravel(), np.zeros(len(points), dtype=np.intp)
        kept, numbers[old] = old[np.unique(labels, return_index=True)[1]], labels
        blocks.append((CELL_TYPES[d], numbers[nodes[rest]], owners[rest]))
    positions, parts = [points[kept]], {name: [own[kept]] for name, own in fields.items()}
    interpolate = np.linalg.inv(tabulate(degree, weights[:, 1:] / degree))
    for kind, cells, places in whole:
        numbers = sum(map(len, positions)) + np.arange(places.size // d)
        blocks.append((kind, numbers.reshape(len(cells), -1), cells))
        positions.append(_in_space(places))
        cells = cells.repeat(places.shape[1])
        reference = pull_back(mesh.geometry, cells, places.reshape(-1, d))[0]
        located = polytopes.to_simplices(cells, reference)
        for name, own in fields.items():
            values = np.moveaxis(own.reshape(*nodes.shape, *own.shape[1:]), 1, -1) @ interpolate.T
            parts[name].append(MeshFunction(mesh._simplices, values, degree).at(*located))
    return np.vstack(positions), {name: np.concatenate(own) for name, own in parts.items()}, blocks


def _as_xml(name: str) -> str:
    """meshio writes a name as it is, in the locale's encoding, so it gets plain ASCII."""
    if not name or re.search(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]", name):
        raise InputError(
            f"a VTU file cannot hold the name {name!r}: give the field a name of printable text"
        )
    return re.sub(r'[<>&"]|[^ -~]', lambda found: f"&#{ord(found[0])};", name)


def _in_space(values: Array) -> Array:
    """(cells, q, d) -> (cells * q, 3), and (cells, q, d, d) -> (cells * q, 9)."""
    padding = [(0, 3 - d) for d in values.shape[2:]]
    return np.pad(values, [(0, 0), (0, 0), *padding]).reshape(-1, 3 ** len(padding))
