"""Live DOLFINx meshes, through their own methods."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np

from trefftzframe.forms.polynomials import lattice
from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.description import Key, MeshDescription
from trefftzframe.mesh.formats.elements import mesh_of_vertices, unsupported
from trefftzframe.mesh.formats.names import named_groups
from trefftzframe.runtime.errors import InputError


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
    owned = topology.index_map(dimension).size_local
    dofmap = geometry.dofmaps[0] if hasattr(geometry, "dofmaps") else geometry.dofmap
    cmap = geometry.cmaps[0] if hasattr(geometry, "cmaps") else geometry.cmap
    corners = dofmap[:, : dimension + 1]
    numbers = np.asarray(geometry.input_global_indices)

    def gathered(part: Array) -> Array:
        return np.concatenate(live.comm.allgather(np.asarray(part)))

    def known(codimension: int) -> dict[int, str]:
        groups = {} if data is live else data.physical_groups
        return {tag: name for name, (dim, tag) in groups.items() if dim == dimension - codimension}

    try:
        original = topology.original_cell_index[:owned]
    except RuntimeError:  # a submesh has no input order
        original = np.zeros(owned, dtype=int)
    order = np.argsort(gathered(original), kind="stable")
    vertices, cells = np.unique(gathered(numbers[corners[:owned]])[order], return_inverse=True)
    cells = cells.reshape(-1, dimension + 1)
    elements = gathered(geometry.x[dofmap[:owned]])[order].astype(float)
    points = np.zeros((len(vertices), 3))
    points[cells] = elements[:, : dimension + 1]
    nodes = None
    if cmap.degree > 1:
        origins = elements[:, :1]
        nodes = origins + _basis(cmap, dimension, geometry.x.dtype) @ (elements - origins)
    boundaries: dict[Key, Array] = {}
    regions: dict[Key, Array] = {}
    if facet_tags is not None:
        topology.create_connectivity(dimension - 1, 0)
        cell_vertices = topology.connectivity(dimension, 0).array
        number_of = np.zeros(cell_vertices.max(initial=0) + 1, dtype=np.int64)
        number_of[cell_vertices] = numbers[corners].ravel()
        facets = topology.connectivity(dimension - 1, 0).array.reshape(-1, dimension)
        tagged = np.searchsorted(vertices, gathered(number_of[facets[facet_tags.indices]]))
        boundaries = named_groups(
            tagged, gathered(facet_tags.values), {**known(1), **(names or {})}
        )
    if cell_tags is not None:
        own = cell_tags.indices < owned
        start = sum(live.comm.allgather(owned)[: live.comm.rank])
        members = np.argsort(order)[gathered(start + cell_tags.indices[own])]
        regions = named_groups(members, gathered(cell_tags.values[own]), known(0))
    return mesh_of_vertices(points, cells, boundaries, nodes, regions)


def _mesh_in(obj: Any) -> Any:
    return obj.mesh if hasattr(obj, "physical_groups") and hasattr(obj, "mesh") else obj


def _check(live: Any, facet_tags: Any, names: Any, cell_tags: Any) -> None:
    if not is_dolfinx(live):
        raise InputError(f"expected a DOLFINx mesh, not {type(live).__name__}")
    if live.topology.cell_type.name not in ("triangle", "tetrahedron"):
        raise unsupported(f"cells of the type {live.topology.cell_type.name}")
    if facet_tags is None and names:
        raise InputError("names are given without facet_tags: pass both")
    d = live.topology.dim
    for label, tags, dimension in (("facet_tags", facet_tags, d - 1), ("cell_tags", cell_tags, d)):
        if tags is not None and getattr(tags, "dim", None) != dimension:
            raise InputError(f"{label} must be MeshTags of dimension {dimension}")
        if tags is not None and tags.topology.index_map(0) is not live.topology.index_map(0):
            raise InputError(f"{label} belong to another mesh: pass the tags of this one")
    if names is not None and not (
        isinstance(names, Mapping)
        and all(isinstance(tag, Integral) and isinstance(names[tag], str) for tag in names)
    ):
        raise InputError(f"names must map tags to names, such as {{1: 'inlet'}}, not {names!r}")


def _basis(cmap: Any, dimension: int, dtype: np.dtype) -> Array:
    """(lattice, nodes) the shape functions of the cell map, found by mapping unit vectors."""
    reference = lattice(dimension, cmap.degree).astype(dtype)
    units = np.eye(cmap.dim, dtype=dtype)[:, :, None].repeat(dimension, axis=2)
    return np.column_stack([cmap.push_forward(reference, unit)[:, 0] for unit in units])
