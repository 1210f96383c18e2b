"""Cuts polyhedra into tetrahedra, as cones from one point over the triangles of their faces."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.polytopes.loops import ranks
from trefftzframe.mesh.polytopes.shapes import SHAPES
from trefftzframe.mesh.topology import label_rows

#: A vertex serves as the tip if it is this far behind all other triangles, relative to the centre.
DEPTH = 0.05
#: The standard cells as hexahedra with repeated vertices.
COLLAPSED = {4: "01223333", 5: "01234444", 6: "01223455", 8: "01234567"}


def turn_inside_out(corners: Array) -> Array:
    """Whether standard cells (n, vertices, 3) have Jacobians of both signs at the Gauss points.

    That lets a cell pass which only fails to be convex at a corner.
    """
    signs = 2 * SHAPES[3, 8].corners - 1
    factors = 1 + signs[:, None] * signs / np.sqrt(3)
    gradients = signs * factors.prod(axis=2, keepdims=True) / factors
    vertices = corners[:, [*map(int, COLLAPSED[corners.shape[1]])]] - corners[:, :1]
    jacobians = np.linalg.det(vertices.mT[:, None] @ gradients)
    return (jacobians.min(axis=1) < 0) & (jacobians.max(axis=1) > 0)


def outward(points: Array, triangles: Array, owners: Array) -> tuple[Array, Array]:
    """Turn the triangles (n, 3) of the polyhedra ``owners`` (n,) so that they face outwards.

    Returns:
        (n,) whether to reverse each; and the polyhedra whose faces form no single closed surface.
    """
    count, ends = len(triangles), np.stack([triangles, np.roll(triangles, -1, axis=1)], axis=2)
    labels = label_rows(np.column_stack([owners.repeat(3), np.sort(ends.reshape(-1, 2), axis=1)]))
    if (unpaired := np.bincount(labels)[labels] != 2).any():
        return np.zeros(count, dtype=bool), owners.repeat(3)[unpaired]
    first, second = np.argsort(labels).reshape(-1, 2).T
    # Each triangle has a node for either side, and neighbours agree if they pass an edge both ways.
    differ = ends.reshape(-1, 2)[first, 0] == ends.reshape(-1, 2)[second, 0]
    here, there = (
        first // 3 + count * np.arange(2)[:, None],
        second // 3 + count * (differ ^ [[0], [1]]),
    )
    links = coo_array((np.ones(here.size), (here.ravel(), there.ravel())), (2 * count,) * 2)
    sides = connected_components(links, directed=False)[1].reshape(2, count)
    leaders = np.searchsorted(owners, owners)
    kept, reverse = sides == sides[0, leaders]
    corners = points[triangles] - points[triangles[leaders, :1]]
    volumes = np.bincount(owners, np.where(reverse, -1, 1) * np.linalg.det(corners))
    return reverse ^ (volumes[owners] < 0), owners[kept == reverse]


def tips(points: Array, triangles: Array, owners: Array) -> tuple[Array, Array]:
    """For each polyhedron, a point from which all of its outward triangles are seen from behind.

    Returns:
        (polyhedra,) that point's number as a vertex, or -1; and (polyhedra, 3) the point to add
        in the latter case, which is not finite if there is none.
    """
    corners, starts = points[triangles], np.flatnonzero(np.diff(owners, prepend=-1))
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    areas = np.linalg.norm(normals, axis=1, keepdims=True)
    normals /= np.maximum(areas, 1e-300)
    centres = np.add.reduceat(areas * corners.mean(axis=1), starts) / np.add.reduceat(areas, starts)

    def depths(tips: Array) -> Array:
        return np.vecdot(corners[:, 0] - tips[owners], normals)

    widths = np.maximum.reduceat(np.abs(depths(centres)), starts)
    for cell in np.flatnonzero(np.minimum.reduceat(depths(centres), starts) < 1e-9 * widths):
        own = slice(*np.searchsorted(owners, [cell, cell + 1]))
        offsets = np.vecdot(corners[own, 0] - centres[cell], normals[own]) / widths[cell]
        centres[cell] += widths[cell] * _deepest(normals[own], offsets)
    # The faces favour their lowest vertex, so its cone mostly has no flat tetrahedron.
    order = ranks(points)
    lowest = np.argsort(order)[np.minimum.reduceat(order[triangles].min(axis=1), starts)]
    own_triangles = (triangles == lowest[owners, None]).any(axis=1)
    fine = own_triangles | (depths(points[lowest]) > DEPTH * depths(centres))
    return np.where(np.logical_and.reduceat(fine, starts), lowest, -1), centres


def _deepest(normals: Array, offsets: Array) -> Array:
    """The centre of the largest ball behind some planes, or NaN if there is none."""
    from scipy.optimize import linprog  # it is slow to load, and seldom needed

    bounds = np.column_stack([normals, np.ones(len(normals))])
    found = linprog([0, 0, 0, -1], bounds, offsets, bounds=(None, None))
    return found.x[:3] if found.success and found.x[3] > 1e-7 else np.full(3, np.nan)
