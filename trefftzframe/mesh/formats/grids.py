"""From elements with tags and sets, as most formats hold them, to a mesh with names."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import cache

import numpy as np
from attrs import evolve, field, frozen
from scipy.spatial import KDTree

from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.arguments import real_array, show, vertex_array
from trefftzframe.mesh.description import Key, MeshDescription
from trefftzframe.mesh.formats import skfem
from trefftzframe.mesh.formats.elements import Block, first_listing, mesh_of_blocks
from trefftzframe.mesh.formats.names import Entry, kept_apart, named_groups, warn_of_lost_names
from trefftzframe.mesh.formats.node_orders import VTK, Order, Shape, block_of
from trefftzframe.mesh.formats.pieces import check_one_mesh, welded
from trefftzframe.mesh.formats.tables import (
    NO_ROWS,
    Sides,
    find_elements,
    keys,
    narrowed,
    renumbered,
    selected,
    stacked,
    vertices_of,
    widened,
)
from trefftzframe.runtime.errors import InputError

GMSH_GROUPS = "gmsh:physical"
#: Integers that programs attach to cells for their own bookkeeping.
NO_REGIONS = re.compile(r"^vtk|global|original|partition|proc|rank|ghost|geometrical", re.I)


@frozen(eq=False)
class Grid:
    """Elements of any shapes and dimensions.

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

    def of_dimension(self, dimension: int) -> list[Block]:
        return [block for block in self.blocks if block.dimension == dimension]

    def elements(self, dimension: int) -> tuple[Array, Array]:
        """The table of vertices (n, width) and the rows (n,) of the elements of one dimension."""
        blocks = self.of_dimension(dimension)
        rows = np.concatenate([NO_ROWS, *(block.groups for block in blocks)])
        return vertices_of(blocks, dimension + 1), rows


def add_block(blocks: list[Block], shape: Shape, nodes: Array, order: Order = VTK) -> Array:
    """Append elements, and return their rows."""
    rows = sum(len(block.nodes) for block in blocks) + np.arange(len(nodes))
    if len(rows):
        blocks.append(block_of(shape, nodes, rows, order))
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
            "the file has no cells in 2D or 3D with coordinates: if it holds facet tags, "
            "use read_mesh(mesh_file, facets=this_file)"
        )
    points, grids = _on_common_points(grids, d)
    pieces = list(_new_cells(grids, d))
    blocks = [block for _, own in pieces for block in own]
    rows = np.concatenate([block.groups for block in blocks])
    sources = np.repeat(np.arange(len(pieces)), [sum(len(b.groups) for b in p) for _, p in pieces])
    order = np.lexsort((rows, sources))
    cells = vertex_array("the cells", vertices_of(blocks)[order], len(points))
    facet_sets, cell_sets = _boundaries(grids, points, cells, blocks), _regions(grids, cells, d)
    found: dict[Key, Array] = {name: own for _, name, own in facet_sets + cell_sets if len(own)}
    warn_of_lost_names([name for g in grids for name in (*g.sets, *g.node_sets)], found)
    first = rows[order][sources == 0]
    data = {name: tags[first] for name, tags in pieces[0][0].tags.items()}
    marks = skfem.decoded(data, cells[: len(first)], d)
    groups = {name: narrowed(own, d) for name, own in kept_apart(facet_sets).items()}
    plan = mesh_of_blocks(
        points, blocks, groups | marks[0], kept_apart(cell_sets) | marks[1], order
    )
    if len(pieces) > 1:
        check_one_mesh(plan)
    return plan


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
    numbers = welded(points, stacked(grid.elements(d)[0] for grid in grids), owners)
    return points, [_with_nodes(grid, numbers) if grid.points is None else grid for grid in grids]


def _place(points: Array, lists: list[Array]) -> int | None:
    equal = (at for at, own in enumerate(lists) if own is points or np.array_equal(own, points))
    return next(equal, None)


def _with_nodes(grid: Grid, numbers: Array) -> Grid:
    return evolve(grid, blocks=[renumbered(block, numbers) for block in grid.blocks])


def _new_cells(grids: list[Grid], d: int) -> Iterator[tuple[Grid, list[Block]]]:
    """Each grid's cells, without those of an earlier grid, as tags and ghosts are."""
    listed = [grid.elements(d) for grid in grids]
    sources = np.repeat(np.arange(len(grids)), [len(rows) for _, rows in listed])
    every = stacked(cells for cells, _ in listed)
    new = first_listing(keys(every) if len(grids) > 1 else every, sources)
    for at, (grid, (cells, rows)) in enumerate(zip(grids, listed, strict=True)):
        kept, blocks = new[sources == at], grid.of_dimension(d)
        if not kept.any():
            continue
        if GMSH_GROUPS in grid.tags:
            kept &= first_listing(keys(cells), grid.tags[GMSH_GROUPS][rows])
        masks = np.split(kept, np.cumsum([len(block.groups) for block in blocks]))
        yield grid, [selected(b, own) for b, own in zip(blocks, masks, strict=False) if own.any()]


def _boundaries(grids: list[Grid], points: Array, cells: Array, blocks: list[Block]) -> list[Entry]:
    tagged, named, d = defaultdict(list), [], blocks[0].dimension
    sides = cache(lambda: Sides.of(blocks))
    for grid in grids:
        facets, rows = grid.elements(d - 1)
        if not len(facets) or not (grid.tags or grid.sets):
            continue
        if grid.points is not None:
            facets = _renumbered(facets, grid.points, points, np.unique(cells))
        for name, tags in grid.tags.items():
            many = 2 * len(facets) > (d + 1) * len(cells)
            kept = _without_background(facets, tags[rows], sides()) if many else slice(None)
            tagged[name].append((grid.scope, facets[kept], tags[rows][kept]))
        named += [(grid.scope, name, facets[np.isin(rows, own)]) for name, own in grid.sets.items()]
    node_sets = [(grid.scope, *entry) for grid in grids for entry in grid.node_sets.items()]
    # Beside sets of facets, those of nodes are the same again, or less exact.
    if not any(len(facets) for *_, facets in named):
        named = [(scope, name, sides().between(own)) for scope, name, own in node_sets]
    entries = [*_by_number(tagged), *named]
    width = max((facets.shape[1] for *_, facets in entries), default=d)
    return [(scope, name, keys(widened(facets, width))) for scope, name, facets in entries]


def _regions(grids: list[Grid], cells: Array, d: int) -> list[Entry]:
    tagged, named = defaultdict(list), []
    for grid in grids:
        elements, rows = grid.elements(d)
        if not len(rows) or not (grid.tags or grid.sets):
            continue
        numbers = find_elements(cells, elements)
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


def _without_background(facets: Array, tags: Array, sides: Sides) -> Array:
    """Which to keep. Where every facet has a tag, the commonest one inside means none."""
    inside = find_elements(sides.facets[sides.exterior], facets) < 0
    if not inside.any() or len(facets) + inside.sum() != len(sides.facets):
        return np.ones(len(facets), dtype=bool)
    values, counts = np.unique(tags[inside], return_counts=True)
    return ~inside | (tags != values[counts.argmax()])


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
