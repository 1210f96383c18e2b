"""Meshes of curved elements, as the images of straight ones."""

import numpy as np

from trefftzframe.mesh import Mesh, box_mesh
from trefftzframe.mesh.formats.elements import Block, mesh_of_blocks
from trefftzframe.mesh.polytopes.element_maps import equispaced, shape_functions
from trefftzframe.mesh.polytopes.shapes import SHAPES

PRISMS = [[0, 1, 2, 4, 5, 6], [0, 2, 3, 4, 6, 7]]


def mapped(straight, mapping, degrees):
    """The image of a mesh of standard cells. ``degrees`` is one for all, or one for each cell."""
    d, points, blocks = straight.dimension, [straight.points], []
    kinds = np.column_stack(np.broadcast_arrays([*map(len, straight.cells)], degrees))
    for vertices, degree in np.unique(kinds, axis=0).tolist():
        rows = np.flatnonzero((kinds == (vertices, degree)).all(axis=1))
        cells, shape = np.array([straight.cells[row] for row in rows]), SHAPES[d, vertices]
        positions = equispaced(shape, degree)
        more = shape_functions(shape, 1, shape.corners)(positions)[vertices:] @ points[0][cells]
        numbers = sum(map(len, points)) + np.arange(more.size // d).reshape(more.shape[:2])
        blocks.append(Block(d, degree, np.hstack([cells, numbers]), rows, vertices, positions))
        points.append(more.reshape(-1, d))
    order = np.argsort(np.concatenate([block.groups for block in blocks]))
    images = mapping(np.vstack(points))
    return Mesh._of(mesh_of_blocks(images, blocks, straight.boundaries, {}, order))


def ring(points, thickness=1):
    """From the unit box to a sector of a ring of inner radius 1, or of a pipe."""
    radii, angles = 1 + thickness * points[:, 0], points[:, 1]
    return np.column_stack([radii * np.cos(angles), radii * np.sin(angles), points[:, 2:]])


def shell(points, thickness=1):
    """From the unit cube to a sixth of a spherical shell."""
    rays = np.column_stack([np.ones(len(points)), np.tan((points[:, 1:] - 0.5) * np.pi / 2)])
    return (1 + thickness * points[:, :1]) * rays / np.linalg.norm(rays, axis=1, keepdims=True)


def boxes(counts, shaken=0, prisms=False):
    """Boxes whose inner grid lines along x have moved by a part of their distance."""
    box = box_mesh(counts, simplices=False)
    across = box.points[:, 1:]
    lines = np.unique(across, axis=0, return_inverse=True)[1].ravel()
    moves = np.random.default_rng(0).uniform(-shaken, shaken, across.shape)[lines] / counts[1:]
    points = np.column_stack([box.points[:, 0], across + moves * (across > 0) * (across < 1)])
    cells = (
        box.cells[:, [0, 3, 7, 4, 1, 2, 6, 5]][:, PRISMS].reshape(-1, 6) if prisms else box.cells
    )
    return Mesh(points, cells).named(inner=lambda x, *_: x < 1e-9)


def cylinder_quadrilaterals(degree=4):
    """The channel of Schäfer and Turek's case 2D-1: graded rings in a square, and boxes behind."""
    centre, radius, hole, side = 0.2 + 0.2j, 0.05, 0.25, 8
    across = np.interp(range(side + 1), (0, side / 2, side), (0, 0.2, 0.41))
    along = np.concatenate([across, 0.41 + 1.79 * np.linspace(0, 1, 11)[1:] ** 1.5])
    grid = along[:, None] + 1j * across
    rim = np.concatenate([np.rot90(grid[: side + 1], -turn)[:-1, 0] for turn in range(4)])
    rings = centre + (hole + (1 - hole) * np.linspace(0, 1, 6) ** 2)[:, None] * (
        np.append(rim, rim[0]) - centre
    )
    patches = [[p[:-1, :-1], p[1:, :-1], p[1:, 1:], p[:-1, 1:]] for p in (rings, grid[side:])]
    corners = np.hstack([np.reshape(patch, (4, -1)) for patch in patches]).T
    points, cells = np.unique(corners.round(13), return_inverse=True)
    straight = Mesh(points.view(float).reshape(-1, 2), cells.reshape(-1, 4)).named(
        inlet=lambda x, y: x < 1e-9,
        outlet=lambda x, y: x > 2.2 - 1e-9,
        wall=lambda x, y: (y < 1e-9) | (y > 0.41 - 1e-9),
        cylinder=lambda x, y: x < 0.3,
    )

    def rounded(points):
        """It makes the square hole a circle, and moves nothing from the outer square on."""
        rays = points @ (1, 1j) - centre
        levels = np.maximum((points - 0.2) / 0.21, (0.2 - points) / 0.2).max(axis=1)
        shifts = (radius / abs(rays) - hole / levels) * rays * (1 - levels).clip(0) / (1 - hole)
        return points + shifts.view(float).reshape(-1, 2)

    return mapped(straight, rounded, degree)
