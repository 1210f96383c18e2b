"""Curved meshes for Schäfer and Turek's flows around a cylinder."""

from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike

from trefftzframe.forms.polynomials import lattice
from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.arguments import MAX_DEGREE, require_cell_count
from trefftzframe.mesh.box import grid_lines
from trefftzframe.mesh.channel import HEIGHT, RADIUS, Channel
from trefftzframe.mesh.geometry import barycentric
from trefftzframe.mesh.mesh import Mesh
from trefftzframe.runtime.errors import InputError, require_integer, require_positive

LARGEST_SIZE = HEIGHT / 2
LARGEST_CYLINDER_SIZE = 0.04  # eight edges around the circle


def cylinder_channel_mesh(
    size: float = 0.07, cylinder_size: float = 0.015, grading: float = 0.3, degree: int = 4
) -> Mesh:
    """Mesh the channel [0, 2.2] x [0, 0.41] without the disc of radius 0.05 at (0.2, 0.2).

    This is the domain of Schäfer and Turek's case 2D-1. The boundaries are ``"inlet"``,
    ``"outlet"``, ``"wall"`` and ``"cylinder"``; (0.15, 0.2) and (0.25, 0.2) are vertices.

    Args:
        size: The edge length far from the cylinder. Above 0.205 it has no further effect.
        cylinder_size: The edge length on the cylinder, capped at ``size`` and at 0.04.
        grading: The growth of the edge length per distance from the cylinder, at most 1.
        degree: The polynomial degree of the cells on the cylinder, from 1 to 10.

    Raises:
        InputError: An argument is out of range, or the mesh would be too large.
    """
    channel = _channel(2.2, (0.2, 0.2), size, cylinder_size, grading, degree)
    points, cells, boundaries = channel.triangulate()
    nodes = _nodes(points, cells, channel.centre, degree)
    return Mesh(points, cells, boundaries, nodes)


def cylinder_channel_mesh_3d(
    size: float = 0.135,
    cylinder_size: float = 0.025,
    grading: float = 0.4,
    degree: int = 4,
    layers: int | ArrayLike = 8,
) -> Mesh:
    """Mesh the channel [0, 2.5] x [0, 0.41]² without the cylinder along z through (0.5, 0.2).

    This is the domain of Schäfer and Turek's case 3D-1Z. A plane mesh is extruded along z, with
    three tetrahedra per triangle and layer. The boundaries are ``"inlet"``, ``"outlet"``,
    ``"wall"`` and ``"cylinder"``, whose radius is 0.05.

    Args:
        size: The edge length in the plane, far from the cylinder, capped at 0.205.
        cylinder_size: The edge length around the cylinder, capped at ``size`` and at 0.04.
        grading: The growth of the edge length per distance from the cylinder, at most 1.
        degree: The polynomial degree of the cells on the cylinder, from 1 to 10.
        layers: The number of equal layers, or their increasing z from 0 to 0.41. With an even
            number, (0.45, 0.2, 0.205) and (0.55, 0.2, 0.205) are vertices.

    Raises:
        InputError: An argument is out of range, or the mesh would be too large.
    """
    channel = _channel(2.5, (0.5, 0.2), size, cylinder_size, grading, degree)
    levels = grid_lines("layers", layers, 0, HEIGHT)
    plane, triangles, edges = channel.triangulate()
    count = len(levels) - 1
    require_cell_count(3 * count * len(triangles))
    points = np.column_stack([np.tile(plane, (count + 1, 1)), np.repeat(levels, len(plane))])
    cells = _extrude(triangles, len(plane), count)
    boundaries = {name: _extrude(facets, len(plane), count) for name, facets in edges.items()}
    boundaries["wall"] = np.vstack([boundaries["wall"], triangles, triangles + count * len(plane)])
    return Mesh(points, cells, boundaries, _nodes(points, cells, channel.centre, degree))


def _channel(
    length: float,
    centre: tuple[float, float],
    size: float,
    cylinder_size: float,
    grading: float,
    degree: int,
) -> Channel:
    require_positive("size", size)
    require_positive("cylinder_size", cylinder_size)
    require_positive("grading", grading)
    require_integer("degree", degree, 1, MAX_DEGREE)
    if grading > 1:
        raise InputError(f"grading must be at most 1, not {grading!r}")
    size = min(size, LARGEST_SIZE)
    return Channel(length, centre, size, min(cylinder_size, size, LARGEST_CYLINDER_SIZE), grading)


def _extrude(simplices: Array, stride: int, layers: int) -> Array:
    """Cut the prisms over simplices. Ascending vertices make neighbours cut their sides alike."""
    below = np.sort(simplices, axis=1)
    cuts = [np.hstack([below[:, : j + 1], below[:, j:] + stride]) for j in range(below.shape[1])]
    layer = np.stack(cuts, axis=1).reshape(-1, below.shape[1] + 1)
    return np.vstack([layer + stride * level for level in range(layers)])


def _nodes(points: Array, cells: Array, centre: tuple[float, float], degree: int) -> Array | None:
    """The lattice of each cell, bent so that the cylinder's chords become arcs.

    A chord from a to b moves a point by λ_a λ_b q((1 + λ_b - λ_a) / 2), where t (1 - t) q(t) is
    the step from chord to arc. As q is smooth, the m-th derivatives of the map are O(h^m), which
    is what keeps the order of approximation. In 3D, λ sums over the vertices above one another.
    """
    if degree == 1:
        return None
    weights = barycentric(lattice(points.shape[1], degree))
    nodes = weights @ points[cells]
    corners = ((points[:, :2] - centre) @ [1, 1j])[cells]
    on_circle = np.abs(corners) < RADIUS * (1 + 1e-9)
    for i, j in combinations(range(cells.shape[1]), 2):
        bent = on_circle[:, i] & on_circle[:, j] & (corners[:, i] != corners[:, j])
        a, b = corners[bent, i, None], corners[bent, j, None]
        at_a, at_b = (corners[bent] == a) @ weights.T, (corners[bent] == b) @ weights.T
        t = np.clip((1 + at_b - at_a) / 2, 0.5 / degree, 1 - 0.5 / degree)  # clips vertices only
        step = a * np.exp(1j * t * np.angle(b / a)) - (a + t * (b - a))
        shift = weights[:, i] * weights[:, j] * step / (t * (1 - t))
        nodes[bent, :, :2] += np.stack([shift.real, shift.imag], axis=-1)
    return nodes
