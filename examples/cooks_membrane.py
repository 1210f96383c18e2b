"""Cook's membrane.

A tapered panel in plane stress is clamped on the left, and sheared on the right by a total load
of 1. The middle of the loaded edge rises by 23.97.

The local operator is div σ(u) = 0, which leaves 4k + 2 unknowns on a triangle. The forms read the
penalty as a coefficient, and `"auto"` computes it for each cell.
"""

import numpy as np

import trefftzframe as tf
from trefftzframe.core import Field, Form

YOUNG, POISSON = 1.0, 1 / 3


def stress(c, u):
    strain, mu = c.sym(c.grad(u)), YOUNG / (2 + 2 * POISSON)
    return 2 * mu * (strain + POISSON / (1 - POISSON) * c.trace(strain) * c.identity)


class PlaneStress(tf.Method):
    penalty = "auto"

    def ambient_fields(self):
        return (Field("displacement", self.degree, vector=True),)

    def local_fields(self):
        return (Field("residual", self.degree - 2, vector=True),)

    def forms(self):
        (u,) = self.ambient_fields()
        return [Form(self.operator, u, u), Form(self.load, u)]

    def local_forms(self):
        (u,), (r,) = self.ambient_fields(), self.local_fields()
        return [Form(lambda c, u, r: c.cells.integral(-c.dot(c.div(stress(c, u)), r)), r, u)]

    def operator(self, c, u, v):
        form = c.cells.integral(c.inner(stress(c, u), c.grad(v)))
        for f in (c.interior, c.boundary("clamped")):
            tu, tv = (c.dot(f.average(stress(c, z)), f.normal) for z in (u, v))
            sigma = c.coefficient("penalty") * YOUNG * f.average(1 / f.height)
            form += f.integral(c.dot(sigma * f.jump(u) - tu, f.jump(v)) - c.dot(tv, f.jump(u)))
        return form

    def load(self, c, v):
        return c.boundary().integral(c.dot(c.coefficient("traction"), v))


lines = (1 - np.cos(np.linspace(0, np.pi, 11))) / 2  # finer at the corners, which are singular
square = tf.box_mesh((lines, lines))
s, t = square.points.T
points = np.column_stack([48 * s, 44 * s + (44 - 28 * s) * t])
data = {"clamped": tf.OnBoundary({"left": 1}), "traction": tf.OnBoundary({"right": (0, 1 / 16)})}
problem, method = tf.Problem(tf.Mesh(points, square.cells, square.boundaries), data), PlaneStress(5)

if __name__ == "__main__":
    solution = tf.solve(problem, method)
    rise = solution.fields["displacement"]((48, 52))[1]
    print(f"With {solution.unknowns} unknowns, the loaded edge rises by {rise:.3f}.")
    assert abs(rise - 23.97) < 0.005
    solution.plot(path="cooks_membrane.png")
    solution.write_vtu("cooks_membrane.vtu")
