"""Cuts polygons into triangles, in the plane or as the faces of polyhedra."""

import numpy as np

from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.inverse import ROUND_OFF, batches

#: A triangle at the first vertex counts as this much better than its shape is.
FAVOURED = 4


def triangulated(corners: Array) -> tuple[Array, Array]:
    """Cut polygons (n, m, 2 or 3) into triangles, without a new vertex.

    Returns:
        The triangles (n, m − 2, 3), as ascending positions among the corners; and (n,) whether a
        polygon is simple and has an area. If it is not, its triangles mean nothing.
    """
    count, size = corners.shape[:2]
    triangles, sound = np.zeros((count, size - 2, 3), dtype=np.intp), np.zeros(count, dtype=bool)
    for batch in batches(count, (1 << 20) // size**2 + 1):
        flat, noise = _in_their_planes(corners[batch])
        triangles[batch], possible = _best_triangles(flat, noise)
        sound[batch] = possible & ~_crossed(flat, noise)
    return triangles, sound


def _in_their_planes(corners: Array) -> tuple[Array, Array]:
    """The corners as complex numbers that run counterclockwise, and how inexact they are."""
    offsets = corners - corners[:, :1]
    noise = 1e-12 * np.abs(offsets).max(axis=(1, 2)) + ROUND_OFF * np.abs(corners).max(axis=(1, 2))
    if corners.shape[2] == 3:
        normals = np.cross(offsets, np.roll(offsets, -1, axis=1)).sum(axis=1)
        offsets = offsets @ np.linalg.qr(normals[..., None], mode="complete").Q[..., 1:]
    flat = offsets[..., 0] + 1j * offsets[..., 1]
    clockwise = _area(0, flat, np.roll(flat, -1, axis=1)).sum(axis=1) < 0
    return np.where(clockwise[:, None], flat.conj(), flat), noise[:, None, None]


def _area(a: Array | int, b: Array, c: Array) -> Array:
    """Twice the signed area of triangles."""
    return (np.conj(b - a) * (c - a)).imag


def _best_triangles(flat: Array, noise: Array) -> tuple[Array, Array]:
    """Find the triangles of least total aspect ratio by dynamic programming.

    In a simple polygon, triangles that are all counterclockwise lie inside and do not overlap.
    """
    count, size = flat.shape
    costs, tips = np.zeros((count, size, size)), np.zeros((count, size, size), dtype=np.intp)
    for span in range(2, size):
        i = np.arange(size - span)[:, None]
        j, k = i + span, i + np.arange(1, span)
        a, b, c = flat[:, i], flat[:, k], flat[:, j]
        squares, areas = abs(a - b) ** 2 + abs(b - c) ** 2 + abs(c - a) ** 2, _area(a, b, c)
        shapes = np.full(areas.shape, np.inf)
        np.divide(squares, areas, out=shapes, where=areas > 2 * noise * np.sqrt(squares))
        # Round-off must not decide a tie, since a periodic copy has to get the same triangles.
        shapes *= np.where(i, FAVOURED, 1) + 1e-4 * np.cos(i + np.e * j + np.pi * k**2)
        totals = shapes + costs[:, i, k] + costs[:, k, j]
        costs[:, i[:, 0], j[:, 0]] = totals.min(axis=2)
        tips[:, i[:, 0], j[:, 0]] = totals.argmin(axis=2) + i[:, 0] + 1
    # The triangle with the middle corner k lies between the first chord that passes over k.
    triangles, middle = np.zeros((count, size - 2, 3), dtype=np.intp), np.arange(1, size - 1)
    triangles[..., 1], triangles[..., 2] = middle, size - 1
    first, last, rows = triangles[..., 0], triangles[..., 2], np.arange(count)[:, None]
    while ((found := tips[rows, first, last]) != middle).any():
        first[:], last[:] = (
            np.where(found < middle, found, first),
            np.where(found > middle, found, last),
        )
    return triangles, np.isfinite(costs[:, 0, -1])


def _crossed(flat: Array, noise: Array) -> Array:
    """Whether two edges of a polygon cross."""
    starts, ends = flat[:, :, None], np.roll(flat, -1, axis=1)[:, :, None]
    heights = _area(starts, ends, flat[:, None])
    sides = np.sign(heights) * (np.abs(heights) > noise * abs(ends - starts))
    straddles = sides * np.roll(sides, -1, axis=2) < 0
    return (straddles & straddles.mT).any(axis=(1, 2))
