"""The ambient method: symmetric interior penalties, with Temam's convection form."""

from typing import Any, ClassVar

import numpy as np
from attrs import frozen

from trefftzframe.core.equation import Equation
from trefftzframe.core.errors import InputError, require_integer, require_positive
from trefftzframe.core.hooks import Extensible
from trefftzframe.core.language.calculus import Calculus, Expression, Facets, Integral
from trefftzframe.core.language.forms import AtLeast, Coefficients, Form
from trefftzframe.core.parallel.partition import Partition
from trefftzframe.core.spaces import Field, ProductSpace
from trefftzframe.flow.data import flow_coefficients, zero_vector
from trefftzframe.flow.problem import Flow, NavierStokes
from trefftzframe.mesh.coefficients import projected


@frozen
class StandardDG(Extensible):
    """DG on [P^k]^d × P^(k-1), and the base class of all methods for flows.

    A variant overrides one of the forms. They may read these coefficients: the numbers
    ``"viscosity"`` and ``"penalty"``; ``"wind"``, ``"force"``, ``"diameter"`` and
    ``"cell_number"`` on cells; ``"boundary_velocity"`` and the marker ``"dirichlet"`` on the
    boundary.

    Args:
        degree: k, from 2.
        penalty: The factor in σ = penalty · k² · ν / h_F.
        facet_size: h_F on an interior facet: the ``"smaller"`` of the two cells' heights over
            it, or that of the cell that comes ``"first"`` in the mesh, as in the paper's table.

    Raises:
        InputError: An argument is out of range.
    """

    degree: int
    penalty: float = 50
    facet_size: str = "smaller"

    #: A variant may define ``constraints(self, state)``; see :class:`~trefftzframe.core.Equation`.
    constraints: ClassVar[Any] = None

    def __attrs_post_init__(self) -> None:
        require_integer("degree", self.degree, 2)
        require_positive("penalty", self.penalty)
        if self.facet_size not in ("smaller", "first"):
            raise InputError(f'facet_size must be "smaller" or "first", not {self.facet_size!r}')

    @property
    def velocity(self) -> Field:
        """[P^k]^d."""
        return Field("velocity", int(self.degree), vector=True)

    @property
    def pressure(self) -> Field:
        """P^(k-1)."""
        return Field("pressure", int(self.degree) - 1)

    def sigma(self, c: Calculus, size: Expression) -> Expression:
        """σ for a facet of this size."""
        return c.coefficient("penalty") * self.degree**2 * c.coefficient("viscosity") / size

    def penalised_facets(self, c: Calculus) -> list[tuple[Facets, Expression]]:
        """The interior and the Dirichlet facets, each with its σ."""
        inner, wall = c.interior, c.boundary("dirichlet")
        step = inner.jump(inner.height)
        if self.facet_size == "first":
            order = inner.jump(c.coefficient("cell_number"))
            excess = step * order / abs(order)
        else:
            excess = abs(step)
        size = inner.average(inner.height) - excess / 2
        return [(inner, self.sigma(c, size)), (wall, self.sigma(c, wall.height))]

    def diffusion(self, c: Calculus, u: Expression, v: Expression) -> Integral:
        """a_h per component: ν(∇u, ∇v) − ν({{∂ₙu}}, ⟦v⟧) − ν({{∂ₙv}}, ⟦u⟧) + σ(⟦u⟧, ⟦v⟧)."""
        nu = c.coefficient("viscosity")
        form = c.cells.integral(nu * c.inner(c.grad(u), c.grad(v)))
        for f, sigma in self.penalised_facets(c):
            du, dv = (nu * c.dot(f.average(c.grad(z)), f.normal) for z in (u, v))
            ju, jv = f.jump(u), f.jump(v)
            form += f.integral(c.inner(sigma * ju - du, jv) - c.inner(ju, dv))
        return form

    def coupling(self, c: Calculus, p: Expression, v: Expression) -> Integral:
        """b_h(v, p) = −(div v, p) + (⟦v·n⟧, {{p}})."""
        form = c.cells.integral(-c.div(v) * p)
        for f in (c.interior, c.boundary("dirichlet")):
            form += f.integral(c.dot(f.jump(v), f.normal) * f.average(p))
        return form

    def convection(self, c: Calculus, u: Expression, v: Expression) -> Integral:
        """Temam's form, per component, for the wind w:

        c_h(w; u, v) = (w·∇u + ½ div w u, v) − ({{w}}·n ⟦u⟧, {{v}}) − ½(⟦w⟧·n, {{u·v}}).
        """
        w, inner = c.coefficient("wind"), c.interior
        form = c.cells.integral(c.inner(c.dot(c.grad(u), w) + c.div(w) / 2 * u, v))
        speed = c.dot(inner.average(w), inner.normal)
        form -= inner.integral(speed * c.inner(inner.jump(u), inner.average(v)))
        for f in (inner, c.boundary("dirichlet")):
            form -= f.integral(c.dot(f.jump(w), f.normal) / 2 * f.average(c.inner(u, v)))
        return form

    def load(self, c: Calculus, v: Expression) -> Integral:
        """(f, v) + (σ g, v) − ν(g, ∂ₙv), the last two on Dirichlet facets."""
        wall, g = c.boundary("dirichlet"), c.coefficient("boundary_velocity")
        tested = self.sigma(c, wall.height) * v
        tested -= c.coefficient("viscosity") * c.dot(c.grad(v), wall.normal)
        return c.cells.integral(c.dot(c.coefficient("force"), v)) + wall.integral(c.dot(g, tested))

    def mass_load(self, c: Calculus, q: Expression) -> Integral:
        """(g·n, q) on Dirichlet facets."""
        wall = c.boundary("dirichlet")
        return wall.integral(c.dot(c.coefficient("boundary_velocity"), wall.normal) * q)

    def convection_load(self, c: Calculus, v: Expression) -> Integral:
        """−½(w·n g, v) on Dirichlet facets."""
        wall, g = c.boundary("dirichlet"), c.coefficient("boundary_velocity")
        return wall.integral(-c.dot(c.coefficient("wind"), wall.normal) / 2 * c.dot(g, v))

    def forms(self) -> list[Form]:
        """The forms of the ambient system, each with the degree that integrates it exactly."""
        k, u, p = self.velocity.degree, self.velocity, self.pressure
        return [
            Form(self.diffusion, u, u, quadrature=AtLeast(2 * k), componentwise=True),
            Form(self.convection, u, u, quadrature=AtLeast(3 * k), componentwise=True),
            Form(self.coupling, u, p, quadrature=AtLeast(2 * k), symmetric=True),
            Form(self.load, u, quadrature=AtLeast(3 * k)),
            Form(self.mass_load, p, quadrature=AtLeast(3 * k)),
            Form(self.convection_load, u, quadrature=AtLeast(4 * k)),
        ]

    def local_fields(self) -> tuple[Field, ...]:
        """The factors of the local test space ℚ: none for standard DG."""
        return ()

    def local_forms(self) -> list[Form]:
        """The forms of the local operator K_w and of its right-hand side."""
        return []

    def coefficients(self, problem: Flow, partition: Partition) -> Coefficients:
        """The data that the forms read. A variant adds its parameters here."""
        data = flow_coefficients(problem, self.velocity.degree, partition)
        return data | {"penalty": float(self.penalty)}

    def spaces(self, dimension: int) -> tuple[ProductSpace, ProductSpace]:
        """The ambient space 𝕏 and the local test space ℚ."""
        fields = (self.velocity, self.pressure)
        return ProductSpace(dimension, fields), ProductSpace(dimension, self.local_fields())

    def equation(self, problem: Flow, partition: Partition) -> Equation:
        """The discrete problem on the owned cells."""
        mesh, d, root = problem.mesh, problem.mesh.dimension, np.sqrt(float(problem.viscosity))
        h = np.abs(mesh.geometry.determinants[partition.owned]) ** (1 / d)
        floating = np.where(problem.closed, np.cumsum(problem.closed) - 1, -1)[mesh.topology.parts]
        return Equation(
            space=ProductSpace(d, (self.velocity, self.pressure)),
            forms=self.forms(),
            local_space=ProductSpace(d, self.local_fields()),
            local_forms=self.local_forms(),
            coefficients=projected(
                self.coefficients(problem, partition), mesh, partition.owned, self.degree
            ),
            lagged={"wind": self.velocity} if isinstance(problem, NavierStokes) else {},
            at_rest={"wind": zero_vector(d, self.velocity.degree, len(h))},
            scales={self.velocity: h ** (1 - d / 2) / root, self.pressure: h ** (-d / 2) * root},
            floating=(self.pressure, floating) if problem.closed.any() else None,
            constraints=self.constraints,
        )
