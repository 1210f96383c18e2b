"""Meshes of polygons and polyhedra in the unit box."""

from functools import cache

import numpy as np
from scipy.spatial import Voronoi

import trefftzframe as tf

SIDES = {
    "left": lambda x, *_: x < 1e-9,
    "right": lambda x, *_: x > 1 - 1e-9,
    "bottom": lambda x, y, *_: y < 1e-9,
    "top": lambda x, y, *_: y > 1 - 1e-9,
}


@cache
def voronoi(n, seed=0):
    """The cells of n² random points, as they come: some edges are tiny."""
    seeds = np.random.default_rng(seed).uniform(size=(n * n, 2))
    mirrored = [seeds * (1 - 2 * axis) + 2 * end * axis for axis in np.eye(2) for end in (0, 1)]
    diagram = Voronoi(np.vstack([seeds, *mirrored]))
    cells = [diagram.regions[region] for region in diagram.point_region[: n * n]]
    used = np.unique(np.concatenate(cells))
    points = diagram.vertices[used].round(14)
    return tf.Mesh(points, [np.searchsorted(used, cell) for cell in cells]).named(**SIDES)


@cache
def shaken(n, dimension=2, prisms=False, seed=0):
    """Boxes whose inner vertices have moved by up to a fifth of their size."""
    box = tf.box_mesh([n] * dimension, simplices=False)
    inner = (box.points > 0) & (box.points < 1)
    moves = np.random.default_rng(seed).uniform(-0.2, 0.2, inner.shape) / n
    cells = (
        box.cells[:, [[0, 1, 2, 4, 5, 6], [0, 2, 3, 4, 6, 7]]].reshape(-1, 6)
        if prisms
        else box.cells
    )
    return tf.Mesh(box.points + inner * moves, cells).named(**SIDES)


@cache
def agglomerates(n, dimension=2):
    """Ragged cells, each of several simplices."""
    return tf.box_mesh([(5 - dimension) * n] * dimension).agglomerated(n**dimension)


def hooks(width=0.2):
    """Two L-shaped cells around a square. One of the square's corners hangs on an edge."""
    a, b = width, 1 - width
    points = [(0, 0), (1, 0), (1, a), (a, a), (a, 1), (0, 1), (1, 1), (b, a), (b, b), (a, b)]
    return tf.Mesh(points, [(0, 1, 2, 3, 4, 5), (7, 2, 6, 4, 9, 8), (3, 7, 8, 9)]).named(**SIDES)


def clipped(edge):
    """Four squares, of which two meet in a tiny edge at the centre."""
    shift = edge / 8**0.5
    points = [(x, y) for y in (0, 0.5, 1) for x in (0, 0.5, 1)] + [(0.5 + shift, 0.5 + shift)]
    points[4] = 0.5 - shift, 0.5 - shift
    return tf.Mesh(points, [(0, 1, 4, 3), (1, 2, 5, 9, 4), (3, 4, 9, 7, 6), (9, 5, 8, 7)]).named(
        **SIDES
    )
