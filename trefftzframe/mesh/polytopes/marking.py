"""Refines the marked cells of a mesh, and as many more as keep each edge to one hanging node.

The simplices that were cut to meet hanging nodes are made whole first, and cut anew at the end. So
only whole simplices are ever halved, and no shape degenerates.
"""

from typing import Any

import numpy as np
from attrs import evolve
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh import periods
from trefftzframe.mesh.arguments import require_cell_count
from trefftzframe.mesh.description import MeshDescription
from trefftzframe.mesh.division import Division
from trefftzframe.mesh.geometry import Geometry
from trefftzframe.mesh.polytopes import refining
from trefftzframe.mesh.polytopes.closure import closed, grouped, memberships, opened
from trefftzframe.mesh.subdivision import Midpoints, all_edges, images
from trefftzframe.mesh.topology import label_rows
from trefftzframe.runtime.errors import InputError


def as_mask(marked: Any, count: int) -> Array:
    """(count,) whether a user has marked each cell."""
    wanted = "marked must be a list of cell numbers, or a boolean for each cell"
    try:
        given = np.asarray(sorted(marked) if isinstance(marked, set | frozenset) else marked)
    except (TypeError, ValueError) as error:
        raise InputError(wanted) from error
    if given.ndim != 1:
        found = f"an array of the shape {given.shape}" if given.ndim else repr(marked)[:60]
        hint = "; to refine all cells several times, repeat mesh.refined()"
        raise InputError(f"{wanted}, not {found}" + hint * isinstance(marked, int))
    if given.dtype == np.bool_:
        if len(given) != count:
            raise InputError(f"marked has {len(given)} booleans, but the mesh has {count} cells")
        return given
    if len(given) and given.dtype.kind not in "iu":
        raise InputError(f"{wanted}, not of {given.dtype.name}")
    given = given if len(given) else np.arange(0)
    for stray in given[(given < 0) | (given >= count)][:1]:
        raise InputError(f"marked must hold cell numbers from 0 to {count - 1}, not {stray}")
    return np.isin(np.arange(count), given)


def refined(
    plan: MeshDescription, geometry: Geometry, marked: Array
) -> tuple[MeshDescription, Array]:
    """The refined mesh and each new cell's parent, for the simplices' geometry and a mask."""
    division = plan.division or Division.of_lone_simplices(*plan.cells.shape)
    coarse, hanging, uncut = opened(evolve(plan, division=division, regions={}))
    edges = np.sort(all_edges(plan.cells), axis=2)
    labels, classes = _edge_labels(plan, edges)
    marked, split = _balanced(marked, division.owners, classes, uncut)
    chosen = marked[coarse.owners]
    require_cell_count(len(plan.cells) + chosen.sum() * (2**plan.dimension - 1))

    rows, slots = np.nonzero(split[classes])
    first = np.unique(labels[rows, slots], return_index=True)[1]
    rows, slots = rows[first], slots[first]
    new = Midpoints(edges[rows, slots], len(plan.points) + np.arange(len(rows)))
    coarse = evolve(coarse, points=np.vstack([plan.points, _middles(plan, rows, slots)]))
    curved = np.bincount(division.owners, geometry.curved) > 0
    fine, parents = _replaced(coarse, marked, curved, _united(hanging, new))

    # An edge that only split cells had is gone, though a child may join the same two vertices.
    remains = np.bincount(classes.ravel(), ~(uncut & marked[division.owners, None]).ravel()) > 0
    left = remains[classes[rows, slots]]
    fine = closed(fine, _united(hanging, Midpoints(new.edges[left], new.vertices[left])))
    fine = evolve(fine, regions=plan.inherited(division.starts[parents[fine.owners]]))
    if len(fine.cells) == len(parents):
        fine = evolve(fine, division=None)
    return fine.with_vertices(np.union1d(np.arange(len(plan.points)), fine.cells)), parents


def _edge_labels(plan: MeshDescription, edges: Array) -> tuple[Array, Array]:
    """A label for each edge (simplices, n, 2), and one that its periodic images share."""
    sides = [
        np.stack([np.sort(all_edges(side), axis=2).reshape(-1, 2) for side in period], axis=1)
        for _, *period in periods.matched(plan)
    ]
    labels = label_rows(np.vstack([part.reshape(-1, 2) for part in (edges, *sides)]))
    own, pairs = np.split(labels, [edges.size // 2])
    links = coo_array((np.ones(len(pairs) // 2), (pairs[::2], pairs[1::2])), (own.max() + 1,) * 2)
    own = own.reshape(edges.shape[:2])
    return own, connected_components(links, directed=False)[1][own]


def _balanced(marked: Array, owners: Array, edges: Array, uncut: Array) -> tuple[Array, Array]:
    """The masks of the cells and of the edges to split.

    An edge that is not ``uncut`` is a mere part of a simplex, whose cell must be split with it.
    """
    marked, split = marked.copy(), np.zeros(edges.max() + 1, dtype=bool)
    parts, holders = edges[~uncut], owners[np.nonzero(~uncut)[0]]
    added = marked.copy()
    while added.any():
        rows = np.flatnonzero(added[owners])
        split[edges[rows][uncut[rows]]] = True
        added = np.bincount(holders[split[parts]], minlength=len(marked)).astype(bool) & ~marked
        marked |= added
    return marked, split


def _middles(plan: MeshDescription, rows: Array, slots: Array) -> Array:
    """(n, d) the midpoints of some edges, each given as a simplex and its number there."""
    d = plan.dimension
    weights, points = np.eye(d + 1)[all_edges(np.arange(d + 1)[None])[0]], np.zeros((len(rows), d))
    for slot, ends in enumerate(weights):
        points[slots == slot] = images(plan, rows[slots == slot], ends.mean(axis=0)[None])[:, 0]
    return points


def _united(first: Midpoints, second: Midpoints) -> Midpoints:
    return Midpoints(*map(np.concatenate, zip(first, second, strict=True)))


def _replaced(
    plan: MeshDescription, marked: Array, curved: Array, middles: Midpoints
) -> tuple[MeshDescription, Array]:
    """The mesh with children in place of the marked cells, and the parent of each cell."""
    assert plan.division is not None
    chosen, inside = marked[plan.owners], memberships(plan)
    part, rest = (
        evolve(plan.with_cells(np.flatnonzero(own)), groups=grouped(plan.cells, inside, own))
        for own in (chosen, ~chosen)
    )
    part, parents = refining.refined(part, curved[marked], middles)
    parents = np.append(np.flatnonzero(marked)[parents], plan.owners[~chosen])
    owners = label_rows(np.column_stack([np.append(part.owners, rest.owners), parents]))
    columns = (
        np.concatenate([getattr(own.division, name) for own in (part, rest)])
        for name in ("places", "faces", "standard")
    )
    nodes = None
    if part.nodes is not None and rest.nodes is not None:
        nodes = np.vstack([part.nodes, rest.nodes])
    both = evolve(
        part,
        cells=np.vstack([part.cells, rest.cells]),
        groups={key: np.vstack([own, rest.groups[key]]) for key, own in part.groups.items()},
        nodes=nodes,
        division=Division(owners, *columns),
    )
    first = np.unique(owners, return_index=True)[1]
    return both.with_cells(np.argsort(owners, kind="stable")), parents[first]
