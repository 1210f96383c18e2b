"""From polygons to triangles, with the points, the division and the groups' edges."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.boundaries import stray_facet
from trefftzframe.mesh.division import Division
from trefftzframe.mesh.polytopes.cell_lists import CellLists, chained, faulty_cell
from trefftzframe.mesh.polytopes.hanging import hanging_nodes
from trefftzframe.mesh.polytopes.loops import Loops
from trefftzframe.mesh.topology import find_rows
from trefftzframe.runtime.errors import InputError


def cut_polygons(points: Array, cells: CellLists, facets: Mapping[Any, Any]) -> tuple[Any, ...]:
    if cells.polyhedra:
        raise InputError(f"cell {cells.polyhedra[0]} lists faces, but the points are in 2D")
    given = chained([(*own, np.arange(own[1].shape[1])) for own in cells.blocks(len(points))])
    loops = given.without_repeats()
    for number in np.setdiff1d(np.arange(len(cells.given)), loops.numbers)[:1]:
        vertices = given.vertices[given.numbers == number]
        raise faulty_cell(points, number, vertices, "has fewer than three vertices: remove it")
    groups = {}
    for key, blocks in facets.items():
        if any(own.size and own.shape[1] != 2 for _, own in blocks):
            raise InputError(f"boundary {key!r} must list edges, with two vertices each")
        groups[key] = np.sort(
            np.vstack([np.zeros((0, 2), int), *(own.reshape(-1, 2) for _, own in blocks)])
        )
    edges = np.column_stack([loops.vertices, loops.vertices[loops.following]])
    named = np.vstack([edges[:0], *groups.values()])
    for key, own in groups.items():
        for stray in own[find_rows(np.sort(edges), own) < 0][:1]:
            raise stray_facet(key, points[stray])
    after, found = hanging_nodes(points, edges, named)
    new = (loops.numbers, loops.numbers[after]), (loops.vertices, found), (loops.places, -1)
    loops = Loops(*(np.insert(old, after + 1, more) for old, more in new))
    entries, faulty = loops.triangles(points)
    for number in np.sort(faulty)[:1]:
        raise faulty_cell(
            points,
            number,
            loops.vertices[loops.numbers == number],
            "crosses or touches itself, or is flat: list its vertices in turn around it",
        )
    starts, ends = np.roll(entries, 1, axis=1), np.roll(entries, -1, axis=1)
    forward, backward = loops.following[starts] == ends, loops.following[ends] == starts
    owners = loops.numbers[entries[:, 0]]
    first = np.searchsorted(loops.numbers, owners)[:, None]
    faces = np.select([forward, backward], [starts - first, ends - first], -1)
    division = Division(owners, loops.places[entries], faces, np.ones(len(owners), dtype=bool))
    return points, loops.vertices[entries], division, groups
