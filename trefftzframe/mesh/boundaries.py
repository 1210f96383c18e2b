"""From named lists of vertices to the exterior facets of a mesh."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from trefftzframe.core.algebra.arrays import Array
from trefftzframe.core.errors import InputError
from trefftzframe.mesh.arguments import show, vertex_array
from trefftzframe.mesh.topology import Topology, all_facets, find_rows


def named_facets(
    points: Array, topology: Topology, boundaries: Mapping[str, ArrayLike]
) -> dict[str, Array]:
    """For each name, the ascending rows of ``topology.exterior``.

    Interior facets are dropped, and so are names that have no others.

    Raises:
        InputError: A group is malformed, or has a facet that no cell has.
    """
    if not isinstance(boundaries, Mapping):
        raise InputError("boundaries must map each name to the vertex numbers of its facets")
    groups = {name: _facets(name, given, points) for name, given in boundaries.items()}
    if not groups:
        return {}
    facets = np.vstack(list(groups.values()))
    ends = np.cumsum([len(group) for group in groups.values()])
    rows = find_rows(topology.facet_vertices(topology.exterior), facets)
    others = np.flatnonzero(rows < 0)
    if len(others):
        near = np.isin(topology.corners, facets[others]).sum(axis=1) >= facets.shape[1]
        strays = others[find_rows(all_facets(topology.corners[near]), facets[others]) < 0]
        if len(strays):
            name = list(groups)[np.searchsorted(ends, strays[0], side="right")]
            raise InputError(
                f"boundary {name!r} has a facet that belongs to no cell, with the vertices "
                f"{', '.join(map(show, points[facets[strays[0]]]))}: list only facets of cells "
                "(in Gmsh, embed an interior curve or surface in the domain)"
            )
    parts = zip(groups, np.split(rows, ends[:-1]), strict=True)
    return {name: np.unique(part[part >= 0]) for name, part in parts if (part >= 0).any()}


def _facets(name: str, given: ArrayLike, points: Array) -> Array:
    if not isinstance(name, str) or not name:
        raise InputError(f"boundary names must be strings with some text, not {name!r}")
    facets, dimension = vertex_array(f"boundary {name!r}", given, len(points)), points.shape[1]
    if facets.size and (facets.ndim != 2 or facets.shape[1] != dimension):
        raise InputError(
            f"boundary {name!r} must have the shape (facets, {dimension}), not {facets.shape}"
        )
    return np.sort(facets.reshape(-1, dimension), axis=1)
