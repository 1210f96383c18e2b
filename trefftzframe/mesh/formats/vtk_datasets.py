"""VTK's structured grids and polygonal data, as the cells of an unstructured grid."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.arguments import require_cell_count
from trefftzframe.mesh.formats.text import damaged, whole
from trefftzframe.mesh.formats.vtk_cells import PIXEL, VOXEL, Cells

#: The type of the cells under each heading of polygonal data, in the order of their data.
POLYDATA = {"Verts": 2, "Lines": 4, "Polys": 7, "Strips": 6}


def point_counts(given: Array) -> list[int]:
    """The checked numbers of points along the three axes."""
    counts = whole(given, "the grid's size").tolist()
    if len(counts) != 3 or min(counts) < 1:
        raise damaged("the grid does not have points along three axes")
    require_cell_count(math.prod(counts))
    return counts


def tensor_points(axes: Sequence[Array]) -> Array:
    """(points, 3) all combinations of three coordinates, with x running fastest."""
    point_counts(np.array([*map(len, axes)]))
    return np.stack(np.meshgrid(*axes[::-1], indexing="ij")[::-1], axis=-1).reshape(-1, 3)


def structured_cells(counts: Sequence[int], points: Array) -> Cells:
    """The pixels or voxels between points with these counts along the axes."""
    if math.prod(counts) != len(points):
        raise damaged("the grid does not have the points that it announces")
    numbers = np.arange(len(points)).reshape(counts[::-1]).squeeze()
    corners = [
        numbers[tuple(slice(1, None) if far else slice(-1) for far in corner)].ravel()
        for corner in np.ndindex((2,) * numbers.ndim)
    ]
    nodes = np.column_stack(corners)
    types = np.full(len(nodes), (1, 3, PIXEL, VOXEL)[numbers.ndim])
    return Cells(types, len(corners) * np.arange(len(nodes) + 1), nodes.ravel())


def polygonal_cells(lists: Mapping[str, tuple[Array, Array]]) -> Cells:
    """From the offsets and the nodes under some headings of ``POLYDATA``."""
    parts = [(kind, *lists[name]) for name, kind in POLYDATA.items() if name in lists]
    return Cells(
        np.concatenate([[], *(np.full(len(offsets[1:]), kind) for kind, offsets, _ in parts)]),
        np.cumsum(np.concatenate([[0], *(np.diff(offsets) for _, offsets, _ in parts)])),
        np.concatenate([[], *(nodes for *_, nodes in parts)]),
    )
