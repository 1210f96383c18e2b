"""XDMF files as DOLFINx and meshio write them.

meshio's reader is not used, as it takes only one grid, and DOLFINx keeps tags in a second.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
from attrs import frozen
from scipy.spatial import KDTree

from trefftzframe.core.algebra.arrays import Array
from trefftzframe.core.algebra.polynomials import basis_size
from trefftzframe.core.errors import InputError
from trefftzframe.mesh.arguments import real_array, show, vertex_array
from trefftzframe.mesh.formats.elements import (
    Block,
    first_listing,
    leading_run,
    mesh_of_elements,
    named_groups,
    unsupported,
    vtk_weights,
)
from trefftzframe.mesh.formats.text import damaged, whole
from trefftzframe.mesh.formats.xdmf_items import load_items
from trefftzframe.mesh.mesh import Mesh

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
GMSH_GROUPS = "gmsh:physical"


@frozen(eq=False)
class Grid:
    """The elements of one grid.

    Attributes:
        points: (n, 3) coordinates, or None if the grid uses those of the mesh.
        blocks: The elements. In place of groups they have their row in each attribute.
        tags: For each attribute that has one integer per element, its values.
    """

    points: Array | None
    blocks: list[Block]
    tags: dict[str, Array]


def read_grids(data: bytes, folder: Path) -> list[Grid]:
    """The grids in the content of a file that lies in ``folder``."""
    data = re.sub(rb"(?i)(encoding\s*=\s*.)utf-16\w*", rb"\1utf-8", data, count=1)  # it is by now
    try:
        root = ElementTree.fromstring(data.lstrip())
    except (ElementTree.ParseError, LookupError, ValueError) as error:
        raise damaged(f"the XML is not valid ({error})") from None
    grids = [grid for grid in root.iter("Grid") if grid.find("Topology/DataItem") is not None]
    paths = ("Topology/DataItem", "Geometry/DataItem", "Attribute[@Center='Cell']/DataItem")
    arrays = load_items([i for grid in grids for path in paths for i in grid.findall(path)], folder)
    return [_grid(grid, arrays) for grid in grids]


def mesh_of_grids(grids: list[Grid]) -> Mesh:
    """The first grid of the highest dimension, with the facet tags of all grids as boundaries."""
    placed = [(g, g.points, b.dimension) for g in grids if g.points is not None for b in g.blocks]
    if max((dimension for *_, dimension in placed), default=0) < 2:
        raise InputError(
            "the file has no triangles or tetrahedra with coordinates: if it holds facet tags, "
            "use read_mesh(mesh_file, facets=this_file)"
        )
    grid, points, dimension = max(placed, key=lambda entry: entry[2])
    blocks = [block for block in grid.blocks if block.dimension == dimension]
    if len({block.degree for block in blocks}) > 1:
        raise InputError("the cells have several degrees: give them all one order")
    cells = np.vstack([block.nodes for block in blocks])
    if GMSH_GROUPS in grid.tags:
        rows = np.concatenate([block.groups for block in blocks])
        cells = cells[first_listing(cells, grid.tags[GMSH_GROUPS][rows])]
    weights = vtk_weights(dimension, blocks[0].degree)
    return mesh_of_elements(points, cells, weights, _boundaries(grids, points, dimension))


def _boundaries(grids: list[Grid], points: Array, dimension: int) -> dict[str, Array]:
    found: dict[str, list[Array]] = {}
    for grid in grids:
        blocks = [block for block in grid.blocks if block.dimension == dimension - 1]
        if not blocks or not grid.tags:
            continue
        facets = np.vstack([block.nodes[:, :dimension] for block in blocks])
        if grid.points is not None and not np.array_equal(grid.points, points):
            facets = _renumbered(facets, grid.points, points)
        rows = np.concatenate([block.groups for block in blocks])
        for name, tags in grid.tags.items():
            table = np.column_stack([facets, tags[rows]])
            found.setdefault(name, []).append(table[(name != GMSH_GROUPS) | (tags[rows] != 0)])
    boundaries = {}
    for name, tables in found.items():
        table, prefix = np.vstack(tables), f"{name}:" if len(found) > 1 else ""
        for tag, facets in named_groups(table[:, :-1], table[:, -1], {}).items():
            boundaries[prefix + tag] = facets
    return boundaries


def _renumbered(facets: Array, own: Array, points: Array) -> Array:
    """Facets on points of their own, by the numbers of the same points in the mesh."""
    wanted = real_array("the coordinates", own[vertex_array("the facets", facets, len(own))])
    distances, numbers = KDTree(real_array("the coordinates", points)).query(wanted)
    wrong = distances > 1e-6 * np.ptp(wanted, axis=1).max(axis=1, keepdims=True)
    if wrong.any():
        raise InputError(
            f"a tagged facet has the vertex {show(wanted[wrong][0])}, which the mesh does not "
            "have: export the cells and the facets from the same mesh"
        )
    return numbers


def _grid(grid: Element, arrays: dict[Element, Array]) -> Grid:
    topology = grid.findall("Topology[DataItem]")[0]
    kind = topology.get("TopologyType", topology.get("Type", "")).lower()
    numbers = whole(arrays[topology.findall("DataItem")[0]], "a Topology")
    blocks, count = [], 0
    for dimension, degree, nodes in _mixed(numbers) if kind == "mixed" else _uniform(kind, numbers):
        blocks.append(Block(dimension, degree, nodes, np.arange(count, count + len(nodes))))
        count += len(nodes)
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
