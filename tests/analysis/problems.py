"""Small problems, and a little dense algebra, that several tests share."""

import numpy as np
from attrs import evolve
from scipy.linalg import eigh

import trefftzframe as tf
from trefftzframe import cases
from trefftzframe.forms.polynomials import lattice
from trefftzframe.testing.strategies import RandomField, Waves

NU = 0.3
MESH = tf.box_mesh(([0, 0.4, 1.1], [0, 0.7, 1]))


def channel(mesh=MESH):
    """Boundary data and an outflow."""
    inflow = tf.Velocity(lambda x, y: (4 * y * (1 - y), 0))
    boundary = {"left": inflow, "right": tf.Outflow(), "top": tf.NoSlip(), "bottom": tf.NoSlip()}
    return tf.NavierStokes(mesh, NU, boundary, Waves(1))


def curved():
    corners = MESH.points[MESH.cells]
    nodes = corners[:, :1] + lattice(2, 2) @ (corners[:, 1:] - corners[:, :1])
    bend = lambda x: x + 0.1 * x[..., ::-1] ** 2  # noqa: E731
    return tf.NavierStokes(
        tf.Mesh(bend(MESH.points), MESH.cells, nodes=bend(nodes)), NU, tf.NoSlip(), Waves(1)
    )


PROBLEMS = {
    "closed": lambda: tf.NavierStokes(MESH, NU, tf.NoSlip(), Waves(1, 5)),
    "channel": channel,
    "kovasznay": lambda: cases.kovasznay(0).problem,
    "curved": curved,
    "slip": lambda: evolve(channel(), boundary=channel().boundary | {"top": tf.Slip()}),
    "periodic": lambda: tf.NavierStokes(MESH.periodic("left", "right"), NU, tf.NoSlip(), Waves(1)),
    "varying viscosity": lambda: evolve(channel(), viscosity=lambda x, y: NU * (1 + y)),
    "two parts": lambda: tf.NavierStokes(
        tf.Mesh(np.vstack([MESH.points, MESH.points + 2]), np.vstack([MESH.cells, MESH.cells + 9])),
        NU,
        tf.NoSlip(),
        Waves(1),
    ),
}


def wind(theory):
    return RandomField(3, 0.3, 1).within(3, theory)


def orthonormal(basis, gram):
    values, vectors = eigh(basis.T @ gram @ basis)
    kept = values > 1e-13 * values[-1]
    return basis @ vectors[:, kept] / np.sqrt(values[kept])


def trilinear_norm(tensor, starts=None):
    """The best local maximum of a form (i, j, k) on Euclid's unit spheres, from 20 starts."""
    best = 0
    for w in starts or np.random.default_rng(0).normal(size=(20, len(tensor))):
        for _ in range(25):
            left, values, right = np.linalg.svd(np.tensordot(w / np.linalg.norm(w), tensor, 1))
            w = tensor @ right[0] @ left[:, 0]
        best = max(best, values[0])
    return best
