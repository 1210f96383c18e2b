"""The ways to cut a simplex at the midpoints of some of its edges, with no further vertex.

A vertex is written as its span, in which bit j is set if the simplex's vertex j is among its ends.
"""

from functools import cache
from itertools import combinations

import numpy as np

from trefftzframe.linalg.arrays import Array

Simplex = frozenset[int]


@cache
def pieces(dimension: int, halved: int) -> Array:
    """(pieces, d + 1) spans, if the bits of ``halved`` tell which edges have a midpoint."""
    corners = [1 << j for j in range(dimension + 1)]
    middles = {a | b for n, (a, b) in enumerate(combinations(corners, 2)) if halved >> n & 1}
    surface = {own for face in combinations(corners, 3) for own in _triangles(face, middles)}
    found = surface if dimension == 2 else _filled(surface, 1.0)
    assert found is not None
    return np.array(sorted(map(sorted, found)))


def weights(spans: Array, dimension: int) -> Array:
    """(..., d + 1) the barycentric coordinates of vertices."""
    bits = spans[..., None] >> np.arange(dimension + 1) & 1
    return bits / bits.sum(axis=-1, keepdims=True)


def _triangles(face: tuple[int, ...], middles: set[int]) -> list[Simplex]:
    """A face with three midpoints is cut as refinement cuts it, and any other by bisection."""
    halved = [(a, b) for a, b in combinations(face, 2) if a | b in middles]
    if len(halved) == 3:
        inner = [a | b for a, b in halved]
        return [Simplex(inner), *(Simplex([a, *(m for m in inner if m & a)]) for a in face)]
    found = [Simplex(face)]
    for a, b in halved:
        whole = next(own for own in found if {a, b} <= own)
        found.remove(whole)
        found += [whole - {end} | {a | b} for end in (a, b)]
    return found


def _filled(surface: set[Simplex], volume: float) -> list[Simplex] | None:
    """Tetrahedra within some triangles: a cone from one vertex, after corners are cut off."""
    stars = {
        tip: {own for own in surface if tip in own} for tip in sorted(Simplex().union(*surface))
    }
    cones = [[own | {tip} for own in surface - star] for tip, star in stars.items()]
    for cone in sorted(cones, key=len):
        volumes = _volumes(cone)
        if volumes.min() > 1e-9 and abs(volumes.sum() - volume) < 1e-9:
            return cone
    for tip, star in stars.items():
        if len(star) == 3 and tip.bit_count() == 1:
            corner = Simplex().union(*star)
            size = _volumes([corner])[0]
            if size > 1e-9 and (rest := _filled(surface - star | {corner - {tip}}, volume - size)):
                return [corner, *rest]
    return None


def _volumes(tetrahedra: list[Simplex]) -> Array:
    return np.abs(np.linalg.det(weights(np.array([[*own] for own in tetrahedra]), 3)))
