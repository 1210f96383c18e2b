"""Abaqus input files. meshio is not used, as it lacks the surfaces and most plane elements."""

import re
from collections import defaultdict
from functools import cache

import numpy as np

from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.formats import node_orders as shapes
from trefftzframe.mesh.formats.abaqus_cards import Card, cards_of, fields, not_read
from trefftzframe.mesh.formats.abaqus_nodes import placed_nodes
from trefftzframe.mesh.formats.abaqus_sets import Sets
from trefftzframe.mesh.formats.elements import Block, rows_of
from trefftzframe.mesh.formats.grids import Grid, add_block
from trefftzframe.mesh.formats.tables import NO_ROWS, Sides, stacked
from trefftzframe.mesh.formats.text import damaged, decode_name, parse_numbers, whole
from trefftzframe.runtime.errors import InputError

PLANE = r"D?(?:CPS|CPEG?|A?CAX|CGAX|C?C2D|AC2D|COH2D|COHAX|S|STRI|M3D|R3D|SFM3D)"
SOLID = r"(?:(?:DC?|[AEF])?C3D|COH3D|SC|CSS)"
#: The shapes by their types, in which the first group is the number of nodes.
TYPES = {
    r"(?:T[23]D|RB?2D|DC1D)([23])": shapes.LINE,
    PLANE + "(3|6)5?": shapes.TRIANGLE,
    PLANE + "(4|8|9)(?:R5)?": shapes.QUADRILATERAL,
    SOLID + "(4|10)": shapes.TETRAHEDRON,
    SOLID + "(5|13)": shapes.PYRAMID,
    SOLID + "(6|15)(?!V)": shapes.PRISM,
    SOLID + "(8|20|27)": shapes.HEXAHEDRON,
}
#: Beams are called by their degree, so each stands for the truss with the same nodes.
BEAMS = {r"^B[23][13]": "T3D2", r"^B[23]2": "T3D3"}
ORDER = {shapes.HEXAHEDRON: f"{shapes.HEXAHEDRON_EDGES} 0134 013 457 014 125 327 034"}
WITHOUT_SHAPE = re.compile("MASS|ROTARYI|HEATCAP|SPRING|DASHPOT|CONN|DCOUP", re.IGNORECASE)
SIDES = {
    shapes.TETRAHEDRON: "012 031 132 230",
    shapes.PYRAMID: "0123 041 142 243 340",
    shapes.PRISM: "012 354 0341 1452 2530",
    shapes.HEXAHEDRON: "0123 4765 0451 1562 2673 3740",
}
#: The sets that Abaqus/CAE makes for its own use, and those that Gmsh makes for its entities.
OF_CAE, OF_GMSH = r"_Picked|_[GIMT]\d+$|_.*_(?:[SE]\d|SPOS|SNEG|)$", r"(?:Line|Surface|Volume)\d+$"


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
    d, blocks = max((shape[0] for shape, _ in tables), default=0), list[Block]()
    outside = {card.keyword for card in cards if in_part and not card.in_part}
    labels = np.concatenate([NO_ROWS, *(table[:, 0] for *_, table in tables)])
    nodes, elements = Sets(node_labels, "NODE" in outside), Sets(labels, "ELEMENT" in outside)
    for card, (shape, table) in zip(shaped, tables, strict=True):
        if shape[0] < d:  # only their vertices matter, and Netgen gets the other nodes wrong
            table = table[:, : 1 + shape[1]]
        rows = add_block(blocks, shape, rows_of(node_labels, table[:, 1:]), ORDER)
        elements.add(card, card.options.get("ELSET", ""), rows)
    mesh, surfaces, faces = Grid(points, blocks), Sets(NO_ROWS), list[Block]()
    sides = cache(lambda: Sides.of(mesh.of_dimension(d), SIDES))
    for card in cards:
        if card.keyword == "SURFACE" and card.options.get("TYPE", "").upper() != "NODE":
            facets = _surface(card, mesh, d, elements, sides()) if d > 1 else stacked([])
            rows = add_block(faces, (d - 1, facets.shape[1]), facets)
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


def _elements(card: Card) -> tuple[shapes.Shape, Array]:
    kind = card.options.get("TYPE", "").upper()
    for beam, truss in BEAMS.items():
        kind = re.sub(beam, truss, kind)
    for pattern, shape in TYPES.items():
        if found := re.fullmatch(pattern + "[A-Z]*", kind):
            numbers = whole(parse_numbers(card.body.replace(b",", b" "), "*ELEMENT"), "*ELEMENT")
            if len(numbers) % (width := 1 + int(found[1])):
                raise damaged(f"*ELEMENT does not have {width} numbers for each entry")
            table = numbers.reshape(-1, width)
            # A quadratic line has its midpoint between its ends.
            return shape, table[:, [0, 1, 3, 2]] if (shape, width) == (shapes.LINE, 4) else table
    raise InputError(
        f"elements of the type {kind!r} are not supported: use continuum elements, such as CPS4 "
        "or C3D8"
    )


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


def _surface(card: Card, mesh: Grid, d: int, elements: Sets, sides: Sides) -> Array:
    """(facets, width) vertices. Cells with no side stand for their free sides."""
    facets, by_side = [np.zeros((0, d), dtype=int)], defaultdict(list)
    if card.options.get("TYPE", "ELEMENT").upper() != "ELEMENT" or not _first_fields(card):
        return facets[0]
    for members, side, *_ in ([*words, ""] for words in _lines(card)):
        by_side[side.upper()].append(members)
    own, own_rows = mesh.elements(d - 1)
    for side, members_of_side in by_side.items():
        chosen = elements.listed(card, members_of_side)
        of_chosen = np.isin(sides.rows, chosen)
        facets.append(own[np.isin(own_rows, chosen)])
        number = int(side[1]) - 1 if re.fullmatch("[SE][1-6]", side) else -1
        found = of_chosen & (sides.exterior if side in ("", "EDGE") else sides.numbers == number)
        if side not in ("", "EDGE") and of_chosen.any() and not found.any():
            return facets[0]
        facets.append(sides.facets[found])
    return stacked(facets)
