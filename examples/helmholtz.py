"""Helmholtz's equation.

Δu + κ²u = 0 with ∂ₙu − iκu = g on the boundary, for the wave from a point outside the square.
The field is complex, and the test function counts as conjugated. The Trefftz space is the embedded
counterpart of plane waves.
"""

from numpy import hypot
from scipy.special import hankel1

import trefftzframe as tf
from trefftzframe.cases import Case
from trefftzframe.core import Field, Form
from trefftzframe.studies import convergence_in_h


class Helmholtz(tf.Method):
    def ambient_fields(self):
        return (Field("u", self.degree, complex=True),)

    def local_fields(self):
        return (Field("residual", self.degree - 2, complex=True),)

    def forms(self):
        (u,) = self.ambient_fields()
        return [Form(self.operator, u, u), Form(self.load, u)]

    def local_forms(self):
        return [Form(self.residual, *self.local_fields(), *self.ambient_fields())]

    def operator(self, c, u, v):
        f, kappa = c.interior, c.coefficient("kappa")
        du, dv = (c.dot(f.average(c.grad(z)), f.normal) for z in (u, v))
        sigma = 4 * self.degree**2 * f.average(1 / f.height)
        form = c.cells.integral(c.dot(c.grad(u), c.grad(v)) - kappa**2 * u * v)
        form += f.integral((sigma * f.jump(u) - du) * f.jump(v) - dv * f.jump(u))
        return form - c.boundary().integral(1j * kappa * u * v)

    def load(self, c, v):
        wall, kappa = c.boundary(), c.coefficient("kappa")
        g = c.dot(c.coefficient("gradient"), wall.normal) - 1j * kappa * c.coefficient("wave")
        return wall.integral(g * v)

    def residual(self, c, u, r):
        return c.cells.integral((c.laplace(u) + c.coefficient("kappa") ** 2 * u) * r)


def wave(x, y):
    return hankel1(0, 20 * hypot(x + 0.4, y - 0.3))


def gradient(x, y):
    r = hypot(x + 0.4, y - 0.3)
    return [-20 * hankel1(1, 20 * r) * along / r for along in (x + 0.4, y - 0.3)]


data = {"kappa": 20, "wave": tf.OnBoundary(wave), "gradient": tf.OnBoundary(gradient)}
problem, method = tf.Problem(tf.box_mesh((6, 6)), data), Helmholtz(5)

if __name__ == "__main__":
    problems = [tf.Problem(tf.box_mesh((n, n)), data) for n in (6, 12, 24)]
    study = convergence_in_h([Case(p, method, exact={"u": wave}) for p in problems], method)
    print(study)
    assert study.orders["u"] > 5.7
    solution = tf.solve(problems[1], method)
    solution.plot(lambda c: c.real(c.coefficient("u")), "helmholtz.png")
    solution.write_vtu("helmholtz.vtu")
