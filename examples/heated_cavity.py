"""A heated cavity: a flow with a third field.

Boussinesq's equations add the temperature T, with −ΔT + u·∇T = 0, and the buoyancy Ra Pr T e_y.
The left wall is hot, the right one cold, and the others insulate. The values at Ra = 10⁴ and
Pr = 0.71 are de Vahl Davis's (1983).

A Trefftz test function with a temperature has a pressure too, which balances its buoyancy. So the
equations' weights matter: without the factor Ra Pr on the heat equation, Nu is 2.5 % off.
"""

import numpy as np

import trefftzframe as tf
from trefftzframe.core import Field, Form

PRANDTL = 0.71
BUOYANCY = 1e4 * PRANDTL


class Boussinesq(tf.EmbeddedTrefftz):
    def ambient_fields(self):
        return *super().ambient_fields(), Field("temperature", self.degree)

    def local_fields(self):
        return *super().local_fields(), Field("energy", self.degree - 2)

    def forms(self):
        u, _, t = self.ambient_fields()
        more = [Form(self.buoyancy, u, t), Form(self.heat, t, t), Form(self.heating, t)]
        return super().forms() + more

    def local_forms(self):
        (r, _, s), t = self.local_fields(), self.ambient_fields()[2]
        return [*super().local_forms(), Form(self.lift, r, t), Form(self.transport, s, t)]

    def buoyancy(self, c, t, v):
        return c.cells.integral(-BUOYANCY * t * v[1])

    def lift(self, c, t, r):
        return self.local_momentum(c, (0, -BUOYANCY * t), r)

    def heat(self, c, t, s):
        form = c.cells.integral(c.dot(c.grad(t), c.grad(s) + c.coefficient("wind") * s))
        for f in (c.interior, c.boundary("conducting")):
            dt, ds = (c.dot(f.average(c.grad(z)), f.normal) for z in (t, s))
            sigma = 4 * self.degree**2 * f.average(1 / f.height)
            form += f.integral((sigma * f.jump(t) - dt) * f.jump(s) - ds * f.jump(t))
        speed = c.dot(c.interior.average(c.coefficient("wind")), c.interior.normal)
        form -= c.interior.integral(speed * c.interior.jump(t) * c.interior.average(s))
        return BUOYANCY * form

    def heating(self, c, s):
        hot = c.boundary("hot")
        tested = 4 * self.degree**2 / hot.height * s - c.dot(c.grad(s), hot.normal)
        return BUOYANCY * hot.integral(tested)

    def transport(self, c, t, s):
        return c.cells.integral((c.dot(c.coefficient("wind"), c.grad(t)) - c.laplace(t)) * s)


lines = (1 - np.cos(np.linspace(0, np.pi, 9))) / 2
markers = {"conducting": tf.OnBoundary({("left", "right"): 1}), "hot": tf.OnBoundary({"left": 1})}
problem = tf.NavierStokes(tf.box_mesh([lines, lines]), PRANDTL, tf.NoSlip(), data=markers)
method = Boussinesq(degree=4, penalty="auto")

if __name__ == "__main__":
    solution = tf.solve(problem, method)
    ticks = (np.arange(200) + 0.5) / 200
    grid = np.stack(np.meshgrid(ticks, ticks), axis=-1).reshape(-1, 2)
    carried = solution.velocity(grid)[:, 0] * solution.fields["temperature"](grid)
    nusselt = 1 + carried.mean()  # the mean flux to the right: conduction gives 1
    fastest = solution.velocity(np.c_[0 * ticks + 0.5, ticks])[:, 0].max()
    print(f"Nusselt number {nusselt:.3f} (2.243), largest u on x = 0.5: {fastest:.3f} (16.178)")
    assert abs(nusselt / 2.243 - 1) < 2e-3
    assert abs(fastest / 16.178 - 1) < 2e-3
    solution.plot("temperature", "heated_cavity.png")
