"""From cells of any shape, as users and files list them, to simplices with their polytopes."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.description import MeshDescription, checked_points, in_plane, members
from trefftzframe.mesh.polytopes.cell_lists import CellLists, checked_lists
from trefftzframe.mesh.polytopes.dividing_2d import cut_polygons
from trefftzframe.mesh.polytopes.dividing_3d import cut_polyhedra
from trefftzframe.runtime.errors import InputError


def divided(
    points: Any, cells: Any, groups: Mapping[Any, Any], regions: Mapping[Any, Any]
) -> MeshDescription:
    """The straight mesh with the arguments of :class:`Mesh`. Simplices alone get no division.

    Raises:
        InputError: An argument is malformed, or a cell cannot be cut into simplices.
    """
    points, listed = checked_points(points), CellLists(cells)
    if listed.lengths == {3} or (not listed.polyhedra and is_plane(points)):
        points = in_plane(points)
    d = points.shape[1]
    if not listed.lengths or (listed.lengths == {d + 1} and not listed.polyhedra):
        return MeshDescription(points, cells, groups, None, regions)
    facets = {
        key: checked_lists(f"boundary {key!r}", own, len(points)) for key, own in groups.items()
    }
    cut = cut_polygons if d == 2 else cut_polyhedra
    points, simplices, division, pieces = cut(points, listed, facets)
    inside = {
        key: np.flatnonzero(np.isin(division.owners, members(key, own, len(cells))))
        for key, own in regions.items()
    }
    return MeshDescription(points, simplices, pieces, None, inside, division=division)


def is_plane(points: Array) -> bool:
    try:
        in_plane(points)
    except InputError:
        return False
    return True
