"""Salome's MED files. meshio is not used, as it lacks polygons, polyhedra and some curved cells."""

import json
import re
from collections import defaultdict
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.division import by_length
from trefftzframe.mesh.formats import node_orders as shapes
from trefftzframe.mesh.formats.elements import Block
from trefftzframe.mesh.formats.grids import Grid, tags_among
from trefftzframe.mesh.formats.isolated import read_isolated
from trefftzframe.mesh.formats.node_orders import block_of
from trefftzframe.mesh.formats.tables import NO_ROWS, polyhedra, split_at
from trefftzframe.mesh.formats.text import damaged, decode_name, whole
from trefftzframe.runtime.errors import InputError

#: The types of each shape, which end with their number of nodes, in the order of MED's cells.
TYPES = {
    "PO1": shapes.POINT,
    **dict.fromkeys(["SE2", "SE3", "SE4"], shapes.LINE),
    "TR3": shapes.TRIANGLE,
    "QU4": shapes.QUADRILATERAL,
    **dict.fromkeys(["TR6", "TR7"], shapes.TRIANGLE),
    **dict.fromkeys(["QU8", "QU9"], shapes.QUADRILATERAL),
    **dict.fromkeys(["TE4", "T10"], shapes.TETRAHEDRON),
    **dict.fromkeys(["PY5", "P13"], shapes.PYRAMID),
    **dict.fromkeys(["PE6", "P15", "P18"], shapes.PRISM),
    **dict.fromkeys(["HE8", "H20", "H27"], shapes.HEXAHEDRON),
}
POLYGONS, POLYHEDRA = "POG", "POE"
ORDER = {shapes.HEXAHEDRON: f"{shapes.HEXAHEDRON_EDGES} 013 014 125 327 034 457 0134"}


def read_med(data: bytes) -> Grid:
    """Groups become sets. If the cells have none, their families and fields serve as tags."""
    with TemporaryDirectory() as folder:
        file = Path(folder, "mesh.med")
        file.write_bytes(data)
        contents, *arrays = read_isolated("med", file)
    names, families = json.loads(contents.item())
    try:
        return _grid(dict(zip(names, arrays, strict=True)), families)
    except InputError:
        raise
    except (LookupError, ValueError, TypeError) as error:
        raise damaged(f"the MED datasets are missing or do not fit ({error})") from None


def _grid(arrays: dict[str, Array], families: dict[str, dict[str, list[int]]]) -> Grid:
    known = [*TYPES, POLYGONS, POLYHEDRA]
    kinds = {name.split("/")[1] for name in arrays if name.startswith("MAI/")}
    for kind in sorted(kinds):
        if kind not in known or f"MAI/{kind}/NOD" not in arrays:
            raise InputError(
                f"these cells of MED's type {kind} are not supported: save standard cells, or "
                "straight polygons and polyhedra, that list their nodes"
            )
    blocks, start, data = list[Block](), 0, defaultdict(list)
    for kind in sorted(kinds, key=known.index):
        own = {name[8:]: a for name, a in arrays.items() if name.startswith(f"MAI/{kind}/")}
        blocks += (new := _blocks(kind, own, start))
        start += (count := sum(len(block.groups) for block in new))
        data["cell_tags"].append(own.get("FAM", np.zeros(count, dtype=int)).reshape(count))
        for name in (name for name in own if name.startswith("CHA/")):
            data[name[4:]].append(own[name])
    values = {name: np.concatenate(parts) for name, parts in data.items()}
    sets, node_sets = (
        {
            decode_name(name.encode("latin-1")): np.flatnonzero(np.isin(members, numbers))
            for name, numbers in sorted(families[kind].items())
        }
        for kind, members in (
            ("ELEME", values.get("cell_tags", NO_ROWS)),
            ("NOEUD", arrays.get("NOE/FAM", NO_ROWS)),
        )
    )
    if not any(re.fullmatch("MAI/.../FAM", name) for name in arrays):
        values.pop("cell_tags", None)
    if arrays["NOE/COO"].shape[1] not in (2, 3):
        raise damaged("the points do not have 2 or 3 coordinates")
    tags = {} if sets else tags_among(values, start)
    return Grid(arrays["NOE/COO"], blocks, tags, sets, node_sets)


def _blocks(kind: str, arrays: dict[str, Array], start: int) -> list[Block]:
    """MED counts from 1, and lists the first node of all cells before the second."""
    nodes = whole(arrays["NOD"], "a cell") - 1
    if not len(nodes):
        return []
    if kind in TYPES:
        table = nodes.reshape(int(re.sub(r"\D", "", kind)), -1).T
        return [block_of(TYPES[kind], table, start + np.arange(len(table)), ORDER)]
    loops = split_at(nodes, arrays["INN"] - 1)
    if kind == POLYGONS:
        return [block_of((2, own.shape[1]), own, start + rows) for rows, own in by_length(loops)]
    cells = split_at(loops, arrays["IFN"] - 1)
    return [polyhedra(cells, start + np.arange(len(cells)))]
