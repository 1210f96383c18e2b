"""A variant, from its forms to its lemmas. docs/write-a-variant.md explains each step."""

import numpy as np

import trefftzframe as tf
from trefftzframe import cases
from trefftzframe.core import Field, Form
from trefftzframe.mesh import cylinder_channel_mesh
from trefftzframe.studies import convergence_in_h
from trefftzframe.testing.properties import check


class NormalTrefftz(tf.EmbeddedTrefftz):
    """Embedded Trefftz with a continuous normal velocity."""

    pressure_robust = True

    def normal_jump(self, c, u, m):
        facets = c.interior, c.boundary("dirichlet")
        return sum(f.integral(c.dot(f.jump(u), f.normal) * f.average(m)) for f in facets)

    def shared_forms(self):
        m = Field("moment", self.degree)
        return [Form(self.normal_jump, m, self.velocity), Form(self.mass_load, m)]

    @property
    def gradient_test(self):
        return Field("potential", self.degree - 1)

    def local_fields(self):
        return *super().local_fields(), self.gradient_test

    def local_forms(self):
        forms = super().local_forms()
        return forms + self.on_gradients(forms, self.gradient_test)

    def local_subspaces(self):
        def divergence(c, r, s):
            return c.cells.integral(c.div(r) * s)

        def normal_trace(c, r, s):
            f = c.cell_boundaries
            return f.integral(c.dot(r, f.normal) * c.dot(s, f.normal) * f.height)

        def mean(c, q, one):
            return c.cells.integral(q * one)

        r = self.momentum_test
        return [
            Form(divergence, Field("divergence", r.degree - 1), r),
            Form(normal_trace, r, r),
            *(Form(mean, Field(q.name, 0), q) for q in (self.mass_test, self.gradient_test)),
        ]


# Where does it help?
def error_ratio(problem, velocity, penalty="auto"):
    old, new = (tf.solve(problem, own(4, penalty)) for own in (tf.EmbeddedTrefftz, NormalTrefftz))
    ratio = new.velocity_error(velocity) / old.velocity_error(velocity)
    print(f"{ratio:.2g} times the error, with {new.unknowns} unknowns in place of {old.unknowns}")
    return ratio


square = tf.box_mesh((4, 4))
at_rest = tf.Stokes(square, 1e-3, tf.NoSlip(), force=lambda x, y: (0, np.exp(3 * y)))
assert error_ratio(at_rest, (0, 0)) < 1e-8

flow = cases.kovasznay(0)
assert error_ratio(flow.problem, flow.velocity) < 0.6


# Where does it not?
def vortex(x, y):
    return np.array([np.sin(6 * x) * np.cos(6 * y), -np.cos(6 * x) * np.sin(6 * y)])


no_pressure = tf.Stokes(square, 1, tf.Velocity(vortex), force=lambda x, y: 72 * vortex(x, y))
assert error_ratio(no_pressure, vortex, penalty=50) > 0.8

curved = cylinder_channel_mesh(0.14, 0.025, 0.6)
layers = tf.Stokes(curved, 1e-3, tf.NoSlip(), force=lambda x, y: (0, np.sin(20 * y)))
assert error_ratio(layers, (0, 0)) > 1e-6

try:
    tf.solve(tf.Stokes(tf.box_mesh((4, 4), simplices=False), 1, tf.NoSlip()), NormalTrefftz(4))
except tf.InputError as error:
    print(error)  # on cell ... the shared moments cannot all be met ...

# Is it right?
flows = [cases.kovasznay(level, viscosity=0.1) for level in (1, 2)]
study = convergence_in_h(flows, NormalTrefftz(3))
print(study)
assert study.velocity_order > 3.8
assert study.pressure_order > 2.8

# Do the backends agree?
comparison = tf.compare(flow.problem, NormalTrefftz(4), ["numpy", "ngsolve"])
print(comparison)
assert comparison.agree

# Do the lemmas hold?
report = check(NormalTrefftz, examples=1)
print(report)
assert not report.skipped
