"""Abaqus input files. meshio is not used, as it lacks the surfaces and most plane elements."""

import re
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from trefftzframe.core.algebra.arrays import Array
from trefftzframe.core.errors import InputError
from trefftzframe.mesh.formats.elements import Block, rows_of, unsupported
from trefftzframe.mesh.formats.grids import Grid, add_block
from trefftzframe.mesh.formats.text import damaged, decode_name, parse_numbers, whole

PLANE = r"D?(?:CPS|CPEG?|CAX|C2D|AC2D|S|SC|STRI|M3D|R3D|SFM3D)"
#: The dimension, the degree and the number of nodes of the types that match.
TYPES = {
    r"(?:T[23]D2|B[23]1|R2D2|DC1D2)": (1, 1, 2),
    r"(?:T[23]D3|B[23]2|DC1D3)": (1, 2, 3),
    PLANE + "3": (2, 1, 3),
    PLANE + "65?": (2, 2, 6),
    r"[DAF]?C3D4": (3, 1, 4),
    r"[DAF]?C3D10": (3, 2, 10),
}
SIDES: dict[int, list[tuple[int, ...]]] = {
    2: [(0, 1), (1, 2), (2, 0)],
    3: [(0, 1, 2), (0, 3, 1), (1, 3, 2), (2, 3, 0)],
}
#: The sets that Abaqus/CAE makes for a surface, and those that Gmsh makes for its entities.
INTERNAL = re.compile(r"_|(?:Line|Surface|Volume)\d+$")


def read_abaqus(data: bytes) -> Grid:
    """The one part of a file, with its element sets, its surfaces and its node sets."""
    cards = list(_cards(data))
    keywords = [keyword for keyword, *_ in cards]
    moved = any(keyword == "INSTANCE" and body.strip() for keyword, _, body in cards)
    if moved or "INCLUDE" in keywords or max(map(keywords.count, ("PART", "INSTANCE"))) > 1:
        raise InputError(
            "the Abaqus file has several parts, a moved instance or *INCLUDE: write it as one "
            "flat file, without parts and assemblies"
        )
    tables = [_nodes(body) for keyword, _, body in cards if keyword == "NODE"]
    nodes = np.vstack([np.zeros((0, 4)), *tables])
    node_labels = whole(nodes[:, 0], "*NODE")
    blocks: list[Block] = []
    labels, sets = [np.zeros(0, dtype=int)], {"ELSET": _Sets(), "NSET": _Sets()}
    for keyword, options, body in cards:
        if keyword == "ELEMENT":
            dimension, degree, table = _elements(options.get("TYPE", ""), body)
            add_block(blocks, dimension, degree, rows_of(node_labels, table[:, 1:]))
            labels.append(table[:, 0])
            sets["ELSET"].add(options.get("ELSET", ""), table[:, 0])
        elif keyword in sets:
            members = sets[keyword].listed(body, "GENERATE" in options, len(data))
            sets[keyword].add(options.get(keyword, ""), members)
    element_labels = np.concatenate(labels)
    grid = Grid(nodes[:, 1:], blocks, {}, sets["ELSET"].rows(element_labels))
    for keyword, options, body in cards:
        if keyword == "SURFACE" and options.get("TYPE", "ELEMENT").upper() == "ELEMENT":
            _add_surface(grid, options.get("NAME", ""), body, sets["ELSET"], element_labels)
    grid.node_sets.update(sets["NSET"].rows(node_labels))
    return grid


class _Sets:
    """Sets of labels. Abaqus ignores the case of their names."""

    def __init__(self) -> None:
        self._names: dict[str, str] = {}
        self._members: dict[str, list[Array]] = defaultdict(list)

    def add(self, name: str, labels: Array) -> None:
        if name:
            self._members[self._names.setdefault(name.upper(), name)].append(labels)

    def listed(self, body: bytes, generate: bool = False, most: int = 0) -> Array:
        """The labels of lines that hold numbers and names of sets, or else ranges."""
        labels = [np.zeros(0, dtype=int)]
        for line in body.splitlines() if generate else [body]:
            words = [word.strip(b' \t"') for word in re.split(rb"[,\n]", line)]
            numbers = [int(word[:18]) for word in words if word.isdigit()]
            if generate and numbers:
                first, last, step = [*numbers, 1, 1][:3]
                if not step or last - first > most * step:
                    raise damaged("a set generates more members than the file can have")
                numbers = [*range(first, last + 1, step)]
            labels.append(np.array(numbers, dtype=int))
            for name in (decode_name(word) for word in words if word and not word.isdigit()):
                known = self._names.get(name.upper(), self._names.get(name.upper().split(".")[-1]))
                if known is None:
                    raise damaged(f"the set {name[:40]!r} is not defined")
                labels += self._members[known]
        return np.unique(np.concatenate(labels))

    def rows(self, labels: Array) -> dict[str, Array]:
        return {
            name: np.flatnonzero(np.isin(labels, np.concatenate(parts)))
            for name, parts in self._members.items()
            if not INTERNAL.match(name)
        }


def _cards(data: bytes) -> Iterator[tuple[str, dict[str, str], bytes]]:
    """Each keyword with its options and its lines of data."""
    text = re.sub(rb"\n[ \t]*\*\*[^\n]*", b"", b"\n" + data.replace(b"\r", b"\n"))
    for card in re.split(rb"\n[ \t]*\*", text)[1:]:
        head, _, body = card.partition(b"\n")
        keyword, *options = decode_name(head).split(",")
        pairs = (option.partition("=") for option in options)
        yield (
            keyword.strip().upper(),
            {k.strip().upper(): v.strip(' \t"') for k, _, v in pairs},
            body,
        )


def _table(body: bytes, width: int, where: str) -> Array:
    numbers = parse_numbers(body.replace(b",", b" "), where)
    if len(numbers) % width:
        raise damaged(f"{where} does not have {width} numbers for each entry")
    return numbers.reshape(-1, width)


def _nodes(body: bytes) -> Array:
    width = max(len(body.strip().partition(b"\n")[0].replace(b",", b" ").split()), 3)
    return np.pad(_table(body, width, "*NODE")[:, :4], ((0, 0), (0, max(4 - width, 0))))


def _elements(kind: str, body: bytes) -> tuple[int, int, Array]:
    for pattern, (dimension, degree, size) in TYPES.items():
        if re.fullmatch(pattern + "[A-Z]*", kind.upper()):
            table = whole(_table(body, 1 + size, "*ELEMENT"), "*ELEMENT")
            # A quadratic line has its midpoint between its ends.
            return dimension, degree, table[:, [0, 1, 3, 2]] if dimension < degree else table
    raise unsupported(f"elements of the type {kind!r}")


def _add_surface(grid: Grid, name: str, body: bytes, sets: _Sets, labels: Array) -> None:
    d = max((block.dimension for block in grid.blocks), default=0)
    (cells, rows), facets = grid.elements(d), [np.zeros((0, d), dtype=int)]
    by_side = defaultdict(list)
    for members, _, side in (line.partition(b",") for line in body.splitlines() if line.strip()):
        by_side[side.strip(b" \t,").upper()].append(members)
    for number, vertices in enumerate(SIDES.get(d, ()), start=1):
        members = b",".join(by_side.pop(b"S%d" % number, []) + by_side.pop(b"E%d" % number, []))
        facets.append(cells[np.isin(labels[rows], sets.listed(members))][:, vertices])
    if name and not by_side:
        grid.sets[name] = np.append(
            grid.sets.get(name, rows[:0]), add_block(grid.blocks, d - 1, 1, np.vstack(facets))
        )
