"""A channel that carries a temperature, in any units."""

import numpy as np
from attrs import frozen
from flows import distorted

import trefftzframe as tf
from trefftzframe.core import Field, Form


@frozen
class Heated(tf.EmbeddedTrefftz):
    """The temperature is passive, so no form lags it."""

    def ambient_fields(self):
        return *super().ambient_fields(), Field("T", self.degree)

    def forms(self):
        t = self.ambient_fields()[2]
        return [*super().forms(), Form(self.heat, t, t), Form(self.heating, t)]

    def conduction(self, c, t, s):
        form = c.cells.integral(c.dot(c.grad(t), c.grad(s)))
        for f in (c.interior, c.boundary("ends")):
            dt, ds = (c.dot(f.average(c.grad(z)), f.normal) for z in (t, s))
            sigma = 160 * f.average(1 / f.height)
            form += f.integral((sigma * f.jump(t) - dt) * f.jump(s) - ds * f.jump(t))
        return form

    def heat(self, c, t, s):
        carried = c.dot(c.grad(t), c.coefficient("wind")) / c.coefficient("conductivity")
        return self.conduction(c, t, s) + c.cells.integral(carried * s)

    def heating(self, c, s):
        f = c.boundary("ends")
        return f.integral(c.coefficient("hot") * (160 / f.height * s - c.dot(c.grad(s), f.normal)))


def heat_data(conductivity, temperature=1.0):
    return {
        "ends": tf.OnBoundary({("left", "right"): 1}),
        "hot": tf.OnBoundary({"right": temperature}),
        "conductivity": conductivity,
    }


def channel(length=1.0, speed=1.0, temperature=1.0, offset=0.0, gravity=0.0, kind=tf.NavierStokes):
    """Re = 10 and Pe = 20. Offset and gravity, in units of speed², move only the pressure."""
    unit = distorted(2, 3)
    mesh = tf.Mesh(length * unit.points, unit.cells, unit.boundaries)

    def inflow(x, y):
        return speed * 16 * (y / length * (1 - y / length)) ** 2, 0

    boundary = {
        "left": tf.Velocity(inflow),
        "right": tf.Pressure(lambda x, y: speed**2 * (offset - gravity * y / length)),
        ("top", "bottom"): tf.NoSlip(),
    }
    force, data = (0, -gravity * speed**2 / length), heat_data(speed * length / 20, temperature)
    return kind(mesh, speed * length / 10, boundary, force, data=data)


def unit_fields(solution, speed=1.0, temperature=1.0):
    """The velocity and the temperature without their units."""
    units = {"velocity": speed, "T": temperature}
    return {k: f.values / units[k] for k, f in solution.fields.items() if k in units}


def relative(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)
