"""SU2's files. meshio is not used, as it loses the markers' names and the order of the cells."""

import re
from collections import defaultdict

import numpy as np

from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.formats.elements import Block
from trefftzframe.mesh.formats.grids import Grid
from trefftzframe.mesh.formats.node_orders import block_of
from trefftzframe.mesh.formats.text import damaged, decode_name, parse_numbers, whole
from trefftzframe.mesh.formats.vtk_cells import LINEAR
from trefftzframe.runtime.errors import InputError

KEYWORD = re.compile(rb"\n[ \t]*(\w+)[ \t]*=(.*)")


def read_su2(data: bytes) -> Grid:
    """The cells, and a set for each marker."""
    parts = KEYWORD.split(b"\n" + re.sub(rb"%.*", b"", data.replace(b"\r", b"\n")))
    sections = defaultdict(list)
    for keyword, value, body in zip(parts[1::3], parts[2::3], parts[3::3], strict=True):
        sections[keyword.decode()].append((value.strip(), body))
    if len(sections["NDIME"]) > 1:
        raise InputError("the file has several zones, which SU2 solves apart: save one per file")
    for keyword in ("NDIME", "NELEM", "NPOIN", "NMARK"):
        if len(sections[keyword]) != 1:
            raise damaged(f"{keyword} is missing or repeated")
    d, names = _count(sections["NDIME"][0][0]), sections["MARKER_TAG"]
    if d not in (2, 3):
        raise damaged("NDIME is not 2 or 3")
    if not _count(sections["NMARK"][0][0]) == len(names) == len(sections["MARKER_ELEMS"]):
        raise damaged("the markers are not those that NMARK announces")
    numbers, starts, sizes = _lines("NPOIN", *sections["NPOIN"][0])
    if (sizes < d).any():
        raise damaged(f"a point does not have {d} coordinates")
    blocks: list[Block] = []
    sets = defaultdict(list)
    _add_elements(blocks, "NELEM", *sections["NELEM"][0])
    for (name, _), section in zip(names, sections["MARKER_ELEMS"], strict=True):
        sets[decode_name(name)].append(_add_elements(blocks, "MARKER_ELEMS", *section))
    named = {name: np.concatenate(rows) for name, rows in sets.items() if name}
    return Grid(numbers[starts[:, None] + np.arange(d)], blocks, sets=named)


def _count(value: bytes) -> int:
    found = re.match(rb"\d{1,18}", value)
    return int(found[0]) if found else -1


def _lines(keyword: str, value: bytes, body: bytes) -> tuple[Array, Array, Array]:
    """All numbers, and each line's start and length among them. A line may end with an index."""
    sizes = np.array([len(line.split()) for line in body.splitlines()], dtype=int)
    sizes, numbers = sizes[sizes > 0], parse_numbers(body, keyword)
    if len(sizes) != _count(value) or len(numbers) != sizes.sum():
        raise damaged(f"{keyword} does not hold what it announces")
    return numbers, np.cumsum(sizes) - sizes, sizes


def _add_elements(blocks: list[Block], keyword: str, value: bytes, body: bytes) -> Array:
    """Append the elements of a section, and return their rows."""
    numbers, starts, sizes = _lines(keyword, value, body)
    numbers = whole(numbers, keyword)
    rows = sum(len(block.groups) for block in blocks) + np.arange(len(starts))
    for kind in np.unique(numbers[starts]).tolist():
        if kind not in LINEAR:
            raise InputError(f"elements of SU2's type {kind} are not supported: save linear ones")
        own, count = numbers[starts] == kind, LINEAR[kind][1]
        if (sizes[own] <= count).any():
            raise damaged(f"an element of the type {kind} does not have {count} nodes")
        nodes = numbers[starts[own, None] + 1 + np.arange(count)]
        blocks.append(block_of(LINEAR[kind], nodes, rows[own]))
    return rows
