"""Gives a straight triangle or quadrilateral with hanging nodes four children of its kind.

Its triangles run to the hanging nodes, so halving them does not give the children's edges.
"""

import numpy as np
from attrs import evolve

from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.description import MeshDescription
from trefftzframe.mesh.division import Division
from trefftzframe.mesh.polytopes.loops import Loops
from trefftzframe.mesh.polytopes.merging import on_surface, relisted
from trefftzframe.mesh.topology import label_rows


def recut(
    coarse: MeshDescription, fine: MeshDescription, parents: Array
) -> tuple[MeshDescription, Array]:
    """The refined mesh with those children, and its ``parents``: the old cell of each triangle."""
    old, new = coarse.division, fine.division
    assert old is not None
    assert new is not None
    chosen = np.unique(old.owners[old.standard & (old.places < 0).any(axis=1)])
    if coarse.dimension == 3 or coarse.nodes is not None or not len(chosen):
        return fine, parents
    corners, centres, children = old.vertices(coarse.cells), list[Array](), []
    for cell, outline in zip(chosen, _outlines(fine, parents, chosen), strict=True):
        found = _children(fine.points, outline, corners[cell], len(fine.points) + len(centres))
        children += [(cell, *child) for child in found]
        centres.append(fine.points[corners[cell]].mean(axis=0))
    if not children:
        return fine, parents
    cells, vertices, places = zip(*children, strict=True)
    numbers = np.arange(len(cells)).repeat([*map(len, vertices)])
    loops = Loops(numbers, np.concatenate(vertices), np.concatenate(places))
    points = np.vstack([fine.points, centres])
    entries = loops.triangles(points)[0]
    triangles, numbers = loops.vertices[entries], numbers[entries[:, 0]]
    faces = np.where(on_surface(triangles, numbers), np.arange(entries.size).reshape(-1, 3), -1)
    kept = np.flatnonzero(~np.isin(parents, cells))
    rows = np.append(kept, np.searchsorted(parents, np.array(cells)[numbers]))
    division = Division(
        label_rows(np.column_stack([np.append(new.owners[kept], numbers), parents[rows]])),
        np.vstack([new.places[kept], loops.places[entries]]),
        np.vstack([new.faces[kept], faces]),
        np.append(new.standard[kept], np.ones(len(numbers), dtype=bool)),
    )
    simplices = np.vstack([fine.cells[kept], triangles])
    plan = evolve(fine.with_cells(rows), points=points, cells=simplices, division=division)
    order = np.argsort(division.owners, kind="stable")
    return plan.with_cells(order), parents[rows[order]]


def _outlines(fine: MeshDescription, parents: Array, chosen: Array) -> list[Array]:
    """The new vertices around each of some old cells, counterclockwise."""
    rows = np.flatnonzero(np.isin(parents, chosen))
    cells, owners = fine.cells[rows], np.searchsorted(chosen, parents[rows])
    every = np.ones(len(rows), dtype=bool)
    division = Division(owners, cells, on_surface(cells, owners) - 1, every)
    listed = relisted(MeshDescription(fine.points, cells, division=division), every).division
    assert listed is not None
    return [*listed.vertices(cells)]


def _children(
    points: Array, outline: Array, corners: Array, centre: int
) -> list[tuple[Array, Array]]:
    """Each child's vertices and their places; none unless each side has a vertex in its middle."""
    flat, ends = points[outline] @ (1, 1j), np.flatnonzero(np.isin(outline, corners))
    sides = np.roll(flat[ends], -1) - flat[ends]
    gaps = abs(flat - (flat[ends] + sides / 2)[:, None]) / abs(sides[:, None])
    convex = (np.angle(np.roll(sides, -1) / sides) > 1e-3).all()
    if len(corners) > 4 or not convex or gaps.min(axis=1).max() > 1e-6:
        return []
    middles, children = gaps.argmin(axis=1), []
    listed = [*corners, *outline[middles], centre]
    for start, stop in zip(np.roll(middles, 1), middles, strict=True):
        arc = np.roll(outline, -start)[: (stop - start) % len(outline) + 1]
        children.append(np.append(arc, centre) if len(corners) == 4 else arc)
    children += [outline[middles]] * (len(corners) == 3)
    marks = [np.isin(child, listed) for child in children]
    return [(own, np.cumsum(mark) * mark - 1) for own, mark in zip(children, marks, strict=True)]
