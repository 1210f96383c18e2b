"""Live DOLFINx meshes, through their own methods."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np

from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.description import Key, MeshDescription
from trefftzframe.mesh.formats.elements import Block, mesh_of_blocks
from trefftzframe.mesh.formats.names import named_groups
from trefftzframe.mesh.polytopes.curving import Elements, curved
from trefftzframe.mesh.polytopes.element_maps import equispaced
from trefftzframe.mesh.polytopes.shapes import SHAPES
from trefftzframe.runtime.errors import InputError

#: Where each shape's vertices stand among its nodes. Its reference cell is that of ``SHAPES``.
VERTICES = {
    "triangle": [0, 1, 2],
    "quadrilateral": [0, 1, 3, 2],
    "tetrahedron": [0, 1, 2, 3],
    "pyramid": [0, 1, 3, 2, 4],
    "prism": [0, 1, 2, 3, 4, 5],
    "hexahedron": [0, 1, 3, 2, 4, 5, 7, 6],
}


def is_dolfinx(obj: Any) -> bool:
    """Whether this is a mesh of DOLFINx, or its ``MeshData``."""
    # Not of an instance: a submesh raises when it is asked for what it lacks.
    return hasattr(type(getattr(_mesh_in(obj), "topology", None)), "original_cell_index")


def from_dolfinx(live: Any, facet_tags: Any, names: Any, cell_tags: Any) -> MeshDescription:
    """See :meth:`Mesh.from_dolfinx`. Whatever raises does so on all ranks alike."""
    data, live = live, _mesh_in(live)
    if data is not live:
        facet_tags = data.facet_tags if facet_tags is None else facet_tags
        cell_tags = data.cell_tags if cell_tags is None else cell_tags
    _check(live, facet_tags, names, cell_tags)
    topology, geometry, dimension = live.topology, live.geometry, live.topology.dim
    dofmaps = geometry.dofmaps if hasattr(geometry, "dofmaps") else [geometry.dofmap]
    cmaps = geometry.cmaps if hasattr(geometry, "cmaps") else [geometry.cmap]
    counts = [own.size_local for own in topology.index_maps(dimension)]
    numbers = np.asarray(geometry.input_global_indices)

    def gathered(part: Array) -> Array:
        return np.concatenate(live.comm.allgather(np.asarray(part)))

    def known(codimension: int) -> dict[int, str]:
        groups = {} if data is live else data.physical_groups
        return {tag: name for name, (dim, tag) in groups.items() if dim == dimension - codimension}

    order = np.argsort(np.hstack([*map(gathered, _input_order(topology, counts))]), kind="stable")
    tables = [dofmap[:count] for dofmap, count in zip(dofmaps, counts, strict=True)]
    places = [VERTICES[shape.name] for shape in topology.entity_types[dimension]]
    cells = [gathered(numbers[table[:, own]]) for table, own in zip(tables, places, strict=True)]
    vertices = np.unique(np.hstack([own.ravel() for own in cells]))
    points, blocks, bent = np.zeros((len(vertices), 3)), [], []
    owners = np.split(np.argsort(order), np.cumsum([*map(len, cells)])[:-1])
    for cmap, table, corners, own, rows in zip(cmaps, tables, places, cells, owners, strict=True):
        elements = gathered(geometry.x[table]).astype(float)
        blocks.append(Block(dimension, 1, np.searchsorted(vertices, own), rows, len(corners)))
        points[blocks[-1].nodes] = elements[:, corners]
        if cmap.degree > 1 and len(rows):
            positions = equispaced(SHAPES[dimension, len(corners)], cmap.degree)
            origins, basis = elements[:, :1], _basis(cmap, positions.astype(geometry.x.dtype))
            nodes = origins + basis @ (elements - origins)
            bent.append(Elements(rows, len(corners), cmap.degree, positions, nodes))
    boundaries: dict[Key, Array] = {}
    regions: dict[Key, Array] = {}
    if facet_tags is not None:
        topology.create_connectivity(dimension - 1, 0)
        cell_vertices = topology.connectivity(dimension, 0).array
        number_of = np.zeros(cell_vertices.max(initial=0) + 1, dtype=np.int64)
        number_of[cell_vertices] = numbers[dofmaps[0][:, : len(places[0])]].ravel()
        width = len(SHAPES[dimension, len(places[0])].faces[0])
        facets = topology.connectivity(dimension - 1, 0).array.reshape(-1, width)
        tagged = np.searchsorted(vertices, gathered(number_of[facets[facet_tags.indices]]))
        boundaries = named_groups(
            tagged, gathered(facet_tags.values), {**known(1), **(names or {})}
        )
    if cell_tags is not None:
        own = cell_tags.indices < counts[0]
        start = sum(live.comm.allgather(counts[0])[: live.comm.rank])
        members = np.argsort(order)[gathered(start + cell_tags.indices[own])]
        regions = named_groups(members, gathered(cell_tags.values[own]), known(0))
    plan = mesh_of_blocks(points, blocks, boundaries, regions, order)
    return curved(plan, bent) if bent else plan


def _input_order(topology: Any, counts: list[int]) -> list[Array]:
    """For each shape, the numbers that this rank's cells had in the input. A submesh has none."""
    try:
        several = len(counts) > 1
        lists = (
            topology._cpp_object.original_cell_indices
            if several
            else [topology.original_cell_index]
        )
    except RuntimeError:
        return [np.zeros(count, dtype=int) for count in counts]
    return [own[:count] for own, count in zip(lists, counts, strict=True)]


def _mesh_in(obj: Any) -> Any:
    return obj.mesh if hasattr(obj, "physical_groups") and hasattr(obj, "mesh") else obj


def _check(live: Any, facet_tags: Any, names: Any, cell_tags: Any) -> None:
    if not is_dolfinx(live):
        raise InputError(f"expected a DOLFINx mesh, not {type(live).__name__}")
    d = live.topology.dim
    shapes = live.topology.entity_types
    if d < 2:
        raise InputError("the mesh has no cells in 2D or 3D: mesh the domain, not its boundary")
    if facet_tags is None and names:
        raise InputError("names are given without facet_tags: pass both")
    for label, tags, dimension in (("facet_tags", facet_tags, d - 1), ("cell_tags", cell_tags, d)):
        if tags is not None and getattr(tags, "dim", None) != dimension:
            raise InputError(f"{label} must be MeshTags of dimension {dimension}")
        if tags is not None and tags.topology.index_map(0) is not live.topology.index_map(0):
            raise InputError(f"{label} belong to another mesh: pass the tags of this one")
        if tags is not None and len(shapes[d]) + len(shapes[dimension]) > 2:
            raise InputError(
                f"{label} do not say which shape each of their numbers means, in a mesh with "
                "several: read the mesh from its file, or name its boundaries with mesh.named(...)"
            )
    if names is not None and not (
        isinstance(names, Mapping)
        and all(isinstance(tag, Integral) and isinstance(names[tag], str) for tag in names)
    ):
        raise InputError(f"names must map tags to names, such as {{1: 'inlet'}}, not {names!r}")


def _basis(cmap: Any, reference: Array) -> Array:
    """(points, nodes) the shape functions of the cell map, found by mapping unit vectors."""
    units = np.eye(cmap.dim, dtype=reference.dtype)[:, :, None].repeat(reference.shape[1], axis=2)
    return np.column_stack([cmap.push_forward(reference, unit)[:, 0] for unit in units])
