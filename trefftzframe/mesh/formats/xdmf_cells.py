"""The elements in the numbers of an XDMF topology."""

from collections import defaultdict
from typing import Any

import numpy as np

from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.formats import node_orders as shapes
from trefftzframe.mesh.formats.elements import Block, leading_run
from trefftzframe.mesh.formats.tables import counted_faces, polyhedra
from trefftzframe.mesh.formats.text import damaged
from trefftzframe.runtime.errors import InputError

#: The shapes by their names, which may end with a number of nodes.
NAMES = {
    "polyvertex": shapes.POINT,
    **dict.fromkeys(["polyline", "edge"], shapes.LINE),
    **dict.fromkeys(["triangle", "tri"], shapes.TRIANGLE),
    **dict.fromkeys(["quadrilateral", "quad"], shapes.QUADRILATERAL),
    **dict.fromkeys(["tetrahedron", "tet"], shapes.TETRAHEDRON),
    "pyramid": shapes.PYRAMID,
    "wedge": shapes.PRISM,
    **dict.fromkeys(["hexahedron", "hex"], shapes.HEXAHEDRON),
}
POLYGON, POLYHEDRON = 3, 16
#: The types by their codes in a mixed topology.
CODES = {1: "polyvertex", 2: "polyline", POLYGON: "polygon", 4: "tri", 5: "quad", 6: "tet"}
CODES |= {7: "pyramid", 8: "wedge", 9: "hex", 34: "edge_3", 35: "quad_9", 36: "tri_6"}
CODES |= {37: "quad_8", 38: "tet_10", 39: "pyramid_13", 40: "wedge_15", 41: "wedge_18"}
CODES |= {48: "hex_20", 49: "hex_24"} | {47 + n: f"hex_{n**3}" for n in range(3, 11)}


def not_plain() -> InputError:
    """The error for a topology whose elements are not listed as usual."""
    return InputError(
        "the Topology has its own Order of nodes, or chains of lines or points, which are not "
        "supported: save single elements in XDMF's usual order"
    )


def blocks_of(kind: str, numbers: Array, polygon_size: int, base: int) -> list[Block]:
    """The elements of a topology of some type, whose nodes are counted from ``base``."""
    if kind in ("mixed", "polyhedron"):
        return _mixed(numbers, base, coded=kind == "mixed")
    shape, size = _type(kind, polygon_size)
    if len(numbers) % size:
        raise damaged(f"the Topology does not have {size} nodes for each element")
    nodes = numbers.reshape(-1, size) - base
    return [shapes.block_of(shape, nodes, np.arange(len(nodes)))] if len(nodes) else []


def _type(kind: str, polygon_size: int) -> tuple[shapes.Shape, int]:
    """The shape and the number of nodes."""
    name, _, size = kind.partition("_")
    if kind == "polygon":
        if polygon_size < 3:
            raise damaged("a polygon does not announce three nodes or more")
        return (2, polygon_size), polygon_size
    if name not in NAMES or (size and not size.isdecimal()):
        raise InputError(f"cells of XDMF's type {kind!r} are not supported: save the mesh as .vtu")
    return NAMES[name], int(size[:9] or 0) or NAMES[name][1]


def _mixed(numbers: Array, base: int, coded: bool) -> list[Block]:
    """Each element starts with its code, unless all are polyhedra."""
    runs: dict[Any, list[tuple[Any, Array]]] = defaultdict(list)
    nodes: Any
    count = 0
    while len(numbers):
        code = int(numbers[0]) if coded else POLYHEDRON
        if code == POLYHEDRON:
            faces, end = counted_faces(numbers[coded:])
            kind, nodes, end = None, [[face - base for face in faces]], end + coded
        else:
            header = 2 if code <= POLYGON else 1  # these also state their number of nodes
            kind = _type(CODES.get(code, str(code)), int(numbers[1:2].sum()))
            if code < POLYGON and (numbers[1:2] != code).any():
                raise not_plain()
            if header + kind[1] > len(numbers):
                raise damaged("the mixed Topology ends within an element")
            run = leading_run(numbers, header + kind[1], slice(header))
            nodes, end = run[:, header:] - base, run.size
        runs[kind].append((nodes, count + np.arange(len(nodes))))
        numbers, count = numbers[end:], count + len(nodes)
    blocks = []
    for kind, own in runs.items():
        tables, rows = zip(*own, strict=True)
        if kind is None:
            blocks.append(polyhedra([faces for (faces,) in tables], np.concatenate(rows)))
        else:
            blocks.append(shapes.block_of(kind[0], np.vstack(tables), np.concatenate(rows)))
    return blocks
