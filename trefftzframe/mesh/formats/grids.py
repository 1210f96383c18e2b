"""From elements with tags and sets, as most formats hold them, to a mesh with names."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np
from attrs import evolve, field, frozen
from scipy.spatial import KDTree

from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.arguments import real_array, show, vertex_array
from trefftzframe.mesh.description import Key, MeshDescription
from trefftzframe.mesh.formats import skfem
from trefftzframe.mesh.formats.elements import (
    Block,
    first_listing,
    mesh_of_elements,
    vtk_weights,
)
from trefftzframe.mesh.formats.names import Entry, kept_apart, named_groups, warn_of_lost_names
from trefftzframe.mesh.formats.pieces import check_one_mesh, welded
from trefftzframe.mesh.topology import all_facets, find_rows, label_rows
from trefftzframe.runtime.errors import InputError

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
        scope: What tells its names and tags from equal ones of other grids.
    """

    points: Array | None
    blocks: list[Block]
    tags: dict[str, Array] = field(factory=dict)
    sets: dict[str, Array] = field(factory=dict)
    node_sets: dict[str, Array] = field(factory=dict)
    scope: str = ""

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


def tags_among(data: Mapping[str, Array], count: int) -> dict[str, Array]:
    """The arrays that have a whole number for each of ``count`` elements, and are no fields.

    Floats are tags if their name says so, or if they vary and no integers are there to serve.
    """
    with np.errstate(invalid="ignore"):
        tags = {
            name: values.astype(np.int64)
            for name, values in data.items()
            if len(values) == count and name != "gmsh:geometrical"
            if values.dtype.kind in "iu" or (values == values.astype(np.int64)).all()
        }
    sure = [n for n in tags if data[n].dtype.kind in "iu" or re.search("(?i)^skfem:|tag", n)]
    served = any(_marks_regions(name, tags[name], count) for name in sure)
    return {
        name: values
        for name, values in tags.items()
        if name in sure or (not served and (values != values[:1]).any())
    }


def mesh_of_grids(grids: list[Grid]) -> MeshDescription:
    """The cells of the highest dimension in all grids, with the tags and the sets of all."""
    d = max((b.dimension for g in grids if g.points is not None for b in g.blocks), default=0)
    if d < 2:
        raise InputError(
            "the file has no triangles or tetrahedra with coordinates: if it holds facet tags, "
            "use read_mesh(mesh_file, facets=this_file)"
        )
    points, grids = _on_common_points(grids, d)
    pieces = list(_new_cells(grids, d))
    if len({block.degree for _, block in pieces}) > 1:
        raise InputError("the cells have several degrees: give them all one order")
    elements = np.vstack([block.nodes for _, block in pieces])
    cells, (first, block) = vertex_array("the cells", elements[:, : d + 1], len(points)), pieces[0]
    facet_sets, cell_sets = _boundaries(grids, points, cells), _regions(grids, cells)
    found: dict[Key, Array] = {name: own for _, name, own in facet_sets + cell_sets if len(own)}
    warn_of_lost_names([name for g in grids for name in (*g.sets, *g.node_sets)], found)
    data = {name: tags[block.groups] for name, tags in first.tags.items()}
    marks = skfem.decoded(data, cells[: len(block.groups)])
    groups, regions = kept_apart(facet_sets) | marks[0], kept_apart(cell_sets) | marks[1]
    plan = mesh_of_elements(points, elements, vtk_weights(d, block.degree), groups, regions)
    if len(pieces) > 1:
        check_one_mesh(plan)
    return plan


def exterior_facets(cells: Array) -> Array:
    """(facets, d) ascending vertices of the facets that only one cell has."""
    facets = all_facets(np.sort(cells, axis=1))
    labels = label_rows(facets)
    return facets[np.bincount(labels)[labels] == 1]


def _on_common_points(grids: list[Grid], d: int) -> tuple[Array, list[Grid]]:
    """The points of all grids with cells. The grids that use them are left with none."""
    lists: list[Array] = []
    for grid in grids:
        has_cells = any(block.dimension == d for block in grid.blocks)
        if grid.points is not None and has_cells and _place(grid.points, lists) is None:
            lists.append(grid.points)
    places = [0 if grid.points is None else _place(grid.points, lists) for grid in grids]
    grids = [
        g if at is None else evolve(g, points=None) for g, at in zip(grids, places, strict=True)
    ]
    if len(lists) == 1:
        return lists[0], grids
    points = np.vstack([np.pad(own, ((0, 0), (0, 3 - own.shape[1]))) for own in lists])
    owners = np.repeat(np.arange(len(lists)), [len(own) for own in lists])
    grids = [
        grid if at is None else _with_nodes(grid, np.flatnonzero(owners == at))
        for grid, at in zip(grids, places, strict=True)
    ]
    numbers = welded(points, np.vstack([grid.elements(d)[0] for grid in grids]), owners)
    return points, [_with_nodes(grid, numbers) if grid.points is None else grid for grid in grids]


def _place(points: Array, lists: list[Array]) -> int | None:
    equal = (at for at, own in enumerate(lists) if own is points or np.array_equal(own, points))
    return next(equal, None)


def _with_nodes(grid: Grid, numbers: Array) -> Grid:
    nodes = (numbers[vertex_array("the cells", b.nodes, len(numbers))] for b in grid.blocks)
    return evolve(grid, blocks=[evolve(b, nodes=next(nodes)) for b in grid.blocks])


def _new_cells(grids: list[Grid], d: int) -> Iterator[tuple[Grid, Block]]:
    """Each grid's cells in its order, without those of an earlier grid, as tags and ghosts are."""
    listed = [grid.elements(d) for grid in grids]
    sources = np.repeat(np.arange(len(grids)), [len(rows) for _, rows in listed])
    new = first_listing(np.vstack([cells for cells, _ in listed]), sources)
    for at, (grid, (cells, rows)) in enumerate(zip(grids, listed, strict=True)):
        kept, blocks = new[sources == at], [b for b in grid.blocks if b.dimension == d]
        if not kept.any():
            continue
        if len({block.degree for block in blocks}) > 1:
            yield from ((grid, block) for block in blocks)
            continue
        if GMSH_GROUPS in grid.tags:
            kept &= first_listing(cells, grid.tags[GMSH_GROUPS][rows])
        order = np.flatnonzero(kept)[np.argsort(rows[kept], kind="stable")]
        nodes = np.vstack([block.nodes for block in blocks])
        yield grid, Block(d, blocks[0].degree, nodes[order], rows[order])


def _boundaries(grids: list[Grid], points: Array, cells: Array) -> list[Entry]:
    tagged, named = defaultdict(list), []
    for grid in grids:
        facets, rows = grid.elements(cells.shape[1] - 2)
        if not len(facets) or not (grid.tags or grid.sets):
            continue
        if grid.points is not None:
            facets = _renumbered(facets, grid.points, points, np.unique(cells))
        for name, tags in grid.tags.items():
            tagged[name].append((grid.scope, *_without_background(facets, tags[rows], cells)))
        named += [(grid.scope, name, facets[np.isin(rows, own)]) for name, own in grid.sets.items()]
    node_sets = [(grid.scope, *entry) for grid in grids for entry in grid.node_sets.items()]
    # Beside sets of facets, those of nodes are the same again, or less exact.
    if node_sets and not any(len(facets) for *_, facets in named):
        outer = exterior_facets(cells)
        named = [(s, name, outer[np.isin(outer, own).all(axis=1)]) for s, name, own in node_sets]
    return [*_by_number(tagged), *named]


def _regions(grids: list[Grid], cells: Array) -> list[Entry]:
    tagged, named = defaultdict(list), []
    for grid in grids:
        elements, rows = grid.elements(cells.shape[1] - 1)
        if not len(rows) or not (grid.tags or grid.sets):
            continue
        numbers = find_rows(np.sort(cells, axis=1), np.sort(elements, axis=1))
        for name, tags in grid.tags.items():
            tagged[name].append((grid.scope, numbers, tags[rows]))
        named += [
            (grid.scope, name, numbers[np.isin(rows, own)]) for name, own in grid.sets.items()
        ]
    marking = {
        name: parts
        for name, parts in tagged.items()
        if _marks_regions(name, np.concatenate([tags for *_, tags in parts]), len(cells))
    }
    return [*_by_number(marking), *named]


def _marks_regions(name: str, tags: Array, count: int) -> bool:
    return not NO_REGIONS.search(name) and len(np.unique(tags)) <= max(count // 2, 16)


def _by_number(tagged: Mapping[str, list[tuple[str, Array, Array]]]) -> Iterator[Entry]:
    """The members with each tag. With several attributes, a group is called "attribute:tag"."""
    tagged = {name: parts for name, parts in tagged.items() if not name.startswith(skfem.PREFIX)}
    for name, parts in tagged.items():
        for scope, members, tags in parts:
            kept, prefix = (name != GMSH_GROUPS) | (tags != 0), f"{name}:" * (len(tagged) > 1)
            for tag, group in named_groups(members[kept], tags[kept], {}).items():
                yield scope, f"{prefix}{tag}", group


def _without_background(facets: Array, tags: Array, cells: Array) -> tuple[Array, Array]:
    """Where every facet has a tag, the commonest one inside only says that there is none."""
    if 2 * len(facets) > cells.size:
        inside = find_rows(exterior_facets(cells), np.sort(facets, axis=1)) < 0
        if inside.any() and len(facets) + inside.sum() == cells.size:
            values, counts = np.unique(tags[inside], return_counts=True)
            kept = ~inside | (tags != values[counts.argmax()])
            return facets[kept], tags[kept]
    return facets, tags


def _renumbered(facets: Array, own: Array, points: Array, vertices: Array) -> Array:
    """Facets on points of their own, by the numbers of the same vertices in the mesh."""
    wanted = real_array("the coordinates", own[vertex_array("the facets", facets, len(own))])
    distances, numbers = KDTree(real_array("the coordinates", points[vertices])).query(wanted)
    wrong = distances > 1e-6 * np.ptp(wanted, axis=1).max(axis=1, keepdims=True)
    if wrong.any():
        raise InputError(
            f"a tagged facet has the vertex {show(wanted[wrong][0])}, which the mesh does not "
            "have: export the cells and the facets from the same mesh"
        )
    return vertices[numbers]
