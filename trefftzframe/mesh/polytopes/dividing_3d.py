"""From polyhedra to tetrahedra, with the points, the division and the groups' triangles."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.boundaries import stray_facet
from trefftzframe.mesh.division import Division
from trefftzframe.mesh.polytopes import polyhedra
from trefftzframe.mesh.polytopes.cell_lists import CellLists, chained, checked_lists, faulty_cell
from trefftzframe.mesh.polytopes.diagonals import recut
from trefftzframe.mesh.polytopes.loops import Loops
from trefftzframe.mesh.polytopes.shapes import SHAPES
from trefftzframe.mesh.topology import find_rows


def cut_polyhedra(points: Array, cells: CellLists, facets: Mapping[Any, Any]) -> tuple[Any, ...]:
    loops, width, standard = _faces(points, cells)

    def refuse(numbers: Array, fault: str) -> None:
        for number in np.sort(numbers)[:1]:
            raise faulty_cell(
                points, number, loops.vertices[loops.numbers // width == number], fault
            )

    order = "list its vertices in VTK's order, or move them back"
    refuse(
        np.setdiff1d(np.arange(len(standard)), loops.numbers // width), "has no faces: remove it"
    )
    crossing = f"is tangled, as a face crosses itself or has no area: {order}"
    entries, crossed = loops.triangles(points)
    # A thin, twisted quadrilateral only seems to cross itself, so there its cell decides.
    twisted = loops.twisted(points)
    refuse(np.setdiff1d(crossed, twisted) // width, crossing)
    # With flat faces, a cell is the polyhedron that they bound, convex or not.
    for rows, own in cells.blocks(len(points)):
        doubtful = np.isin(rows, twisted // width)
        inverted = polyhedra.turn_inside_out(points[own[doubtful]])
        refuse(rows[doubtful][inverted], f"is tangled, as its Jacobian changes sign: {order}")
    numbers = loops.numbers[entries[:, 0]]
    owners = numbers // width
    reverse, faulty = polyhedra.outward(points, loops.vertices[entries], owners)
    refuse(faulty, "has faces that do not form one closed surface: two must meet at each edge")
    entries[reverse] = entries[reverse, ::-1]
    triangles = loops.vertices[entries]
    tips, centres = polyhedra.tips(points, triangles, owners)
    if len(blind := np.flatnonzero((tips < 0) & np.isnan(centres[:, 0]))):
        entries = recut(points, loops.vertices, entries, numbers, owners, blind)
        triangles = loops.vertices[entries]
        tips, centres = polyhedra.tips(points, triangles, owners)
        blind = np.flatnonzero((tips < 0) & np.isnan(centres[:, 0]))[:1]
    refuse(np.intersect1d(blind, crossed // width), crossing)
    refuse(
        blind,
        f"is flat or tangled, as no point inside it sees all its faces: {order}. Make a cell of "
        "such a shape by agglomeration",
    )
    groups = {
        key: _pieces(key, own, loops, triangles, numbers, points) for key, own in facets.items()
    }
    added = np.flatnonzero(tips < 0)
    tips[added] = len(points) + np.arange(len(added))
    at_tip = triangles == tips[owners, None]
    kept, tip_places = ~at_tip.any(axis=1), np.full(len(tips), -1)
    tip_places[owners[~kept]] = loops.places[entries[at_tip]]
    simplices = np.column_stack([triangles, tips[owners]])[kept]
    places = np.column_stack([loops.places[entries], tip_places[owners]])[kept]
    sides = np.sort(simplices[:, [[1, 2, 3], [0, 2, 3], [0, 1, 3], [0, 1, 2]]]).reshape(-1, 3)
    rows = find_rows(
        np.column_stack([owners, np.sort(triangles)]),
        np.column_stack([owners[kept].repeat(4), sides]),
    )
    faces = np.where(rows < 0, -1, numbers[rows] % width).reshape(-1, 4)
    division = Division(owners[kept], places, faces, standard[owners[kept]])
    return np.vstack([points, centres[added]]), simplices, division, groups


def _faces(points: Array, cells: CellLists) -> tuple[Loops, int, Array]:
    """All faces, with the number cell · width + face; that width; and which cells are standard."""
    width = max([6, *(len(cells.given[number]) for number in cells.polyhedra)])
    blocks, standard = list[Any](), np.zeros(len(cells.given), dtype=bool)
    for numbers, own in cells.blocks(len(points)):
        if (3, own.shape[1]) not in SHAPES:
            raise faulty_cell(
                points,
                numbers[0],
                own[0],
                f"has {own.shape[1]} vertices, but in 3D a cell lists 4, 5, 6 or 8 of them, or its "
                "faces; polygons must lie in a plane z = constant",
            )
        for number, face in enumerate(SHAPES[3, own.shape[1]].faces):
            blocks.append((numbers * width + number, own[:, face], face))
        # A repeated vertex collapses a face, so it stands in the place where it is first listed.
        standard[numbers] = np.diff(np.sort(own, axis=1)).all(axis=1)
    faces = [face for number in cells.polyhedra for face in cells.given[number]]
    numbers = np.array([n * width + i for n in cells.polyhedra for i in range(len(cells.given[n]))])
    blocks += [
        (numbers[rows], own, 0) for rows, own in checked_lists("the faces", faces, len(points))
    ]
    loops = chained(blocks).without_repeats()
    # Any other polyhedron lists its vertices in ascending order.
    owners = loops.numbers // width
    keys, ranks = np.unique(owners * len(points) + loops.vertices, return_inverse=True)
    ranks -= np.searchsorted(keys, owners * len(points))
    places = np.where(standard[owners], loops.places, ranks)
    return Loops(loops.numbers, loops.vertices, places), width, standard


def _pieces(
    key: Any, blocks: Any, loops: Loops, triangles: Array, numbers: Array, points: Array
) -> Array:
    """The triangles of a group's faces. ``numbers`` has the face of each triangle."""
    faces, found = {own.shape[1]: own for own in loops.by_length()}, [np.arange(0)]
    for _, given in blocks:
        distinct = 1 + np.count_nonzero(np.diff(given := np.sort(given)), axis=1)
        for length in np.unique(distinct):
            own = given[distinct == length]
            own = own[np.diff(own, prepend=-1) > 0].reshape(-1, length)
            entries = faces.get(length, np.zeros((0, length), dtype=int))
            rows = find_rows(np.sort(loops.vertices[entries]), own)
            for stray in own[rows < 0][:1]:
                raise stray_facet(key, points[stray])
            found.append(loops.numbers[entries[rows, 0]])
    return triangles[np.isin(numbers, np.concatenate(found))]
