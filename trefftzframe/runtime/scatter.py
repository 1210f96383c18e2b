"""Moves rows of arrays between the processes that own them and those that need them."""

from math import prod
from typing import Any

import numpy as np
from attrs import frozen
from numpy.typing import NDArray
from scipy.sparse import csr_array


@frozen(eq=False)
class Scatter:
    """Fetches rows by their global numbers, wherever they are owned. All processes take part.

    Attributes:
        team: The processes, as a ``Team`` or a ``Partition``.
        owned: The number of rows that this process owns.
        sent: For each process, the owned rows that it needs.
        received: For each process, the number of rows that it sends here.
        places: Where each wanted row stands among the received ones.
    """

    team: Any
    owned: int
    sent: list[NDArray[Any]]
    received: list[int]
    places: NDArray[Any]

    @classmethod
    def of(cls, team: Any, owned: NDArray[Any], wanted: NDArray[Any]) -> "Scatter":
        """For the global numbers of the owned rows, and an array of those that are wanted."""
        everyone = team.collect(owned)
        numbers, starts = np.concatenate(everyone), np.cumsum([0, *map(len, everyone)])
        order, rank = np.argsort(numbers), team.communicator.rank if team.communicator else 0
        rows, places = np.unique(order[np.searchsorted(numbers, wanted, sorter=order)], False, True)
        asked = np.split(rows, np.searchsorted(rows, starts[1:-1]))
        sent = [theirs[rank] - starts[rank] for theirs in team.collect(asked)]
        return cls(team, len(owned), sent, [*map(len, asked)], places.reshape(wanted.shape))

    def __call__(self, values: NDArray[Any]) -> NDArray[Any]:
        """The wanted rows, from the owned ones."""
        outgoing = values[np.concatenate(self.sent)]
        return self._swapped(outgoing, [*map(len, self.sent)], self.received)[self.places]

    def transposed(self, values: NDArray[Any]) -> NDArray[Any]:
        """For each owned row, the sum of the values that all processes have for it."""
        outgoing = _summed(values, self.places, sum(self.received))
        incoming = self._swapped(outgoing, self.received, [*map(len, self.sent)])
        return _summed(incoming, np.concatenate(self.sent), self.owned)

    def _swapped(self, rows: NDArray[Any], sent: list[int], received: list[int]) -> NDArray[Any]:
        if self.team.communicator is None:
            return rows
        result, width = np.empty((sum(received), *rows.shape[1:]), rows.dtype), prod(rows.shape[1:])
        self.team.collect(None)  # a process that has failed would never join the exchange
        self.team.communicator.Alltoallv(
            (np.ascontiguousarray(rows), [width * count for count in sent]),
            (result, [width * count for count in received]),
        )
        return result


def _summed(values: NDArray[Any], places: NDArray[Any], count: int) -> NDArray[Any]:
    size, shape = places.size, values.shape[places.ndim :]
    adding = csr_array((np.ones(size), (places.ravel(), np.arange(size))), shape=(count, size))
    return (adding @ values.reshape(size, prod(shape))).reshape(count, *shape)
