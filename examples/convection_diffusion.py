"""An equation that is no flow.

The same core, drivers and backends solve −ν Δu + b·∇u + (1 + u²) u = f in the unit square, with
u = 0 on its boundary.

The coefficient 1 + u² is lagged, as the wind is in Navier–Stokes. The local operator is the
strong residual tested with P^(k-2), which leaves 2k + 1 unknowns on a triangle.
"""

import numpy as np
from matplotlib import colors, pyplot
from numpy import cos, pi, sin

import trefftzframe as tf
from trefftzframe.core import Coefficient, EmbeddedMap, Equation, Field, Form, ProductSpace
from trefftzframe.mesh import MeshFunction

DIFFUSION, WIND = 0.1, (1.0, 0.5)


def exact(x, y):
    return sin(pi * x) * sin(pi * y)


def source(x, y):
    u = exact(x, y)
    transport = pi * (WIND[0] * cos(pi * x) * sin(pi * y) + WIND[1] * sin(pi * x) * cos(pi * y))
    return 2 * pi**2 * DIFFUSION * u + transport + (1 + u**2) * u


def lower_order(c, u):
    return c.dot(c.coefficient("wind"), c.grad(u)) + (1 + c.coefficient("previous") ** 2) * u


def local_operator(c, u, r):
    return c.cells.integral((lower_order(c, u) - c.coefficient("diffusion") * c.laplace(u)) * r)


def dg_form(c, u, v):
    nu = c.coefficient("diffusion")
    form = c.cells.integral(nu * c.dot(c.grad(u), c.grad(v)) + lower_order(c, u) * v)
    for f, share in ((c.interior, 1), (c.boundary(), 0.5)):
        du, dv = (nu * c.dot(f.average(c.grad(z)), f.normal) for z in (u, v))
        speed = c.dot(f.average(c.coefficient("wind")), f.normal)
        sigma = c.coefficient("penalty") * nu * f.average(1 / f.height) + abs(speed) / 2
        form += f.integral((sigma * f.jump(u) - du) * f.jump(v) - dv * f.jump(u))
        form -= f.integral(share * speed * f.jump(u) * f.average(v))
    return form


def load(c, v):
    return c.cells.integral(c.coefficient("source") * v)


def solve(mesh, k, backend=None, driver=None):
    assembler = tf.load_backend(backend).assembler(mesh)
    u, r = Field("u", k), Field("residual", k - 2)

    def known(data, degree, vector=False):
        values = MeshFunction.of(mesh, data, degree, vector=vector).values
        return Coefficient(values[assembler.partition.owned], degree)

    equation = Equation(
        space=ProductSpace(mesh.dimension, (u,)),
        forms=[Form(dg_form, u, u, quadrature=4 * k), Form(load, u, quadrature=2 * k)],
        local_space=ProductSpace(mesh.dimension, (r,)),
        local_forms=[Form(local_operator, r, u, quadrature=4 * k), Form(load, r, quadrature=2 * k)],
        coefficients={
            "diffusion": DIFFUSION,
            "penalty": 10.0 * k**2,
            "wind": known(WIND, 0, vector=True),
            "source": known(source, k),
        },
        lagged={"previous": u},
    )
    mapping = EmbeddedMap(equation, assembler)
    result = (driver or tf.Automatic()).solve(mapping, mapping.start())
    return MeshFunction(mesh, mapping.space.part(assembler.partition.gather(result.value), u), k)


if __name__ == "__main__":
    solutions = [solve(tf.box_mesh((n, n)), 3) for n in (4, 8, 16)]
    errors = [solution.distance(exact) for solution in solutions]
    orders = -np.diff(np.log2(errors))
    print("errors:", *(f"{error:.2e}" for error in errors))
    print("orders:", *(f"{order:.2f}" for order in orders))
    assert orders[-1] > 3.8

    x, y = np.mgrid[0:1:200j, 0:1:200j]
    error = solutions[0](np.c_[x.ravel(), y.ravel()]).reshape(x.shape) - exact(x, y)
    figure, ax = pyplot.subplots(figsize=(5.5, 4), layout="constrained")
    image = ax.pcolormesh(x, y, error, cmap="RdBu_r", norm=colors.CenteredNorm())
    figure.colorbar(image, label="error on the coarsest mesh")
    ax.set(xlabel="x", ylabel="y", aspect="equal")
    figure.savefig("convection_diffusion.png", dpi=130)
