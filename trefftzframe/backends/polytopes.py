"""Polytopes on any backend: it integrates over their simplices, and an embedding sums those up."""

from collections.abc import Sequence
from copy import copy
from functools import cache
from typing import Any

import numpy as np
from attrs import evolve

from trefftzframe.backends.mesh_assembler import MeshAssembler
from trefftzframe.backends.periodic import simplex_assembler
from trefftzframe.backends.registry import Backend
from trefftzframe.embeddings.fieldwise import FieldwiseEmbedding, Projected
from trefftzframe.embeddings.grouping import SharedGrouping
from trefftzframe.forms.assembler import Assembler, class_of
from trefftzframe.forms.checked_form import CheckedForm
from trefftzframe.forms.coefficients import Coefficient, Coefficients, SimplexCoefficient
from trefftzframe.forms.form import Form, checked_form
from trefftzframe.forms.on_polytopes import LABEL, WIDTHS, for_simplices
from trefftzframe.forms.polynomials import lattice, tabulate
from trefftzframe.forms.spaces import Field, ProductSpace
from trefftzframe.linalg.arrays import Array
from trefftzframe.linalg.operators import Assembled, Blocks, Operator, merged
from trefftzframe.mesh.function import MeshFunction
from trefftzframe.mesh.ghosts import is_periodic, opened
from trefftzframe.mesh.mesh import Mesh
from trefftzframe.mesh.polytopes.cells import Polytopes


def assembler_for(backend: Backend, mesh: Mesh) -> Assembler:
    """Set a backend to work on any mesh."""
    inner = simplex_assembler(backend, mesh._simplices)
    return inner if mesh._polytopes is None else PolytopeAssembler(mesh, mesh._polytopes, inner)


def on_simplices(assembler: Assembler, known: Coefficients) -> tuple[Assembler, dict[str, Any]]:
    """The assembler and the coefficients for forms that have a row for each simplex."""
    if not isinstance(assembler, PolytopeAssembler):
        return assembler, dict(known)
    return assembler.simplices, assembler.restricted(known)


def shape_coefficients(polytopes: Polytopes, simplices: Array) -> dict[str, Coefficient]:
    """What the forms of :func:`for_simplices` read, on some simplices."""
    geometry, owners, d = (
        polytopes.geometry,
        polytopes.division.owners[simplices],
        polytopes.plan.dimension,
    )
    offsets = polytopes.simplex_geometry.corners[simplices] - geometry.corners[owners].mean(
        axis=1, keepdims=True
    )
    # The number alone would not do, since a polytope may be its own neighbour across a period.
    labels = offsets / geometry.diameters[owners, None, None] + 4 * owners[:, None, None]
    widths = {WIDTHS[j]: Coefficient.constant(geometry.widths[owners, :, j], d) for j in range(d)}
    return widths | {LABEL: Coefficient(np.linalg.solve(tabulate(1, lattice(d, 1)), labels).mT, 1)}


class SimplexAssembler(Assembler):
    """Forms that speak of the polytopes' facets and heights, for the functions on the simplices."""

    def __init__(self, polytopes: Polytopes, inner: Assembler) -> None:
        self.partition, self.linear_solver = inner.partition, inner.linear_solver
        self._inner, self._dimension = inner, polytopes.plan.dimension
        self._shapes = shape_coefficients(polytopes, inner.partition.owned)

    def assemble(self, form: Form, coefficients: Coefficients) -> Array:
        form = for_simplices(form, self._dimension, coefficients)
        return self._inner.assemble(form, {**coefficients, **self._shapes})

    def assemble_operator(
        self,
        forms: Sequence[Form],
        spaces: tuple[ProductSpace, ProductSpace],
        coefficients: Coefficients,
        reused: bool,
    ) -> Operator:
        forms = [for_simplices(form, self._dimension, coefficients) for form in forms]
        assemble, known = class_of(self._inner).assemble_operator, {**coefficients, **self._shapes}
        return assemble(self._inner, forms, spaces, known, reused)

    def native(self, function: Coefficient) -> Any:
        return self._inner.native(function)


class PolytopeAssembler(MeshAssembler):
    """Its cells are the polytopes. Those of one process may have simplices on others."""

    def __init__(self, mesh: Mesh, polytopes: Polytopes, inner: Assembler) -> None:
        self.mesh, self.linear_solver, cells = mesh, inner.linear_solver, inner.partition
        self.simplices, self._inner = SimplexAssembler(polytopes, inner), inner
        self._straight = polytopes.simplex_geometry.degree == 1
        grouping = SharedGrouping.of(cells, polytopes.division.owners[cells.owned, None])
        matrices = cache(lambda degree: polytopes.restriction(degree)[cells.cells])
        self.partition, self._embedding = (
            grouping.groups,
            FieldwiseEmbedding(cells, grouping, matrices),
        )
        # Data keep all degrees on every cell, even where the unknowns are truncated.
        self._data_embedding = self._embedding

    def truncated(self, drops: Array) -> "PolytopeAssembler":
        polytopes = self.mesh._polytopes
        assert polytopes
        # On a curved simplex, a polytope's function of any degree has coefficients of all degrees.
        bent = np.logical_or.reduceat(
            polytopes.simplex_geometry.curved, polytopes.division.starts[:-1]
        )
        drops = self._embedding.grouping.spread(drops * ~bent[self.partition.owned])[:, 0]
        new = copy(self)
        new.simplices = SimplexAssembler(
            polytopes, class_of(self._inner).truncated(self._inner, drops)
        )
        new._embedding, new._derivative_matrices = (
            evolve(self._embedding, drops=drops),
            self._derivative_matrices,
        )
        return new

    def assemble(self, form: Form, coefficients: Coefficients) -> Array:
        form, stated, used = self.checked(form, coefficients)
        if self.needs_matrices(stated):
            return self._derivative_matrices.assemble(form, stated, used)
        values = self.simplices.assemble(form, self.restricted(used))
        if form.trial is None:
            return self._embedding.transposed_times(self._space(form.test), values)
        return self._embedding.blocks(values, *form.arguments)

    def assemble_operator(
        self,
        forms: Sequence[Form],
        spaces: tuple[ProductSpace, ProductSpace],
        coefficients: Coefficients,
        reused: bool,
    ) -> Operator:
        checked, (tests, trials) = [self.checked(form, coefficients) for form in forms], spaces
        # Its other terms would spoil a fourth-order operator just as much.
        if any(self.needs_matrices(stated) for _, stated, _ in checked):
            blocks = (
                Blocks(
                    self._derivative_matrices.assemble(form, stated, known),
                    tests.span(form.test),
                    trials.span(form.trial),
                    form.add_transpose,
                )
                for form, stated, known in checked
                if form.trial
            )
            return Assembled((tests.size, trials.size), self.partition, merged(blocks))
        used = {name: value for _, _, known in checked for name, value in known.items()}
        fine = self.simplices.assemble_operator(forms, spaces, self.restricted(used), reused)
        return Projected(fine.shape, self.partition, fine, self._embedding, spaces)

    def require_supported(self, form: Form, coefficients: Coefficients) -> None:
        if not self.needs_matrices(checked_form(form, self.mesh.dimension, coefficients)):
            class_of(self._inner).require_supported(self._inner, form, coefficients)

    def needs_matrices(self, stated: CheckedForm) -> bool:
        """On the thin simplex at a short edge, derivatives lose too many digits for such a form."""
        return stated.order > 2 and self._straight

    def functionals(self, space: ProductSpace, values: Array) -> Array:
        """Functionals (simplices, n, count) on each simplex, as those on its polytope's basis."""
        return self._embedding.multiplied(space, values, transpose=True)

    def exterior_count(self) -> int:
        return len(self.mesh.topology.exterior)

    def native(self, function: Coefficient) -> Any:
        """A finite element package gets the function on the simplices."""
        result = self.simplices.native(self._restricted(function))
        if not isinstance(result, MeshFunction):
            return result
        mesh = opened(self.mesh) if is_periodic(self.mesh) else self.mesh
        return MeshFunction(mesh, self.partition.gather(function.values), function.degree)

    def restricted(self, known: Coefficients) -> dict[str, Any]:
        """Coefficients on the owned polytopes, as those on the owned simplices."""
        # Sorted, since the processes must exchange them in one order.
        return {name: self._restricted(known[name]) for name in sorted(known)}

    def _restricted(self, given: Any) -> Any:
        if not isinstance(given, Coefficient) or given.on_boundary:
            return given
        if isinstance(given, SimplexCoefficient):
            return Coefficient(given.on_simplices[self.simplices.partition.owned], given.degree)
        space = self._space(Field("", given.degree, given.vector))
        flat = given.values.reshape(-1, space.size).astype(float)
        values = self._data_embedding.times(space, flat)
        return evolve(given, values=values.reshape(-1, *given.values.shape[1:]))

    def _space(self, field: Field) -> ProductSpace:
        return ProductSpace(self.mesh.dimension, (field,))
