"""Abaqus input files. meshio is not used, as it lacks the surfaces and most plane elements."""

import re
from collections import defaultdict

import numpy as np

from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.formats.abaqus_cards import Card, cards_of, fields, not_read
from trefftzframe.mesh.formats.abaqus_nodes import placed_nodes
from trefftzframe.mesh.formats.abaqus_sets import Sets
from trefftzframe.mesh.formats.elements import Block, rows_of, unsupported
from trefftzframe.mesh.formats.grids import Grid, add_block, exterior_facets
from trefftzframe.mesh.formats.text import damaged, decode_name, parse_numbers, whole
from trefftzframe.mesh.topology import find_rows

PLANE = r"D?(?:CPS|CPEG?|A?CAX|CGAX|C2D|AC2D|S|STRI|M3D|R3D|SFM3D)"
#: The dimension, the degree and the number of nodes of the types that match.
TYPES = {
    r"(?:T[23]D2|B[23][13]|RB?2D2|DC1D2)": (1, 1, 2),
    r"(?:T[23]D3|B[23]2|DC1D3)": (1, 2, 3),
    PLANE + "3": (2, 1, 3),
    PLANE + "65?": (2, 2, 6),
    r"[DAF]?C3D4": (3, 1, 4),
    r"[DAF]?C3D10": (3, 2, 10),
}
WITHOUT_SHAPE = re.compile("MASS|ROTARYI|HEATCAP|SPRING|DASHPOT|CONN|DCOUP", re.IGNORECASE)
SIDES: dict[int, list[tuple[int, ...]]] = {
    2: [(0, 1), (1, 2), (2, 0)],
    3: [(0, 1, 2), (0, 3, 1), (1, 3, 2), (2, 3, 0)],
}
#: The sets that Abaqus/CAE makes for its own use, and those that Gmsh makes for its entities.
OF_CAE, OF_GMSH = r"_Picked|_[GIMT]\d+$|_.*_(?:[SE]\d|SPOS|SNEG|)$", r"(?:Line|Surface|Volume)\d+$"
NO_ROWS = np.zeros(0, dtype=int)


def read_abaqus(data: bytes) -> list[Grid]:
    """The one part of a file, as a grid for each scope of its sets and its surfaces."""
    cards = list(cards_of(data))
    keywords = [card.keyword for card in cards]
    shaped = [card for card in cards if _has_shape(card)]
    in_part = any(card.in_part for card in shaped)
    several = max(map(keywords.count, ("PART", "INSTANCE"))) > 1
    if several or any(card.in_part != in_part for card in shaped):
        raise not_read("several parts or instances")
    node_labels, points = placed_nodes(cards, in_part)
    tables = [_elements(card) for card in shaped]
    d, blocks = max((dimension for dimension, *_ in tables), default=0), list[Block]()
    outside = {card.keyword for card in cards if in_part and not card.in_part}
    labels = np.concatenate([NO_ROWS, *(table[:, 0] for *_, table in tables)])
    nodes, elements = Sets(node_labels, "NODE" in outside), Sets(labels, "ELEMENT" in outside)
    for card, (dimension, degree, table) in zip(shaped, tables, strict=True):
        if dimension < d:  # only their vertices matter, and Netgen gets the other nodes wrong
            degree, table = 1, table[:, : dimension + 2]
        rows = add_block(blocks, dimension, degree, rows_of(node_labels, table[:, 1:]))
        elements.add(card, card.options.get("ELSET", ""), rows)
    mesh, surfaces, faces = Grid(points, blocks), Sets(NO_ROWS), list[Block]()
    for card in cards:
        if card.keyword == "SURFACE" and card.options.get("TYPE", "").upper() != "NODE":
            rows = add_block(faces, d - 1, 1, _surface(card, mesh, d, elements))
            surfaces.add(card, card.options.get("NAME", ""), rows)
        elif not _has_shape(card):
            _add_set(card, mesh, nodes, elements)
    hidden = _hidden(cards, by_gmsh=b"E L E M E N T S" in data)
    grids = []
    for inner, scope in ((True, "part"), (False, "assembly" if in_part else "set")):
        sets, node_sets = (
            {name: rows for name, rows in kind.of_scope(inner) if name not in hidden}
            for kind in (elements, nodes)
        )
        grids.append(Grid(points, blocks, {}, sets, node_sets, scope))
        scope = f"{scope} surface" if in_part else "surface"
        grids.append(Grid(points, faces, {}, dict(surfaces.of_scope(inner)), {}, scope))
    return grids


def _has_shape(card: Card) -> bool:
    return card.keyword == "ELEMENT" and not WITHOUT_SHAPE.match(card.options.get("TYPE", ""))


def _hidden(cards: list[Card], by_gmsh: bool) -> set[str]:
    """The names that a program has made up."""
    made_up = re.compile(f"{OF_CAE}|{OF_GMSH}" if by_gmsh else OF_CAE)
    return {
        name
        for card in cards
        for name in (card.options.get("ELSET", ""), card.options.get("NSET", ""))
        if made_up.match(name) or (name.startswith("_") and "INTERNAL" in card.options)
    }


def _elements(card: Card) -> tuple[int, int, Array]:
    kind = card.options.get("TYPE", "")
    for pattern, (dimension, degree, size) in TYPES.items():
        if re.fullmatch(pattern + "[A-Z]*", kind.upper()):
            numbers = whole(parse_numbers(card.body.replace(b",", b" "), "*ELEMENT"), "*ELEMENT")
            if len(numbers) % (1 + size):
                raise damaged(f"*ELEMENT does not have {1 + size} numbers for each entry")
            table = numbers.reshape(-1, 1 + size)
            # A quadratic line has its midpoint between its ends.
            return dimension, degree, table[:, [0, 1, 3, 2]] if dimension < degree else table
    raise unsupported(f"elements of the type {kind!r}")


def _add_set(card: Card, mesh: Grid, nodes: Sets, elements: Sets) -> None:
    name = card.options.get("NSET", "")
    if card.keyword in ("ELSET", "ELEMENT"):
        rows = elements.of_card(card) if card.keyword == "ELSET" else NO_ROWS
        elements.add(card, card.options.get("ELSET", ""), rows)
    elif card.keyword == "NSET" and "ELSET" in card.options:
        rows = elements.listed(card, [card.options["ELSET"]])
        for block in mesh.blocks:
            nodes.add(card, name, block.nodes[np.isin(block.groups, rows)].ravel())
    elif card.keyword == "NSET":
        nodes.add(card, name, nodes.of_card(card))
    elif card.keyword == "SURFACE":
        nodes.add(card, card.options.get("NAME", ""), nodes.listed(card, _first_fields(card)))
    elif card.keyword == "NODE" and name:
        rows = nodes.listed(card, [f"{label:.0f}" for label in card.table(1)[:, 0]])
        # The set of all nodes, which many files have, marks no boundary.
        nodes.add(card, name, rows if len(rows) < len(np.asarray(mesh.points)) else NO_ROWS)


def _lines(card: Card) -> list[list[str]]:
    return [words for line in decode_name(card.body).splitlines() if (words := fields(line))]


def _first_fields(card: Card) -> list[str]:
    return [] if card.options.keys() & {"COMBINE", "CROP"} else [w[0] for w in _lines(card)]


def _surface(card: Card, mesh: Grid, d: int, elements: Sets) -> Array:
    """(facets, d) vertices. Cells with no side stand for their free sides."""
    facets, by_side = [np.zeros((0, d), dtype=int)], defaultdict(list)
    if d < 2 or card.options.get("TYPE", "ELEMENT").upper() != "ELEMENT" or not _first_fields(card):
        return facets[0]
    for members, side, *_ in ([*words, ""] for words in _lines(card)):
        by_side[side.upper()].append(members)
    (cells, rows), (own, own_rows) = mesh.elements(d), mesh.elements(d - 1)
    for side, members_of_side in by_side.items():
        chosen = elements.listed(card, members_of_side)
        sides = cells[np.isin(rows, chosen)][:, SIDES[d]]
        facets.append(own[np.isin(own_rows, chosen)])
        if re.fullmatch(f"[SE][1-{d + 1}]", side):
            facets.append(sides[:, int(side[1]) - 1])
        elif side in ("", "EDGE"):
            sides = np.sort(sides.reshape(-1, d), axis=1)
            facets.append(sides[find_rows(exterior_facets(cells), sides) >= 0])
        elif len(sides):
            return facets[0]
    return np.vstack(facets)
