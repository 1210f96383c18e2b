"""The standard cells, with their vertices in VTK's order."""

from typing import NamedTuple

import numpy as np

from trefftzframe.linalg.arrays import Array


class Shape(NamedTuple):
    """A reference cell.

    Attributes:
        name: What one of them is called.
        plural: What several are called.
        corners: (vertices, d) coordinates.
        faces: The vertices of each face, in turn around it.
    """

    name: str
    plural: str
    corners: Array
    faces: tuple[tuple[int, ...], ...]

    @property
    def dimension(self) -> int:
        return self.corners.shape[1]


def _shape(name: str, plural: str, corners: str, faces: str) -> Shape:
    def numbers(text: str) -> tuple[tuple[int, ...], ...]:
        return tuple(tuple(map(int, word)) for word in text.split())

    return Shape(name, plural, np.array(numbers(corners), dtype=float), numbers(faces))


#: The shapes by their dimension and their number of vertices.
SHAPES = {
    shape.corners.shape[::-1]: shape
    for shape in (
        _shape("line", "lines", "0 1", "0 1"),
        _shape("triangle", "triangles", "00 10 01", "01 12 20"),
        _shape("quadrilateral", "quadrilaterals", "00 10 11 01", "01 12 23 30"),
        _shape("tetrahedron", "tetrahedra", "000 100 010 001", "021 013 123 203"),
        _shape("pyramid", "pyramids", "000 100 110 010 001", "0321 014 124 234 304"),
        _shape("prism", "prisms", "000 100 010 001 101 011", "021 345 0143 1254 2035"),
        _shape(
            "hexahedron",
            "hexahedra",
            "000 100 110 010 001 101 111 011",
            "0321 4567 0154 1265 2376 3047",
        ),
    )
}


def counted(dimension: int, shapes: Array) -> str:
    """Cells in words, from each one's number of vertices, or 0 if that does not tell its shape."""
    counts = np.bincount(shapes, minlength=9).tolist()
    found = {shape[:2]: counts[n] for (d, n), shape in SHAPES.items() if d == dimension}
    others = ("polygon", "polygons") if dimension == 2 else ("polyhedron", "polyhedra")
    found[others] = len(shapes) - sum(found.values())
    return ", ".join(f"{count} {names[int(count > 1)]}" for names, count in found.items() if count)
