"""The sections of a Gmsh file, read alike from text and from binary."""

import re
from collections.abc import Iterator, Mapping

import numpy as np
from attrs import define, frozen

from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.formats.text import damaged, decode_name, parse_numbers, whole
from trefftzframe.runtime.errors import InputError

HEADING = re.compile(rb"\$(\w{1,40})[ \t]*(?:\r*\n|\r)")
FORMAT = re.compile(rb"\s*([\d.]{1,20})\s+([01])\s+([48])[ \t\r]*\n?(.{0,4})", re.DOTALL)
# One name, a time, and then a step, one component and the number of elements.
DATA = re.compile(rb'\s*1\s+"(.*)"\s+1\s+\S+\s+3\s+\d+\s+1\s+(\d{1,18})[ \r]*\n')


@define
class Section:
    """A cursor over one section. It checks each count before anything is allocated.

    Attributes:
        name: The heading, for messages.
        data: The numbers of a text section, or the bytes of a binary one.
        types: For binary, the type of each kind of number: "int", "size" and "real".
    """

    name: str
    data: Array
    types: Mapping[str, np.dtype] | None
    position: int = 0

    def take(self, kind: str, count: int) -> Array:
        """The next ``count`` numbers."""
        width = self.types[kind].itemsize if self.types else 1
        chunk = self._advance(count * width)
        if self.types:
            with np.errstate(invalid="ignore"):
                return chunk.view(self.types[kind]).astype(float if kind == "real" else np.int64)
        return chunk if kind == "real" else whole(chunk, self.name)

    def one(self, kind: str) -> int:
        """The next integer."""
        return int(self.take(kind, 1)[0])

    def table(self, kind: str, rows: int, columns: int) -> Array:
        """The next (rows, columns) numbers."""
        return self.take(kind, rows * columns).reshape(rows, columns)

    def numbered_points(self, count: int, width: int = 3) -> tuple[Array, Array]:
        """The next rows of one integer and some reals: (count,) and (count, width)."""
        if not self.types:
            rows = self.table("real", count, 1 + width)
            return whole(rows[:, 0], self.name), rows[:, 1:]
        record = np.dtype([("tag", self.types["int"]), ("point", self.types["real"], (width,))])
        rows = self._advance(count * record.itemsize).view(record)
        return rows["tag"].astype(np.int64), rows["point"]

    def leading_count(self) -> int:
        """The count that opens a section of format 2, which is text in binary files too."""
        if not self.types:
            return self.one("size")
        line = re.match(rb" *(\d{1,18})[ \r]*\n", self.data[:32].tobytes())
        if not line:
            raise damaged(f"{self.name} does not start with a count")
        self.position = line.end()
        return int(line[1])

    def rest(self) -> Array:
        """All integers that are left."""
        width = self.types["int"].itemsize if self.types else 1
        return self.take("int", (len(self.data) - self.position) // width)

    def finish(self) -> None:
        """Check that nothing but a line break is left."""
        left = self.data[self.position :]
        if left.tobytes().strip() if self.types else len(left):
            raise damaged(f"{self.name} holds more than it announces")

    def _advance(self, length: int) -> Array:
        if not 0 <= length <= len(self.data) - self.position:
            raise damaged(f"{self.name} holds less than it announces")
        self.position += length
        return self.data[self.position - length : self.position]


@frozen
class GmshFile:
    """A file split at its headings."""

    version: int
    bodies: Mapping[str, bytes]
    types: Mapping[str, np.dtype] | None

    @classmethod
    def of(cls, data: bytes) -> "GmshFile":
        if data.lstrip().startswith(b"$NOD"):
            raise _other_version("1")
        bodies = _split(data)
        header = FORMAT.match(bodies.get("MeshFormat", b""))
        if not header:
            raise damaged("$MeshFormat is missing or not valid")
        version, binary, size, one = header.groups()
        if not re.fullmatch(rb"2(\.[012]?0*)?|4\.10*", version):
            raise _other_version(version.decode())
        if binary == b"0":
            return cls(int(version[:1]), bodies, None)
        order = {b"\1\0\0\0": "<", b"\0\0\0\1": ">"}.get(one)
        if order is None:
            raise damaged("$MeshFormat does not give the byte order")
        codes = {"int": "i4", "size": f"i{size.decode()}", "real": "f8"}
        return cls(int(version[:1]), bodies, {k: np.dtype(order + c) for k, c in codes.items()})

    def section(self, name: str) -> Section:
        """A cursor at the start of a section that the file must have."""
        if name not in self.bodies:
            raise damaged(f"there is no ${name} section")
        return self._cursor(name, self.bodies[name])

    def element_data(self, prefix: str, count: int) -> Iterator[tuple[str, Array]]:
        """The name and the integers (count,) of each $ElementData whose name starts so."""
        for key, body in self.bodies.items():
            head = DATA.match(body) if key.startswith("ElementData") else None
            if head and (name := decode_name(head[1])).startswith(prefix):
                if int(head[2]) != count:
                    raise damaged(f"{name!r} does not have a value for each element")
                _, values = self._cursor("ElementData", body[head.end() :]).numbered_points(
                    count, 1
                )
                yield name, whole(values[:, 0], "$ElementData")

    def _cursor(self, name: str, body: bytes) -> Section:
        data = np.frombuffer(body, np.uint8) if self.types else parse_numbers(body, f"${name}")
        return Section(f"${name}", data, self.types)


def _other_version(version: str) -> InputError:
    return InputError(
        f"Gmsh's format {version} is not supported: save the mesh in format 4.1 or 2.2 (gmsh "
        "-format msh41; in Netgen, Save or the Gmsh2 Format)"
    )


def _split(data: bytes) -> dict[str, bytes]:
    bodies: dict[str, bytes] = {}
    position = 0
    while heading := HEADING.search(data, position):
        name, closing = heading[1].decode(), b"$End" + heading[1]
        end = data.find(closing, heading.end())
        if end < 0:
            raise damaged(f"${name} has no $End{name}")
        body = data[heading.end() : end]
        if name in ("ElementData", "PhysicalNames"):  # there may be several
            name += str(position)
        if bodies.setdefault(name, body) != body and name in ("Nodes", "Elements", "Entities"):
            raise InputError(f"there are several ${name} sections: save one mesh per file")
        position = end + len(closing)
    if "ParametricNodes" in bodies:
        raise InputError("parametric nodes need format 4.1: use it, or Mesh.SaveParametric = 0")
    return bodies
