"""A nearly incompressible solid.

With the pressure p = −λ div u as a second field, −div(2μ ε(u) − p) = f has no large coefficient.
So nothing locks, and at Poisson's ratio 0.4999999 the displacement is as accurate as at 0.3.

The local operator imposes both equations, except for the mean of the second. That keeps each
cell's mean pressure an unknown of its own, without which some λ make the system singular.
"""

from numpy import arange, cos, pi, sin

import trefftzframe as tf
from trefftzframe.cases import Case
from trefftzframe.core import Field, Form
from trefftzframe.studies import convergence_in_h


def stress(c, u):
    return 2 * c.coefficient("mu") * c.sym(c.grad(u))


def load(c, v):
    return c.cells.integral(c.dot(c.coefficient("force"), v))


def compression(c, p, q):
    return -c.cells.integral(p * q / c.coefficient("lambda"))


class Solid(tf.Method):
    penalty = "auto"

    def ambient_fields(self):
        return Field("displacement", self.degree, vector=True), Field("pressure", self.degree - 1)

    def local_fields(self):
        return Field("momentum", self.degree - 2, vector=True), Field("volume", self.degree - 1)

    def forms(self):
        u, p = self.ambient_fields()
        coupling = Form(self.coupling, u, p, add_transpose=True)
        return [Form(self.shear, u, u), coupling, Form(compression, p, p), Form(load, u)]

    def local_forms(self):
        (u, p), (r, q) = self.ambient_fields(), self.local_fields()
        return [
            Form(lambda c, u, r: -c.cells.integral(c.dot(c.div(stress(c, u)), r)), r, u),
            Form(lambda c, p, r: c.cells.integral(c.dot(c.grad(p), r)), r, p),
            Form(load, r),
            Form(lambda c, u, q: -c.cells.integral(c.div(u) * q), q, u),
            Form(compression, q, p),
        ]

    def constraints(self, state):
        tests = state.test_space
        return arange(tests.size) != tests.span(tests.fields[1]).start

    def shear(self, c, u, v):
        form = c.cells.integral(c.inner(stress(c, u), c.grad(v)))
        for f in (c.interior, c.boundary()):
            tu, tv = (c.dot(f.average(stress(c, z)), f.normal) for z in (u, v))
            sigma = c.coefficient("penalty") * f.average(c.coefficient("mu") / f.height)
            form += f.integral(c.dot(sigma * f.jump(u) - tu, f.jump(v)) - c.dot(tv, f.jump(u)))
        return form

    def coupling(self, c, p, v):
        form = -c.cells.integral(p * c.div(v))
        for f in (c.interior, c.boundary()):
            form += f.integral(f.average(p) * c.dot(f.jump(v), f.normal))
        return form


def case(poisson, boxes):
    """A clamped square with μ = 1: a vortex, and a change of volume that vanishes with 1 / λ."""
    lame = 2 * poisson / (1 - 2 * poisson)

    def displacement(x, y):
        bulge = sin(pi * x) * sin(pi * y) / lame
        return sin(pi * x) ** 2 * sin(2 * pi * y) + bulge, bulge - sin(2 * pi * x) * sin(
            pi * y
        ) ** 2

    def force(x, y):
        both = 2 * sin(pi * x) * sin(pi * y) / lame - (1 + 1 / lame) * cos(pi * (x + y))
        fx = both + (2 - 4 * cos(2 * pi * x)) * sin(2 * pi * y)
        return pi**2 * fx, pi**2 * (both - (2 - 4 * cos(2 * pi * y)) * sin(2 * pi * x))

    problem = tf.Problem(tf.box_mesh((boxes, boxes)), {"mu": 1, "lambda": lame, "force": force})
    exact = {"displacement": displacement, "pressure": lambda x, y: -pi * sin(pi * (x + y))}
    return Case(problem, Solid(3), exact=exact)


problem, method = case(0.4999999, 8).problem, Solid(3)

if __name__ == "__main__":
    errors = []
    for poisson in (0.3, 0.4999999):
        study = convergence_in_h([case(poisson, n) for n in (4, 8, 16)], method)
        print(f"Poisson's ratio {poisson}\n{study}\n")
        assert study.orders["displacement"] > 3.8
        assert study.orders["pressure"] > 2.8
        errors.append(study.column("displacement_error")[-1])
    assert errors[1] < 1.2 * errors[0]
    solution = tf.solve(problem, method)
    solution.plot(path="incompressible_solid.png")
    solution.write_vtu("incompressible_solid.vtu")
