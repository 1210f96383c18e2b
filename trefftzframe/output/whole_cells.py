"""The cells of several simplices that VTK can show as one Lagrange cell each."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.formats.elements import vtk_weights
from trefftzframe.mesh.geometry import barycentric
from trefftzframe.mesh.polytopes.cells import Polytopes
from trefftzframe.mesh.polytopes.shapes import SHAPES, Shape

CELL_TYPES = {2: "VTK_LAGRANGE_TRIANGLE", 3: "VTK_LAGRANGE_TETRAHEDRON"}
# VTK's name, and the order of its edges and faces. A face has its origin, and then the corners
# towards which its nodes run. The last two edges of a hexahedron are swapped, as in the version of
# the format that meshio writes.
TYPES = {
    (2, 4): ("VTK_LAGRANGE_QUADRILATERAL", "01 12 32 03 013"),
    (3, 6): ("VTK_LAGRANGE_WEDGE", "01 12 20 34 45 53 03 14 25 012 345 013 124 205 0123"),
    (3, 8): (
        "VTK_LAGRANGE_HEXAHEDRON",
        "01 12 32 03 45 56 76 47 04 15 37 26 034 125 014 327 013 457 0134",
    ),
}


class WholeCells(NamedTuple):
    """VTK's name of a type, the numbers (n,) of its cells, and their nodes (n, nodes, d)."""

    kind: str
    cells: Array
    nodes: Array


def whole_cells(polytopes: Polytopes, degree: int) -> Iterator[WholeCells]:
    """Those that are convex at each corner, and that in 3D are not curved."""
    d, division = polytopes.plan.dimension, polytopes.division
    points, starts = polytopes.plan.points[polytopes.shown], division.starts[:-1]
    known = ~np.logical_or.reduceat(polytopes.simplex_geometry.curved, starts)
    hanging = np.flatnonzero(known & (polytopes.shapes == d + 1) & (np.diff(division.starts) > 1))
    if len(hanging):
        corners = points[np.array([polytopes.vertices[n] for n in hanging])]
        turned = np.linalg.det(np.diff(corners, axis=1)) < 0
        corners[turned, :2] = corners[turned, 1::-1]
        yield WholeCells(CELL_TYPES[d], hanging, vtk_weights(d, degree) / degree @ corners)
    # Only a quadrilateral of two triangles is known by its four curved edges.
    known |= (d == 2) & (np.diff(division.starts) == 2)
    for key, (kind, parts) in TYPES.items():
        cells = np.flatnonzero(known & (polytopes.shapes == key[1]))
        if key[0] != d or not len(cells):
            continue
        shape, corners = SHAPES[key], points[np.array([polytopes.vertices[n] for n in cells])]
        shifted = np.stack([_multilinear(shape, shape.corners + step) for step in np.eye(d)], 1)
        signs = np.sign(np.linalg.det((shifted - np.eye(key[1])[:, None]) @ corners[:, None]))
        reference = _vtk_nodes(shape, parts, degree)
        for sign in (1, -1):  # VTK wants a positive orientation
            chosen, own = (signs == sign).all(axis=1), reference[:, [*(0, 1)[::sign], 2][:d]]
            if chosen.any():
                nodes = _multilinear(shape, own) @ corners[chosen]
                if d == 2:
                    nodes += _bulges(polytopes, cells[chosen], own)
                yield WholeCells(kind, cells[chosen], nodes)


def _vtk_nodes(shape: Shape, parts: str, degree: int) -> Array:
    """(nodes, d) reference points: the corners, and then the inside of each part."""
    nodes = [*shape.corners]
    for part in parts.split():
        origin, *ends = shape.corners[[*map(int, part)]]
        triangular = shape.name == "prism" and part[:3] in ("012", "345")
        for steps in product(range(1, degree), repeat=len(ends)):
            if not triangular or sum(steps[-2:]) < degree:
                nodes.append(origin + np.array(steps[::-1]) @ (ends - origin) / degree)
    return np.array(nodes)


def _multilinear(shape: Shape, reference: Array) -> Array:
    """(q, vertices) the weights of the vertices at reference points (q, d)."""
    factors = np.where(shape.corners, reference[:, None], 1 - reference[:, None])
    if shape.name == "prism":
        return np.tile(barycentric(reference[:, :2]), 2) * factors[..., 2]
    return factors.prod(axis=2)


def _bulges(polytopes: Polytopes, cells: Array, reference: Array) -> Array:
    """(cells, q, 2) how the curved edges of quadrilaterals move points, by Coons's blending."""
    division, geometry = polytopes.division, polytopes.simplex_geometry
    result, corners = np.zeros((len(cells), *reference.shape)), SHAPES[2, 4].corners
    rows, positions = division.simplices_of(cells)
    rows, positions = rows[geometry.curved[rows]], positions[geometry.curved[rows]]
    places = np.take_along_axis(division.places[rows], polytopes.plan.cells[rows].argsort(), 1)
    for listed in np.unique(places, axis=0):
        chosen = (places == listed).all(axis=1)
        for ends in ([0, 1], [0, 2], [1, 2]):
            start, end = corners[listed[ends]]
            if (start == end).any():  # no diagonal
                along = (reference - start) @ (end - start)
                across = abs(reference - start) @ (start == end)
                weights = np.column_stack([1 - along, along]) @ np.eye(3)[ends]
                moves = geometry.positions(weights[:, 1:], rows[chosen])
                moves -= weights @ geometry.corners[rows[chosen]]
                np.add.at(result, positions[chosen], (1 - across[:, None]) * moves)
    return result
