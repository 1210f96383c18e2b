"""A whole mesh as JSON and arrays, for the solution archive."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.description import Key, MeshDescription, Side
from trefftzframe.mesh.mesh import Mesh
from trefftzframe.mesh.topology import find_rows
from trefftzframe.runtime.errors import InputError


def packed(mesh: Mesh) -> tuple[dict[str, Any], dict[str, Array]]:
    """The header's entries and the arrays. A group's facets that no boundary has go in "groups"."""
    plan, boundaries = mesh._plan, mesh.boundaries
    groups = {}
    for key, facets in plan.groups.items():
        rest = facets[find_rows(boundaries[key], facets) < 0] if key in boundaries else facets
        if len(rest):
            groups[key] = rest
    header = {
        "boundaries": list(boundaries),
        "curved": mesh.nodes is not None,
        "groups": [list(key) if isinstance(key, Side) else key for key in groups],
        "regions": list(plan.regions),
        "regions_chosen": plan.chosen,
    }
    arrays = {"points": mesh.points, "cells": mesh.cells}
    if mesh.nodes is not None:
        arrays["nodes"] = mesh.nodes
    for stem, members in (("boundary", boundaries), ("group", groups), ("region", plan.regions)):
        arrays |= {f"{stem}_{i}": array for i, array in enumerate(members.values())}
    return header, arrays


def unpacked(header: Mapping[str, Any], arrays: Mapping[str, Array]) -> Mesh:
    """The mesh that was packed, or that of format 1, which has no groups and no regions.

    Raises:
        KeyError: An entry or an array is missing.
        InputError: One is malformed, or the mesh is not valid.
    """
    entries = {"groups": [], "regions": [], "regions_chosen": False, **header}

    def entry(name: str, kind: type) -> Any:
        if not isinstance(entries[name], kind):
            raise _damaged(f"{name!r} is no {kind.__name__}")
        return entries[name]

    def members(name: str, stem: str) -> dict[Key, Array]:
        return {_key(key, stem): arrays[f"{stem}_{i}"] for i, key in enumerate(entry(name, list))}

    groups = members("boundaries", "boundary")
    for key, facets in members("groups", "group").items():
        if key in groups and not groups[key].shape[1:] == facets.shape[1:] != ():
            raise _damaged(f"the facets of {key!r} have two shapes")
        groups[key] = np.vstack([groups[key], facets]) if key in groups else facets
    nodes = arrays["nodes"] if entry("curved", bool) else None
    regions, chosen = members("regions", "region"), entry("regions_chosen", bool)
    return Mesh._of(
        MeshDescription(arrays["points"], arrays["cells"], groups, nodes, regions, chosen)
    )


def _key(stored: Any, stem: str) -> Key:
    if stem == "group" and isinstance(stored, list) and [*map(type, stored)] == [int, int, str]:
        return Side(*stored)
    if type(stored) not in (str, int):
        raise _damaged(f"{stored!r} is no name of a {stem}")
    return stored


def _damaged(reason: str) -> InputError:
    return InputError(f"the file is cut short or damaged ({reason[:120]}): copy or save it again")
