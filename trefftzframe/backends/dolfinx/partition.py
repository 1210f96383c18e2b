"""The core's view of DOLFINx's owned and ghost cells."""

from collections.abc import Iterator
from contextlib import contextmanager
from math import prod
from typing import Any

import numpy as np
from attrs import frozen

from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.topology import Topology
from trefftzframe.runtime.partition import Partition
from trefftzframe.runtime.processes import Team


@frozen(eq=False)
class SharedPartition(Partition):
    """One rank's cells.

    Attributes:
        team: The ranks that share the mesh.
        sent: For each rank, the positions of the owned cells that are its ghosts.
        received: For each rank, the positions of the ghosts that it owns, in the same order.
    """

    team: Team
    sent: list[Array]
    received: list[Array]

    @property
    def communicator(self) -> Any:
        return self.team.communicator

    def exchange(self, values: Array) -> Array:
        result = np.empty((len(self.cells), *values.shape[1:]), values.dtype)
        result[: len(self.stencil)] = values
        outgoing, ghosts = result[np.concatenate(self.sent)], np.concatenate(self.received)
        incoming, width = result[ghosts], prod(values.shape[1:])
        self.collect(None)  # a rank that has failed would never join the exchange
        self.communicator.Alltoallv(
            (outgoing, [width * len(cells) for cells in self.sent]),
            (incoming, [width * len(cells) for cells in self.received]),
        )
        result[ghosts] = incoming
        return result

    def collect(self, value: Any) -> list[Any]:
        return self.team.collect(value)

    def offset(self, count: int) -> int:
        return sum(self.collect(count)[: self.team.rank])

    @contextmanager
    def together(self) -> Iterator[None]:
        with self.team.together():
            yield


def partition_of(mesh: Any, topology: Topology, team: Team) -> Partition:
    """The partition of a DOLFINx mesh that was made from cells with this topology."""
    index_map = mesh.topology.index_map(mesh.topology.dim)
    cells, owned = mesh.topology.original_cell_index.astype(np.intp), index_map.size_local
    layout = (topology.neighbours, topology.neighbour_facets, cells, owned)
    if team.size == 1:
        return Partition.of(*layout)
    ghosts = [np.flatnonzero(index_map.owners == rank) for rank in range(team.size)]
    wanted = team.communicator.alltoall([index_map.ghosts[group] for group in ghosts])
    return SharedPartition.of(
        *layout,
        team=team,
        sent=[numbers - index_map.local_range[0] for numbers in wanted],
        received=[owned + group for group in ghosts],
    )
