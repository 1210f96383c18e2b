"""A loop in time of one's own, with frozen factors and updates, as released programs have it."""

import numpy as np
from numpy import cos, exp, pi, sin

import trefftzframe as tf
from trefftzframe.core import Coefficient
from trefftzframe.flow import discretise
from trefftzframe.mesh import MeshFunction
from trefftzframe.variants import Brinkman

NU, DEGREE = 0.5, 6


def vortex(t):
    return lambda x, y: exp(-2 * NU * t) * np.array([sin(x) * cos(y), -cos(x) * sin(y)])


def error(steps):
    mesh = tf.box_mesh((4, 4), upper=(2 * pi, 2 * pi))
    mesh, dt = mesh.periodic("left", "right").periodic("bottom", "top"), 0.8 / steps
    method = Brinkman(DEGREE, reaction=1.5 / dt)
    mapping = discretise(tf.NavierStokes(mesh, NU, {}), method)
    older, old = (MeshFunction.of(mesh, vortex(t), DEGREE, vector=True).values for t in (-dt, 0))
    correct = mapping.frozen_at(x := mapping.start())
    for _ in range(steps):
        mapping.update({"force": Coefficient((2 * old - older / 2) / dt, DEGREE)})
        for _ in range(12):
            x = correct(x)
        older, old = old, mapping.space.part(x, method.velocity)
    return MeshFunction(mesh, old, DEGREE).distance(vortex(0.8))


def test_bdf2_on_one_factorisation_is_of_second_order():
    assert 1.9 < np.log2(error(2) / error(4)) < 2.3
