"""The cells that this process works on, and its only contacts with other processes."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self, TypeAlias

import numpy as np
from attrs import frozen
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]  # the algebra, which has the shared name, builds on this module


@frozen(eq=False)
class Partition:
    """Owned cells and their ghosts. This class serves one process; a parallel backend extends it.

    Attributes:
        cells: The mesh's numbers of the owned cells, then of the ghosts.
        stencil: (owned, d + 2) positions in ``cells``. Slot 0 is the cell itself, and slot j + 1
            its neighbour behind facet j, or the cell again if that facet is exterior.
        mirror: (owned, d + 2) the slot in which that neighbour sees the cell.
    """

    cells: Array
    stencil: Array
    mirror: Array

    @classmethod
    def of(
        cls, neighbours: Array, neighbour_facets: Array, cells: Array, owned: int, **more: Any
    ) -> Self:
        """The partition in which the first ``owned`` of ``cells`` are owned."""
        position = np.zeros(len(neighbours), dtype=np.intp)
        position[cells] = np.arange(len(cells))
        own, behind = np.arange(owned)[:, None], neighbours[cells[:owned]]
        facets = np.where(behind < 0, np.arange(behind.shape[1]), neighbour_facets[cells[:owned]])
        stencil = np.hstack([own, np.where(behind < 0, own, position[behind])])
        return cls(cells, stencil, np.hstack([0 * own, facets + 1]), **more)

    @classmethod
    def whole(cls, neighbours: Array, neighbour_facets: Array) -> Self:
        """The partition of one process, which owns all cells in the mesh's order."""
        return cls.of(neighbours, neighbour_facets, np.arange(len(neighbours)), len(neighbours))

    @property
    def owned(self) -> Array:
        """The mesh's numbers of the owned cells."""
        return self.cells[: len(self.stencil)]

    @property
    def exterior(self) -> Array:
        """(owned, d + 2) the slots of exterior facets. A periodic cell may be its own neighbour."""
        slots = np.arange(self.stencil.shape[1])
        return (self.stencil == self.stencil[:, :1]) & (self.mirror == slots) & (slots > 0)

    @property
    def repeated(self) -> Array:
        """(owned, d + 2) the slots whose cell an earlier slot names, as all exterior ones do.

        A sparse matrix has one block for a pair of cells, and it belongs in the first such slot.
        """
        return np.tril(self.stencil[:, :, None] == self.stencil[:, None], -1).any(axis=2)

    @property
    def communicator(self) -> Any:
        """The mpi4py communicator of the processes, or ``None`` if there is only this one."""
        return None

    def exchange(self, values: Array) -> Array:
        """Rows for the owned cells -> rows for the owned cells and the ghosts."""
        return values

    def collect(self, value: Any) -> list[Any]:
        """The ``value`` of every process, in one order on all of them."""
        return [value]

    def offset(self, count: int) -> int:
        """The sum of ``count`` over the processes before this one."""
        return 0

    @contextmanager
    def together(self) -> Iterator[None]:
        """Raise on every process what this block raises on one. All of them must enter it."""
        yield

    def sum(self, value: Any) -> Any:
        """The sum of a number or an array over the processes."""
        return sum(self.collect(value))

    def gather(self, values: Array) -> Array:
        """Rows for the owned cells -> rows for all cells in the mesh's order, on every process."""
        cells, rows = zip(*self.collect((self.owned, values)), strict=True)
        return np.concatenate(rows)[np.argsort(np.concatenate(cells))]
