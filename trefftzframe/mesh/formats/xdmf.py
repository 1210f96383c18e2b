"""XDMF files as DOLFINx and meshio write them.

meshio's reader is not used, as it takes only one grid, and DOLFINx keeps tags in a second.
"""

from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from trefftzframe.core.algebra.arrays import Array
from trefftzframe.core.algebra.polynomials import basis_size
from trefftzframe.core.errors import InputError
from trefftzframe.mesh.formats.elements import (
    Block,
    leading_run,
    unsupported,
)
from trefftzframe.mesh.formats.grids import Grid, add_block
from trefftzframe.mesh.formats.text import damaged, parse_xml, whole
from trefftzframe.mesh.formats.xdmf_items import load_items

# The dimension and degree of each type, by name and by its code in a mixed topology.
TYPES = {
    "polyvertex": (0, 1),
    "polyline": (1, 1),
    "edge_3": (1, 2),
    "triangle": (2, 1),
    "triangle_6": (2, 2),
    "tri_6": (2, 2),
    "triangle_10": (2, 3),
    "tetrahedron": (3, 1),
    "tetrahedron_10": (3, 2),
    "tet_10": (3, 2),
    "tetrahedron_20": (3, 3),
}
CODES = {1: (0, 1), 2: (1, 1), 34: (1, 2), 4: (2, 1), 36: (2, 2), 6: (3, 1), 38: (3, 2)}
OTHERS = {5: "quadrilaterals", 7: "pyramids", 8: "prisms", 9: "hexahedra"}


def read_grids(data: bytes, folder: Path) -> list[Grid]:
    """The grids in the content of a file that lies in ``folder``."""
    root = parse_xml(data)
    grids = [grid for grid in root.iter("Grid") if grid.find("Topology/DataItem") is not None]
    paths = ("Topology/DataItem", "Geometry/DataItem", "Attribute[@Center='Cell']/DataItem")
    arrays = load_items([i for grid in grids for path in paths for i in grid.findall(path)], folder)
    return [_grid(grid, arrays) for grid in grids]


def _grid(grid: Element, arrays: dict[Element, Array]) -> Grid:
    topology = grid.findall("Topology[DataItem]")[0]
    kind = topology.get("TopologyType", topology.get("Type", "")).lower()
    numbers = whole(arrays[topology.findall("DataItem")[0]], "a Topology")
    blocks: list[Block] = []
    for dimension, degree, nodes in _mixed(numbers) if kind == "mixed" else _uniform(kind, numbers):
        add_block(blocks, dimension, degree, nodes)
    count = sum(len(block.nodes) for block in blocks)
    tags = {}
    for attribute in grid.findall("Attribute[@Center='Cell'][DataItem]"):
        name, values = attribute.get("Name", ""), arrays[attribute.findall("DataItem")[0]]
        if len(values) == count and (values == np.floor(values)).all():
            # Old DOLFIN marks untagged facets with the largest unsigned integer.
            tags[name] = np.where(np.abs(values) < 2**53, values, -1).astype(np.int64)
    tags.pop("gmsh:geometrical", None)
    return Grid(_points(grid, arrays), blocks, tags)


def _points(grid: Element, arrays: dict[Element, Array]) -> Array | None:
    geometry = grid.find("Geometry[DataItem]")
    if geometry is None:
        return None
    kind = geometry.get("GeometryType", geometry.get("Type", "XYZ")).upper()
    if kind not in ("XY", "XYZ"):
        raise InputError(f"the geometry has the type {kind!r}: save it as XY or XYZ")
    numbers = arrays[geometry.findall("DataItem")[0]]
    if not len(numbers) or len(numbers) % len(kind):
        raise damaged(f"the Geometry does not have {len(kind)} coordinates for each point")
    return np.pad(numbers.reshape(-1, len(kind)), ((0, 0), (0, 3 - len(kind))))


def _uniform(kind: str, numbers: Array) -> Iterator[tuple[int, int, Array]]:
    if kind not in TYPES:
        raise unsupported(f"cells of the type {kind!r}")
    size = basis_size(*TYPES[kind])
    if len(numbers) % size:
        raise damaged(f"the Topology does not have {size} nodes for each element")
    if len(numbers):
        yield *TYPES[kind], numbers.reshape(-1, size)


def _mixed(numbers: Array) -> Iterator[tuple[int, int, Array]]:
    while len(numbers):
        code = int(numbers[0])
        if code not in CODES:
            raise unsupported(OTHERS.get(code, f"cells of XDMF's type {code}"))
        header = 2 if code <= 2 else 1  # points and lines also state their number of nodes
        run = leading_run(numbers, header + basis_size(*CODES[code]), slice(header))
        if not len(run):
            raise damaged("the mixed Topology ends within an element")
        yield *CODES[code], run[:, header:]
        numbers = numbers[run.size :]
