"""A variant, from its forms to its lemmas. docs/write-a-variant.md explains each step."""

from attrs import field, frozen

import trefftzframe as tf
from trefftzframe import cases
from trefftzframe.core import Form
from trefftzframe.studies import convergence_in_h
from trefftzframe.testing.properties import check


@frozen
class NormalJumpTrefftz(tf.EmbeddedTrefftz):
    """Embedded Trefftz with an extra penalty on the jumps of u·n."""

    gamma: float = field(default=100.0, kw_only=True)

    def normal_jumps(self, c, u, v):
        inner, boundary = (
            f.integral(self.weighted(c, f, sigma, f.jump(u), f.jump(v)))
            for f, sigma in self.penalised_facets(c)
        )
        return inner + boundary

    def normal_load(self, c, v):
        _, (f, sigma) = self.penalised_facets(c)
        return f.integral(self.weighted(c, f, sigma, c.coefficient("boundary_velocity"), v))

    def weighted(self, c, f, sigma, u, v):
        return c.coefficient("gamma") * sigma * c.dot(u, f.normal) * c.dot(v, f.normal)

    def forms(self):
        u = self.velocity
        return [*super().forms(), Form(self.normal_jumps, u, u), Form(self.normal_load, u)]

    def coefficients(self, problem, partition):
        return {**super().coefficients(problem, partition), "gamma": self.gamma}


# Does it help?
at_rest = tf.NavierStokes(tf.box_mesh((4, 4)), 0.01, tf.NoSlip(), force=lambda x, y: (0, 6 * y**5))
before = tf.solve(at_rest, tf.EmbeddedTrefftz(degree=3)).velocity_error((0, 0))
after = tf.solve(at_rest, NormalJumpTrefftz(degree=3)).velocity_error((0, 0))
print(f"spurious velocity: {before:.1e} before, {after:.1e} after")
assert after < before / 20

# Is it right?
flows = [cases.kovasznay(level, viscosity=0.1) for level in (1, 2)]
study = convergence_in_h(flows, NormalJumpTrefftz(degree=3))
print(study)
assert study.velocity_order > 3.8
assert study.pressure_order > 2.8

# Do the backends agree?
comparison = tf.compare(cases.kovasznay(0, viscosity=0.1).problem, NormalJumpTrefftz(degree=3))
print(comparison)
assert comparison.agree

# Do the lemmas hold?
report = check(NormalJumpTrefftz, examples=1)
print(report)
assert not report.skipped
