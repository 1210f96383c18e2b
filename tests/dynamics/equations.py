"""Problems in time whose solutions are known."""

import numpy as np
from attrs import frozen
from numpy import cos, sin

import trefftzframe as tf
from trefftzframe.core import Field, Form

NU = 0.1


def velocity(x, y, t):
    return np.array([sin(x) * cos(y) * cos(3 * t) + sin(2 * t), -cos(x) * sin(y) * cos(3 * t)])


def pressure(x, y, t):
    return sin(x + y) * sin(t + 1)


def force(x, y, t):
    vortex, (u, v) = np.array([sin(x) * cos(y), -cos(x) * sin(y)]), velocity(x, y, t)
    along_x, along_y = [cos(x) * cos(y), sin(x) * sin(y)], [-sin(x) * sin(y), -cos(x) * cos(y)]
    result = (2 * NU * cos(3 * t) - 3 * sin(3 * t)) * vortex + cos(x + y) * sin(t + 1)
    result += cos(3 * t) * (u * np.array(along_x) + v * np.array(along_y))
    result[0] += 2 * cos(2 * t)
    return result


def swaying(mesh):
    """A vortex in a stream, both of which change on the boundary too."""
    return tf.NavierStokes(mesh, NU, tf.Velocity(velocity), force)


def load(c, v):
    return c.cells.integral(c.coefficient("source") * v)


@frozen
class Heat(tf.Method):
    """ρ ∂ₜu − Δu = f, with u = 0 on the boundary."""

    weight: object = 1
    complex: bool = False
    penalty = "auto"

    def ambient_fields(self):
        return (Field("u", self.degree, complex=self.complex),)

    def local_fields(self):
        return (Field("residual", self.degree - 2, complex=self.complex),)

    def time_derivatives(self):
        return {"source": (*self.ambient_fields(), self.weight)}

    def forms(self):
        (u,) = self.ambient_fields()
        return [Form(self.diffusion, u, u), Form(load, u)]

    def local_forms(self):
        (u,), (r,) = self.ambient_fields(), self.local_fields()
        return [Form(lambda c, u, r: c.cells.integral(-c.laplace(u) * r), r, u), Form(load, r)]

    def diffusion(self, c, u, v):
        form = c.cells.integral(c.dot(c.grad(u), c.grad(v)))
        for f in (c.interior, c.boundary()):
            du, dv = (c.dot(f.average(c.grad(z)), f.normal) for z in (u, v))
            sigma = c.coefficient("penalty") * f.average(1 / f.height)
            form += f.integral((sigma * f.jump(u) - du) * f.jump(v) - dv * f.jump(u))
        return form


def bump(x, y):
    return sin(np.pi * x) * sin(np.pi * y)
