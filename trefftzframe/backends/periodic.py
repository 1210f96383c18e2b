"""Periodic meshes on a backend that knows none: it is shown copies of the cells behind a period."""

from contextlib import AbstractContextManager
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from attrs import evolve, frozen

from trefftzframe.backends.registry import Backend
from trefftzframe.forms.coefficients import filler
from trefftzframe.forms.form import Assembler, Coefficient, Coefficients, Form
from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.ghosts import Padded, is_periodic, opened
from trefftzframe.mesh.mesh import Mesh
from trefftzframe.runtime.partition import Partition

# A backend may keep its own mesh for each of ours, so it is shown the same ones every time.
_padded: WeakKeyDictionary[Mesh, Padded] = WeakKeyDictionary()


def assembler_for(backend: Backend, mesh: Mesh) -> Assembler:
    """Set a backend to work on a mesh, which may be periodic."""
    # The mark is not inherited, since a subclass may assemble in its own way.
    needs_copies = is_periodic(mesh) and "_joins_periods" not in vars(type(backend))
    return PeriodicAssembler(backend, mesh) if needs_copies else backend.assembler(mesh)


@frozen(eq=False)
class PeriodicPartition(Partition):
    """The true cells among those of a process, with neighbours across the periods.

    Attributes:
        inner: The backend's partition of the cells and their copies.
        true: The positions in ``inner`` of the owned cells that are no copies.
        sent: The positions of the owned cells that have a copy on some process.
        sources: For each owned cell of ``inner``, its row among the owned rows, followed by the
            rows that all processes have sent.
        places: For each of ``cells``, the position in ``inner`` of itself or of a copy.
        alone: Whether this is the only process, so that nothing has to be exchanged.
    """

    inner: Partition
    true: Array
    sent: Array
    sources: Array
    places: Array
    alone: bool

    @classmethod
    def around(cls, inner: Partition, mesh: Mesh, origins: Array) -> "PeriodicPartition":
        count = len(mesh.cells)
        true = np.flatnonzero(inner.owned < count)
        owned = inner.owned[true]
        sent = np.flatnonzero(np.isin(owned, origins[count:]))
        everyone = inner.collect(owned[sent])
        arrived = np.concatenate([owned, *everyone])
        rows = np.zeros(count, dtype=np.intp)
        rows[arrived] = np.arange(len(arrived))
        seen, first = np.unique(origins[inner.cells], return_index=True)
        places = np.append(true, first[~np.isin(seen, owned)])
        return cls.of(
            mesh.topology.neighbours,
            mesh.topology.neighbour_facets,
            origins[inner.cells[places]],
            len(owned),
            inner=inner,
            true=true,
            sent=sent,
            sources=rows[origins[inner.owned]],
            places=places,
            alone=len(everyone) == 1,
        )

    def with_copies(self, values: Array) -> Array:
        """Rows for the owned cells -> rows for the owned cells of ``inner``."""
        return np.concatenate([values, *self.collect(values[self.sent])])[self.sources]

    def exchange(self, values: Array) -> Array:
        if self.alone:
            return values
        return self.inner.exchange(self.with_copies(values))[self.places]

    @property
    def communicator(self) -> Any:
        return self.inner.communicator

    def collect(self, value: Any) -> list[Any]:
        return self.inner.collect(value)

    def offset(self, count: int) -> int:
        return self.inner.offset(count)

    def together(self) -> AbstractContextManager[None]:  # type: ignore[override]
        return self.inner.together()


class PeriodicAssembler(Assembler):
    """Each cell's rows come from its own side of a periodic facet. A copy's rows are dropped."""

    partition: PeriodicPartition

    def __init__(self, backend: Backend, mesh: Mesh) -> None:
        if mesh not in _padded:
            _padded[mesh] = Padded.of(mesh)
        self.mesh, self._backend, self._padded = mesh, backend, _padded[mesh]
        self._inner = backend.assembler(self._padded.mesh)
        self.linear_solver = self._inner.linear_solver
        self.partition = PeriodicPartition.around(self._inner.partition, mesh, self._padded.origins)

    def assemble(self, form: Form, coefficients: Coefficients) -> Array:
        rows = self._inner.assemble(form, self._extended(form.select(coefficients)))
        return rows[self.partition.true]

    def kernel(self, operator: Any, coefficients: Coefficients) -> Array | None:
        basis = self._inner.kernel(operator, self._extended(coefficients))
        return None if basis is None else basis[self.partition.true]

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
            return evolve(given, values=self.partition.with_copies(given.values))
        rows = np.concatenate([given.values, [filler(given)]])  # the last serves all copies
        return evolve(given, values=rows[self._padded.exterior])
