"""Cells taken apart, so that each is a domain of its own. It serves any backend's cells."""

from types import SimpleNamespace
from typing import Any

import numpy as np
from attrs import evolve

from trefftzframe.backends.numpy.assembler import NumpyAssembler
from trefftzframe.backends.numpy.matrix_free import MatrixFree
from trefftzframe.backends.numpy.point_operator import point_operators
from trefftzframe.forms.coefficients import Coefficient, Coefficients, filler
from trefftzframe.forms.form import Form, checked_form
from trefftzframe.forms.spaces import ProductSpace
from trefftzframe.forms.tree import BOUNDARY
from trefftzframe.linalg.arrays import Array, packed
from trefftzframe.mesh.geometry import Geometry
from trefftzframe.mesh.mesh import Mesh


class IsolatedCells:
    """Some cells of a mesh, with their coefficients. All their facets count as exterior."""

    def __init__(self, mesh: Mesh, cells: Array, known: Coefficients) -> None:
        geometry, none = mesh.geometry, np.full((len(cells), mesh.dimension + 1), -1)
        isolated: Any = SimpleNamespace(
            dimension=mesh.dimension,
            cells=cells,
            geometry=Geometry(
                geometry.corners[cells], geometry.displacement[cells], geometry.degree
            ),
            topology=SimpleNamespace(
                neighbours=none, neighbour_facets=none, exterior=np.argwhere(none)
            ),
        )
        self._assembler = NumpyAssembler(isolated, None)  # type: ignore[arg-type]
        self._known = {name: _on_all_facets(value, none.size) for name, value in known.items()}

    def inside(self, forms: list[Form], space: ProductSpace, basis: Array) -> Array:
        """(cells, t, t) the forms' integrals over the cells, on a basis (cells, n, t)."""
        own, listed = self._assembler, [(form, self._known, True) for form in forms]
        operator = MatrixFree((space.size,) * 2, own.partition, own, (space, space), listed, [])
        return operator.restricted(basis)[:, 0]

    def on_facets(
        self, forms: list[Form], space: ProductSpace, basis: Array
    ) -> tuple[Array, Array]:
        """The vector f(u) of forms ∫ f(u)·v on the boundary, whose v is constant, for a basis.

        Returns:
            Its values (cells, points, d, t) at the points of all facets, times the roots of their
            weights; and the normals (cells, points, 1, d).
        """
        d, (cells, _, size) = space.dimension, basis.shape
        basis = packed(basis, cells, space.size)
        forms = [form.checked(d, self._known) for form in forms]
        stated = [checked_form(form, d, self._known) for form in forms]
        integrands = [
            (form, own.integrands[BOUNDARY]) for form, own in zip(forms, stated, strict=True)
        ]
        spaces, batches = (
            (ProductSpace(d, (forms[0].test,)), space),
            self._assembler.batches(forms[0], stated[0], BOUNDARY),
        )
        most = max((len(batch.weights) for batch in batches), default=1)
        values, normals = np.zeros((cells, d + 1, most, d, size)), np.zeros((cells, d + 1, most, d))
        for own in point_operators(dict.fromkeys(batches, integrands), spaces, self._known):
            (side,), weights = own.batch.sides, own.batch.measure * own.batch.weights
            place = side.cells, side.facets, slice(weights.shape[1])
            found = own.stresses(basis).reshape(len(side.cells), -1, d, size)
            found *= weights[..., None, None] ** -0.5
            values[place], normals[place] = found, np.moveaxis(side.normal, 0, -1)
        shape = cells, (d + 1) * most
        return values.reshape(*shape, d, size), normals.reshape(*shape, 1, d)


def _on_all_facets(known: Any, facets: int) -> Any:
    """A boundary coefficient has no values on most of these facets, so it becomes a constant."""
    if not (isinstance(known, Coefficient) and known.on_boundary):
        return known
    return evolve(known, values=np.broadcast_to(filler(known), (facets, *known.values.shape[1:])))
