"""Gmsh's .msh files.

meshio is not used here: it trusts the counts in a damaged file, and it refuses format 4.1 when
only some elements are in a physical group.
"""

import re

import numpy as np
from attrs import evolve

from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.description import MeshDescription
from trefftzframe.mesh.formats import skfem
from trefftzframe.mesh.formats.elements import (
    Block,
    by_type,
    first_listing,
    mesh_of_blocks,
    rows_of,
)
from trefftzframe.mesh.formats.gmsh_sections import GmshFile
from trefftzframe.mesh.formats.gmsh_versions import blocks_2, blocks_4, nodes_2, nodes_4
from trefftzframe.mesh.formats.names import named_groups, warn_of_lost_names
from trefftzframe.mesh.formats.tables import vertices_of
from trefftzframe.mesh.formats.text import damaged, decode_name
from trefftzframe.mesh.topology import find_rows
from trefftzframe.runtime.errors import InputError, warn

# Format 2.0 gives no dimension.
NAME = re.compile(rb'\s*(?:(\d)\s+)?-?(\d{1,18})\s+(?:"(.*)"|([^"]+))')


def read_gmsh(data: bytes) -> MeshDescription:
    """The mesh in the content of a file; physical groups become the boundaries and regions."""
    file = GmshFile.of(data)
    read_nodes, read_blocks = (nodes_2, blocks_2) if file.version == 2 else (nodes_4, blocks_4)
    tags, points = read_nodes(file)
    blocks = [block for block in read_blocks(file) if len(block.nodes)]
    dimension = max((block.dimension for block in blocks), default=0)
    if dimension < 2:
        raise InputError(
            "the file has no cells in 2D or 3D: mesh the domain and put it in a Physical "
            "Surface or Physical Volume, since Gmsh saves only the elements of physical groups"
        )
    listed = [block for block in blocks if block.dimension == dimension]
    sides = [block for block in blocks if block.dimension == dimension - 1]
    regions, groups = (_groups(own) for own in (listed, sides))
    cells, order, numbers = _cells(listed, tags)
    rows = np.concatenate([np.full(len(b.nodes), b.dimension == dimension) for b in blocks])
    first = np.unique(numbers, return_index=True)[1] if len(order) < len(numbers) else numbers
    data_on_cells = {
        name: values[rows][first] for name, values in file.element_data(skfem.PREFIX, len(rows))
    }
    marked_facets, marked_cells = skfem.decoded(data_on_cells, cells[0].corners, dimension)
    names = _names(file, dimension - 1)
    facets = rows_of(tags, vertices_of(sides, dimension)[groups != 0])
    boundaries = named_groups(facets, groups[groups != 0], names)
    parts = named_groups(numbers[regions != 0], regions[regions != 0], _names(file, dimension))
    boundaries, parts = boundaries | marked_facets, parts | marked_cells
    if names and not groups.any() and not regions.any():
        warn(
            "the Gmsh file names boundaries, but no element belongs to them. Format 2.2 loses "
            "the groups with Mesh.SaveAll: turn that off, or save in format 4.1"
        )
    else:
        warn_of_lost_names(
            [n for d in range(4) for n in _names(file, d).values()], boundaries, parts
        )
    return mesh_of_blocks(points, cells, boundaries, parts, order)


def _groups(blocks: list[Block]) -> Array:
    return np.concatenate([np.zeros(0, dtype=int), *(block.groups for block in blocks)])


def _cells(listed: list[Block], tags: Array) -> tuple[list[Block], Array, Array]:
    """A cell is listed once for each of its groups.

    Returns:
        One block for each type, with rows of the points; the row of each cell, counted through
        those; and the cell of each listed element.
    """
    blocks, places, firsts = [], [], np.zeros(len(_groups(listed)), dtype=int)
    for rows, block in by_type(listed):
        nodes = rows_of(tags, block.nodes)
        kept = first_listing(nodes, block.groups)
        firsts[rows] = rows
        if not kept.all():
            found = find_rows(np.sort(nodes[kept], axis=1), np.sort(nodes[~kept], axis=1))
            firsts[rows[~kept]] = rows[kept][found]
        blocks.append(evolve(block, nodes=nodes[kept], groups=block.groups[kept]))
        places.append(rows[kept])
    numbers = np.cumsum(firsts == np.arange(len(firsts))) - 1
    return blocks, np.argsort(np.concatenate(places), kind="stable"), numbers[firsts]


def _names(file: GmshFile, dimension: int) -> dict[int, str]:
    names = {}
    bodies = [body for key, body in file.bodies.items() if key.startswith("PhysicalNames")]
    for line in (line for body in bodies for line in body.strip().splitlines()[1:]):
        entry = NAME.match(line)
        if line.strip() and not entry:
            raise damaged(f"$PhysicalNames has the line {decode_name(line[:60])!r}")
        if entry and int(entry[1] or dimension) == dimension:
            names[int(entry[2])] = decode_name(entry[3] or entry[4] or b"").strip()
    return names
