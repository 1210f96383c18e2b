"""Chooses for each cell between splitting it, raising its degree and shedding its constraints."""

import numpy as np
from attrs import frozen
from scipy.optimize import brentq

from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.mesh import Mesh
from trefftzframe.mesh.refinement import refine_marked
from trefftzframe.solving.degrees import CellDegrees

#: In each dimension, the degree beyond which splitting is the cheaper way.
HIGHEST = {2: 10, 3: 5}
#: Below this degree the coefficients say little of the smoothness, so a step rises no further.
TELLING = 4
#: The most degrees that a cell gains in one step, since its decay is known only roughly.
MOST_DEGREES = 3
#: If halving a cell has left more than this share of its error, it touches a singularity.
SLOW = 0.3
#: A cell with less than this share of the error beside it is not the cause of that error.
LEADING = 0.5
#: A cell with this share of the squared errors of its siblings has that singularity at a vertex.
ALONE = 0.7
#: An error of this multiple of the polynomials' own is the fault of the local constraints.
CONSTRAINED = 2.5
#: Relative to its coordinates, a smaller cell than this would be lost in round-off.
SMALLEST = 1e-9


@frozen(eq=False)
class Evidence:
    """What a step has learnt. Each array has an entry for each cell.

    Attributes:
        errors: The indicators.
        best: The errors that the polynomials of each cell's degree would leave without constraints.
        decay: The factor by which the coefficients fall with each degree.
        constrained: Whether a cell has local constraints.
    """

    mesh: Mesh
    degrees: CellDegrees
    errors: Array
    best: Array
    decay: Array
    constrained: Array


@frozen(eq=False)
class Refinement:
    """The mesh and the degrees of the next step.

    Attributes:
        parents: (new cells,) the cell of ``before`` in which each one lies.
    """

    mesh: Mesh
    degrees: CellDegrees
    parents: Array
    before: Evidence


def refinement(now: Evidence, last: Refinement | None, factor: float) -> Refinement | None:
    """The refinement that should multiply the error by a factor; ``None`` if none is possible.

    Args:
        now: The evidence of this step.
        last: The refinement that has led to it, which shows where splitting gains little.
        factor: Below 1.
    """
    mesh, k = now.mesh, now.degrees.cells
    # What a cell's own polynomials cannot explain comes from elsewhere, and is cured there.
    errors = np.minimum(now.errors, 2 * CONSTRAINED * now.best) * _divisible(mesh)
    if not errors.any():
        return None
    needed = np.maximum(errors / _level(errors, factor), 1)
    marked, (rates, focus) = needed > 1, _history(now, last)
    singular = rates > SLOW
    # Beside a cell with a far larger error, the highest coefficients only answer its jumps.
    around = np.append(errors, 0)[mesh.topology.neighbours].max(axis=1)
    leads, smooth = errors >= LEADING * around, now.decay < _slowest_smooth_decay(k)
    room = np.clip(np.where(k < TELLING, TELLING, HIGHEST[mesh.dimension]) - k, 0, MOST_DEGREES)
    raised = marked & (room > 0) & (~leads | (smooth & ~singular))
    gain = now.errors / np.maximum(now.best, 1e-300)
    shed = marked & ~raised & ~singular & now.constrained
    shed &= gain >= np.maximum(needed, CONSTRAINED)
    split = marked & ~raised & ~shed
    steps = np.where(smooth, _repeats(needed, now.decay), 1)
    depths = np.where(singular & np.isfinite(focus[:, 0]), _repeats(needed, rates), 1)
    fine, parents = _split(mesh, split * depths, focus)
    whole = np.bincount(parents)[parents] == 1
    degrees = CellDegrees(
        (k + raised * np.minimum(steps, room))[parents], (now.degrees.shed | shed)[parents] & whole
    )
    return Refinement(fine, degrees, parents, now)


def _slowest_smooth_decay(k: Array) -> Array:
    """At a re-entrant corner the coefficients fall like k⁻³, so a smooth cell's must beat k⁻⁴.

    The lowest degrees say too little to rule out a higher one, which costs far less than a split.
    """
    return np.select(
        [k < 2, k < TELLING], [np.inf, 0.5], np.maximum(0.35, (1 - 1 / k.clip(1)) ** 4)
    )


def _level(errors: Array, factor: float) -> float:
    """The bound on each cell's error that would multiply their norm by the factor."""
    largest, aim = errors.max(), factor * np.linalg.norm(errors)
    share = brentq(lambda own: np.linalg.norm(np.minimum(errors, own * largest)) - aim, 0, 1)
    return share * largest


def _repeats(needed: Array, rates: Array) -> Array:
    """How often an error must fall at its rate, to be divided by what is needed."""
    return np.ceil(np.log(needed) / -np.log(np.clip(rates, 1e-3, 0.8))).astype(int)


def _history(now: Evidence, last: Refinement | None) -> tuple[Array, Array]:
    """The share of its error that each cell has kept in each halving, and its singular point.

    The share is 0 but for those of a cell's smallest children that have large errors. The point is
    NaN unless it is a single vertex.
    """
    centres = _centres(now.mesh)
    if last is None:
        return np.zeros(len(centres)), np.full(centres.shape, np.nan)
    old, parents = last.before, last.parents
    ratios = old.mesh.geometry.volumes[parents] / now.mesh.geometry.volumes
    halvings = np.round(np.log2(ratios) / now.mesh.dimension)
    firsts = np.flatnonzero(np.diff(parents, prepend=-1))
    deepest = (halvings > 0) & (halvings == np.maximum.reduceat(halvings, firsts)[parents])
    errors, halvings = now.errors * deepest, np.maximum(halvings, 1)
    leads = errors >= LEADING * np.maximum.reduceat(errors, firsts)[parents]
    rates = leads * (errors / np.maximum(old.errors[parents], 1e-300)) ** (1 / halvings)
    alone = errors**2 > ALONE * np.add.reduceat(errors**2, firsts)[parents]
    # Cells that shrink towards a vertex are similar, so their centres point at it.
    focus = centres + (centres - _centres(old.mesh)[parents]) / (2 ** halvings[:, None] - 1)
    return rates, np.where(alone[:, None], _nearest_vertices(now.mesh, focus), np.nan)


def _split(mesh: Mesh, depths: Array, focus: Array) -> tuple[Mesh, Array]:
    """Split each cell, and then those of its children that touch its focus, so often in all."""
    parents, marked = np.arange(len(depths)), depths > 0
    for level in range(1, depths.max() + 1):
        mesh, latest = refine_marked(mesh, marked)
        parents = parents[latest]
        points = np.nan_to_num(focus[parents])
        touches = (_nearest_vertices(mesh, points) == points).all(axis=1)
        marked = (depths[parents] > level) & touches & _divisible(mesh)
    return mesh, parents


def _centres(mesh: Mesh) -> Array:
    return mesh.geometry.corners.mean(axis=1)


def _divisible(mesh: Mesh) -> Array:
    """Near the origin coordinates keep their digits, so cells may be far smaller there."""
    reach = np.abs(_centres(mesh)).max(axis=1)
    return mesh.geometry.diameters > SMALLEST * np.maximum(reach, 1e-4 * reach.max())


def _nearest_vertices(mesh: Mesh, points: Array) -> Array:
    """(cells, d) the vertex of each cell that is nearest to its point."""
    simplices = mesh._simplices
    vertices = simplices.points[simplices.cells.ravel()]
    owners = mesh._plan.owners.repeat(mesh.dimension + 1)
    order = np.lexsort([np.linalg.norm(vertices - points[owners], axis=1), owners])
    return vertices[order[np.searchsorted(owners, np.arange(len(points)))]]
