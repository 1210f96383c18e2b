"""From cells of any shape, as users and files list them, to simplices with their polytopes."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.arguments import show, vertex_array
from trefftzframe.mesh.boundaries import stray_facet
from trefftzframe.mesh.description import MeshDescription, checked_points, in_plane, members
from trefftzframe.mesh.division import Division, by_length
from trefftzframe.mesh.polytopes import polyhedra
from trefftzframe.mesh.polytopes.hanging import hanging_nodes
from trefftzframe.mesh.polytopes.loops import Loops
from trefftzframe.mesh.polytopes.shapes import SHAPES
from trefftzframe.mesh.topology import find_rows
from trefftzframe.runtime.errors import InputError


def divided(
    points: Any, cells: Any, groups: Mapping[Any, Any], regions: Mapping[Any, Any]
) -> MeshDescription:
    """The straight mesh with the arguments of :class:`Mesh`. Simplices alone get no division.

    Raises:
        InputError: An argument is malformed, or a cell cannot be cut into simplices.
    """
    points, listed = checked_points(points), _Cells(cells)
    if listed.lengths == {3} or (not listed.polyhedra and is_plane(points)):
        points = in_plane(points)
    d = points.shape[1]
    if not listed.lengths or (listed.lengths == {d + 1} and not listed.polyhedra):
        return MeshDescription(points, cells, groups, None, regions)
    facets = {
        key: _checked_lists(f"boundary {key!r}", own, len(points)) for key, own in groups.items()
    }
    cut = _cut_polygons if d == 2 else _cut_polyhedra
    points, simplices, division, pieces = cut(points, listed, facets)
    inside = {
        key: np.flatnonzero(np.isin(division.owners, members(key, own, len(cells))))
        for key, own in regions.items()
    }
    return MeshDescription(points, simplices, pieces, None, inside, division=division)


class _Cells:
    """A user's cells, sorted into those that list vertices and those that list faces."""

    def __init__(self, given: Any) -> None:
        self.given, self.polyhedra = given, []
        if isinstance(given, np.ndarray) and given.ndim == 2:
            self.lengths = {given.shape[1]} if len(given) else set()
        elif _are_lists(given):
            self.polyhedra = [n for n, own in enumerate(given) if len(own) and _is_list(own[0])]
            self.lengths = {*map(len, given)} | ({0} if self.polyhedra else set())
        else:
            self.lengths = set()

    def blocks(self, vertices: int) -> list[tuple[Array, Array]]:
        """The numbers (n,) and the vertices (n, length) of the cells that list their vertices."""
        numbers = np.delete(np.arange(len(self.given)), self.polyhedra)
        lists = [self.given[number] for number in numbers] if self.polyhedra else self.given
        return [(numbers[rows], own) for rows, own in _checked_lists("cells", lists, vertices)]


def _is_list(given: Any) -> bool:
    return isinstance(given, list | tuple | range) or getattr(given, "ndim", 0) > 0


def _are_lists(given: Any) -> bool:
    return _is_list(given) and all(map(_is_list, given))


def _checked_lists(name: str, given: Any, vertices: int) -> list[tuple[Array, Array]]:
    try:
        if getattr(given, "ndim", 0) == 2 or _are_lists(given):
            blocks = [(rows, vertex_array(name, own, vertices)) for rows, own in by_length(given)]
            if all(own.ndim == 2 for _, own in blocks):
                return blocks
    except InputError:
        raise
    except ValueError:
        pass
    raise InputError(f"{name} must hold lists of vertex numbers, not {given!r:.60}")


def is_plane(points: Array) -> bool:
    try:
        in_plane(points)
    except InputError:
        return False
    return True


def _faulty(points: Array, number: int, vertices: Array, fault: str) -> InputError:
    place = f" at {show(points[np.unique(vertices)].mean(axis=0))}" if len(vertices) else ""
    return InputError(f"cell {number}{place} {fault}")


def _chained(blocks: Sequence[tuple[Array, Array, Any]]) -> Loops:
    """From blocks of the chains' numbers (n,), their vertices (n, m), and the places of those."""
    entries = [np.broadcast_arrays(numbers[:, None], *rest) for numbers, *rest in blocks]
    numbers, *rest = np.hstack([np.reshape(own, (3, -1)) for own in entries]).astype(np.intp)
    order = np.argsort(numbers, kind="stable")
    return Loops(numbers[order], *(own[order] for own in rest))


def _cut_polygons(points: Array, cells: _Cells, facets: Mapping[Any, Any]) -> tuple[Any, ...]:
    if cells.polyhedra:
        raise InputError(f"cell {cells.polyhedra[0]} lists faces, but the points are in 2D")
    given = _chained([(*own, np.arange(own[1].shape[1])) for own in cells.blocks(len(points))])
    loops = given.without_repeats()
    for number in np.setdiff1d(np.arange(len(cells.given)), loops.numbers)[:1]:
        vertices = given.vertices[given.numbers == number]
        raise _faulty(points, number, vertices, "has fewer than three vertices: remove it")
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
        raise _faulty(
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


def _faces(points: Array, cells: _Cells) -> tuple[Loops, int, Array]:
    """All faces, with the number cell · width + face; that width; and which cells are standard."""
    width = max([6, *(len(cells.given[number]) for number in cells.polyhedra)])
    blocks, standard = list[Any](), np.zeros(len(cells.given), dtype=bool)
    for numbers, own in cells.blocks(len(points)):
        if (3, own.shape[1]) not in SHAPES:
            raise _faulty(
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
        (numbers[rows], own, 0) for rows, own in _checked_lists("the faces", faces, len(points))
    ]
    loops = _chained(blocks).without_repeats()
    # Any other polyhedron lists its vertices in ascending order.
    owners = loops.numbers // width
    keys, ranks = np.unique(owners * len(points) + loops.vertices, return_inverse=True)
    ranks -= np.searchsorted(keys, owners * len(points))
    places = np.where(standard[owners], loops.places, ranks)
    return Loops(loops.numbers, loops.vertices, places), width, standard


def _cut_polyhedra(points: Array, cells: _Cells, facets: Mapping[Any, Any]) -> tuple[Any, ...]:
    loops, width, standard = _faces(points, cells)

    def refuse(numbers: Array, fault: str) -> None:
        for number in np.sort(numbers)[:1]:
            raise _faulty(points, number, loops.vertices[loops.numbers // width == number], fault)

    order = "list its vertices in VTK's order, or move them back"
    refuse(
        np.setdiff1d(np.arange(len(standard)), loops.numbers // width), "has no faces: remove it"
    )
    entries, faulty = loops.triangles(points)
    refuse(faulty // width, f"is tangled, as a face crosses itself or has no area: {order}")
    numbers = loops.numbers[entries[:, 0]]
    owners = numbers // width
    reverse, faulty = polyhedra.outward(points, loops.vertices[entries], owners)
    refuse(faulty, "has faces that do not form one closed surface: two must meet at each edge")
    entries[reverse] = entries[reverse, ::-1]
    triangles = loops.vertices[entries]
    tips, centres = polyhedra.tips(points, triangles, owners)
    refuse(
        np.flatnonzero((tips < 0) & np.isnan(centres[:, 0])),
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
