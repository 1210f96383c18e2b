"""The regions of a mesh, and the part of it that some of them fill."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from attrs import evolve

from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.arguments import freeze
from trefftzframe.mesh.boundaries import UNNAMED, listed, look_up
from trefftzframe.mesh.description import MeshDescription
from trefftzframe.mesh.topology import all_facets, find_rows
from trefftzframe.runtime.errors import InputError


def named_regions(plan: MeshDescription) -> dict[str, Array]:
    """The regions that have cells. If there are any, the cells in none form "unnamed"."""
    regions = {key: own for key, own in plan.regions.items() if isinstance(key, str) and len(own)}
    if regions:
        bare = np.delete(np.arange(len(plan.cells)), np.concatenate([*regions.values()]))
        if len(bare):
            regions[UNNAMED] = np.union1d(regions.get(UNNAMED, bare), bare)
    freeze(*regions.values())
    return regions


def restricted(plan: MeshDescription, names: Sequence[Any]) -> MeshDescription:
    """See :meth:`Mesh.region`."""
    known: dict[Any, Array] = {key: own for key, own in plan.regions.items() if len(own)}
    known |= named_regions(plan)
    keys = [look_up(name, known) for name in names]
    if not keys or None in keys:
        cause = f"the mesh has no region {names[keys.index(None)]!r}" if keys else "name a region"
        raise InputError(f"{cause}; it has {listed(known) or 'none, so use it as it is'}")
    kept = np.unique(np.concatenate([known[key] for key in keys]))
    part, groups = plan.with_cells(kept), {}
    for key, group in plan.groups.items():
        near = np.isin(part.cells, group).sum(axis=1) >= plan.dimension
        groups[key] = group[find_rows(all_facets(np.sort(part.cells[near], axis=1)), group) >= 0]
    return evolve(part, groups=groups, chosen=True).with_vertices(np.unique(part.cells))
