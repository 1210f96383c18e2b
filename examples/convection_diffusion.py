"""An equation that is no flow.

A `Method` defines the fields, the forms and the local operator of
−ν Δu + b·∇u + (1 + u²) u = f in the unit square, with u = 0 on its boundary.

The coefficient 1 + u² is lagged, as the wind is in Navier–Stokes. The local operator is the
strong residual tested with P^(k-2), which leaves 2k + 1 unknowns on a triangle.
"""

from numpy import cos, pi, sin

import trefftzframe as tf
from trefftzframe.cases import Case
from trefftzframe.core import Field, Form
from trefftzframe.studies import convergence_in_h

NU, WIND = 0.1, (1.0, 0.5)


def lower_order(c, u):
    return c.dot(WIND, c.grad(u)) + (1 + c.coefficient("previous") ** 2) * u


def load(c, v):
    return c.cells.integral(c.coefficient("source") * v)


class ConvectionDiffusion(tf.Method):
    def ambient_fields(self):
        return (Field("u", self.degree),)

    def local_fields(self):
        return (Field("residual", self.degree - 2),)

    def lagged_fields(self):
        return {"previous": Field("u", self.degree)}

    def forms(self):
        (u,) = self.ambient_fields()
        return [Form(self.operator, u, u), Form(load, u)]

    def local_forms(self):
        (u,), (r,) = self.ambient_fields(), self.local_fields()
        return [Form(self.residual, r, u), Form(load, r)]

    def operator(self, c, u, v):
        form = c.cells.integral(NU * c.dot(c.grad(u), c.grad(v)) + lower_order(c, u) * v)
        for f, share in ((c.interior, 1), (c.boundary(), 0.5)):
            du, dv = (NU * c.dot(f.average(c.grad(z)), f.normal) for z in (u, v))
            speed = c.dot(WIND, f.normal)
            sigma = 10 * self.degree**2 * NU * f.average(1 / f.height) + abs(speed) / 2
            form += f.integral((sigma * f.jump(u) - du) * f.jump(v) - dv * f.jump(u))
            form -= f.integral(share * speed * f.jump(u) * f.average(v))
        return form

    def residual(self, c, u, r):
        return c.cells.integral((lower_order(c, u) - NU * c.laplace(u)) * r)


def exact(x, y):
    return sin(pi * x) * sin(pi * y)


def source(x, y):
    transport = pi * (WIND[0] * cos(pi * x) * sin(pi * y) + WIND[1] * sin(pi * x) * cos(pi * y))
    return transport + (2 * pi**2 * NU + 1 + exact(x, y) ** 2) * exact(x, y)


problem, method = tf.Problem(tf.box_mesh((4, 4)), {"source": source}), ConvectionDiffusion(3)

if __name__ == "__main__":
    problems = [tf.Problem(tf.box_mesh((n, n)), problem.data) for n in (4, 8, 16)]
    study = convergence_in_h([Case(p, method, exact={"u": exact}) for p in problems], method)
    print(study)
    assert study.orders["u"] > 3.8
    tf.solve(problem, method).plot(path="convection_diffusion.png")
