"""Small meshes of cells that are no simplices."""

from functools import cache

import numpy as np
from mesh.samples import bent
from scipy.spatial import Voronoi

import trefftzframe as tf


def boxes(*counts):
    return tf.box_mesh(counts, simplices=False)


def shaken(mesh, amount, seed=0):
    """With the inner vertices of a unit box moved at random."""
    inner = ((mesh.points > 1e-9) & (mesh.points < 1 - 1e-9)).all(axis=1, keepdims=True)
    moves = np.random.default_rng(seed).uniform(-amount, amount, mesh.points.shape)
    return tf.Mesh(mesh.points + inner * moves, mesh.cells, mesh.boundaries)


def sided(mesh):
    """With the names of a unit box."""
    names = ("left", "right", "bottom", "top", "back", "front")[: 2 * mesh.dimension]
    return mesh.named(
        **{name: lambda *x, i=i: abs(x[i // 2] - i % 2) < 1e-9 for i, name in enumerate(names)}
    )


def prisms(n):
    box = boxes(n, n, n)
    halves = box.cells[:, [[0, 1, 2, 4, 5, 6], [0, 2, 3, 4, 6, 7]]]
    return sided(tf.Mesh(box.points, halves.reshape(-1, 6)))


def pyramids():
    """The unit cube as six."""
    box = boxes(1, 1, 1)
    cells = [[*faces[0], 8] for faces in box.boundaries.values()]
    return tf.Mesh([*box.points, (0.5, 0.4, 0.6)], cells, box.boundaries)


@cache
def voronoi(d, count, seed=0):
    """The raw cells of random points in the unit box."""
    seeds = np.random.default_rng(seed).uniform(0.02, 0.98, (count, d))
    mirrors = [np.where(axis, end - seeds, seeds) for axis in np.eye(d) for end in (0, 2)]
    diagram = Voronoi(np.vstack([seeds, *mirrors]))
    cells = [diagram.regions[region] for region in diagram.point_region[:count]]
    used = np.unique(np.concatenate(cells))
    if d == 2:
        return sided(tf.Mesh(diagram.vertices[used], [np.searchsorted(used, c) for c in cells]))
    ridges = [*zip(diagram.ridge_points, diagram.ridge_vertices, strict=True)]
    cells = [[np.searchsorted(used, f) for pair, f in ridges if n in pair] for n in range(count)]
    return sided(tf.Mesh(diagram.vertices[used], cells))


def frame():
    """A square with a hole, and the square that fills the hole."""
    return boxes(3, 3).agglomerated(np.arange(9) == 4)


def hanging():
    """A square beside two small ones, of which it does not list the common vertex."""
    points = [(0, 0), (0.5, 0), (1, 0), (0, 1), (0.5, 1), (1, 1), (0.5, 0.5), (1, 0.5)]
    cells = [(0, 1, 4, 3), (1, 2, 7, 6), (6, 7, 5, 4)]
    return sided(tf.Mesh(points, cells, regions={"coarse": [0], "fine": [1, 2]}))


def curved_agglomerates(d, n, count):
    return bent(tf.box_mesh([n] * d), lambda p: p + 0.1 * np.sin(2 * p[..., ::-1]), 3).agglomerated(
        count
    )


MESHES = {
    "quadrilaterals": lambda: shaken(boxes(3, 2), 0.1),
    "hanging": hanging,
    "polygons": lambda: voronoi(2, 9),
    "frame": frame,
    "curved polygons": lambda: curved_agglomerates(2, 4, 5),
    "hexahedra": lambda: shaken(boxes(2, 2, 2), 0.1),
    "prisms": lambda: shaken(prisms(2), 0.1),
    "pyramids": pyramids,
    "polyhedra": lambda: voronoi(3, 4),
    "curved polyhedra": lambda: curved_agglomerates(3, 2, 3),
}


def measures(mesh):
    """The volume of each region and the measure of each boundary, on straight facets."""
    found = {name: mesh.geometry.volumes[own].sum() for name, own in mesh.regions.items()}
    simplices = mesh._simplices
    for name, facets in simplices.boundaries.items():
        edges = np.diff(simplices.points[facets], axis=1)
        found[name] = np.sqrt(np.linalg.det(edges @ edges.mT)).sum() / edges.shape[1]
    return found | {"all": mesh.geometry.volumes.sum()}


def shear(x, y, *z):
    return 1 + y, 0, *[0] * len(z)


def sheared(mesh, flow=shear):
    """The Stokes flow with these values on the whole boundary."""
    problem = tf.Stokes(mesh, 1, {tuple(mesh.boundaries): tf.Velocity(flow)})
    return tf.solve(problem, tf.EmbeddedTrefftz(2, penalty="auto"))
