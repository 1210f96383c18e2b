"""Joins cells into larger polytopes. The simplices stay as they are."""

import numpy as np
from attrs import evolve

from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.description import MeshDescription
from trefftzframe.mesh.division import Division
from trefftzframe.mesh.topology import all_facets, label_rows


def merged(plan: MeshDescription, labels: Array) -> MeshDescription:
    """The mesh whose cell i is the union of the cells with the label i.

    Each union must be connected. It has the outer faces of its parts, and a cell that stays alone
    keeps its list of vertices.
    """
    order = np.argsort(labels[plan.owners], kind="stable")
    if plan.division is None and labels.max() + 1 == len(labels):
        return plan.with_cells(order)
    old = plan.division or Division.of_lone_simplices(*plan.cells.shape)
    plan, owners = evolve(plan, division=None).with_cells(order), labels[old.owners[order]]
    places, faces, standard = old.places[order], old.faces[order], old.standard[order]
    joined, width = np.bincount(labels)[owners] > 1, plan.dimension + 1
    if joined.any():
        names = np.column_stack([old.owners[order][joined].repeat(width), faces[joined].ravel()])
        outer = on_surface(plan.cells[joined], owners[joined])
        faces[joined] = np.where(outer, label_rows(names).reshape(-1, width), -1)
    return relisted(evolve(plan, division=Division(owners, places, faces, standard)), joined)


def on_surface(cells: Array, owners: Array) -> Array:
    """(simplices, d + 1) whether the facet opposite each vertex bounds the simplex's polytope."""
    width = cells.shape[1]
    facets = label_rows(np.column_stack([owners.repeat(width), np.sort(all_facets(cells))]))
    return (np.bincount(facets)[facets] == 1).reshape(-1, width)


def relisted(plan: MeshDescription, chosen: Array) -> MeshDescription:
    """Let some polytopes list all vertices on their faces. ``chosen`` marks their simplices."""
    if plan.division is None or not chosen.any():
        return plan
    old, listed = plan.division, _in_turn if plan.dimension == 2 else _ascending
    places, standard = old.places.copy(), old.standard.copy()
    places[chosen], standard[chosen] = listed(
        plan.points, plan.cells[chosen], old.owners[chosen], old.faces[chosen] >= 0
    )
    return evolve(plan, division=evolve(old, places=places, standard=standard))


def _ascending(points: Array, cells: Array, owners: Array, outer: Array) -> tuple[Array, Array]:
    """The places of the vertices on each polyhedron's surface, and that none is standard."""
    keys = owners[:, None] * len(points) + cells
    listed = np.unique(all_facets(keys)[outer.ravel()])
    places = np.searchsorted(listed, keys) - np.searchsorted(listed, owners * len(points))[:, None]
    return np.where(np.isin(keys, listed), places, -1), np.zeros(len(cells), dtype=bool)


def _in_turn(points: Array, cells: Array, owners: Array, outer: Array) -> tuple[Array, Array]:
    """The places along each polygon's outline and then its holes, and whether it is simple."""
    rows, tips = np.nonzero(outer)
    turns = np.where(np.linalg.det(np.diff(points[cells[rows]], axis=1)) > 0, 1, -1)
    slots, keys = (tips + turns) % 3, owners[:, None] * len(points) + cells
    starts, ends = keys[rows, slots], keys[rows, (tips - turns) % 3]
    following = np.empty(len(rows), dtype=np.intp)
    following[np.argsort(ends, kind="stable")] = np.argsort(starts, kind="stable")
    # The leftmost vertex lies on no hole.
    firsts = np.lexsort((*points[cells[rows, slots]].T[::-1], owners[rows]))
    steps, chains = _walked(following.tolist(), firsts.tolist())
    steps -= np.searchsorted(owners[rows], owners[rows])
    listed, where, visits = np.unique(starts, return_index=True, return_counts=True)
    found = np.searchsorted(listed, keys).clip(max=len(listed) - 1)
    places = np.where(listed[found] == keys, steps[where[found]], -1)
    places[rows, slots] = steps  # where a hole touches the outline, a vertex has two places
    holed = np.bincount(owners[rows[chains]]) > 1
    holed[listed[visits > 1] // len(points)] = True
    return places, ~holed[owners]


def _walked(following: list[int], firsts: list[int]) -> tuple[Array, Array]:
    """When a walk along all chains reaches each edge, and the edges at which it starts one."""
    steps, chains, step = [-1] * len(following), [], 0
    for edge in firsts:
        if steps[edge] < 0:
            chains.append(edge)
        while steps[edge] < 0:
            steps[edge], edge, step = step, following[edge], step + 1
    return np.array(steps), np.array(chains)
