"""The XML files of the old DOLFIN. meshio is not used, as it lacks the markers of facets."""

from collections.abc import Iterable, Sequence
from xml.etree.ElementTree import Element

import numpy as np
from attrs import evolve

from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.formats.elements import Block, rows_of, unsupported
from trefftzframe.mesh.formats.grids import Grid, add_block
from trefftzframe.mesh.formats.names import warn_of_lost_names
from trefftzframe.mesh.formats.text import damaged, parse_numbers, parse_xml, whole
from trefftzframe.mesh.topology import all_facets, label_rows
from trefftzframe.runtime.errors import InputError

#: What dolfin-convert adds to the name of a mesh for the files with its markers.
COMPANIONS = ("_physical_region", "_facet_region")


def read_dolfin(data: bytes, markers: Sequence[bytes]) -> list[Grid]:
    """The mesh, and the markers of cells and facets in it and in the content of other files."""
    root = parse_xml(data)
    mesh = root.find("mesh")
    if mesh is None:
        raise InputError("the file has no mesh: for markers, use read_mesh(mesh_file, facets=this)")
    if len(root.findall("mesh")) > 1:
        raise InputError("the file has several meshes: save one mesh per file")
    shape = mesh.get("celltype", "")
    if shape not in ("triangle", "tetrahedron"):
        raise unsupported(f"cells of the type {shape!r}")
    d, axes = 2 + (shape == "tetrahedron"), "xy" if mesh.get("dim") == "2" else "xyz"
    vertices = _table(mesh.iterfind("vertices/vertex"), ["index", *axes])
    cells = _integers(mesh.iterfind(f"cells/{shape}"), "index", *(f"v{j}" for j in range(d + 1)))
    vertices, cells = vertices[vertices[:, 0].argsort()], cells[cells[:, 0].argsort()]
    cells = rows_of(whole(vertices[:, 0], "a vertex"), cells[:, 1:])
    grids = [_grid(vertices[:, 1:], cells, None)]
    for tree in (root, *map(parse_xml, markers)):
        for marker in (*tree.iter("mesh_value_collection"), *tree.iter("mesh_function")):
            if marker.get("dim") in (str(d), str(d - 1)) and len(cells):
                try:
                    grid = _grid(None, *_marked(marker, np.sort(cells, axis=1)))
                    grids.append(evolve(grid, scope=f"markers {len(grids)}"))
                except IndexError:
                    raise InputError(
                        "the markers belong to another mesh: export both from the same one"
                    ) from None
    unread = [item for item in mesh.iterfind("data/*") if not [*item.iter("mesh_function")]]
    warn_of_lost_names(item.get("name", "") for item in unread)
    return grids


def _marked(marker: Element, cells: Array) -> tuple[Array, Array]:
    """The vertices and the values of the marked cells or facets."""
    count = cells.shape[1]
    entities = cells[:, None] if int(marker.attrib["dim"]) == count - 1 else None
    if entities is None:
        entities = all_facets(cells).reshape(len(cells), count, -1)
    if marker.tag == "mesh_value_collection":
        table = _integers(marker.iter("value"), "cell_index", "local_entity", "value")
        marked = entities[table[:, 0], table[:, 1]]
        once = np.unique(label_rows(marked), return_index=True)[1]
        return marked[once], table[once, 2]
    indices, values = _integers(marker.iter("entity"), "index", "value").T
    if entities.shape[1] == 1 or not len(values):
        return entities[indices, 0], values
    # The numbers of the facets are not stored. Versions count them by vertex or by cell, and the
    # right count is the one that puts the markers on the boundary.
    facets = entities.reshape(-1, count - 1)
    labels = label_rows(facets[:, ::-1])
    first, outer = np.unique(labels, return_index=True)[1], np.bincount(labels)[labels] == 1
    if marker.get("size") != str(len(first)):
        raise IndexError
    inner = [values[~outer[order[indices]]] for order in (first, np.sort(first))]
    spread = [len(v) - np.unique(v, return_counts=True)[1].max(initial=0) for v in inner]
    return facets[(first if spread[0] <= spread[1] else np.sort(first))[indices]], values


def _grid(points: Array | None, elements: Array, values: Array | None) -> Grid:
    blocks: list[Block] = []
    add_block(blocks, elements.shape[1] - 1, 1, elements)
    return Grid(points, blocks, {} if values is None else {"markers": values})


def _table(elements: Iterable[Element], keys: Sequence[str]) -> Array:
    words = [element.get(key, "?") for element in elements for key in keys]
    numbers = parse_numbers(" ".join(words).encode(), f"an element with {', '.join(keys)}")
    if len(numbers) != len(words):
        raise damaged(f"an element with {', '.join(keys)} does not have one number for each")
    return numbers.reshape(-1, len(keys))


def _integers(elements: Iterable[Element], *keys: str) -> Array:
    table = _table(elements, keys)
    # DOLFIN marks what has no marker with the largest unsigned integer.
    return whole(np.where(table < 2**53, table, -1), "an index or a marker")
