"""Gmsh's .msh files.

meshio is not used here: it trusts the counts in a damaged file, and it refuses format 4.1 when
only some elements are in a physical group.
"""

import re

import numpy as np

from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.description import MeshDescription
from trefftzframe.mesh.formats import skfem
from trefftzframe.mesh.formats.elements import (
    Block,
    first_listing,
    mesh_of_elements,
    rows_of,
)
from trefftzframe.mesh.formats.gmsh_sections import GmshFile
from trefftzframe.mesh.formats.gmsh_types import node_weights
from trefftzframe.mesh.formats.gmsh_versions import blocks_2, blocks_4, nodes_2, nodes_4
from trefftzframe.mesh.formats.names import named_groups, warn_of_lost_names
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
            "the file has no triangles or tetrahedra: mesh the domain and put it in a Physical "
            "Surface or Physical Volume, since Gmsh saves only the elements of physical groups"
        )
    degrees = {block.degree for block in blocks if block.dimension == dimension}
    if len(degrees) > 1:
        raise InputError(f"the cells have the degrees {sorted(degrees)}: give them all one order")
    cells, regions = _gather(blocks, dimension, None)
    facets, groups = _gather(blocks, dimension - 1, dimension)
    names = _names(file, dimension - 1)
    listed = rows_of(tags, cells)
    kept = first_listing(listed, regions)
    elements, numbers = listed[kept], np.arange(len(listed))
    if not kept.all():
        numbers = find_rows(np.sort(elements, axis=1), np.sort(listed, axis=1))
    rows = np.concatenate([np.full(len(b.nodes), b.dimension == dimension) for b in blocks])
    data_on_cells = {
        name: values[rows][kept] for name, values in file.element_data(skfem.PREFIX, len(rows))
    }
    marked_facets, marked_cells = skfem.decoded(data_on_cells, elements[:, : dimension + 1])
    boundaries = named_groups(rows_of(tags, facets[groups != 0]), groups[groups != 0], names)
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
    weights = node_weights(dimension, degrees.pop())
    return mesh_of_elements(points, elements, weights, boundaries, parts)


def _gather(blocks: list[Block], dimension: int, width: int | None) -> tuple[Array, Array]:
    """The first ``width`` nodes and the group of all elements of one dimension."""
    chosen = [block for block in blocks if block.dimension == dimension]
    if not chosen:
        return np.zeros((0, dimension + 1), dtype=int), np.zeros(0, dtype=int)
    nodes = np.vstack([block.nodes[:, :width] for block in chosen])
    return nodes, np.concatenate([block.groups for block in chosen])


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
