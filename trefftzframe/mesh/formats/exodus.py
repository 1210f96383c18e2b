"""Exodus II files. meshio is not used, as it drops the side sets and the names of the blocks."""

import json
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.arguments import vertex_array
from trefftzframe.mesh.description import Key, MeshDescription
from trefftzframe.mesh.division import by_length
from trefftzframe.mesh.formats import node_orders as shapes
from trefftzframe.mesh.formats.elements import Block, mesh_of_blocks
from trefftzframe.mesh.formats.isolated import read_isolated
from trefftzframe.mesh.formats.names import named_groups, warn_of_lost_names
from trefftzframe.mesh.formats.tables import NO_ROWS, Sides, polyhedra, split_at, stacked
from trefftzframe.mesh.formats.text import damaged, decode_name, whole
from trefftzframe.runtime.errors import InputError

#: The shapes, by the start of a type's name.
TYPES = {
    **dict.fromkeys(["SPH", "CIR", "NUL"], shapes.POINT),
    **dict.fromkeys(["BAR", "BEA", "TRU", "EDG", "ROD"], shapes.LINE),
    "TRI": shapes.TRIANGLE,
    "QUA": shapes.QUADRILATERAL,
    "SHE": shapes.QUADRILATERAL,
    "TET": shapes.TETRAHEDRON,
    "PYR": shapes.PYRAMID,
    "WED": shapes.PRISM,
    "HEX": shapes.HEXAHEDRON,
}
ORDER = {
    shapes.PRISM: "01 12 20 03 14 25 34 45 53 013 124 205",
    shapes.HEXAHEDRON: "01 12 23 30 04 15 26 37 45 56 67 74 0134 013 457 034 125 014 327",
}
SIDES = {
    shapes.TETRAHEDRON: "013 123 032 021",
    shapes.PYRAMID: "014 124 234 304 0321",
    shapes.PRISM: "0143 1254 0352 021 345",
    shapes.HEXAHEDRON: "0154 1265 2376 0473 0321 4567",
}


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
    except InputError:
        raise
    except (IndexError, TypeError, ValueError) as error:
        raise damaged(f"the Exodus variables do not fit each other ({error})") from None


def _mesh(arrays: dict[str, Array], types: dict[str, str]) -> MeshDescription:
    points = arrays.get("coord")
    if points is None:
        points = np.array([arrays[f"coord{axis}"] for axis in "xyz"[: 2 + _in_space(arrays)]])
    start, parts = 0, {}
    for number in sorted({*_numbered(arrays, "connect"), *_numbered(arrays, "facconn")}):
        parts[number] = _blocks(arrays, types, number, start)
        start += sum(len(block.groups) for block in parts[number])
    d = max((block.dimension for own in parts.values() for block in own), default=0)
    if d < 2:
        raise InputError("the file has no cells in 2D or 3D: mesh the surface or the volume")
    parts = {number: [b for b in own if b.dimension == d] for number, own in parts.items()}
    blocks = [block for own in parts.values() for block in own]
    rows = np.concatenate([block.groups for block in blocks])
    sides, side_sets = Sides.of(blocks, SIDES), {}
    for number, members in _numbered(arrays, "elem_ss").items():
        pairs = whole(np.column_stack([members, arrays[f"side_ss{number}"]]), "a side set") - 1
        if ((pairs < 0) | (pairs[:, :1] >= start)).any():
            raise damaged("a side set has an element or a side that does not exist")
        side_sets[number] = pairs[np.isin(pairs[:, 0], rows)]
    shell = any("SHELL" in name.upper() for name in types.values())
    if d == 2 and (_in_space(arrays) or shell):
        polygons = [b.groups for n, own in parts.items() if f"ebepecnt{n}" in arrays for b in own]
        side_sets = _by_edges(sides, side_sets, np.concatenate([NO_ROWS, *polygons]), shell)
    stem, facets = "ss", {number: _facets(sides, own) for number, own in side_sets.items()}
    if not facets:
        stem = "ns"
        facets = {n: sides.between(own - 1) for n, own in _numbered(arrays, "node_ns").items()}
    ascending = np.sort(rows)
    cells = {
        number: np.searchsorted(ascending, np.concatenate([NO_ROWS, *(b.groups for b in own)]))
        for number, own in parts.items()
    }
    groups, regions = _named(arrays, stem, facets), _named(arrays, "eb", cells)
    names = [name for kind in ("eb", "ss", "ns") for name in _names(arrays, kind)]
    warn_of_lost_names(names, groups, regions)
    return mesh_of_blocks(points.T, blocks, groups, regions, np.argsort(rows))


def _in_space(arrays: dict[str, Array]) -> bool:
    return "coordz" in arrays or len(arrays.get("coord", ())) == 3


def _blocks(
    arrays: dict[str, Array], types: dict[str, str], number: int, start: int
) -> list[Block]:
    """The elements of one of the file's blocks, which are counted from ``start``."""

    def lists(values: Any, counts: str) -> list[Any]:
        return split_at(values, np.cumsum([0, *whole(arrays[counts], "a count")]))

    if f"connect{number}" not in arrays:
        faces = [
            face
            for n, own in _numbered(arrays, "fbconn").items()
            for face in (own - 1 if own.ndim == 2 else lists(own - 1, f"fbepecnt{n}"))
        ]
        numbers = vertex_array("the polyhedra", arrays[f"facconn{number}"] - 1, len(faces), "face")
        cells = lists([faces[n] for n in numbers.tolist()], f"ebepecnt{number}")
        return [polyhedra(cells, start + np.arange(len(cells)))]
    name, nodes = types[f"connect{number}"].upper(), arrays[f"connect{number}"] - 1
    if name == "NSIDED":
        polygons = by_length(lists(nodes, f"ebepecnt{number}"))
        return [Block(2, 1, own, start + rows, own.shape[1]) for rows, own in polygons]
    if name[:3] not in TYPES or (name[:3], nodes.shape[-1]) == ("WED", 12):
        raise InputError(f"cells of Exodus's type {name!r} are not supported: use standard cells")
    shape, rows, size = TYPES[name[:3]], start + np.arange(len(nodes)), nodes.shape[1]
    if name[:3] == "SHE" and size in (2, 3, 6):  # a line in the plane, or a triangle in space
        shape = shapes.TRIANGLE if size > 2 and _in_space(arrays) else shapes.LINE
    if shape[0] < 2:
        return [Block(shape[0], 1, nodes, rows)]
    return [shapes.block_of(shape, nodes, rows, ORDER)]


def _by_edges(
    sides: Sides, side_sets: dict[int, Array], polygons: Array, shell: bool
) -> dict[int, Array]:
    """The sets of (element, side) with only edges counted, as those of ``polygons`` always are."""
    pairs = stacked(side_sets.values(), 2)
    first, found = _first_edge(sides, pairs[~np.isin(pairs[:, 0], polygons)], shell), {}
    for number, own in side_sets.items():
        edges = own[:, 1] - first * ~np.isin(own[:, 0], polygons)
        found[number] = np.column_stack([own[:, 0], edges])[edges >= 0]
    return found


def _first_edge(sides: Sides, pairs: Array, shell: bool) -> int:
    """A shell counts its two faces before its edges, but not all programs do so in the plane.

    Where both counts are possible, the right one puts the sides on the boundary.
    """
    rows, numbers = pairs.T
    plain, shifted = sides.find(rows, numbers), sides.find(rows, numbers - 2)
    if (plain < 0).any():
        return 2
    if (numbers < 2).any():
        return 2 * (shell and not sides.exterior[plain].all())
    return 2 * (int(sides.exterior[shifted].sum()) + shell > int(sides.exterior[plain].sum()))


def _facets(sides: Sides, pairs: Array) -> Array:
    """The vertices of a set of (element, side)."""
    found = sides.find(*pairs.T)
    if (found < 0).any():
        raise damaged("a side set has an element or a side that does not exist")
    return sides.facets[found]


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
