"""The core's view of DOLFINx's owned and ghost cells."""

from typing import Any

import numpy as np

from trefftzframe.mesh.topology import Topology
from trefftzframe.runtime.partition import Partition, SharedPartition
from trefftzframe.runtime.processes import Team


def partition_of(mesh: Any, topology: Topology, team: Team) -> Partition:
    """The partition of a DOLFINx mesh that was made from cells with this topology."""
    owned = mesh.topology.index_map(mesh.topology.dim).size_local
    cells = mesh.topology.original_cell_index.astype(np.intp)
    layout = (topology.neighbours, topology.neighbour_facets, cells, owned)
    return Partition.of(*layout) if team.size == 1 else SharedPartition.of(*layout, team=team)
