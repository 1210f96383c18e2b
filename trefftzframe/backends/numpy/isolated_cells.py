"""Cells taken apart, so that each is a domain of its own. It serves any backend's cells."""

from types import SimpleNamespace
from typing import Any

import numpy as np
from attrs import evolve

from trefftzframe.backends.numpy.assembler import NumpyAssembler
from trefftzframe.backends.numpy.matrix_free import MatrixFree
from trefftzframe.backends.numpy.point_operator import point_operators
from trefftzframe.backends.polytopes import shape_coefficients
from trefftzframe.forms.coefficients import Coefficient, Coefficients, filler
from trefftzframe.forms.form import Form, checked_form
from trefftzframe.forms.on_polytopes import for_simplices
from trefftzframe.forms.spaces import ProductSpace
from trefftzframe.forms.tree import BOUNDARY, CELLS
from trefftzframe.linalg.arrays import Array, packed
from trefftzframe.mesh.geometry import Geometry
from trefftzframe.mesh.mesh import Mesh
from trefftzframe.mesh.polytopes.cells import Polytopes


class IsolatedCells:
    """Some cells of a mesh, with their coefficients. All their facets count as exterior.

    Their functions may lack the ``drop`` highest degrees.

    Attributes:
        starts: (cells + 1,) each cell's first simplex, and then the end.
    """

    def __init__(self, mesh: Mesh, cells: Array, known: Coefficients, drop: int = 0) -> None:
        self._polytopes, self._cells = mesh._polytopes, cells
        geometry, simplices, self.starts = (
            mesh._simplices.geometry,
            cells,
            np.arange(len(cells) + 1),
        )
        if polytopes := self._polytopes:
            simplices, positions = polytopes.division.simplices_of(cells)
            drop *= not geometry.curved[simplices].any()  # there a polytope needs all degrees
            self.starts = np.searchsorted(positions, self.starts)
            known = {name: self._on_simplices(own) for name, own in known.items()}
            known = {**known, **shape_coefficients(polytopes, simplices)}
        counted = counted_facets(mesh, simplices)
        none = np.full(counted.shape, -1)
        isolated: Any = SimpleNamespace(
            dimension=mesh.dimension,
            cells=simplices,
            geometry=Geometry(
                geometry.corners[simplices], geometry.displacement[simplices], geometry.degree
            ),
            topology=SimpleNamespace(
                neighbours=none, neighbour_facets=none, exterior=np.argwhere(counted)
            ),
        )
        self._assembler = NumpyAssembler(isolated, None, drops=drop)  # type: ignore[arg-type]
        self._known = {name: _on_all_facets(value, counted.sum()) for name, value in known.items()}

    def inside(self, forms: list[Form], space: ProductSpace, basis: Array) -> Array:
        """(cells, t, t) the forms' integrals over the cells, on a basis (cells, n, t)."""
        own, listed = self._assembler, [(form, self._known, True) for form in forms]
        operator = MatrixFree((space.size,) * 2, own.partition, own, (space, space), listed, [])
        if own.drops.any():
            operator = MatrixFree.of(own, forms, (space, space), self._known, CELLS)
        basis = restricted_basis(self._polytopes, self._cells, space, basis)
        blocks = operator.restricted(basis)[:, 0]
        return np.add.reduceat(blocks, self.starts[:-1]) if self._polytopes else blocks

    def on_facets(
        self, forms: list[Form], space: ProductSpace, basis: Array
    ) -> tuple[Array, Array]:
        """The vector f(u) of forms ∫ f(u)·v on the boundary, whose v is constant, for a basis.

        Returns:
            Its values (simplices, points, d, t) at the points of all facets, times the roots of
            their weights; and the normals (simplices, points, 1, d).
        """
        d, cells, size = space.dimension, self.starts[-1], basis.shape[2]
        basis = packed(
            restricted_basis(self._polytopes, self._cells, space, basis), cells, space.size
        )
        restated = for_simplices if self._polytopes else Form.checked
        forms = [restated(form, d, self._known) for form in forms]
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

    def _on_simplices(self, known: Any) -> Any:
        if self._polytopes is None or not isinstance(known, Coefficient) or known.on_boundary:
            return known
        return evolve(
            known, values=self._polytopes.restricted(known.values, known.degree, self._cells)
        )


def counted_facets(mesh: Mesh, simplices: Array) -> Array:
    """(simplices, d + 1) the facets at which a cell's functions may jump."""
    if (polytopes := mesh._polytopes) is None:
        return np.ones((len(simplices), mesh.dimension + 1), dtype=bool)
    # A polytope's functions jump slightly at its curved simplices, so those facets count.
    curved, behind = (
        mesh._simplices.geometry.curved,
        polytopes.simplex_topology.neighbours[simplices],
    )
    return polytopes.on_faces[simplices] | curved[simplices, None] | curved[behind]


def restricted_basis(
    polytopes: Polytopes | None, cells: Array, space: ProductSpace, basis: Array
) -> Array:
    """A basis (cells, n, t) on the simplices of those cells."""
    if polytopes is None:
        return basis
    result = np.empty((len(polytopes.division.simplices_of(cells)[0]), *basis.shape[1:]))
    for field in (own for own in space.fields if own.degree >= 0):
        own = basis[:, space.span(field)].mT
        shaped = own.reshape(*own.shape[:2], *field.shape(space.dimension))
        found = polytopes.restricted(shaped, field.degree, cells)
        result[:, space.span(field)] = found.reshape(len(result), *own.shape[1:]).mT
    return result


def _on_all_facets(known: Any, facets: int) -> Any:
    """A boundary coefficient has no values on most of these facets, so it becomes a constant."""
    if not (isinstance(known, Coefficient) and known.on_boundary):
        return known
    return evolve(known, values=np.broadcast_to(filler(known), (facets, *known.values.shape[1:])))
