"""Meshes and flows with known solutions, for the tests of the solver."""

import numpy as np
from numpy import cos, pi, sin

import trefftzframe as tf
from trefftzframe.cases import Case


def distorted(dimension, boxes, seed=1):
    """The unit box with its inner vertices moved and all vertices renumbered."""
    mesh, random = tf.box_mesh([boxes] * dimension), np.random.default_rng(seed)
    inner = ((mesh.points > 0) & (mesh.points < 1)).all(axis=1, keepdims=True)
    points = mesh.points + inner * random.uniform(-0.2, 0.2, mesh.points.shape) / boxes
    return renumbered(tf.Mesh(points, mesh.cells, mesh.boundaries), seed)


def renumbered(mesh, seed):
    random = np.random.default_rng(seed)
    order = random.permutation(len(mesh.points))
    new = np.argsort(order)
    cells = random.permuted(new[random.permutation(mesh.cells)], axis=1)
    return tf.Mesh(mesh.points[order], cells, {k: new[v] for k, v in mesh.boundaries.items()})


def inner_points(dimension, count=40):
    return np.random.default_rng(5).uniform(0.01, 0.99, (count, dimension))


def polynomial(mesh, viscosity=0.5, kind=tf.NavierStokes):
    """A quadratic velocity with a linear pressure of mean zero in the unit box."""

    def velocity(*x):
        return np.roll(x, -1, axis=0) ** 2

    def wind(*x):
        return {tf.NavierStokes: velocity(*x), tf.Oseen: 1 + np.roll(x, 1, axis=0)}.get(kind, 0)

    def force(*x):
        transport = 2 * np.roll(np.array(x) * wind(*x), -1, axis=0)
        return transport - 2 * viscosity + 1

    more = {"wind": wind} if kind is tf.Oseen else {}
    problem = kind(mesh, viscosity, tf.Velocity(velocity), force, **more)
    return Case(problem, tf.EmbeddedTrefftz(3), (), velocity, lambda *x: sum(x) - len(x) / 2)


def vortex(mesh, viscosity=0.1, length=1.0, speed=1.0):
    """A forced Taylor–Green vortex in a square, at one Reynolds number in any units."""

    def velocity(x, y):
        a, b = pi * x / length, pi * y / length
        return speed * np.array([sin(a) * cos(b), -cos(a) * sin(b)])

    def pressure(x, y):
        return speed**2 * (cos(2 * pi * x / length) + cos(2 * pi * y / length)) / 4

    nu = viscosity * length * speed
    problem = tf.NavierStokes(
        mesh, nu, tf.Velocity(velocity), lambda x, y: 2 * (pi / length) ** 2 * nu * velocity(x, y)
    )
    return Case(problem, tf.EmbeddedTrefftz(3), (), velocity, pressure)


def step_channel(reynolds, along=16, across=4, length=16.0):
    """Flow over a backward-facing step, on stretched cells. Re counts the channel's height."""

    def inflow(x, y):
        return np.maximum(24 * (y - 0.5) * (1 - y), 0), 0

    walls = {"top": tf.NoSlip(), "bottom": tf.NoSlip()}
    return tf.NavierStokes(
        tf.box_mesh((along, across), upper=(length, 1)),
        1 / reynolds,
        {"left": tf.Velocity(inflow), "right": tf.Outflow(), **walls},
    )
