"""Periodic meshes on a backend that knows none: it is shown copies of the cells behind a period."""

from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from attrs import evolve

from trefftzframe.backends.mesh_assembler import MeshAssembler
from trefftzframe.backends.registry import Backend
from trefftzframe.forms.assembler import Assembler, class_of
from trefftzframe.forms.coefficients import Coefficient, Coefficients, filler
from trefftzframe.forms.form import Form
from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.ghosts import Padded, is_periodic, opened
from trefftzframe.mesh.mesh import Mesh
from trefftzframe.runtime.partition import SharedPartition
from trefftzframe.runtime.scatter import Scatter

# A backend may keep its own mesh for each of ours, so it is shown the same ones every time.
_padded: WeakKeyDictionary[Mesh, Padded] = WeakKeyDictionary()


def simplex_assembler(backend: Backend, mesh: Mesh) -> Assembler:
    """Set a backend to work on a mesh of simplices, which may be periodic."""
    if not is_periodic(mesh):
        return backend.assembler(mesh)
    if mesh not in _padded:
        _padded[mesh] = Padded.of(mesh)
    inner = backend.assembler(_padded[mesh].mesh)
    joins = isinstance(inner, MeshAssembler) and inner.joins_periods
    return backend.assembler(mesh) if joins else PeriodicAssembler(backend, mesh, inner)


class PeriodicAssembler(Assembler):
    """Each cell's rows come from its own side of a periodic facet. A copy's rows are dropped."""

    def __init__(self, backend: Backend, mesh: Mesh, inner: Assembler) -> None:
        self.mesh, self._backend, self._padded, self._inner = mesh, backend, _padded[mesh], inner
        self.linear_solver, cells, topology = (
            inner.linear_solver,
            inner.partition.owned,
            mesh.topology,
        )
        self._true = cells < len(mesh.cells)
        self.partition = SharedPartition.around(
            inner.partition, topology.neighbours, topology.neighbour_facets, cells[self._true]
        )
        self._with_copies = Scatter.of(
            self.partition, cells[self._true], self._padded.origins[cells]
        )

    def assemble(self, form: Form, coefficients: Coefficients) -> Array:
        return self._inner.assemble(form, self._extended(form.select(coefficients)))[self._true]

    def require_supported(self, form: Form, coefficients: Coefficients) -> None:
        class_of(self._inner).require_supported(self._inner, form, coefficients)

    def kernel(self, operator: Any, coefficients: Coefficients) -> Array | None:
        basis = self._inner.kernel(operator, self._extended(coefficients))
        return None if basis is None else basis[self._true]

    def native(self, function: Coefficient) -> Any:
        """The function on the true cells alone, with the periodic sides as boundaries."""
        values = self.partition.gather(function.values)[self._plain.partition.owned]
        return self._plain.native(evolve(function, values=values))

    @cached_property
    def _plain(self) -> Assembler:
        return self._backend.assembler(opened(self.mesh))

    def _extended(self, coefficients: Coefficients) -> Coefficients:
        # Sorted, since the processes must exchange them in one order.
        return {name: self._on_copies(coefficients[name]) for name in sorted(coefficients)}

    def _on_copies(self, given: Coefficient | float) -> Coefficient | float:
        if not isinstance(given, Coefficient):
            return given
        if not given.on_boundary:
            return evolve(given, values=self._with_copies(given.values))
        rows = np.concatenate([given.values, [filler(given)]])  # the last serves all copies
        return evolve(given, values=rows[self._padded.exterior])
