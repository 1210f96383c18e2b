"""Medit's files. meshio is not used, as it refuses most keywords and drops curved cells."""

import re
from collections.abc import Iterator

import numpy as np
from numpy.typing import DTypeLike

from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.formats import node_orders as shapes
from trefftzframe.mesh.formats.elements import Block
from trefftzframe.mesh.formats.grids import Grid, add_block
from trefftzframe.mesh.formats.text import damaged, parse_numbers, whole
from trefftzframe.runtime.errors import InputError

#: The keyword and the letter of each shape; and for the degrees 1 to 4, its numbers of nodes and
#: its codes in a binary file.
FAMILIES = {
    shapes.LINE: ("edges", "p", (2, 3, 4, 5), (5, 25, 92, 93)),
    shapes.TRIANGLE: ("triangles", "p", (3, 6, 10, 15), (6, 24, 90, 91)),
    shapes.QUADRILATERAL: ("quadrilaterals", "q", (4, 9, 16, 25), (7, 27, 88, 89)),
    shapes.TETRAHEDRON: ("tetrahedra", "p", (4, 10, 20, 35), (8, 30, 96, 97)),
    shapes.PYRAMID: ("pyramids", "p", (5, 14, 30, 55), (49, 87, 100, 101)),
    shapes.PRISM: ("prisms", "p", (6, 18, 40, 75), (9, 86, 102, 103)),
    shapes.HEXAHEDRON: ("hexahedra", "q", (8, 27, 64, 125), (10, 33, 98, 99)),
}
TYPES = {
    name + f"{letter}{n + 1}" * (n > 0): (shape, sizes[n], codes[n])
    for shape, (name, letter, sizes, codes) in FAMILIES.items()
    for n in range(4)
}
TYPES["hexaedra"] = TYPES["hexahedra"]
NOT_READ = re.compile(r"poly(gons|hedra)|extraverticesat\w+")
#: The keywords that matter, by their numbers in a binary file.
CODES = {code: keyword for keyword, (*_, code) in reversed(TYPES.items())}
CODES |= {3: "dimension", 4: "vertices", 46: "polyhedra", 47: "polygons"}
END = 54
KEYWORD = re.compile(rb"([A-Za-z](?<!\S.)\w*)(?!\S)")


def read_medit(data: bytes) -> Grid:
    """The elements with their references, from text or binary."""
    dimension, points, blocks, references = 0, None, list[Block](), [np.zeros(0, dtype=int)]
    for keyword, numbers in _binary(data) if 0 in data[:4] else _text(data):
        if not len(numbers):
            raise damaged(f"the section {keyword!r} is empty")
        if keyword == "dimension":
            dimension = int(whole(numbers[:1], "Dimension")[0])
        elif keyword == "vertices":
            if points is not None:
                raise InputError("the file has several lists of Vertices: save one mesh per file")
            if dimension not in (2, 3):
                raise damaged("no Dimension of 2 or 3 precedes the Vertices")
            points = _table(keyword, numbers, dimension + 1)[:, :-1]
        elif keyword in TYPES:
            shape, size, _ = TYPES[keyword]
            # Gmsh puts a curved cell that is no simplex under the keyword of the straight one.
            if any(block.degree > 1 for block in blocks) and numbers[0] >= 1:
                size = max(size, int((len(numbers) - 1) / numbers[0]) - 1)
            table = whole(_table(keyword, numbers, size + 1), repr(keyword))
            add_block(blocks, shape, table[:, :-1] - 1)
            references.append(table[:, -1])
        elif numbers[0]:
            raise InputError(f"Medit's section {keyword!r} is not supported: save the mesh as .vtu")
    if points is None:
        raise damaged("there are no Vertices")
    # The format leaves the order of the further nodes to each program.
    blocks = [shapes.in_fitting_order(block, points) for block in blocks]
    return Grid(points, blocks, {"medit:ref": np.concatenate(references)})


def _table(keyword: str, numbers: Array, width: int) -> Array:
    if len(numbers) - 1 != float(numbers[0]) * width:
        raise damaged(f"{keyword!r} does not hold what it announces")
    return numbers[1:].reshape(-1, width)


def _text(data: bytes) -> Iterator[tuple[str, Array]]:
    """The numbers after each keyword that matters. Line breaks have no meaning."""
    parts = KEYWORD.split(re.sub(rb'"[^"]*"|#[^\r\n]*', b" ", data))
    for word, body in zip(parts[1::2], parts[2::2], strict=True):
        keyword = word.decode().lower()
        if keyword in (*TYPES, *CODES.values()) or NOT_READ.fullmatch(keyword):
            yield keyword, parse_numbers(body, repr(keyword))


def _binary(data: bytes) -> Iterator[tuple[str, Array]]:
    """The same from sections that each start with their code and the place of the next."""
    order, version = ("<", data[4]) if data[0] else (">", data[7])
    code, place = f"{order}i4", f"{order}i{8 if version > 2 else 4}"
    integer, real = f"{order}i{8 if version > 3 else 4}", f"{order}f{8 if version > 1 else 4}"
    position, dimension = 8, 0

    def take(kind: DTypeLike, count: int = 1) -> Array:
        nonlocal position
        start, position = position, position + count * np.dtype(kind).itemsize
        if not start <= position <= len(data):
            raise damaged("a section does not hold what it announces")
        return np.frombuffer(data, kind, count, start)

    while position < len(data) and (number := take(code)[0]) != END:
        keyword = CODES.get(int(number), "")
        following = int(take(place)[0])
        if not keyword:
            take("u1", following - position)
        elif keyword == "dimension":
            dimension = int(take(code)[0])
            yield keyword, np.array([dimension])
        elif keyword == "vertices" and dimension in (2, 3):
            rows = take([("x", real, (dimension,)), ("ref", integer)], int(take(integer)[0]))
            with np.errstate(invalid="ignore"):
                table = np.column_stack([rows["x"].astype(float), rows["ref"]])
            yield keyword, np.append(len(rows), table)
        else:
            count = int(take(integer)[0])
            width = TYPES[keyword][1] + 1 if keyword in TYPES else 0
            yield keyword, np.append(count, take(integer, count * width))
