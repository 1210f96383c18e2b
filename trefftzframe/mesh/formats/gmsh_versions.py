"""The nodes and elements of Gmsh's formats 2.2 and 4.1."""

from collections.abc import Iterator

import numpy as np

from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.formats.elements import Block, leading_run
from trefftzframe.mesh.formats.gmsh_sections import GmshFile, Section
from trefftzframe.mesh.formats.gmsh_types import element_type
from trefftzframe.mesh.formats.text import damaged


def nodes_2(file: GmshFile) -> tuple[Array, Array]:
    """The tags (n,) and coordinates (n, 3) in format 2.2."""
    section = file.section("Nodes")
    nodes = section.numbered_points(section.leading_count())
    section.finish()
    return nodes


def blocks_2(file: GmshFile) -> Iterator[Block]:
    """The elements in format 2.2, where each one, or each binary batch, states its own type."""
    section = file.section("Elements")
    left = section.leading_count()
    numbers = section.rest()
    while left > 0 and len(numbers) >= 3:
        first, second, tags = numbers[:3].tolist()
        kind, batch = (element_type(first), second) if file.types else (element_type(second), 1)
        size = len(kind.positions)
        width = 3 + batch * (1 + tags + size) if file.types else 3 + tags + size
        if tags < 0 or batch < 0 or width > len(numbers):
            break
        run = leading_run(numbers, width, slice(0 if file.types else 1, 3))
        rows = run[:, 3:].reshape(-1, 1 + tags + size)[:, 1:] if file.types else run[:, 3:]
        groups = np.abs(rows[:, 0]) if tags else np.zeros(len(rows), dtype=int)
        yield kind.block(rows[:, tags:], groups)
        numbers, left = numbers[run.size :], left - len(rows)
    if left or len(numbers):
        raise damaged("$Elements does not hold what it announces")


def nodes_4(file: GmshFile) -> tuple[Array, Array]:
    """The tags (n,) and coordinates (n, 3) in format 4.1."""
    section = file.section("Nodes")
    tags, points = [np.zeros(0, dtype=np.int64)], [np.zeros((0, 3))]
    for _ in range(section.take("size", 4)[0]):
        dimension, _, parametric = section.take("int", 3).tolist()
        if not 0 <= dimension <= 3 or parametric not in (0, 1):
            raise damaged("a block of $Nodes has a wrong header")
        count = section.one("size")
        tags.append(section.take("size", count))
        points.append(section.table("real", count, 3 + parametric * dimension)[:, :3])
    section.finish()
    return np.concatenate(tags), np.vstack(points)


def blocks_4(file: GmshFile) -> Iterator[Block]:
    """The elements in format 4.1, once for each physical group of their entity."""
    entities: dict[tuple[int, int], set[int]] = {}
    for name in ("Entities", "PartitionedEntities"):
        if name in file.bodies:
            entities.update(_entities(file.section(name), partitioned=name != "Entities"))
    section = file.section("Elements")
    for _ in range(section.take("size", 4)[0]):
        _, entity, number = section.take("int", 3).tolist()
        kind = element_type(number)
        nodes = section.table("size", section.one("size"), 1 + len(kind.positions))[:, 1:]
        for group in sorted(entities.get((kind.dimension, entity)) or {0}):
            yield kind.block(nodes, np.broadcast_to(group, len(nodes)))
    section.finish()


def _entities(section: Section, partitioned: bool) -> dict[tuple[int, int], set[int]]:
    """The physical groups by dimension and entity."""
    if partitioned:
        section.one("size")
        section.table("int", section.one("size"), 2)
    entities = {}
    for dimension, count in enumerate(section.take("size", 4)):
        for _ in range(count):
            tag, parent_dimension = section.one("int"), dimension
            if partitioned:
                parent_dimension = section.take("int", 2)[0]
                section.take("int", section.one("size"))
            section.take("real", 6 if dimension else 3)
            groups = np.abs(section.take("int", section.one("size"))).tolist()
            if dimension:
                section.take("int", section.one("size"))
            # The cut between two partitions inherits groups of another dimension.
            entities[dimension, tag] = set(groups if parent_dimension == dimension else ())
    section.finish()
    return entities
