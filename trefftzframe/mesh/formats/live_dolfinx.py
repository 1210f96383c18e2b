"""Live DOLFINx meshes, through their own methods."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np

from trefftzframe.core.algebra.arrays import Array
from trefftzframe.core.algebra.polynomials import lattice
from trefftzframe.core.errors import InputError
from trefftzframe.mesh.formats.elements import mesh_of_vertices, named_groups, unsupported
from trefftzframe.mesh.mesh import Mesh


def is_dolfinx(obj: Any) -> bool:
    """Whether this is a mesh of DOLFINx."""
    return hasattr(getattr(obj, "topology", None), "original_cell_index")


def from_dolfinx(live: Any, facet_tags: Any, names: Mapping[int, str] | None) -> Mesh:
    """See :meth:`Mesh.from_dolfinx`. Whatever raises does so on all ranks alike."""
    _check(live, facet_tags, names)
    topology, geometry, dimension = live.topology, live.geometry, live.topology.dim
    owned = topology.index_map(dimension).size_local
    dofmap = geometry.dofmaps[0] if hasattr(geometry, "dofmaps") else geometry.dofmap
    cmap = geometry.cmaps[0] if hasattr(geometry, "cmaps") else geometry.cmap
    corners = dofmap[:, : dimension + 1]
    numbers = np.asarray(geometry.input_global_indices)

    def gathered(part: Array) -> Array:
        return np.concatenate(live.comm.allgather(np.asarray(part)))

    order = np.argsort(gathered(topology.original_cell_index[:owned]), kind="stable")
    vertices, cells = np.unique(gathered(numbers[corners[:owned]])[order], return_inverse=True)
    cells = cells.reshape(-1, dimension + 1)
    elements = gathered(geometry.x[dofmap[:owned]])[order].astype(float)
    points = np.zeros((len(vertices), 3))
    points[cells] = elements[:, : dimension + 1]
    nodes = None
    if cmap.degree > 1:
        origins = elements[:, :1]
        nodes = origins + _basis(cmap, dimension, geometry.x.dtype) @ (elements - origins)
    boundaries = {}
    if facet_tags is not None:
        topology.create_connectivity(dimension - 1, 0)
        cell_vertices = topology.connectivity(dimension, 0).array
        number_of = np.zeros(cell_vertices.max(initial=0) + 1, dtype=np.int64)
        number_of[cell_vertices] = numbers[corners].ravel()
        facets = topology.connectivity(dimension - 1, 0).array.reshape(-1, dimension)
        tagged = np.searchsorted(vertices, gathered(number_of[facets[facet_tags.indices]]))
        boundaries = named_groups(tagged, gathered(facet_tags.values), names or {})
    return mesh_of_vertices(points, cells, boundaries, nodes)


def _check(live: Any, facet_tags: Any, names: Any) -> None:
    if not is_dolfinx(live):
        raise InputError(f"expected a DOLFINx mesh, not {type(live).__name__}")
    if live.topology.cell_type.name not in ("triangle", "tetrahedron"):
        raise unsupported(f"cells of the type {live.topology.cell_type.name}")
    if facet_tags is None:
        if names:
            raise InputError("names are given without facet_tags: pass both")
        return
    if getattr(facet_tags, "dim", None) != live.topology.dim - 1:
        raise InputError(f"facet_tags must be MeshTags of dimension {live.topology.dim - 1}")
    if facet_tags.topology.index_map(0) is not live.topology.index_map(0):
        raise InputError("facet_tags belong to another mesh: pass the tags of this one")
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
