"""The pieces of the norms, stated as forms so that every backend assembles them."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from trefftzframe.analysis.objects.method_matrices import Operators
from trefftzframe.analysis.objects.subspaces import padded
from trefftzframe.core import Calculus, Coefficient, Expression, Facets, Field, Form, Integral
from trefftzframe.forms.polynomials import basis_size, quadrature, tabulate
from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh import Mesh
from trefftzframe.mesh.geometry import barycentric


class Grams:
    """Gram matrices as blocks (cells, slots, n, n), or (cells, n, n) if they couple no cells."""

    def __init__(
        self, mesh: Mesh, operators: Operators, open_facets: Array, potential: Field | None = None
    ) -> None:
        self._operators, self._mapping, self._potential = operators, operators.mapping, potential
        sizes = _facet_size_data(mesh, self._mapping.partition.owned)
        marker = Coefficient.constant(open_facets, mesh.dimension, on_boundary=True)
        self._data = {**self._mapping.equation.coefficients, **sizes, "open facets": marker}
        self._dimension, self._degree = mesh.dimension, operators.velocity.degree

    def mass(self, degree: int) -> Array:
        """L² on P^degree."""
        size = basis_size(self._dimension, degree)
        return self._mapping.mass[:, :size, :size]

    def per_component(self, blocks: Array) -> Array:
        """The blocks for a vector, from those for a scalar."""
        return np.kron(np.eye(self._dimension), blocks)

    @cached_property
    def h1(self) -> Array:
        """The 1,h norm on P^k."""
        return self._assemble(_broken_h1, self._degree)

    @cached_property
    def h1_star(self) -> Array:
        """The 1,h,* norm on P^k."""
        return self.h1 + self._assemble(_star_terms, self._degree)

    @cached_property
    def stiffness(self) -> Array:
        """‖h ∇u‖ on P^k."""
        return self._assemble(_scaled_gradient, self._degree)[:, 0]

    @cached_property
    def pressure(self) -> Array:
        """The 0,h norm."""
        mass = self.mass(self._operators.pressure.degree)
        means, size = mass[:, 0] / mass[:, 0, :1], mass.shape[1]
        around = means[self._operators.stencil]
        blocks = self._assemble(_mean_jumps, 0) * means[:, None, :, None] * around[:, :, None]
        blocks[:, 0] += self.stiffness[:, :size, :size]
        return blocks

    @cached_property
    def local(self) -> Array:
        """L² on ℚ, with the identity on the rows that are not imposed.

        Where ℚ is a subspace, a potential q stands for its test function h ∇q.
        """
        space, imposed = self._mapping.equation.local_space, self._operators.imposed
        blocks = np.zeros((*imposed.shape, space.size))
        for field in space.fields:
            mass, span = self.mass(field.degree), space.span(field)
            blocks[:, span, span] = self.per_component(mass) if field.vector else mass
        if subspace := self._mapping._discretisation.local_forms.subspace:
            if (potential := self._potential) and potential in space.fields:
                span = space.span(potential)
                blocks[:, span, span] = self._assemble(_scaled_gradient, potential.degree)[:, 0]
            blocks = subspace.basis.mT @ blocks @ subspace.basis
        return padded(blocks * imposed[:, None] * imposed[..., None])

    def _assemble(self, integral: Callable[..., Integral], degree: int) -> Array:
        field = Field("scalar", degree)
        form = Form(integral, field, field, quadrature=2 * degree)
        return self._mapping.assembler.assemble(form, self._data)


def _facet_size(c: Calculus, f: Facets) -> Expression:
    return f.average(c.coefficient("sized_bubbles")) / f.average(c.coefficient("bubbles"))


def _broken_h1(c: Calculus, u: Expression, v: Expression) -> Integral:
    form = c.cells.integral(c.inner(c.grad(u), c.grad(v)))
    for f in (c.interior, c.boundary("dirichlet")):
        form += f.integral(f.jump(u) * f.jump(v) / _facet_size(c, f))
    return form


def _star_terms(c: Calculus, u: Expression, v: Expression) -> Integral:
    h, inner, wall = c.coefficient("diameter"), c.interior, c.boundary()
    form = c.cells.integral(h * h * c.laplace(u) * c.laplace(v))
    # Both sides of a facet count: a₁b₁ + a₂b₂ = 2 {{a}}{{b}} + ⟦a⟧⟦b⟧ / 2.
    parts = [(inner, inner.average, 2), (inner, inner.jump, 0.5), (wall, wall.average, 1)]
    for f, trace, weight in parts:
        du, dv = (c.dot(trace(h**0.5 * c.grad(z)), f.normal) for z in (u, v))
        form += f.integral(weight * du * dv)
    return form


def _scaled_gradient(c: Calculus, u: Expression, v: Expression) -> Integral:
    return c.cells.integral(c.coefficient("diameter") ** 2 * c.inner(c.grad(u), c.grad(v)))


def _mean_jumps(c: Calculus, p: Expression, q: Expression) -> Integral:
    inner, wall = c.interior, c.boundary()
    outflow = wall.integral(c.coefficient("open facets") * _facet_size(c, wall) * p * q)
    return outflow + inner.integral(_facet_size(c, inner) * inner.jump(p) * inner.jump(q))


def facet_diameters(mesh: Mesh, cells: Array) -> Array:
    """(simplices, d + 1) h_F for each facet of some simplices.

    A polytope may have tiny faces, so there it is the mean of the two cells' diameters.
    """
    if mesh._polytopes:
        own, behind = (
            mesh.geometry.diameters[mesh._plan.owners],
            mesh._simplices.topology.neighbours[cells],
        )
        return (own[cells, None] + np.where(behind < 0, own[cells, None], own[behind])) / 2
    corners = mesh.geometry.corners[cells]
    lengths = np.linalg.norm(corners[:, :, None] - corners[:, None], axis=3)
    on_facet = 1 - np.eye(mesh.dimension + 1)
    return (lengths[:, None] * on_facet[:, None] * on_facet[..., None]).max(axis=(2, 3))


def _facet_size_data(mesh: Mesh, cells: Array) -> dict[str, Coefficient]:
    """Two functions on the cells whose quotient is h_F on each facet.

    On simplices they are sums of facet bubbles, each of which vanishes on the cell's other facets.
    """
    d = mesh.dimension
    if mesh._polytopes:
        values = {"bubbles": np.ones(len(cells)), "sized_bubbles": mesh.geometry.diameters[cells]}
        return {name: Coefficient.constant(own, d) for name, own in values.items()}
    points, weights = quadrature(d, 2 * d)
    bubbles = barycentric(points).prod(axis=1) / barycentric(points).T
    basis, sizes = bubbles * weights @ tabulate(d, points), facet_diameters(mesh, cells)
    return {
        "bubbles": Coefficient(np.ones_like(sizes) @ basis, d),
        "sized_bubbles": Coefficient(sizes @ basis, d),
    }
