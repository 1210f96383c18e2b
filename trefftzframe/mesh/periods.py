"""Joins two sides of a mesh that are translates of each other."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from trefftzframe.forms.polynomials import lattice, on_facet
from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.arguments import show
from trefftzframe.mesh.checks import MISFIT
from trefftzframe.mesh.description import MeshDescription, Side
from trefftzframe.mesh.geometry import Geometry
from trefftzframe.mesh.topology import Topology, all_facets, find_rows
from trefftzframe.runtime.errors import InputError

#: No period of a grid is perpendicular to it.
OBLIQUE = np.array([1, np.euler_gamma, 1 / np.pi])
ROTATIONS = "but a period is a translation, and rotations are not supported: mesh the whole domain"
OPTIMISED = (
    "in Gmsh, Mesh.HighOrderOptimize moves periodic nodes, unless Mesh.HighOrderPeriodic = 2"
)


def matched(plan: MeshDescription) -> list[tuple[str, Array, Array]]:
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
            periods.append((label, first, _partners(plan, first, second, label)))
        elif len(first) or len(second):
            raise _mismatch(plan, label, plan.points[np.vstack([first, second])[0]].mean(axis=0))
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


def ordered(plan: MeshDescription) -> MeshDescription:
    """The mesh with its vertices in :func:`vertex_order`, so that joined facets agree."""
    periods = matched(plan)
    if not periods:
        return plan
    first, second = (np.vstack([period[end] for period in periods]) for end in (1, 2))
    return plan.with_vertices(vertex_order(plan.points, first, second)).checked()


def joined(plan: MeshDescription, topology: Topology, geometry: Geometry) -> Topology:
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


def _partners(plan: MeshDescription, first: Array, second: Array, label: str) -> Array:
    try:
        return _translates(plan, first, second, label)
    except InputError:
        if np.array_equal(first, second):
            raise
        here, there = _outward_area(plan, first), -_outward_area(plan, second)
        size, other = np.linalg.norm([here, there], axis=1)
        if abs(size - other) < 1e-3 * size and np.linalg.norm(here - there) > 5e-3 * size:
            angle = np.degrees(np.arccos(np.clip(here @ there / (size * other), -1, 1)))
            raise InputError(f"{label} are turned by {angle:.3g} degrees, {ROTATIONS}") from None
        raise


def _outward_area(plan: MeshDescription, facets: Array) -> Array:
    """(d,) the integral of the normal, which does not depend on how a side is meshed."""
    cells = np.sort(plan.cells, axis=1)
    owners, sides = np.divmod(find_rows(all_facets(cells), np.sort(facets, axis=1)), cells.shape[1])
    corners = plan.points[facets]
    edges, inward = (
        corners[:, 1:] - corners[:, :1],
        plan.points[cells[owners, sides]] - corners[:, 0],
    )
    areas = (
        edges[:, 0, ::-1] * (1, -1) if plan.dimension == 2 else np.cross(edges[:, 0], edges[:, 1])
    )
    total = -np.sign(np.vecdot(areas, inward)) @ areas
    return total * (np.linalg.norm(total) > MISFIT * np.abs(areas).sum())  # a closed side has none


def _translates(plan: MeshDescription, first: Array, second: Array, label: str) -> Array:
    points = plan.points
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
        raise _mismatch(plan, label, here[wrong.argmax()].mean(axis=0), shift)
    single = np.bincount(nearest, minlength=len(second)) != 1
    if single.any():
        raise _mismatch(plan, label, there[single.argmax()].mean(axis=0), -shift)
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
            f"{label} face the same way at {show(shapes[0][alike.argmax()].mean(axis=0))}, as "
            f"after half a turn, {ROTATIONS}, or join two opposite boundaries"
        )
    shifts = shapes[1] - shapes[0]
    allowed = 4 * MISFIT * geometry.diameters[here[:, 0]] + 1e-11 * np.abs(shapes).max()
    if (wrong := np.ptp(shifts, axis=1).max(axis=1) > allowed).any():
        raise InputError(
            f"{label} are curved differently at {show(shapes[0][wrong.argmax()].mean(axis=0))}: "
            f"give both sides of a period the same shape ({OPTIMISED})"
        )


def _mismatch(
    plan: MeshDescription, label: str, place: Array, shift: Array | None = None
) -> InputError:
    moved = "" if shift is None else f" at {show(place + shift)}"
    return InputError(
        f"{label} do not match: the facet at {show(place)} has no translated copy{moved}. Mesh "
        "both sides alike (in Gmsh, Periodic Curve or Periodic Surface; in Netgen, Identify)"
        + ", and join them before you refine marked cells" * (plan.division is not None)
        + f". If you have: {OPTIMISED}" * (plan.nodes is not None)
    )
