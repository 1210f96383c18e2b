"""Splits cells into smaller ones that fill them exactly, also where they are curved."""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from attrs import evolve

from trefftzframe.forms.polynomials import lattice, tabulate
from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.arguments import require_cell_count
from trefftzframe.mesh.description import MeshDescription
from trefftzframe.mesh.division import Division
from trefftzframe.mesh.geometry import barycentric
from trefftzframe.mesh.topology import find_rows, label_rows

# A child's vertex is the midpoint of two of its parent's. The tetrahedra are Bey's.
CHILDREN = {
    dimension: np.array([[[*map(int, pair)] for pair in child.split()] for child in children])
    for dimension, children in {
        1: ["00 01", "01 11"],
        2: ["00 01 02", "01 11 12", "02 12 22", "12 02 01"],
        3: [
            *("00 01 02 03", "01 11 12 13", "02 12 22 23", "03 13 23 33"),
            *("01 02 03 13", "01 02 12 13", "02 03 13 23", "02 12 13 23"),
        ],
    }.items()
}
# Orders of a tetrahedron's vertices that put each inner diagonal in the place of Bey's, 02 to 13.
TURNS = np.array([(0, 1, 2, 3), (0, 1, 3, 2), (0, 2, 1, 3)])
#: The patterns of a simplex's children, for each dimension.
PATTERNS = {2: CHILDREN[2][None], 3: TURNS[:, CHILDREN[3]]}


class Midpoints(NamedTuple):
    """The vertices in the middle of some edges.

    Attributes:
        edges: (n, 2) the ends, ascending in each row.
        vertices: (n,) the number of the vertex between them.
    """

    edges: Array
    vertices: Array

    def between(self, ends: Array) -> Array:
        """The vertex between each pair (..., 2), or -1. Between a vertex and itself lies itself."""
        pairs = np.sort(ends.reshape(-1, 2), axis=1)
        found = np.append(self.vertices, -1)[find_rows(self.edges, pairs)]
        return np.where(pairs[:, 0] == pairs[:, 1], pairs[:, 0], found).reshape(ends.shape[:-1])


def all_edges(cells: Array) -> Array:
    """(simplices, edges, 2) the entries at the ends of each edge, for one at each vertex."""
    return cells[:, [*combinations(range(cells.shape[1]), 2)]]


def refined(plan: MeshDescription) -> MeshDescription:
    """Each cell as 2^d, at the midpoints of its edges."""
    require_cell_count(len(plan.cells) * 2**plan.dimension)
    edges = np.sort(all_edges(plan.cells), axis=2).reshape(-1, 2)
    edges = edges[np.unique(label_rows(edges), return_index=True)[1]]
    middles = Midpoints(edges, len(plan.points) + np.arange(len(edges)))
    return halved(plan, PATTERNS[plan.dimension], diagonals(plan).argmin(axis=1), middles)


def diagonals(plan: MeshDescription) -> Array:
    """(cells, patterns) the lengths of the inner edges. The shortest keeps the shapes sound."""
    if plan.dimension == 2:
        return np.zeros((len(plan.cells), 1))
    vectors = np.array([1, -1, 1, -1]) @ plan.points[plan.cells[:, TURNS]]
    return np.linalg.norm(vectors, axis=2) * (1 + 1e-6 * np.arange(3))  # Bey's wins a tie


def halved(
    plan: MeshDescription, patterns: Array, choice: Array, middles: Midpoints
) -> MeshDescription:
    """Each simplex replaced by the children ``patterns[choice]``, in turn and with no division.

    ``middles`` has all edges. Those of its vertices that the mesh lacks are added.
    """
    d, count = plan.dimension, len(plan.cells)
    ends = [plan.cells[np.arange(count)[:, None, None, None], patterns[choice]]]
    ends += [facets[:, CHILDREN[d - 1]] for facets in plan.groups.values()]
    numbers = middles.between(np.vstack([part.reshape(-1, 2) for part in ends]))
    cells, *facets = np.split(numbers, np.cumsum([part.size // 2 for part in ends])[:-1])
    weights = np.eye(d + 1)[patterns].mean(axis=3)
    children = _children(plan, np.arange(count), weights, choice, cells.reshape(-1, d + 1))
    groups = {key: part.reshape(-1, d) for key, part in zip(plan.groups, facets, strict=True)}
    return evolve(children, groups=groups)


def split_facet_pairs(plan: MeshDescription, cells: Array, tips: Array) -> MeshDescription:
    """Give some interior facets a vertex in the middle.

    Args:
        plan: The mesh.
        cells: (facets, 2) the cells of each facet. None occurs twice.
        tips: (facets, 2) the place in ``plan.cells`` of the vertex that is not on the facet.
    """
    d, parents, choice = plan.dimension, cells.ravel(), tips.ravel()
    middles, unit = len(plan.points) + np.arange(len(cells)), np.eye(d + 1, dtype=bool)
    # For each tip and child, the vertex that moves to the facet's middle.
    moved = np.array([np.delete(unit, tip, axis=0) for tip in range(d + 1)])
    weights = np.where(moved[..., None], ~unit[:, None, None] / d, unit)
    new = np.where(moved[choice], middles.repeat(2)[:, None, None], plan.cells[parents, None])
    children = _children(plan, parents, weights, choice, new.reshape(-1, d + 1))
    split = np.sort(plan.cells[cells[:, 0]][~unit[tips[:, 0]]].reshape(-1, d), axis=1)
    groups = {}
    for key, facets in plan.groups.items():
        rows = find_rows(split, np.sort(facets, axis=1))
        pieces = np.where(unit[1:, 1:], middles[rows, None, None], facets[:, None])[rows >= 0]
        groups[key] = np.vstack([facets[rows < 0], pieces.reshape(-1, d)])
    children = evolve(children, groups=groups)
    if (old := plan.division) is None:
        return children
    # The polytopes stay whole. A child's old facets lie opposite the middle and the tip.
    others = np.delete(np.arange(len(plan.cells)), parents)
    rows, kept = np.append(others, parents.repeat(d)), moved[choice] | unit[choice, None]
    places, faces = old.places[rows], old.faces[rows]
    places[len(others) :][moved[choice].reshape(-1, d + 1)] = -1
    faces[len(others) :][~kept.reshape(-1, d + 1)] = -1
    division = Division(old.owners[rows], places, faces, old.standard[rows])
    return evolve(children, division=division).with_cells(np.argsort(rows, kind="stable"))


def images(plan: MeshDescription, rows: Array, places: Array) -> Array:
    """(rows, n, d) where some simplices have the points with the vertex weights (n, d + 1)."""
    corners, degree = plan.points[plan.cells[rows]], plan.degree
    if plan.nodes is None:
        return places @ corners
    grid = barycentric(lattice(plan.dimension, degree))
    shapes = tabulate(degree, places[:, 1:]) @ np.linalg.inv(tabulate(degree, grid[:, 1:]))
    return places @ corners + shapes @ (plan.nodes[rows] - grid @ corners)


def _children(
    plan: MeshDescription, parents: Array, weights: Array, choice: Array, cells: Array
) -> MeshDescription:
    """The mesh with each parent replaced by its children, and no groups.

    ``weights[choice]`` (parents, children, d + 1, d + 1) places their vertices in the parent,
    and ``cells`` numbers them.
    """
    d, degree, each = plan.dimension, plan.degree, weights.shape[1]
    grid = barycentric(lattice(d, degree))
    nodes: Array = np.zeros((len(parents), each, len(grid), d))
    for number, pattern in enumerate(weights):
        found = images(plan, parents[choice == number], (grid @ pattern).reshape(-1, d + 1))
        nodes[choice == number] = found.reshape(-1, *nodes.shape[1:])
    nodes = nodes.reshape(-1, len(grid), d)
    points = np.zeros((max(cells.max() + 1, len(plan.points)), d))
    points[cells], points[: len(plan.points)] = nodes[:, grid.argmax(axis=0)], plan.points
    others = np.delete(np.arange(len(plan.cells)), parents)
    return MeshDescription(
        points,
        np.vstack([plan.cells[others], cells]),
        {},
        None if plan.nodes is None else np.vstack([plan.nodes[others], nodes]),
        plan.inherited(np.append(others, parents.repeat(each))),
        plan.chosen,
    )
