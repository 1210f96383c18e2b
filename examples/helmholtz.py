"""Helmholtz's equation as a real pair.

Δu + κ²u = 0 with ∂ₙu − iκu = g on the boundary, for the wave from a point outside the square.
Forms are real, so the two parts of u are two fields, which meet only at the boundary. The
Trefftz space is the embedded counterpart of plane waves.
"""

from numpy import hypot
from scipy.special import hankel1

import trefftzframe as tf
from trefftzframe.cases import Case
from trefftzframe.core import Field, Form
from trefftzframe.studies import convergence_in_h

KAPPA = 20.0


class Helmholtz(tf.Method):
    def ambient_fields(self):
        return Field("real", self.degree), Field("imaginary", self.degree)

    def local_fields(self):
        return Field("real", self.degree - 2), Field("imaginary", self.degree - 2)

    def forms(self):
        a, b = self.ambient_fields()
        return [
            *(Form(self.operator, part, part) for part in (a, b)),
            Form(lambda c, u, v: c.boundary().integral(KAPPA * u * v), a, b),
            Form(lambda c, u, v: c.boundary().integral(-KAPPA * u * v), b, a),
            Form(lambda c, v: c.boundary().integral(c.coefficient("g")[0] * v), a),
            Form(lambda c, v: c.boundary().integral(c.coefficient("g")[1] * v), b),
        ]

    def local_forms(self):
        pairs = zip(self.local_fields(), self.ambient_fields(), strict=True)
        return [Form(self.residual, r, u) for r, u in pairs]

    def operator(self, c, u, v):
        f = c.interior
        du, dv = (c.dot(f.average(c.grad(z)), f.normal) for z in (u, v))
        sigma = 4 * self.degree**2 * f.average(1 / f.height)
        form = c.cells.integral(c.dot(c.grad(u), c.grad(v)) - KAPPA**2 * u * v)
        return form + f.integral((sigma * f.jump(u) - du) * f.jump(v) - dv * f.jump(u))

    def residual(self, c, u, r):
        return c.cells.integral((c.laplace(u) + KAPPA**2 * u) * r)


def wave(x, y):
    return hankel1(0, KAPPA * hypot(x + 0.4, y - 0.3))


def impedance(normal):
    def g(x, y):
        r = hypot(x + 0.4, y - 0.3)
        along = ((x + 0.4) * normal[0] + (y - 0.3) * normal[1]) / r
        value = -KAPPA * (hankel1(1, KAPPA * r) * along + 1j * wave(x, y))
        return value.real, value.imag

    return g


normals = {"left": (-1, 0), "right": (1, 0), "bottom": (0, -1), "top": (0, 1)}
data = {"g": tf.OnBoundary({name: impedance(n) for name, n in normals.items()})}
problem, method = tf.Problem(tf.box_mesh((6, 6)), data), Helmholtz(5)

if __name__ == "__main__":
    exact = {"real": lambda x, y: wave(x, y).real, "imaginary": lambda x, y: wave(x, y).imag}
    problems = [tf.Problem(tf.box_mesh((n, n)), data) for n in (6, 12, 24)]
    study = convergence_in_h([Case(p, method, exact=exact) for p in problems], method)
    print(study)
    assert min(study.orders.values()) > 5.7
    tf.solve(problems[1], method).plot("real", "helmholtz.png")
