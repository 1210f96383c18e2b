"""Small flows whose values are known."""

from functools import cache

import numpy as np
from mesh.samples import bent

import trefftzframe as tf
from trefftzframe.forms.polynomials import basis_size, lattice
from trefftzframe.mesh.function import MeshFunction
from trefftzframe.mesh.geometry import barycentric

NU = 0.5
WALLS = dict.fromkeys(("bottom", "top"), tf.NoSlip())


def parabola(x, y):
    return 4 * y * (1 - y), 0


def channel(mesh=None, inlet="left"):
    """Poiseuille flow in [0, 2] × [0, 1], with p = 8 ν (2 − x)."""
    boundary = {inlet: tf.Velocity(parabola), "right": tf.Outflow(), **WALLS}
    return tf.NavierStokes(mesh or tf.box_mesh((3, 2), upper=(2, 1)), NU, boundary)


@cache
def poiseuille(backend="numpy"):
    return tf.solve(channel(), tf.EmbeddedTrefftz(2), backend)


def annulus(sectors=12, rings=2, degree=4):
    """1 < r < 2, with the boundaries "inner" and "outer"."""
    strip = tf.box_mesh((rings, sectors), (1, 0), (2, 2 * np.pi))

    def polar(p):
        return p[..., :1] * np.stack([np.cos(p[..., 1]), np.sin(p[..., 1])], axis=-1)

    grid = np.arange(len(strip.points)).reshape(rings + 1, sectors + 1)
    grid[:, -1] = grid[:, 0]
    joined = grid.ravel()
    walls = {"inner": joined[strip.boundaries["left"]], "outer": joined[strip.boundaries["right"]]}
    nodes = polar(np.einsum("nk,cki->cni", _weights(degree), strip.points[strip.cells]))
    return tf.Mesh(polar(strip.points), joined[strip.cells], walls, nodes)


def _weights(degree):
    return barycentric(lattice(2, degree))


def warped_box(dimension, degree):
    """A box with cells of both orientations; curved for a degree above 1."""
    return bent(
        tf.box_mesh([2, 1, 1][:dimension]), lambda p: p + 0.1 * np.sin(2 * p[..., ::-1]), degree
    )


def random_solution(mesh, degree):
    """No flow at all, but every coefficient matters."""
    rng, d, cells = np.random.default_rng(degree), mesh.dimension, len(mesh.cells)
    facets = len(mesh.topology.exterior)
    return tf.Solution(
        velocity=MeshFunction(mesh, rng.normal(size=(cells, d, basis_size(d, degree))), degree),
        pressure=MeshFunction(
            mesh, rng.normal(size=(cells, basis_size(d, degree - 1))), degree - 1
        ),
        viscosity=0.25,
        history=(1.0, 1e-3, 1e-11),
        converged=True,
        cell_unknowns=10 + 4 * (np.arange(cells) % 3),
        method="Méthode(degree=3)",
        backend="gone",
        facet_forces=rng.normal(size=(facets, d)),
        facet_fluxes=rng.normal(size=facets),
        closed=np.array([False]),
    )
