"""The names that scikit-fem keeps as data on the cells, in whatever format it saves."""

from collections.abc import Mapping

import numpy as np

from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.description import Key
from trefftzframe.runtime.errors import InputError

PREFIX = "skfem:"
#: By dimension and number of vertices, the facet that each bit of a boundary's value stands for.
FACETS = {
    (2, 3): "01 12 02",
    (2, 4): "01 12 23 03",
    (3, 4): "012 013 023 123",
    (3, 6): "0143 1254 0253 0122 3455",
    (3, 8): "0473 0321 0154 3762 4567 1265",
}


def decoded(
    data: Mapping[str, Array], cells: Array, dimension: int
) -> tuple[dict[Key, Array], dict[Key, Array]]:
    """The groups of facets and the regions.

    Args:
        data: Integers (cells,) by name.
        cells: (cells, vertices) those of one shape, as scikit-fem has no mixed meshes.
        dimension: That of the cells.
    """
    shape = dimension, cells.shape[1]
    facets = [[*map(int, facet)] for facet in FACETS.get(shape, "").split()]
    groups: dict[Key, Array] = {}
    regions: dict[Key, Array] = {}
    for label, values in data.items():
        kind, name = label[: len(PREFIX) + 2], label[len(PREFIX) + 2 :]
        if kind == f"{PREFIX}b:" and name:
            if not facets or len(values) != len(cells):
                raise InputError(f"{label!r} does not fit the cells: save the mesh again")
            bits = values[:, None] >> np.arange(len(facets)) & 1
            groups[name] = cells[:, facets][bits == 1]
        elif kind == f"{PREFIX}s:" and name:
            regions[name] = np.flatnonzero(values)
    return groups, regions


def from_vtk_prisms(data: Mapping[str, Array]) -> dict[str, Array]:
    """The data of prisms in a VTK file, where meshio has mirrored each and so swapped two sides."""
    return {
        label: own & ~5 | (own & 1) << 2 | own >> 2 & 1 if label.startswith(f"{PREFIX}b:") else own
        for label, own in data.items()
    }
