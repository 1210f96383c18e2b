"""From physical points back to the reference cell. Each point comes with its own cell."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from trefftzframe.forms.polynomials import lattice, tabulate, tabulate_gradients
from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.geometry import Geometry, barycentric

ROUND_OFF = 16 * np.finfo(float).eps
NEWTON_STEPS = 25


def batches(count: int, size: int) -> Iterator[slice]:
    """Slices that cover ``count`` items, to bound the memory of temporaries."""
    return (slice(start, start + size) for start in range(0, count, size))


def bounding_boxes(geometry: Geometry) -> tuple[Array, Array]:
    """The corners (cells, d) of boxes that hold the cells, with a margin."""
    lower, upper = geometry.corners.min(axis=1), geometry.corners.max(axis=1)
    samples = lattice(lower.shape[1], 2 * geometry.degree)
    curved = np.flatnonzero(geometry.curved)
    for batch in batches(len(curved), 4096):
        cells = curved[batch]
        images = geometry.positions(samples, cells)
        straight = barycentric(samples) @ geometry.corners[cells]
        between_samples = np.abs(images - straight).max(axis=1) / 2
        lower[cells] = images.min(axis=1) - between_samples
        upper[cells] = images.max(axis=1) + between_samples
    margin = 1e-9 * (upper - lower) + ROUND_OFF * np.maximum(-lower, upper)
    return lower - margin, upper + margin


def pull_back(geometry: Geometry, cells: Array, points: Array) -> tuple[Array, Array]:
    """Invert the maps of cells (n,) at points (n, d).

    Returns:
        The reference points (n, d), NaN where a point is too far from a curved cell to have
        one, and (n,) how far round-off may have moved their barycentric coordinates.
    """
    offsets = points - geometry.corners[cells, 0]
    inverses = np.linalg.inv(geometry.edges[cells])
    reference = np.einsum("nij,nj->ni", inverses, offsets)
    slack = 1e-11 + ROUND_OFF * np.einsum("nij,nj->n", np.abs(inverses), np.abs(points))
    curved = np.flatnonzero(geometry.curved[cells])
    for batch in batches(len(curved), 8192):
        chosen = curved[batch]
        reference[chosen] = _newton(geometry, cells[chosen], offsets[chosen], slack[chosen])
    return reference, slack


def closest_on_facets(geometry: Geometry, facets: Array, points: Array) -> tuple[Array, Array]:
    """The reference points (n, d) on facets (n, 2) closest to points (n, d), and the distances."""
    cells, dimension = facets[:, 0], points.shape[1]
    ends = np.stack([np.delete(lattice(dimension, 1), j, axis=0) for j in range(dimension + 1)])
    ends = ends[facets[:, 1]]
    targets = points - geometry.corners[cells, 0]
    best, distances = ends.mean(axis=1), np.full(len(cells), np.inf)
    active, reference = np.arange(len(cells)), best.copy()
    for step in range(8):  # each step projects onto the tangent of the facet
        images, jacobians = _linearise(geometry, cells[active], reference)
        misses = images - targets[active]
        lengths = np.linalg.norm(misses, axis=1)
        better = lengths < distances[active]
        best[active[better]], distances[active[better]] = reference[better], lengths[better]
        tangent = misses[:, None] + (ends[active] - reference[:, None]) @ jacobians.mT
        reference = np.einsum("nk,nki->ni", _closest_to_origin(tangent), ends[active])
        going = geometry.curved[cells[active]] | (step == 0)
        active, reference = active[going], reference[going]
        if not len(active):
            break
    return best, distances


def _linearise(geometry: Geometry, cells: Array, reference: Array) -> tuple[Array, Array]:
    """The images (n, d), relative to each cell's first corner, and the Jacobians (n, d, d)."""
    jacobians = geometry.edges[cells]
    images = np.einsum("nij,nj->ni", jacobians, reference)
    curved = geometry.curved[cells]
    if curved.any():
        displacement, at = geometry.displacement[cells[curved]], reference[curved]
        images[curved] += np.einsum("nik,nk->ni", displacement, tabulate(geometry.degree, at))
        jacobians[curved] += displacement @ tabulate_gradients(geometry.degree, at)
    return images, jacobians


def _newton(geometry: Geometry, cells: Array, targets: Array, slack: Array) -> Array:
    # A thin cell may bend by many times its thickness, so the affine guess is of no use.
    starts = lattice(targets.shape[1], 4)
    images = geometry.positions(starts, cells) - geometry.corners[cells, :1]
    reference = starts[np.linalg.norm(images - targets[:, None], axis=2).argmin(axis=1)]
    found, active = np.full(targets.shape, np.nan), np.arange(len(cells))
    for _ in range(NEWTON_STEPS):
        images, jacobians = _linearise(geometry, cells[active], reference)
        singular = np.linalg.det(jacobians) == 0
        jacobians[singular] = geometry.edges[cells[active[singular]]]
        steps = np.linalg.solve(jacobians, (targets[active] - images)[..., None])[..., 0]
        lengths = np.abs(steps).max(axis=1)
        reference = reference + steps / np.maximum(1, lengths)[:, None]
        settled = lengths < 1e-9 + slack[active]
        found[active[settled]] = reference[settled]
        going = ~settled & (np.abs(reference).max(axis=1) < 5)
        active, reference = active[going], reference[going]
        if not len(active):
            break
    return found


def _closest_to_origin(corners: Array) -> Array:
    """The weights (n, d) of the point closest to 0 in segments or triangles (n, d, d)."""
    count, dimension = corners.shape[:2]
    unit, options = np.eye(dimension), []
    for i, j in combinations(range(dimension), 2):
        edge = corners[:, j] - corners[:, i]
        t = np.clip(-np.vecdot(corners[:, i], edge) / np.vecdot(edge, edge), 0, 1)[:, None]
        options.append((1 - t) * unit[i] + t * unit[j])
    if dimension == 3:
        first, second = corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]
        normal = np.cross(first, second)
        duals = np.stack([np.cross(second, normal), np.cross(normal, first)], axis=1)
        foot = barycentric(-np.vecdot(duals, corners[:, :1]) / np.vecdot(normal, normal)[:, None])
        options.append(np.where((foot >= 0).all(axis=1, keepdims=True), foot, options[0]))
    weights = np.stack(options, axis=1)
    return weights[np.arange(count), np.linalg.norm(weights @ corners, axis=2).argmin(axis=1)]
