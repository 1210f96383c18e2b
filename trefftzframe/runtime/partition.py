"""The cells that this process works on, and its only contacts with other processes."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any, Self, TypeAlias

import numpy as np
from attrs import frozen
from numpy.typing import NDArray

from trefftzframe.runtime.scatter import Scatter

Array: TypeAlias = NDArray[Any]  # linalg, which has the shared name, builds on this module


@frozen(eq=False)
class Partition:
    """The cells that a process owns, and their neighbours on other processes: its ghosts.

    This class serves one process, and a parallel backend extends it. All processes must call a
    method that communicates. A simplex has d + 2 slots; other block rows may have any number.

    Attributes:
        cells: The mesh's numbers of the owned cells, then of the ghosts.
        stencil: (owned, slots) positions in ``cells``. Slot 0 is the cell itself, and slot j + 1
            its neighbour behind facet j, or the cell again if that facet is exterior.
        mirror: (owned, slots) the slot in which that neighbour sees the cell.
    """

    cells: Array
    stencil: Array
    mirror: Array

    @classmethod
    def of(
        cls, neighbours: Array, neighbour_facets: Array, cells: Array, owned: int, **more: Any
    ) -> Self:
        """Make the partition of a process that holds some of the cells.

        Args:
            neighbours: (all cells, facets) the cell behind each facet, or -1.
            neighbour_facets: (all cells, facets) the number of that facet in that cell.
            cells: The numbers of the owned cells, then of the ghosts.
            owned: How many of them are owned.
            more: The further attributes of a subclass.
        """
        position = np.zeros(len(neighbours), dtype=np.intp)
        position[cells] = np.arange(len(cells))
        own, behind = np.arange(owned)[:, None], neighbours[cells[:owned]]
        facets = np.where(behind < 0, np.arange(behind.shape[1]), neighbour_facets[cells[:owned]])
        stencil = np.hstack([own, np.where(behind < 0, own, position[behind])])
        return cls(cells, stencil, np.hstack([0 * own, facets + 1]), **more)

    @classmethod
    def whole(cls, neighbours: Array, neighbour_facets: Array) -> Self:
        """Make the partition of one process, which owns all cells in the mesh's order.

        Args:
            neighbours: (cells, facets) the cell behind each facet, or -1.
            neighbour_facets: (cells, facets) the number of that facet in that cell.
        """
        return cls.of(neighbours, neighbour_facets, np.arange(len(neighbours)), len(neighbours))

    @property
    def owned(self) -> Array:
        """The mesh's numbers of the owned cells."""
        return self.cells[: len(self.stencil)]

    @property
    def exterior(self) -> Array:
        """(owned, slots) the slots of exterior facets. A periodic cell may be its own neighbour."""
        slots = np.arange(self.stencil.shape[1])
        return (self.stencil == self.stencil[:, :1]) & (self.mirror == slots) & (slots > 0)

    @property
    def repeated(self) -> Array:
        """(owned, slots) the slots whose cell an earlier slot names, as all exterior ones do.

        A sparse matrix has one block for a pair of cells, and it belongs in the first such slot.
        """
        return np.tril(self.stencil[:, :, None] == self.stencil[:, None], -1).any(axis=2)

    @property
    def communicator(self) -> Any:
        """The mpi4py communicator of the processes, or ``None`` if there is only this one."""
        return None

    def exchange(self, values: Array) -> Array:
        """Return an array with the ghosts' rows appended.

        Args:
            values: A row for each owned cell.
        """
        return values

    def collect(self, value: Any) -> list[Any]:
        """Return the values of all processes, in the order of their ranks.

        Args:
            value: That of this process. It must be picklable.
        """
        return [value]

    def offset(self, count: int) -> int:
        """Return the sum of a number over the processes before this one.

        Args:
            count: That of this process.
        """
        return 0

    @contextmanager
    def together(self) -> Iterator[None]:
        """Raise on every process what this block raises on one. All of them must enter it."""
        yield

    def sum(self, value: Any) -> Any:
        """Return the sum over all processes.

        Args:
            value: This process's number or array.
        """
        return sum(self.collect(value))

    def gather(self, values: Array) -> Array:
        """Return the rows of all cells in the mesh's order, on every process.

        Args:
            values: A row for each owned cell.
        """
        cells, rows = zip(*self.collect((self.owned, values)), strict=True)
        return np.concatenate(rows)[np.argsort(np.concatenate(cells))]


@frozen(eq=False, slots=False)
class SharedPartition(Partition):
    """One process's share of cells that are spread over a ``Team``, or over another partition's."""

    team: Any

    @classmethod
    def around(cls, team: Any, neighbours: Array, neighbour_facets: Array, owned: Array) -> Self:
        """The partition whose ghosts are the neighbours of the owned cells."""
        cells = np.append(owned, np.setdiff1d(neighbours[owned], np.append(owned, -1)))
        return cls.of(neighbours, neighbour_facets, cells, len(owned), team=team)

    @property
    def communicator(self) -> Any:
        return self.team.communicator

    def exchange(self, values: Array) -> Array:
        return np.concatenate([values, self._ghosts(values)]) if self.communicator else values

    def collect(self, value: Any) -> list[Any]:
        return self.team.collect(value)

    def offset(self, count: int) -> int:
        return sum(self.collect(count)[: self.communicator.rank if self.communicator else 0])

    def together(self) -> Any:
        return self.team.together()

    @cached_property
    def _ghosts(self) -> Scatter:
        return Scatter.of(self.team, self.owned, self.cells[len(self.stencil) :])
