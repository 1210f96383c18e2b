"""The ambient method: symmetric interior penalties, with Temam's convection form."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from attrs import evolve, frozen

from trefftzframe.core.embedded_map import EmbeddedMap
from trefftzframe.core.equation import Equation
from trefftzframe.flow.coercivity import lack_of_coercivity
from trefftzframe.flow.data import flow_coefficients
from trefftzframe.flow.flow_method import FlowMethod
from trefftzframe.flow.penalty import computed_penalty, excessive_penalty, placeholders
from trefftzframe.flow.problem import Flow
from trefftzframe.flow.well_posed import viscosity_fault
from trefftzframe.forms.calculus import Calculus, Expression, Facets, Integral
from trefftzframe.forms.coefficients import Averaged, Coefficients
from trefftzframe.forms.form import AtLeast, Form
from trefftzframe.forms.spaces import Field
from trefftzframe.runtime.errors import (
    InputError,
    NotConverged,
    RankLoss,
    require_positive,
    warn,
)
from trefftzframe.runtime.partition import Partition
from trefftzframe.solving.degrees import CellDegrees, settle_degree


@frozen
class StandardDG(FlowMethod):
    """The interior penalty DG method for flows, and the base class of all methods for flows.

    Its space is [P^k]^d × P^(k-1), with no local constraints.

    A variant overrides one of the forms. They may read these coefficients: ``"viscosity"`` and
    ``"penalty"``; ``"wind"``, ``"force"``, ``"diameter"`` and ``"cell_number"`` on cells;
    ``"boundary_velocity"`` and the marker ``"dirichlet"`` on the boundary. The terms that carry
    this marker are the method's numerical flux: the other conditions and the forces reuse them.

    Args:
        degree: k, the velocity's polynomial degree, from 2. The pressure has degree k − 1. An array
            gives :ref:`each cell a degree <cell-degrees>`.
        penalty: The factor in σ = penalty · k² · ν / h_F. With ``"auto"``, each cell gets its
            own, and more for the normal jump, so that the form is coercive: see :doc:`/penalty`.
        facet_size: h_F on an interior facet: the ``"smaller"`` of the two cells' heights over
            it, or that of the cell that comes ``"first"`` in the mesh, as in the paper's table.
            It has no effect on a computed penalty.
        full_stress: Whether the viscous term is −div ν (∇u + ∇uᵀ), and not −div ν ∇u. By default
            it is if the viscosity is a function, or ``effective_viscosity`` gives another one.

    Raises:
        InputError: An argument is out of range.

    Example:
        >>> import trefftzframe as tf
        >>> sides = {"top": tf.Velocity((1, 0)), ("left", "right", "bottom"): tf.NoSlip()}
        >>> problem = tf.NavierStokes(tf.box_mesh((2, 2)), viscosity=0.1, boundary=sides)
        >>> tf.solve(problem, tf.StandardDG(degree=2)).unknowns  # 15 on each of 8 cells
        120
    """

    degree: int
    penalty: Any = 50
    facet_size: str = "smaller"

    def __attrs_post_init__(self) -> None:
        settle_degree(self, 2)
        if not self._computes_penalty:
            try:
                require_positive("penalty", self.penalty)
            except InputError as error:
                raise InputError(f'{error}; or give "auto"') from None
        if self.facet_size not in ("smaller", "first"):
            raise InputError(f'facet_size must be "smaller" or "first", not {self.facet_size!r}')

    def sigma(self, c: Calculus, size: Expression) -> Expression:
        """The interior penalty σ = penalty · k² · ν / h_F.

        Args:
            c: The calculus in which the form is written.
            size: The facet's size h_F.
        """
        return c.coefficient("penalty") * self.degree**2 * self.effective_viscosity(c) / size

    def penalised_facets(self, c: Calculus) -> list[tuple[Facets, Expression]]:
        """List the facets on which the velocity's jump is penalised.

        Args:
            c: The calculus in which the form is written.

        Returns:
            Two pairs of facets and their penalty σ, first the interior and then the Dirichlet ones.
        """
        inner, wall = c.interior, c.boundary("dirichlet")
        if self._computes_penalty:
            shared = inner.average(self.sigma(c, inner.height)) / 2
            return [(inner, shared), (wall, self.sigma(c, wall.height))]
        step = inner.jump(inner.height)
        if self.facet_size == "first":
            order = inner.jump(c.coefficient("cell_number"))
            excess = step * order / (abs(order) + 1e-100)  # a cell may meet itself
        else:
            excess = abs(step)
        size = inner.average(inner.height) - excess / 2
        return [(inner, inner.average(self.sigma(c, size))), (wall, self.sigma(c, wall.height))]

    def viscous_flux(self, c: Calculus, facets: Facets, u: Expression) -> Expression:
        """The average viscous flux {{ν ∂ₙu}} through facets.

        Args:
            c: The calculus in which the form is written.
            facets: The interior facets, or those of a boundary.
            u: A trial or test velocity, or one component of it.
        """
        return c.dot(facets.average(self.effective_viscosity(c) * c.grad(u)), facets.normal)

    def diffusion(self, c: Calculus, u: Expression, v: Expression) -> Integral:
        """The viscous term, as a symmetric interior penalty form, per component:

        a_h(u, v) = ν(∇u, ∇v) − ({{ν∂ₙu}}, ⟦v⟧) − ({{ν∂ₙv}}, ⟦u⟧) + σ(⟦u⟧, ⟦v⟧).

        Args:
            c: The calculus in which the form is written.
            u: The trial velocity, or one component of it.
            v: The test velocity, or one component of it.
        """
        form = c.cells.integral(self.effective_viscosity(c) * c.inner(c.grad(u), c.grad(v)))
        for f, sigma in self.penalised_facets(c):
            du, dv = self.viscous_flux(c, f, u), self.viscous_flux(c, f, v)
            ju, jv = f.jump(u), f.jump(v)
            form += f.integral(c.inner(sigma * ju - du, jv) - c.inner(ju, dv))
        return form

    def coupling(self, c: Calculus, p: Expression, v: Expression) -> Integral:
        """The pressure term: b_h(v, p) = −(div v, p) + (⟦v·n⟧, {{p}}).

        Its transpose is the mass equation's form.

        Args:
            c: The calculus in which the form is written.
            p: The trial pressure.
            v: The test velocity.
        """
        form = c.cells.integral(-c.div(v) * p)
        for f in (c.interior, c.boundary("dirichlet")):
            form += f.integral(c.dot(f.jump(v), f.normal) * f.average(p))
        return form

    def convection(self, c: Calculus, u: Expression, v: Expression) -> Integral:
        """Temam's form of the convection by the field w, per component:

        c_h(w; u, v) = (w·∇u + ½ div w u, v) − ({{w}}·n ⟦u⟧, {{v}}) − ½(⟦w⟧·n, {{u·v}}).

        Args:
            c: The calculus in which the form is written.
            u: The trial velocity, or one component of it.
            v: The test velocity, or one component of it.
        """
        w, inner = c.coefficient("wind"), c.interior
        form = c.cells.integral(c.inner(c.dot(c.grad(u), w) + c.div(w) / 2 * u, v))
        speed = c.dot(inner.average(w), inner.normal)
        form -= inner.integral(speed * c.inner(inner.jump(u), inner.average(v)))
        for f in (inner, c.boundary("dirichlet")):
            form -= f.integral(c.dot(f.jump(w), f.normal) / 2 * f.average(c.inner(u, v)))
        return form

    def load(self, c: Calculus, v: Expression) -> Integral:
        """The momentum equation's right-hand side: (f, v) + (σ g, v) − (g, ν∂ₙv).

        The last two are Nitsche's terms for the velocity g on Dirichlet facets.

        Args:
            c: The calculus in which the form is written.
            v: The test velocity.
        """
        wall, g = c.boundary("dirichlet"), c.coefficient("boundary_velocity")
        tested = self.sigma(c, wall.height) * v - self.viscous_flux(c, wall, v)
        return c.cells.integral(c.dot(c.coefficient("force"), v)) + wall.integral(c.dot(g, tested))

    def mass_load(self, c: Calculus, q: Expression) -> Integral:
        """The mass equation's right-hand side: (g·n, q), for the velocity g on Dirichlet facets.

        Args:
            c: The calculus in which the form is written.
            q: The test pressure.
        """
        wall = c.boundary("dirichlet")
        return wall.integral(c.dot(c.coefficient("boundary_velocity"), wall.normal) * q)

    def convection_load(self, c: Calculus, v: Expression) -> Integral:
        """The convection's right-hand side: −½(w·n g, v), for the velocity g on Dirichlet facets.

        Args:
            c: The calculus in which the form is written.
            v: The test velocity.
        """
        wall, g = c.boundary("dirichlet"), c.coefficient("boundary_velocity")
        return wall.integral(-c.dot(c.coefficient("wind"), wall.normal) / 2 * c.dot(g, v))

    def forms(self) -> list[Form]:
        """The DG method's bilinear and linear forms, each with its quadrature degree."""
        k, u, p = self.velocity.degree, self.velocity, self.pressure
        forms = [
            Form(self.diffusion, u, u, quadrature=AtLeast(2 * k), componentwise=True),
            Form(self.convection, u, u, quadrature=AtLeast(3 * k), componentwise=True),
            Form(self.coupling, u, p, quadrature=AtLeast(2 * k), add_transpose=True),
            Form(self.load, u, quadrature=AtLeast(3 * k)),
            Form(self.mass_load, p, quadrature=AtLeast(3 * k)),
            Form(self.convection_load, u, quadrature=AtLeast(4 * k)),
        ]
        if self._full_stress:
            forms += [Form(self._transposed_stress, u, u), Form(self._transposed_load, u)]
        if self._computes_penalty:
            forms += [
                Form(self._normal_penalty, u, u, quadrature=AtLeast(2 * k)),
                Form(self._normal_penalty_load, u, quadrature=AtLeast(3 * k)),
            ]
        return forms

    def lagged_fields(self) -> Mapping[str, Field]:
        """The fields that the forms read from the previous iterate: the velocity, as ``"wind"``.

        A Stokes or an Oseen problem gives that convection field itself.
        """
        return {"wind": self.velocity}

    def coefficients(self, problem: Flow, partition: Partition) -> Coefficients:
        """The coefficients that the forms read, by name. A variant adds its parameters here.

        Args:
            problem: The flow.
            partition: Says which cells this process owns.

        Raises:
            InputError: The flow's data are malformed, or an entry of its ``data`` has the name of
                a coefficient that the flow gives itself.
        """
        data = flow_coefficients(problem, self.velocity.degree, partition)
        if self._computes_penalty:
            data |= placeholders(len(partition.owned), problem.mesh.dimension)
        elif isinstance(self.degree, CellDegrees):  # σ has the highest degree as its factor k²
            shares = np.square(self.degree.cells[partition.owned] / self.degree)
            data["penalty"] = Averaged.constant(self.penalty * shares, problem.mesh.dimension)
        else:
            data["penalty"] = float(self.penalty)
        if taken := sorted(problem.data.keys() & {*data, "wind"}):
            raise InputError(f"the flow itself gives {taken[0]!r}: rename that entry of its data")
        return {**super().coefficients(problem, partition), **data}

    def equation(self, problem: Flow, partition: Partition) -> Equation:
        """State the discrete flow problem, with the terms of its boundary conditions.

        Args:
            problem: The flow.
            partition: Says which cells this process owns.

        Returns:
            The spaces, forms and coefficients on the owned cells.

        Raises:
            InputError: The data or the method's fields are malformed.
        """
        equation = super().equation(problem, partition)
        tuning = partial(self._computed_penalty, problem) if self._computes_penalty else None
        forms = [*equation.forms]
        walled = problem._on_parts(problem._marks(lambda own: not own.condition.fixes_pressure))
        if not walled.all() or (problem.mesh._polytopes and problem.mesh._polytopes.have_holes):
            forms.append(Form(self._pressure_jumps, self.pressure, self.pressure))
        return evolve(equation, forms=forms, tuning=tuning or equation.tuning)

    @property
    def _computes_penalty(self) -> bool:
        return isinstance(self.penalty, str) and self.penalty == "auto"

    def _computed_penalty(self, problem: Flow, mapping: EmbeddedMap) -> Coefficients:
        return computed_penalty(
            self._boundary_forms(problem, mapping.equation.forms), self.sigma, mapping
        )

    def _advise(self, problem: Flow, mapping: EmbeddedMap) -> None:
        if self._computes_penalty or mapping.equation.shared_forms:  # the test knows no sharing
            return
        mesh, given = problem.mesh, (mapping.equation, mapping.assembler, None)
        if lack := lack_of_coercivity(mesh, mapping, self.velocity, self.pressure, self.penalty):
            warn(viscosity_fault(mesh, self.effective_viscosity, *given) or lack)

    def _cause_of_failure(self, problem: Flow, mapping: EmbeddedMap) -> str | None:
        return excessive_penalty(problem.mesh, mapping) if self._computes_penalty else None

    def _remedies(self, problem: Flow, error: NotConverged) -> list[str]:
        stable = self._computes_penalty or isinstance(error, RankLoss)
        return ['penalty="auto"'] * (not stable) + super()._remedies(problem, error)

    def _normal_penalty(self, c: Calculus, u: Expression, v: Expression) -> Integral:
        """What the normal jump needs beyond σ, since the pressure pushes on it."""
        form, excess = 0, c.coefficient("normal_penalty")
        for f, share in ((c.interior, 1 / 2), (c.boundary("dirichlet"), 1)):
            sigma = share * f.average(excess * self.sigma(c, f.height))
            form += f.integral(sigma * c.dot(f.jump(u), f.normal) * c.dot(f.jump(v), f.normal))
        return form

    def _normal_penalty_load(self, c: Calculus, v: Expression) -> Integral:
        wall, g = c.boundary("dirichlet"), c.coefficient("boundary_velocity")
        sigma = c.coefficient("normal_penalty") * self.sigma(c, wall.height)
        return wall.integral(sigma * c.dot(g, wall.normal) * c.dot(v, wall.normal))

    def _pressure_jumps(self, c: Calculus, p: Expression, q: Expression) -> Integral:
        """On cells that can be coloured like a chessboard, only a wall sees the pressure ±1.

        And nothing sees a constant pressure in the hole of a cell, since a divergence-free
        polynomial has no flux into it. This slight term chooses the one with the least jumps.
        """
        (inner, sigma), *_ = self.penalised_facets(c)
        if self._computes_penalty:
            sigma = sigma * (1 + inner.average(c.coefficient("normal_penalty")))
        return inner.integral(-1e-4 / sigma * inner.jump(p) * inner.jump(q))

    def _transposed_stress(self, c: Calculus, u: Expression, v: Expression) -> Integral:
        """What ν ∇uᵀ adds to a_h. It couples the components."""
        su, sv = (self.effective_viscosity(c) * c.transpose(c.grad(z)) for z in (u, v))
        form = c.cells.integral(c.inner(su, c.grad(v)))
        for f in (c.interior, c.boundary("dirichlet")):
            du, dv = (c.dot(f.average(stress), f.normal) for stress in (su, sv))
            form -= f.integral(c.dot(du, f.jump(v)) + c.dot(dv, f.jump(u)))
        return form

    def _transposed_load(self, c: Calculus, v: Expression) -> Integral:
        wall, g = c.boundary("dirichlet"), c.coefficient("boundary_velocity")
        return wall.integral(-self.effective_viscosity(c) * c.dot(wall.normal, c.dot(c.grad(v), g)))
