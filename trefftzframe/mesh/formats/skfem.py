"""The names that scikit-fem keeps as data on the cells, in whatever format it saves."""

from collections.abc import Mapping

import numpy as np

from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.description import Key

PREFIX = "skfem:"
#: The vertices of the facet that each bit of a boundary's value stands for.
FACETS: dict[int, list[tuple[int, ...]]] = {
    3: [(0, 1), (1, 2), (0, 2)],
    4: [(0, 1, 2), (0, 1, 3), (0, 2, 3), (1, 2, 3)],
}


def decoded(data: Mapping[str, Array], cells: Array) -> tuple[dict[Key, Array], dict[Key, Array]]:
    """The groups of facets and the regions, from integers (cells,) and vertices (cells, d + 1)."""
    groups: dict[Key, Array] = {}
    regions: dict[Key, Array] = {}
    for label, values in data.items():
        kind, name = label[: len(PREFIX) + 2], label[len(PREFIX) + 2 :]
        if kind == f"{PREFIX}b:" and name:
            bits = values[:, None] >> np.arange(cells.shape[1]) & 1
            groups[name] = cells[:, FACETS[cells.shape[1]]][bits == 1]
        elif kind == f"{PREFIX}s:" and name:
            regions[name] = np.flatnonzero(values)
    return groups, regions
