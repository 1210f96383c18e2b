"""A whole mesh as JSON and arrays, for the solution archive."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from attrs import evolve

from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.description import Key, MeshDescription, Side
from trefftzframe.mesh.division import Division
from trefftzframe.mesh.mesh import Mesh
from trefftzframe.mesh.polytopes.closure import are_pieces
from trefftzframe.mesh.polytopes.merging import on_surface
from trefftzframe.mesh.topology import find_rows
from trefftzframe.runtime.errors import InputError

POLYTOPES = "polytopes"
_DIVISION = ("owners", "places", "faces", "standard")
_PIECES = ("wholes", "spans")


def packed(mesh: Mesh) -> tuple[dict[str, Any], dict[str, Array]]:
    """The header's entries and the arrays. A group's facets that no boundary has go in "groups"."""
    plan, boundaries = mesh._plan, mesh._simplices.boundaries
    groups = {}
    for key, facets in plan.groups.items():
        rest = facets[find_rows(boundaries[key], facets) < 0] if key in boundaries else facets
        if len(rest):
            groups[key] = rest
    header = {
        "boundaries": list(boundaries),
        "curved": plan.nodes is not None,
        "groups": [list(key) if isinstance(key, Side) else key for key in groups],
        "regions": list(plan.regions),
        "regions_chosen": plan.chosen,
    }
    arrays = {"points": plan.points, "cells" if plan.division is None else "simplices": plan.cells}
    if plan.nodes is not None:
        arrays["nodes"] = plan.nodes
    if plan.division is not None:  # a later version might cut the same cells otherwise
        header["needs"] = [POLYTOPES]
        names = _DIVISION if plan.division.wholes is None else _DIVISION + _PIECES
        arrays |= {f"simplex_{name}": getattr(plan.division, name) for name in names}
    for stem, members in (("boundary", boundaries), ("group", groups), ("region", plan.regions)):
        arrays |= {f"{stem}_{i}": array for i, array in enumerate(members.values())}
    return header, arrays


def unpacked(header: Mapping[str, Any], arrays: Mapping[str, Array]) -> Mesh:
    """The mesh that was packed, or that of format 1, which has no groups and no regions.

    Raises:
        KeyError: An entry or an array is missing.
        InputError: One is malformed, or the mesh is not valid.
    """
    entries = {"groups": [], "regions": [], "regions_chosen": False, "needs": [], **header}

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
    divided = POLYTOPES in entry("needs", list)
    cells = arrays["simplices" if divided else "cells"]
    plan = MeshDescription(arrays["points"], cells, groups, nodes, regions, chosen)
    return Mesh._of(_with_division(plan.checked(), arrays) if divided else plan)


def _with_division(plan: MeshDescription, arrays: Mapping[str, Array]) -> MeshDescription:
    owners, places, faces, standard = found = [arrays[f"simplex_{name}"] for name in _DIVISION]
    rows, table = plan.cells.shape[:1], plan.cells.shape
    kinds = [(own.shape, own.dtype.kind) for own in found]
    if kinds != [(rows, "i"), (table, "i"), (table, "i"), (rows, "b")]:
        raise _damaged("the arrays of the simplices have the wrong shapes or types")
    if owners[0] != 0 or not np.isin(np.diff(owners), (0, 1)).all():
        raise _damaged("the simplices' cells do not ascend from 0")
    if ((faces >= 0) != on_surface(plan.cells, owners)).any():
        raise _damaged("the simplices do not form the faces of their cells")
    listed = np.bincount(owners, (places >= 0).sum(axis=1))
    if listed.min() < table[1] or places.max() >= places.size:
        raise _damaged("a cell does not list its vertices")
    pieces = []
    if any(f"simplex_{name}" in arrays for name in _PIECES):
        wholes, spans = pieces = [arrays[f"simplex_{name}"] for name in _PIECES]
        if [(own.shape, own.dtype.kind) for own in pieces] != [(rows, "i"), (table, "i")]:
            raise _damaged("the arrays of the simplices have the wrong shapes or types")
        if not are_pieces(plan.cells, owners, wholes, spans):
            raise _damaged("the pieces at hanging nodes do not form whole simplices")
    return evolve(plan, division=Division(owners, places, faces, standard, *pieces))


def _key(stored: Any, stem: str) -> Key:
    if stem == "group" and isinstance(stored, list) and [*map(type, stored)] == [int, int, str]:
        return Side(*stored)
    if type(stored) not in (str, int):
        raise _damaged(f"{stored!r} is no name of a {stem}")
    return stored


def _damaged(reason: str) -> InputError:
    return InputError(f"the file is cut short or damaged ({reason[:120]}): copy or save it again")
