"""Forces and fluxes on each exterior facet, from the method's numerical fluxes."""

from functools import partial

import numpy as np

from trefftzframe.core.algebra.arrays import Array
from trefftzframe.core.algebra.polynomials import constant_value
from trefftzframe.core.embedded_map import EmbeddedMap
from trefftzframe.core.language.calculus import Calculus, Expression, Integral
from trefftzframe.core.language.forms import AtLeast, Coefficient, Form
from trefftzframe.core.spaces import Field
from trefftzframe.flow.standard_dg import StandardDG
from trefftzframe.mesh.mesh import Mesh


def forces_and_fluxes(
    mesh: Mesh, method: StandardDG, mapping: EmbeddedMap, x: Array
) -> tuple[Array, Array]:
    """(exterior facets, d) the force on the wall, and (exterior facets,) the outward flux."""
    d, (cells, sides) = mesh.dimension, mesh.topology.exterior.T
    known = dict(mapping.dg_form.coefficients_at(x))
    for field in (method.velocity, method.pressure):
        known[field.name] = Coefficient(mapping.space.part(x, field), field.degree)
    forms = (
        Form(
            partial(_force, method),
            Field("force", 0, vector=True),
            quadrature=AtLeast(2 * method.degree),
        ),
        Form(_flux, Field("flux", 0), quadrature=AtLeast(2 * method.degree)),
    )
    integrals = np.zeros((len(cells), d + 1))
    # A cell's constant tests all of its facets at once, so take one local facet at a time.
    for side in np.unique(sides):
        known["chosen"] = Coefficient.constant(sides == side, d, on_boundary=True)
        rows = np.hstack([mapping.assembler.assemble(form, known) for form in forms])
        integrals[sides == side] = mapping.partition.gather(rows)[cells[sides == side]]
    integrals /= constant_value(d)
    return integrals[:, :d], integrals[:, d]


def _slip(c: Calculus) -> Expression:
    """u − g on Dirichlet facets, and zero on the others."""
    difference = c.coefficient("velocity") - c.coefficient("boundary_velocity")
    return c.coefficient("dirichlet") * difference


def _force(method: StandardDG, c: Calculus, v: Expression) -> Integral:
    wall = c.boundary("chosen")
    shear = c.coefficient("viscosity") * c.dot(c.grad(c.coefficient("velocity")), wall.normal)
    penalty = method.sigma(c, wall.height) * _slip(c)
    return wall.integral(c.dot(c.coefficient("pressure") * wall.normal - shear + penalty, v))


def _flux(c: Calculus, q: Expression) -> Integral:
    wall = c.boundary("chosen")
    return wall.integral(c.dot(c.coefficient("velocity") - _slip(c), wall.normal) * q)
