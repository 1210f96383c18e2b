"""A clamped plate.

The deflection of the unit square under a unit load solves Δ²w = 1, with w = ∂ₙw = 0 on the
boundary. An interior penalty method penalises the jumps of w and of its gradient.

The local operator is Δ² tested with P^(k-4), which leaves 4k − 2 unknowns on a cell.
"""

import trefftzframe as tf
from trefftzframe.core import Field, Form


def load(c, v):
    return c.cells.integral(c.coefficient("load") * v)


class Plate(tf.Method):
    def ambient_fields(self):
        return (Field("deflection", self.degree),)

    def local_fields(self):
        return (Field("residual", self.degree - 4),)

    def forms(self):
        (w,) = self.ambient_fields()
        return [Form(self.bending, w, w), Form(load, w)]

    def local_forms(self):
        (w,), (r,) = self.ambient_fields(), self.local_fields()
        return [Form(self.residual, r, w), Form(load, r)]

    def bending(self, c, w, v):
        form = c.cells.integral(c.inner(c.grad(c.grad(w)), c.grad(c.grad(v))))
        for f in (c.interior, c.boundary()):
            for a, b in ((w, v), (v, w)):
                moment = c.dot(f.average(c.grad(c.grad(a))), f.normal)
                shear = c.dot(f.average(c.grad(c.laplace(a))), f.normal)
                form += f.integral(shear * f.jump(b) - c.dot(moment, f.jump(c.grad(b))))
            sigma = self.degree**2 * f.average(1 / f.height)
            kinks = c.dot(f.jump(c.grad(w)), f.jump(c.grad(v)))
            form += f.integral(4 * sigma * kinks + 2 * sigma**3 * f.jump(w) * f.jump(v))
        return form

    def residual(self, c, w, r):
        return c.cells.integral(c.laplace(c.laplace(w)) * r)


problem, method = tf.Problem(tf.box_mesh((8, 8)), {"load": 1.0}), Plate(6)

if __name__ == "__main__":
    solution = tf.solve(problem, method)
    (centre,) = solution.fields["deflection"]([(0.5, 0.5)])
    print(f"{solution.unknowns} unknowns give a deflection of {centre:.8f} at the centre")
    assert abs(centre - 0.00126532) < 5e-9
    solution.plot(path="plate.png")
    solution.write_vtu("plate.vtu")
