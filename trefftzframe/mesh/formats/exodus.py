"""Exodus II files. meshio is not used, as it drops the side sets and the names of the blocks."""

import json
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.description import Key, MeshDescription
from trefftzframe.mesh.formats.elements import (
    mesh_of_elements,
    unsupported,
    vtk_weights,
)
from trefftzframe.mesh.formats.grids import exterior_facets
from trefftzframe.mesh.formats.isolated import read_isolated
from trefftzframe.mesh.formats.names import named_groups, warn_of_lost_names
from trefftzframe.mesh.formats.text import damaged, decode_name
from trefftzframe.mesh.topology import find_rows
from trefftzframe.runtime.errors import InputError

#: The dimension and the degree, by the start of a type's name and the number of nodes.
TYPES = {("TRI", 3): (2, 1), ("TRI", 6): (2, 2), ("TET", 4): (3, 1), ("TET", 10): (3, 2)}
LOWER = ("BAR", "BEA", "TRU", "EDG", "SPH", "NUL")
SIDES = {2: [(0, 1), (1, 2), (2, 0)], 3: [(0, 1, 3), (1, 2, 3), (0, 3, 2), (0, 2, 1)]}


def read_exodus(data: bytes) -> MeshDescription:
    """Blocks become regions, and side sets boundaries; or node sets, if there are no side sets."""
    with TemporaryDirectory() as folder:
        file = Path(folder, "mesh.e")
        file.write_bytes(data)
        contents, *arrays = read_isolated("netcdf", file)
    types = json.loads(contents.item())
    try:
        return _mesh(dict(zip(types, arrays, strict=True)), types)
    except KeyError as error:
        raise damaged(f"the Exodus variable {error} is missing") from None
    except (IndexError, TypeError) as error:
        raise damaged(f"the Exodus variables do not fit each other ({error})") from None


def _mesh(arrays: dict[str, Array], types: dict[str, str]) -> MeshDescription:
    in_space = "coordz" in arrays or len(arrays.get("coord", ())) == 3
    if "coord" not in arrays:
        axes = [arrays["coordx"], arrays["coordy"]]
        arrays["coord"] = np.array([*axes, arrays.get("coordz", 0 * axes[0])])
    points, blocks = arrays["coord"].T, _numbered(arrays, "connect")
    kinds = {}
    for number, nodes in blocks.items():
        name = types[f"connect{number}"].upper()
        if name[:3] not in LOWER and (name[:3], nodes.shape[1]) not in TYPES:
            raise unsupported(f"cells of the type {name!r}")
        kinds[number] = TYPES.get((name[:3], nodes.shape[1]), (0, 0))
    d, degree = max(kinds.values(), default=(0, 0))
    if d < 2 or (d, 3 - degree) in kinds.values():
        raise InputError("the file has no cells, or several degrees: save cells of one order")
    owners = np.concatenate([np.full(len(nodes), number) for number, nodes in blocks.items()])
    is_cell = np.isin(owners, [number for number in blocks if kinds[number][0] == d])
    elements = np.vstack([blocks[number] for number in blocks if kinds[number][0] == d]) - 1
    cell_of = np.where(is_cell, np.cumsum(is_cell) - 1, len(elements))
    side_sets = {
        number: np.column_stack([cell_of[members - 1], arrays[f"side_ss{number}"] - 1])
        for number, members in _numbered(arrays, "elem_ss").items()
    }
    side_sets = {number: own[own[:, 0] < len(elements)] for number, own in side_sets.items()}
    shell = d == 2 and (in_space or any("SHELL" in name.upper() for name in types.values()))
    stem, facets = "ss", _facets(elements[:, : d + 1], side_sets, shell)
    if not facets:
        stem, outer = "ns", exterior_facets(elements[:, : d + 1])
        for number, nodes in _numbered(arrays, "node_ns").items():
            facets[number] = outer[np.isin(outer, nodes - 1).all(axis=1)]
    cells = {number: np.flatnonzero(owners[is_cell] == number) for number in blocks}
    groups, regions = _named(arrays, stem, facets), _named(arrays, "eb", cells)
    names = [name for kind in ("eb", "ss", "ns") for name in _names(arrays, kind)]
    warn_of_lost_names(names, groups, regions)
    return mesh_of_elements(points, elements, vtk_weights(d, degree), groups, regions)


def _facets(cells: Array, side_sets: dict[int, Array], shell: bool) -> dict[int, Array]:
    """The vertices of sets of (cell, side). Some programs count a shell's two faces first."""
    corners, first = np.array(SIDES[cells.shape[1] - 1]), 0
    if shell and side_sets:
        owners, sides = np.vstack([*side_sets.values()]).T
        if (sides == 2).all():  # the last edge or the first: a boundary lies outside
            edges = np.sort(cells[owners][:, corners], axis=2).reshape(-1, 2)
            outside = (find_rows(exterior_facets(cells), edges) >= 0).reshape(-1, 3).sum(axis=0)
            first = 2 * (outside[0] > outside[2])
        else:
            first = 2 * (sides.max() > 2)
    edged = {number: own[own[:, 1] >= first] for number, own in side_sets.items()}
    return {number: cells[own[:, :1], corners[own[:, 1] - first]] for number, own in edged.items()}


def _numbered(arrays: dict[str, Array], stem: str) -> dict[int, Array]:
    found = {name.removeprefix(stem): array for name, array in arrays.items()}
    return {int(n): found[n] for n in sorted(filter(str.isdecimal, found), key=int)}


def _named(arrays: dict[str, Array], stem: str, members: dict[int, Array]) -> dict[Key, Array]:
    """Sets are counted from 1, but users know them by their identifiers and their names."""
    if not members:
        return {}
    ids = arrays.get(f"{stem}_prop1", np.arange(max(members)) + 1).tolist()
    names = dict(zip(ids, _names(arrays, stem), strict=False))
    tags = np.concatenate([np.full(len(own), ids[number - 1]) for number, own in members.items()])
    return named_groups(np.concatenate([*members.values()]), tags, names)


def _names(arrays: dict[str, Array], stem: str) -> list[str]:
    rows = arrays.get(f"{stem}_names", ())
    return [decode_name(row.tobytes().partition(b"\0")[0].strip()) for row in rows]
