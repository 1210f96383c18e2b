"""XDMF files as DOLFINx and meshio write them.

meshio's reader is not used, as it takes only one grid, and DOLFINx keeps tags in a second.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np
from attrs import evolve

from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.formats import node_orders as shapes
from trefftzframe.mesh.formats.grids import Grid
from trefftzframe.mesh.formats.names import warn_of_lost_names
from trefftzframe.mesh.formats.text import damaged, parse_numbers, parse_xml, whole
from trefftzframe.mesh.formats.xdmf_cells import blocks_of, not_plain
from trefftzframe.mesh.formats.xdmf_items import load_items
from trefftzframe.runtime.errors import InputError


def read_grids(data: bytes, folder: Path) -> list[Grid]:
    """The grids in the content of a file that lies in ``folder``. Of a series, the first step."""
    root = parse_xml(data)
    if any(item.get("href") for item in root.iter() if item.tag.endswith("include")):
        raise InputError("the file includes other XDMF files: read one that has the whole mesh")
    leaves = list(_leaves(root, "", later=False))
    paths = ("Topology/DataItem", "Geometry/DataItem", "Attribute[@Center='Cell']/DataItem")
    listing = [leaf for leaf, *_ in leaves if leaf.find(paths[0]) is not None]
    items = [item for leaf in listing for item in leaf.findall(paths[2])]
    items += [item for leaf, *_ in leaves for path in paths[:2] for item in leaf.findall(path)]
    arrays = load_items(items, folder)
    points = {leaf: _points(leaf, arrays) for leaf, *_ in leaves}
    grids: dict[Element, Grid] = {}
    for leaf, scope, later in leaves:
        if leaf in listing:
            grid = _grid(leaf, arrays, _shared_points(leaf, points))
            if not later:
                grids[leaf] = evolve(grid, scope=scope)
                continue
        else:
            grid = Grid(points[leaf], [])
        if not any(_repeats(grid, other) for other in grids.values()) and grids:
            raise InputError(
                f"the grid {leaf.get('Name', '')!r} moves or changes the mesh of another grid, "
                "as in a time series: save one mesh per file"
            )
    lost = [*root.iter("Set"), *root.iterfind(".//Grid[@GridType='Subset']")]
    warn_of_lost_names(item.get("Name", "") for item in lost)
    return _with_names(grids)


def _leaves(parent: Element, scope: str, later: bool) -> Iterator[tuple[Element, str, bool]]:
    """Each grid that holds no others, its scope, and whether it is a later step of a series.

    The grids of a collection are parts of one dataset, so they share a scope.
    """
    children = [child for child in parent if child.tag in ("Domain", "Grid")]
    names = [child.get("Name", "") for child in children]
    for at, (child, name) in enumerate(zip(children, names, strict=True)):
        own = scope or (name if name and names.count(name) == 1 else f"{name or 'grid'} {at + 1}")
        step = later or (at > 0 and parent.get("CollectionType", "").lower() == "temporal")
        kind = "".join(map(_kind, child.findall("Topology")))
        if child.tag == "Domain" or child.find("Grid") is not None:
            yield from _leaves(child, own if child.tag == "Grid" else "", step)
        elif "mesh" in kind:
            raise InputError(
                "XDMF's structured grids are not supported: save the grid in a format of VTK, or "
                "make it with box_mesh"
            )
        elif kind != "polyvertex":  # particles may move about in the mesh
            yield child, own, step


def _kind(topology: Element) -> str:
    return topology.get("TopologyType", topology.get("Type", "")).lower()


def _shared_points(leaf: Element, points: dict[Element, Array | None]) -> Array | None:
    """A grid's own points, or those of the grid that it names, or else those of the first."""
    pointers = " ".join(
        item.get("xpointer", "") + item.get("Reference", "") + (item.text or "")
        for item in leaf
        if item.tag != "Information"
    )
    names = re.findall(r"""Grid\[@Name=['"](.*?)['"]""", pointers)
    named = [other for other in points if other.get("Name") in names]
    named += [
        [*points][int(n) - 1] for n in re.findall(r"Grid\[(\d)]", pointers) if int(n) <= len(points)
    ]
    return next((points[at] for at in (leaf, *named, *points) if points[at] is not None), None)


def _repeats(grid: Grid, other: Grid) -> bool:
    """Whether the points and the elements that a grid has are those of the other."""
    same = grid.points is None or np.array_equal(grid.points, np.asarray(other.points))
    dimensions = {block.dimension for block in grid.blocks}
    return same and all(
        np.array_equal(grid.elements(d)[0], other.elements(d)[0]) for d in dimensions
    )


def _with_names(grids: dict[Element, Grid]) -> list[Grid]:
    """Where several grids have their own cells and points, each is a region."""
    d = max((block.dimension for grid in grids.values() for block in grid.blocks), default=0)
    parts: dict[Element, Grid] = {}
    for leaf, grid in grids.items():
        own = len(grid.elements(d)[1]) and leaf.find("Geometry/DataItem") is not None
        if own and not any(_repeats(grid, other) for other in parts.values()):
            name = leaf.get("Name")
            parts[leaf] = evolve(grid, sets={name: grid.elements(d)[1]} if name else {})
        elif not grid.tags and not len(grid.elements(d)[1]):
            warn_of_lost_names([leaf.get("Name", "")])
    return list((grids | parts if len(parts) > 1 else grids).values())


def _grid(grid: Element, arrays: dict[Element, Array], points: Array | None) -> Grid:
    topology = grid.findall("Topology[DataItem]")[0]
    kind, numbers = _kind(topology), whole(arrays[topology.findall("DataItem")[0]], "a Topology")
    if topology.get("Order") or (
        kind == "polyline" and topology.get("NodesPerElement", "2") != "2"
    ):
        raise not_plain()
    base = whole(
        parse_numbers(topology.get("BaseOffset", "0").encode(), "BaseOffset"), "BaseOffset"
    )
    blocks = blocks_of(kind, numbers, _polygon_size(topology), int(base.sum()))
    if points is not None:  # programs disagree on the order of a curved hexahedron's nodes
        blocks = [shapes.in_fitting_order(b, points) if b.vertices == 8 else b for b in blocks]
    count = sum(len(block.nodes) for block in blocks)
    tags = {}
    for attribute in grid.findall("Attribute[@Center='Cell'][DataItem]"):
        name, values = attribute.get("Name", ""), arrays[attribute.findall("DataItem")[0]]
        if len(values) == count and (values == np.floor(values)).all():
            # Old DOLFIN marks untagged facets with the largest unsigned integer.
            tags[name] = np.where(np.abs(values) < 2**53, values, -1).astype(np.int64)
    tags.pop("gmsh:geometrical", None)
    return Grid(points, blocks, tags)


def _polygon_size(topology: Element) -> int:
    dimensions = topology.findall("DataItem")[0].get("Dimensions", "").split()
    size = topology.get("NodesPerElement", "".join(dimensions[1:2])).strip()
    return int(size[:9]) if size.isdecimal() else 0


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
    origin = np.append(parse_numbers(geometry.get("Origin", "").encode(), "Origin"), [0, 0, 0])[:3]
    return origin + np.pad(numbers.reshape(-1, len(kind)), ((0, 0), (0, 3 - len(kind))))
