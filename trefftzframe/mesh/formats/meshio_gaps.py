"""What meshio's readers would pass over in silence."""

import re

from trefftzframe.mesh.formats.text import decode_name
from trefftzframe.runtime.errors import InputError

NASTRAN, TECPLOT, PERMAS = (".bdf", ".fem", ".nas"), (".dat", ".tec"), (".dato", ".post")
NASTRAN_CELL = rb"C(?:TRIA|TRAX|QUAD|TETRA|PYRA|PENTA|HEXA|PLST[NS])"
#: The formats, the patterns that a file then has all of, and what they mean.
GEOMETRY = [
    (TECPLOT, [rb"(?ims)^\s*ZONE\b.*^\s*ZONE\b"], "several zones"),
    (NASTRAN, [rb"(?im)^\s*(?:INCLUDE|BEGIN\s+(?:BULK\s+)?SUPER|=)"], "included or repeated cards"),
    (
        NASTRAN,
        [
            rb"(?im)^CORD[123]",
            rb"(?im)^(?:GRDSET|GRID\*? *,[^,]*, *[1-9]|GRID {4}[^,]{8} {0,7}[1-9]"
            rb"|GRID\* {3}[^,]{16} {0,15}[1-9])",
        ],
        "nodes in a local coordinate system",
    ),
    (
        NASTRAN,
        [
            rb"(?m)^(?!C(?:TRIA[36R]|TRIAX6|TRAX6|TETRA|QUAD[489R]|PYRAM?|PENTA|HEXA)[ ,])(?i:%b)"
            % NASTRAN_CELL
        ],
        "cells in wide fields, in small letters or of a rare type",
    ),
    (PERMAS, [rb"(?ims)^\s*\$COOR.*^\s*\$COOR"], "several lists of nodes"),
    (PERMAS, [rb"(?im)^\s*\$COOR.*\s(?:CYL|SPH|RSYS)"], "nodes in a local coordinate system"),
    ((".mdpa",), [rb"(?s)Begin Nodes.*Begin Nodes"], "several lists of nodes"),
    ((".cgns",), [rb"\0Zone2\0"], "several zones"),
    (
        (".msh",),
        [rb"\((?:[23]0)?13\s*\([1-9a-f]", rb"\(12\s*\([1-9a-f][\w\s]*\)\s*\)"],
        "cells that are given by their faces, as Fluent's are",
    ),
]
NAMES = {
    ".obj": rb"(?m)^g[ \t]+(\S+)",
    ".mdpa": rb"Begin SubModelPart[ \t]+(\S+)",
    ".msh": rb"\((?:39|45)\s*\(\w+\s+\S+\s+([^\s()]+)",
}


def check_read_whole(data: bytes, suffix: str) -> None:
    """Refuse a file of which meshio would read only a part, or misplace the nodes."""
    for suffixes, patterns, feature in GEOMETRY:
        if suffix in suffixes and all(re.search(pattern, data) for pattern in patterns):
            raise InputError(
                f"the file has {feature}, which meshio does not read: export the mesh in "
                "another format, best in Gmsh's"
            )


def unread_names(data: bytes, suffix: str) -> list[str]:
    """The names of groups that meshio drops."""
    return [*map(decode_name, re.findall(NAMES[suffix], data))] if suffix in NAMES else []
