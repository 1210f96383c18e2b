"""The XML files of the old DOLFIN. meshio is not used, as it lacks the markers of facets."""

from collections.abc import Iterable, Iterator, Sequence
from xml.etree.ElementTree import Element

import numpy as np
from attrs import evolve

from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.formats.elements import Block, rows_of
from trefftzframe.mesh.formats.grids import Grid, add_block
from trefftzframe.mesh.formats.names import warn_of_lost_names
from trefftzframe.mesh.formats.text import damaged, parse_numbers, parse_xml, whole
from trefftzframe.mesh.topology import find_rows, label_rows
from trefftzframe.runtime.errors import InputError

#: What dolfin-convert adds to the name of a mesh for the files with its markers.
COMPANIONS = ("_physical_region", "_facet_region")
#: Each type's dimension, and the vertices of its facets in the versions of DOLFIN.
TYPES: dict[str, tuple[int, *tuple[str, ...]]] = {
    "triangle": (2, "12 02 01"),
    "tetrahedron": (3, "123 023 013 012"),
    "quadrilateral": (2, "01 23 02 13", "02 13 01 23"),
    "hexahedron": (3, "0123 4567 0145 2367 0246 1357", "0246 1357 0145 2367 0123 4567"),
}


def read_dolfin(data: bytes, markers: Sequence[bytes]) -> list[Grid]:
    """The mesh, and the markers of cells and facets in it and in the content of other files."""
    root = parse_xml(data)
    mesh = root.find("mesh")
    if mesh is None:
        raise InputError("the file has no mesh: for markers, use read_mesh(mesh_file, facets=this)")
    if len(root.findall("mesh")) > 1:
        raise InputError("the file has several meshes: save one mesh per file")
    shape = mesh.get("celltype", "")
    if shape not in TYPES:
        raise InputError(f"the cells have the type {shape!r}: use one of {', '.join(TYPES)}")
    (d, *orders), axes = TYPES[shape], "xy" if mesh.get("dim") == "2" else "xyz"
    faces = np.array([[[*map(int, face)] for face in order.split()] for order in orders])
    names = [f"v{j}" for j in range(faces.max() + 1)]
    vertices = _table(mesh.iterfind("vertices/vertex"), ["index", *axes])
    cells = _integers(mesh.iterfind(f"cells/{shape}"), "index", *names)
    vertices, cells = vertices[vertices[:, 0].argsort()], cells[cells[:, 0].argsort()]
    cells = rows_of(whole(vertices[:, 0], "a vertex"), cells[:, 1:])
    grids = [_grid(vertices[:, 1:], d, cells, None)]
    cells = np.sort(cells, axis=1) if len(names) == d + 1 else cells
    for tree in (root, *map(parse_xml, markers)):
        for marker in (*tree.iter("mesh_value_collection"), *tree.iter("mesh_function")):
            if marker.get("dim") in (str(d), str(d - 1)) and len(cells):
                try:
                    own = int(marker.attrib["dim"])
                    found = (
                        _marked_facets(marker, cells, faces)
                        if own < d
                        else next(_marked(marker, cells[:, None]))
                    )
                    grid = _grid(None, own, *found)
                    grids.append(evolve(grid, scope=f"markers {len(grids)}"))
                except IndexError:
                    raise InputError(
                        "the markers belong to another mesh: export both from the same one"
                    ) from None
    unread = [item for item in mesh.iterfind("data/*") if not [*item.iter("mesh_function")]]
    warn_of_lost_names(item.get("name", "") for item in unread)
    return grids


def _marked_facets(marker: Element, cells: Array, faces: Array) -> tuple[Array, Array]:
    """Versions number the facets differently. The right way puts the markers on the boundary."""
    facets = np.sort(cells[:, faces[0]]).reshape(-1, faces.shape[2])
    labels = label_rows(facets)
    outer = facets[np.bincount(labels)[labels] == 1]

    def misfit(found: tuple[Array, Array]) -> tuple[int, int]:
        inner = found[1][find_rows(outer, found[0]) < 0]
        return len(inner) - int(np.unique(inner, return_counts=True)[1].max(initial=0)), len(inner)

    ways = (found for own in faces for found in _marked(marker, np.sort(cells[:, own])))
    return min(ways, key=misfit)


def _marked(marker: Element, entities: Array) -> Iterator[tuple[Array, Array]]:
    """The vertices and the values of the marked ones among each cell's entities (cells, n, m)."""
    if marker.tag == "mesh_value_collection":
        table = _integers(marker.iter("value"), "cell_index", "local_entity", "value")
        marked = entities[table[:, 0], table[:, 1]]
        once = np.unique(label_rows(marked), return_index=True)[1]
        yield marked[once], table[once, 2]
        return
    indices, values = _integers(marker.iter("entity"), "index", "value").T
    if entities.shape[1] == 1 or not len(values):
        yield entities[indices, 0], values
        return
    # The numbers of the facets are not stored. Versions count them by vertex or by cell.
    facets = entities.reshape(-1, entities.shape[2])
    first = np.unique(label_rows(facets[:, ::-1]), return_index=True)[1]
    if marker.get("size") != str(len(first)):
        raise IndexError
    yield from ((facets[order[indices]], values) for order in (first, np.sort(first)))


def _grid(points: Array | None, dimension: int, elements: Array, values: Array | None) -> Grid:
    blocks, size = list[Block](), elements.shape[1]
    if size > dimension + 1:  # DOLFIN lists the vertices row by row
        elements = elements[:, [0, 1, 3, 2, 4, 5, 7, 6][:size]]
    add_block(blocks, (dimension, size), elements)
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
