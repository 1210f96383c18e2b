"""Periodic flows with known solutions. As a script under MPI, it saves what each rank finds."""

import sys

import numpy as np
from numpy import cos, pi, sin

import trefftzframe as tf
from trefftzframe.forms.polynomials import lattice
from trefftzframe.mesh.geometry import barycentric

#: The boxes and the degrees of the flows on several ranks.
SHARED = [((1, 3), 3), ((5, 3), 3), ((2, 1, 2), 2)]


def channel(boxes, degree=1):
    """A graded, sheared box with shuffled numbers, periodic but for y. A degree bends it."""
    d, random = len(boxes), np.random.default_rng(0)
    lengths = (2 * pi, 2, 2 * pi)
    lines = [np.linspace(0, 1, n + 1) for n in boxes]
    box = tf.box_mesh(
        [size * (t + t * t / 3) * 0.75 for t, size in zip(lines, lengths, strict=False)]
    )

    def mapping(p):
        shift = np.zeros_like(p)
        shift[..., 0] = 0.3 * p[..., 1] + 0.1 * sin(p[..., 1]) * (degree > 1)
        shift[..., 1] = 0.1 * sin(p[..., 0]) * (degree > 1)
        return p + shift

    order = random.permutation(len(box.points))
    numbers = np.argsort(order)
    nodes = mapping(barycentric(lattice(d, degree)) @ box.points[box.cells])
    boundaries = {name: numbers[facets] for name, facets in box.boundaries.items()}
    mesh = tf.Mesh(mapping(box.points)[order], numbers[box.cells], boundaries, nodes)
    mesh = mesh.periodic("left", "right")
    return mesh if d == 2 else mesh.periodic("front", "back")


def velocity(x, y, z=None):
    """Taylor and Green's vortices, or the Arnold–Beltrami–Childress flow."""
    if z is None:
        return sin(x + 1) * cos(y), -cos(x + 1) * sin(y)
    return sin(z) + cos(y), sin(x) + cos(z), sin(y) + cos(x)


def pressure(x, y, z=None):
    if z is None:
        return (cos(2 * x + 2) + cos(2 * y)) / 4
    return -np.square(velocity(x, y, z)).sum(axis=0) / 2


def solve(mesh, degree, backend="numpy"):
    factor = 2 if mesh.dimension == 2 else 1
    problem = tf.NavierStokes(
        mesh, 1, tf.Velocity(velocity), force=lambda *x: factor * np.array(velocity(*x))
    )
    return tf.solve(problem, tf.EmbeddedTrefftz(degree), backend)


def errors(solution):
    volume = solution.mesh.geometry.volumes.sum()
    mean = solution.pressure.integrals(pressure, np.positive).sum() / volume
    shifted = solution.pressure.distance(lambda *x: pressure(*x) + mean)
    return np.array([solution.velocity.distance(velocity), shifted])


if __name__ == "__main__":
    from mpi4py import MPI

    found = [solve(channel(boxes), k, "dolfinx").velocity.values for boxes, k in SHARED]
    np.savez(f"{sys.argv[1]}/{MPI.COMM_WORLD.rank}.npz", *found)
