"""Second-order equations whose forms read the penalty."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from attrs import frozen

import trefftzframe as tf
from trefftzframe.core import Field, Form

EXAMPLES = Path(__file__).parents[2] / "examples"
cook, solid = (
    SimpleNamespace(**runpy.run_path(EXAMPLES / f"{name}.py"))
    for name in ("cooks_membrane", "incompressible_solid")
)


@frozen
class Diffusion(tf.Method):
    """−div(stress(u)) + lower(u) = f, with u = g on the boundary."""

    penalty: object = "auto"
    trefftz: bool = True
    vector = False

    def stress(self, c, u):
        return c.coefficient("nu") * c.grad(u)

    def lower(self, c, u):
        return 0 * u

    def mean(self, c, f, flux):
        return f.average(flux)

    def weight(self, c, f):
        return f.average(c.coefficient("nu") / f.height)

    def sigma(self, c, f):
        return c.coefficient("penalty") * self.weight(c, f)

    def ambient_fields(self):
        return (Field("u", self.degree, self.vector),)

    def local_fields(self):
        return (Field("r", self.degree - 2, self.vector),) * self.trefftz

    def forms(self):
        (u,) = self.ambient_fields()
        parts = (self.energy, self.jumps, self.fluxes, self.rest)
        return [*(Form(part, u, u) for part in parts), Form(self.source, u), Form(self.wall, u)]

    def local_forms(self):
        (u,), tests = self.ambient_fields(), self.local_fields()
        return [own for r in tests for own in (Form(self.residual, r, u), Form(self.source, r))]

    def energy(self, c, u, v):
        return c.cells.integral(c.inner(self.stress(c, u), c.grad(v)))

    def jumps(self, c, u, v):
        both = c.interior, c.boundary()
        return sum(f.integral(self.sigma(c, f) * c.inner(f.jump(u), f.jump(v))) for f in both)

    def fluxes(self, c, u, v):
        return -sum(
            f.integral(c.inner(c.dot(self.mean(c, f, self.stress(c, a)), f.normal), f.jump(b)))
            for f in (c.interior, c.boundary())
            for a, b in ((u, v), (v, u))
        )

    def rest(self, c, u, v):
        return c.cells.integral(c.inner(self.lower(c, u), v))

    def residual(self, c, u, r):
        return c.cells.integral(c.inner(self.lower(c, u) - c.div(self.stress(c, u)), r))

    def source(self, c, v):
        return c.cells.integral(c.inner(c.coefficient("f"), v))

    def wall(self, c, v):
        f = c.boundary()
        tested = self.sigma(c, f) * v - c.dot(self.stress(c, v), f.normal)
        return f.integral(c.inner(c.coefficient("g"), tested))


class Harmonic(Diffusion):
    """Each side's flux is weighted by the other side's coefficient."""

    def mean(self, c, f, flux):
        return f.average(flux / c.coefficient("nu")) / f.average(1 / c.coefficient("nu"))

    def weight(self, c, f):
        return f.average(1 / f.height) / f.average(1 / c.coefficient("nu"))


class Bare(Diffusion):
    """The penalty is the whole σ, with its units."""

    def weight(self, c, f):
        return 1


class Anisotropic(Diffusion):
    def stress(self, c, u):
        along = (0.6, 0.8, 0)[: c.dimension]
        return c.coefficient("nu") * (c.grad(u) * 1e-6 + c.dot(c.grad(u), along) * np.array(along))


class Helmholtz(Diffusion):
    def lower(self, c, u):
        return -100 * c.coefficient("nu") * u


class Burgers(Diffusion):
    """The lagged wind moves the Trefftz space."""

    def lagged_fields(self):
        return {"w": self.ambient_fields()[0]}

    def lower(self, c, u):
        return c.coefficient("w") * c.grad(u)[0]


class Elasticity(Diffusion):
    vector = True

    def stress(self, c, u):
        return c.coefficient("nu") * (2 * c.sym(c.grad(u)) + 3 * c.div(u) * c.identity)


class GradDiv(Diffusion):
    """Only the normal jump is penalised, and all solenoidal functions are without energy."""

    vector = True

    def stress(self, c, u):
        return c.coefficient("nu") * c.div(u) * c.identity

    def lower(self, c, u):
        return c.coefficient("nu") * u

    def jumps(self, c, u, v):
        return sum(
            f.integral(self.sigma(c, f) * c.dot(f.jump(u), f.normal) * c.dot(f.jump(v), f.normal))
            for f in (c.interior, c.boundary())
        )


def problem(mesh, method, nu=1.0, **more):
    zero = (0,) * mesh.dimension if method.vector else 0
    return tf.Problem(mesh, {"nu": nu, "f": zero, "g": tf.OnBoundary(zero), **more})
