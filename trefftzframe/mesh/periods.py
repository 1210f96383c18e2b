"""Joins two sides of a mesh that are translates of each other."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from trefftzframe.core.algebra.arrays import Array
from trefftzframe.core.algebra.polynomials import lattice, on_facet
from trefftzframe.core.errors import InputError
from trefftzframe.mesh.arguments import show
from trefftzframe.mesh.blueprint import Blueprint, Side
from trefftzframe.mesh.checks import MISFIT
from trefftzframe.mesh.geometry import Geometry
from trefftzframe.mesh.topology import Topology, find_rows

#: No period of a grid is perpendicular to it.
OBLIQUE = np.array([1, np.euler_gamma, 1 / np.pi])


def matched(plan: Blueprint) -> list[tuple[str, Array, Array]]:
    """For each period, a label and the (facets, d) vertices of its sides, entry by entry.

    Raises:
        InputError: The sides do not match.
    """
    sides = sorted(key for key in plan.groups if isinstance(key, Side))
    if [(side.period, side.end) for side in sides[1::2]] != [(s.period, 1) for s in sides[::2]]:
        raise InputError("a period must have two sides")
    periods = []
    for a, b in zip(sides[::2], sides[1::2], strict=True):
        label, first, second = f"{a.label} and {b.label}", plan.groups[a], plan.groups[b]
        if len(first) and len(second):
            periods.append((label, first, _partners(plan.points, first, second, label)))
        elif len(first) or len(second):
            raise _mismatch(label, plan.points[np.vstack([first, second])[0]].mean(axis=0))
    return periods


def vertex_order(points: Array, first: Array, second: Array) -> Array:
    """An order of the points that agrees on both sides of every period.

    Images of one vertex stay together, sorted by position, which a translation does not upset.
    Points that are in this order already keep it.
    """
    links = coo_array((np.ones(first.size), (first.ravel(), second.ravel())), (len(points),) * 2)
    labels = connected_components(links, directed=False)[1]
    lowest = np.unique(labels, return_index=True)[1][labels]
    return np.lexsort(((points * OBLIQUE[: points.shape[1]]).sum(axis=1), lowest))


def ordered(plan: Blueprint) -> Blueprint:
    """The mesh with its vertices in :func:`vertex_order`, so that joined facets agree."""
    periods = matched(plan)
    if not periods:
        return plan
    first, second = (np.vstack([period[end] for period in periods]) for end in (1, 2))
    return plan.with_vertices(vertex_order(plan.points, first, second)).checked()


def joined(plan: Blueprint, topology: Topology, geometry: Geometry) -> Topology:
    """The topology of an :func:`ordered` mesh, with neighbours across its periods."""
    periods = matched(plan)
    if not periods:
        return topology
    neighbours, facets = topology.neighbours.copy(), topology.neighbour_facets.copy()
    outer = topology.facet_vertices(topology.exterior)
    for label, *sides in periods:
        rows = [find_rows(outer, side) for side in sides]
        here, there = (topology.exterior[side] for side in rows)
        if np.min(rows) < 0 or (neighbours[tuple(np.vstack([here, there]).T)] >= 0).any():
            raise InputError(f"{label} must be boundaries that no other period joins")
        _check_fit(geometry, here, there, label)
        for own, other in ((here, there), (there, here)):
            neighbours[tuple(own.T)], facets[tuple(own.T)] = other.T
    return Topology(topology.corners, neighbours, facets)


def _partners(points: Array, first: Array, second: Array, label: str) -> Array:
    here, there = points[first], points[second]
    # Unlike a mean, the bounds give the right shift even if some vertices are astray.
    shift = np.mean([f(there, (0, 1)) - f(here, (0, 1)) for f in (np.min, np.max)], axis=0)
    sizes = np.ptp(here, axis=1).max(axis=1)
    if np.abs(shift).max() <= MISFIT * sizes.min():
        raise InputError(f"{label} lie in one place: a period joins two opposite boundaries")
    nearest = KDTree(there.mean(axis=1)).query(here.mean(axis=1) + shift)[1]
    gaps = np.linalg.norm((here + shift)[:, :, None] - there[nearest][:, None], axis=3)
    wrong = gaps.min(axis=2).max(axis=1) > MISFIT * sizes + 1e-12 * np.abs(points).max()
    if wrong.any():
        raise _mismatch(label, here[wrong.argmax()].mean(axis=0), shift)
    single = np.bincount(nearest, minlength=len(second)) != 1
    if single.any():
        raise _mismatch(label, there[single.argmax()].mean(axis=0), -shift)
    return np.take_along_axis(second[nearest], gaps.argmin(axis=2), axis=1)


def _check_fit(geometry: Geometry, here: Array, there: Array, label: str) -> None:
    """Joined facets must face each other, and bend alike."""
    d = geometry.corners.shape[2]
    samples = np.array([on_facet(j, lattice(d - 1, geometry.degree)) for j in range(d + 1)])
    shapes, turns = [], []
    for cells, sides in (here.T, there.T):
        places = geometry.positions(samples.reshape(-1, d), cells).reshape(-1, *samples.shape)
        shapes.append(places[np.arange(len(cells)), sides])
        turns.append((geometry.determinants[cells] > 0) ^ (sides % 2 == 1))
    if (alike := turns[0] == turns[1]).any():
        raise InputError(
            f"{label} face the same way at {show(shapes[0][alike.argmax()].mean(axis=0))}: "
            "a period joins two opposite boundaries"
        )
    shifts = shapes[1] - shapes[0]
    allowed = 4 * MISFIT * geometry.diameters[here[:, 0]] + 1e-11 * np.abs(shapes).max()
    if (wrong := np.ptp(shifts, axis=1).max(axis=1) > allowed).any():
        raise InputError(
            f"{label} are curved differently at {show(shapes[0][wrong.argmax()].mean(axis=0))}: "
            "give both sides of a period the same shape"
        )


def _mismatch(label: str, place: Array, shift: Array | None = None) -> InputError:
    moved = "" if shift is None else f" at {show(place + shift)}"
    return InputError(
        f"{label} do not match: the facet at {show(place)} has no translated copy{moved}. Mesh "
        "both sides alike (in Gmsh, Periodic Curve or Periodic Surface; in Netgen, Identify)"
    )
