"""From elements with tags and sets, as most formats hold them, to a mesh with names."""

import re
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from attrs import field, frozen
from scipy.spatial import KDTree

from trefftzframe.core.algebra.arrays import Array
from trefftzframe.core.errors import InputError
from trefftzframe.mesh.arguments import real_array, show, vertex_array
from trefftzframe.mesh.blueprint import Blueprint, Key
from trefftzframe.mesh.formats import skfem
from trefftzframe.mesh.formats.elements import (
    Block,
    first_listing,
    mesh_of_elements,
    named_groups,
    vtk_weights,
)
from trefftzframe.mesh.topology import all_facets, find_rows, label_rows

GMSH_GROUPS = "gmsh:physical"
#: Integers that programs attach to cells for their own bookkeeping.
NO_REGIONS = re.compile(r"^vtk|global|original|partition|proc|rank|ghost|geometrical", re.I)


@frozen(eq=False)
class Grid:
    """Elements with their nodes in VTK's order.

    Attributes:
        points: (n, 2 or 3) coordinates, or None if the grid uses those of the mesh.
        blocks: The elements. In place of groups they have their row in each of the tags.
        tags: For each attribute that has one integer per element, its values.
        sets: For each name, the rows of its elements.
        node_sets: For each name, its nodes. It stands for the exterior facets between them.
    """

    points: Array | None
    blocks: list[Block]
    tags: dict[str, Array] = field(factory=dict)
    sets: dict[str, Array] = field(factory=dict)
    node_sets: dict[str, Array] = field(factory=dict)

    def elements(self, dimension: int) -> tuple[Array, Array]:
        """The vertices (n, dimension + 1) and the rows (n,) of the elements of one dimension."""
        blocks = [block for block in self.blocks if block.dimension == dimension]
        vertices = [block.nodes[:, : dimension + 1] for block in blocks]
        return (
            np.vstack([np.zeros((0, dimension + 1), dtype=int), *vertices]),
            np.concatenate([np.zeros(0, dtype=int), *(block.groups for block in blocks)]),
        )


def add_block(blocks: list[Block], dimension: int, degree: int, nodes: Array) -> Array:
    """Append elements, and return their rows."""
    rows = sum(len(block.nodes) for block in blocks) + np.arange(len(nodes))
    if len(rows):
        blocks.append(Block(dimension, degree, nodes, rows))
    return rows


def mesh_of_grids(grids: list[Grid]) -> Blueprint:
    """The first grid of the highest dimension, with the tags and the sets of all grids."""
    placed = [(g, g.points, b.dimension) for g in grids if g.points is not None for b in g.blocks]
    if max((dimension for *_, dimension in placed), default=0) < 2:
        raise InputError(
            "the file has no triangles or tetrahedra with coordinates: if it holds facet tags, "
            "use read_mesh(mesh_file, facets=this_file)"
        )
    grid, points, d = max(placed, key=lambda entry: entry[2])
    blocks = [block for block in grid.blocks if block.dimension == d]
    if len({block.degree for block in blocks}) > 1:
        raise InputError("the cells have several degrees: give them all one order")
    elements, rows = np.vstack([block.nodes for block in blocks]), grid.elements(d)[1]
    if GMSH_GROUPS in grid.tags:
        kept = first_listing(elements, grid.tags[GMSH_GROUPS][rows])
        elements, rows = elements[kept], rows[kept]
    cells = vertex_array("the cells", elements[:, : d + 1], len(points))
    groups, regions = _boundaries(grids, points, cells), _regions(grids, points, cells)
    marks = skfem.decoded({name: tags[rows] for name, tags in grid.tags.items()}, cells)
    weights = vtk_weights(d, blocks[0].degree)
    return mesh_of_elements(points, elements, weights, groups | marks[0], regions | marks[1])


def exterior_facets(cells: Array) -> Array:
    """(facets, d) ascending vertices of the facets that only one cell has."""
    facets = all_facets(np.sort(cells, axis=1))
    labels = label_rows(facets)
    return facets[np.bincount(labels)[labels] == 1]


def _boundaries(grids: list[Grid], points: Array, cells: Array) -> dict[Key, Array]:
    tagged = defaultdict(list)
    groups: dict[Key, Array] = {}
    for grid in grids:
        facets, rows = grid.elements(cells.shape[1] - 2)
        if not len(facets) or not (grid.tags or grid.sets):
            continue
        if grid.points is not None and not np.array_equal(grid.points, points):
            facets = _renumbered(facets, grid.points, points)
        for name, tags in grid.tags.items():
            tagged[name].append(_without_background(facets, tags[rows], cells))
        groups |= {name: facets[np.isin(rows, own)] for name, own in grid.sets.items()}
    groups = {name: facets for name, facets in groups.items() if len(facets)}
    node_sets = {name: nodes for grid in grids for name, nodes in grid.node_sets.items()}
    if node_sets and not groups:  # beside sets of facets, they are the same again, or less exact
        outer = exterior_facets(cells)
        groups = {name: outer[np.isin(outer, own).all(axis=1)] for name, own in node_sets.items()}
    return dict(_by_number(tagged)) | groups


def _regions(grids: list[Grid], points: Array, cells: Array) -> dict[Key, Array]:
    tagged = defaultdict(list)
    regions: dict[Key, Array] = {}
    for grid in grids:
        elements, rows = grid.elements(cells.shape[1] - 1)
        own_points = grid.points is not None and not np.array_equal(grid.points, points)
        if own_points or not len(rows) or not (grid.tags or grid.sets):
            continue
        numbers = find_rows(np.sort(cells, axis=1), np.sort(elements, axis=1))
        numbers, rows = numbers[numbers >= 0], rows[numbers >= 0]
        for name, tags in grid.tags.items():
            counts_cells = len(np.unique(tags[rows])) > max(len(cells) // 2, 16)
            if not counts_cells and not NO_REGIONS.search(name):
                tagged[name].append((numbers, tags[rows]))
        regions |= {name: numbers[np.isin(rows, own)] for name, own in grid.sets.items()}
    return dict(_by_number(tagged)) | regions


def _by_number(tagged: dict[str, list[tuple[Array, Array]]]) -> Iterator[tuple[Key, Array]]:
    """The members with each tag. With several attributes, a group is called "attribute:tag"."""
    tagged = {name: parts for name, parts in tagged.items() if not name.startswith(skfem.PREFIX)}
    for name, parts in tagged.items():
        members, tags = map(np.concatenate, zip(*parts, strict=True))
        kept, prefix = (name != GMSH_GROUPS) | (tags != 0), f"{name}:" * (len(tagged) > 1)
        for tag, group in named_groups(members[kept], tags[kept], {}).items():
            yield f"{prefix}{tag}", group


def _without_background(facets: Array, tags: Array, cells: Array) -> tuple[Array, Array]:
    """Where every facet has a tag, the commonest one inside only says that there is none."""
    if 2 * len(facets) > cells.size:
        inside = find_rows(exterior_facets(cells), np.sort(facets, axis=1)) < 0
        if inside.any() and len(facets) + inside.sum() == cells.size:
            values, counts = np.unique(tags[inside], return_counts=True)
            kept = ~inside | (tags != values[counts.argmax()])
            return facets[kept], tags[kept]
    return facets, tags


def _renumbered(facets: Array, own: Array, points: Array) -> Array:
    """Facets on points of their own, by the numbers of the same points in the mesh."""
    wanted = real_array("the coordinates", own[vertex_array("the facets", facets, len(own))])
    distances, numbers = KDTree(real_array("the coordinates", points)).query(wanted)
    wrong = distances > 1e-6 * np.ptp(wanted, axis=1).max(axis=1, keepdims=True)
    if wrong.any():
        raise InputError(
            f"a tagged facet has the vertex {show(wanted[wrong][0])}, which the mesh does not "
            "have: export the cells and the facets from the same mesh"
        )
    return numbers
