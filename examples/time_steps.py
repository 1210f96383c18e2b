"""The Taylor–Green vortex in time.

A step of BDF2 is a steady flow with the reaction 3 / (2 Δt) and a force from the last two
velocities: that is the variant `Brinkman`. Only the force changes, so one factorisation serves all
steps. The computed penalty keeps the smallest steps stable.
"""

import numpy as np
from numpy import cos, exp, pi, sin

import trefftzframe as tf
from trefftzframe.core import Coefficient
from trefftzframe.flow import discretise
from trefftzframe.mesh import MeshFunction
from trefftzframe.studies import Table
from trefftzframe.variants import Brinkman

NU, DEGREE = 0.5, 7
mesh = tf.box_mesh((5, 5), upper=(2 * pi, 2 * pi))
mesh = mesh.periodic("left", "right").periodic("bottom", "top")


def vortex(t):
    return lambda x, y: exp(-2 * NU * t) * np.array([sin(x) * cos(y), -cos(x) * sin(y)])


def error(dt, steps, backend=None):
    method = Brinkman(DEGREE, reaction=1.5 / dt)
    mapping = discretise(tf.NavierStokes(mesh, NU, {}), method, backend)
    owned, x = mapping.partition.owned, mapping.start()
    older, old = (
        MeshFunction.of(mesh, vortex(t), DEGREE, vector=True).values[owned] for t in (-dt, 0)
    )
    correct = mapping.frozen_at(x)  # it keeps its factors
    for _ in range(steps):
        mapping.update({"force": Coefficient((2 * old - older / 2) / dt, DEGREE)})
        for _ in range(50):
            x, before = correct(x), x
            if mapping.norm(x - before) < 1e-8:
                break
        else:
            raise tf.NotConverged("the old factors do not serve: take smaller steps")
        older, old = old, mapping.space.part(x, method.velocity)
    return MeshFunction(mesh, mapping.partition.gather(old), DEGREE).distance(vortex(steps * dt))


if __name__ == "__main__":
    table = Table({"step": 0.8 / n, "error": error(0.8 / n, n)} for n in (2, 6, 24))
    order = np.polyfit(np.log(table.column("step")), np.log(table.column("error")), 1)[0]
    small = error(1e-5, 20)
    print(f"{table}\norder {order:.2f}; after 20 steps of 1e-5 the error is {small:.1e}")
    assert 1.9 < order < 2.2
    assert small < 1e-4
    table.plot("step", "error", path="time_steps.png")
