"""A shear-thinning fluid.

Carreau's law ν = (1 + γ̇²)^(-1/4), with γ̇² = 2 ε(u) : ε(u), reads the previous velocity. One hook
puts it into the viscous form, the penalty, the local operator and the forces. A force drives the
fluid along a periodic channel, where the shear stress is known, and so the profile is too.
"""

import numpy as np

import trefftzframe as tf
from trefftzframe.cases import Case
from trefftzframe.studies import convergence_in_h

FORCE = 1.5


class Carreau(tf.EmbeddedTrefftz):
    def lagged_fields(self):
        return {**super().lagged_fields(), "previous": self.velocity}

    def effective_viscosity(self, c):
        strain = c.sym(c.grad(c.coefficient("previous")))
        return c.coefficient("viscosity") * (1 + 2 * c.inner(strain, strain)) ** -0.25


def profile(x, y):
    """The integral from y to the wall of the γ̇ at which the stress ν γ̇ is FORCE · y."""
    nodes, weights = np.polynomial.legendre.leggauss(30)
    stress = FORCE * (y + np.multiply.outer((nodes + 1) / 2, 1 - y))
    rate = stress * np.sqrt(stress**2 / 2 + np.sqrt(stress**4 / 4 + 1))
    return (1 - y) / 2 * (weights @ rate), 0


def channel(boxes):
    mesh = tf.box_mesh((boxes, boxes), upper=(2, 1)).periodic("left", "right")
    return tf.Stokes(mesh, 1, {"bottom": tf.Slip(), "top": tf.NoSlip()}, force=(FORCE, 0))


problem, method = channel(3), Carreau(degree=3, penalty="auto")

if __name__ == "__main__":
    study = convergence_in_h([Case(channel(n), method, (), profile) for n in (3, 6, 12)], method)
    print(study)
    assert study.velocity_order > 3.7

    solution = tf.solve(problem, method, driver=tf.Newton())
    print(
        f"Newton takes {solution.iterations} steps; the wall bears {solution.force('top')[0]:.6f}"
    )
    assert abs(solution.force("top")[0] - 2 * FORCE) < 1e-8
    solution.plot(path="shear_thinning.png")
