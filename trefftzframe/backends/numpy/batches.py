"""Batches of cells or facets that are integrated together, with their geometry."""

from collections.abc import Iterator
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
from attrs import frozen

from trefftzframe.backends.numpy.tables import INSIDE, Rule
from trefftzframe.forms.tree import BOUNDARY, CELLS
from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.mesh import Mesh
from trefftzframe.runtime.threads import portion

#: The limits on a batch's quadrature points and on its cells or facets, which bound its memory.
POINTS, MEMBERS = 1 << 15, 2400
#: A loop takes as many rows at a time as fit into CACHED floats, but tries to take at least WIDE
#: rows, so that its matrix products are efficient.
CACHED, WIDE = 1 << 15, 32
#: With fewer multiplications, a batch is not worth sharing among threads.
SMALL = 400_000


@frozen(eq=False, slots=False)
class Side:
    """Some cells, with the points of one rule inside them or on one local facet of each.

    Values have the shape (..., cells, q), or (..., cells, 1) where they are constant.
    """

    mesh: Mesh
    cells: Array
    facets: Array
    rule: Rule
    curved: bool

    @cached_property
    def groups(self) -> list[tuple[int, Any]]:
        """Pairs of a local facet number and the rows that have it.

        The rows of a group share their tables of basis values, and contain no cell twice.
        """
        return [(int(f), _rows(self.facets == f)) for f in np.unique(self.facets)]

    def places(self, rows: Any) -> Any:
        """The cells of some rows of one group, as an index."""
        return _sliced(self.cells[rows])

    @cached_property
    def inverse(self) -> Array:
        """(d, d, cells, q) ∂ξ_a/∂x_i."""
        return np.ascontiguousarray(np.linalg.inv(self._jacobians()).transpose(2, 3, 0, 1))

    @cached_property
    def bending(self) -> Array:
        """(d, d, d, cells, q) ∂²ξ_a/∂x_i∂x_j."""
        d, inverse = self.mesh.dimension, self.inverse
        pairs = np.array([self.displacement(*pair) for pair in product(range(d), repeat=2)])
        pairs = np.einsum("am...,pm...->ap...", -inverse, pairs).reshape(d, *inverse.shape)
        half = np.einsum("abc...,cj...->abj...", pairs, inverse)
        return np.einsum("abj...,bi...->aij...", half, inverse)

    @cached_property
    def volume(self) -> Array:
        """|det ∂x/∂ξ|."""
        return np.abs(np.linalg.det(self._jacobians()))

    @cached_property
    def height(self) -> Array:
        """The cell's height over the facet."""
        return 1 / np.linalg.norm(self._outward(), axis=0)

    @cached_property
    def normal(self) -> Array:
        """(d, cells, q) the outward unit normal."""
        return self._outward() * self.height

    def _outward(self) -> Array:
        """(d, cells, q) the outward normal over the height: −∇ of a barycentric coordinate."""
        directions = np.vstack([np.ones(self.mesh.dimension), -np.eye(self.mesh.dimension)])
        return np.einsum("ca,aicq->icq", directions[self.facets], self.inverse)

    def _jacobians(self) -> Array:
        affine = self.mesh.geometry.edges[self.cells, None]
        if not self.curved:
            return affine
        gradient = np.array([self.displacement(a) for a in range(self.mesh.dimension)])
        return affine + gradient.transpose(2, 3, 1, 0)

    def displacement(self, *axes: int) -> Array:
        """(d, cells, q) a reference derivative of what the map adds to the affine one."""
        geometry = self.mesh.geometry
        result = np.empty((len(self.cells), self.mesh.dimension, len(self.rule.weights)))
        for facet, rows in self.groups:
            table = self.rule.table(facet, geometry.degree, axes)
            result[rows] = geometry.displacement[self.cells[rows]] @ table
        return result.swapaxes(0, 1)


@frozen(eq=False, slots=False)
class Batch:
    """Cells or facets that are integrated together. Each is one row of the batch's arrays.

    A batch of cells or exterior facets has one :class:`Side`, and one of interior facets has two.

    Attributes:
        exterior: On the boundary, the facets' rows of ``topology.exterior``.
        drop: How many of their highest degrees the test and trial functions leave out.
    """

    sides: tuple[Side, ...]
    exterior: Array | None = None
    drop: int = 0

    @property
    def rule(self) -> Rule:
        return self.sides[0].rule

    @property
    def weights(self) -> Array:
        """(q,) the reference weights."""
        return self.rule.weights

    @cached_property
    def cells(self) -> Array:
        """(sides, rows) the cell on each side."""
        return np.array([side.cells for side in self.sides], dtype=np.intp)

    @cached_property
    def facets(self) -> Array:
        """(sides, rows) the facet's local number in that cell, or ``INSIDE``."""
        return np.array([side.facets for side in self.sides], dtype=np.intp)

    def rows(self, work: float, lines: int, share: int, shares: int, turn: int) -> Any:
        """A thread's rows as (start, stop, most rows at a time), or ``None`` if it has none.

        Args:
            work: The multiplications for all rows. A batch with few goes to one thread.
            lines: The floats that each row keeps in the cache.
            share: The thread's number.
            shares: The number of threads.
            turn: The batch's number, which decides the thread that gets a small batch.
        """
        if work < SMALL and turn % shares != share:
            return None
        count = self.cells.shape[1]
        rows = slice(0, count) if work < SMALL else portion(count, share, shares)
        most = min(
            max(CACHED // lines, min(WIDE, 16 * CACHED // lines + 1)), rows.stop - rows.start
        )
        return rows.start, rows.stop, most

    @cached_property
    def measure(self) -> Array:
        """The ratio of physical to reference weights."""
        side = self.sides[0]
        return side.volume / side.height if side.rule.on_facets else side.volume

    @cached_property
    def pairs(self) -> list[tuple[tuple[int, int], Any]]:
        """As :attr:`Side.groups`, for the local facets of both sides."""
        first, second = (side.facets for side in self.sides)
        found = sorted({*zip(first.tolist(), second.tolist(), strict=True)})
        return [((a, b), _rows((first == a) & (second == b))) for a, b in found]


def batches(
    mesh: Mesh, drops: Array, domain: str, degree: int, is_curved: bool, saved: int = 0
) -> Iterator[Batch]:
    """Split a domain's curved members into batches, or its straight ones.

    A facet counts as curved if a cell at it is, and has the lesser of its cells' ``drops``. The
    rule's degree falls by ``saved`` times that.
    """
    topology, curved = mesh.topology, mesh.geometry.curved
    if domain == CELLS:
        sides = [(np.arange(len(curved)), np.full(len(curved), INSIDE))]
    elif domain == BOUNDARY:
        sides = [tuple(topology.exterior.T)]
    else:
        cells, facets = np.nonzero(topology.neighbours >= 0)
        behind, mirror = (
            topology.neighbours[cells, facets],
            topology.neighbour_facets[cells, facets],
        )
        first = np.where(facets == mirror, cells < behind, facets < mirror)
        sides = [(cells[first], facets[first]), (behind[first], mirror[first])]
    touches_curved = np.any([curved[cells] for cells, _ in sides], axis=0)
    order = np.lexsort([facets for _, facets in sides[::-1]])
    order = order[touches_curved[order] == is_curved]
    least = np.min([drops[cells[order]] for cells, _ in sides], axis=0)
    for drop in np.unique(least).tolist():
        rule = Rule(mesh.dimension, max(degree - saved * drop, 1), domain != CELLS)
        members, size = order[least == drop], min(POINTS // len(rule.weights) + 1, MEMBERS)
        for rows in (members[i : i + size] for i in range(0, len(members), size)):
            own = tuple(Side(mesh, c[rows], f[rows], rule, is_curved) for c, f in sides)
            yield Batch(own, rows if domain == BOUNDARY else None, drop)


def _rows(chosen: Array) -> Any:
    return _sliced(np.flatnonzero(chosen))


def _sliced(rows: Array) -> Any:
    """The indices as a slice if they are consecutive, since slicing makes no copy."""
    return slice(rows[0], rows[-1] + 1) if (np.diff(rows) == 1).all() else rows
