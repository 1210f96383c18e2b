"""Groups of cells or facets, with their geometry and their functions at the quadrature points."""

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

#: The most points and the most members of a batch, which bound the memory of its blocks.
POINTS, MEMBERS = 1 << 15, 2400
#: A loop takes the rows whose numbers fill the cache, or more to make its products efficient.
CACHED, WIDE = 1 << 15, 32
#: With fewer multiplications, a batch is not worth sharing.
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
        """Each local facet with its rows. They share their tables, and hold no cell twice."""
        return [(int(f), _rows(self.facets == f)) for f in np.unique(self.facets)]

    def places(self, rows: Any) -> Any:
        """The cells of some rows of one group, as an index."""
        return _sliced(self.cells[rows])

    def table(self, facet: int, degree: int, axes: tuple[int, ...]) -> Array:
        """(n, q) a reference derivative of the basis."""
        return self.rule.table(facet, degree, axes)

    @cached_property
    def inverse(self) -> Array:
        """(d, d, cells, q) ∂ξ_a/∂x_i."""
        return np.ascontiguousarray(np.linalg.inv(self._jacobians()).transpose(2, 3, 0, 1))

    @cached_property
    def bending(self) -> Array:
        """(d, d, d, cells, q) ∂²ξ_a/∂x_i∂x_j."""
        d, inverse = self.mesh.dimension, self.inverse
        pairs = np.array([self._displacement(*pair) for pair in product(range(d), repeat=2)])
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
        slopes = np.vstack([np.ones(self.mesh.dimension), -np.eye(self.mesh.dimension)])
        return np.einsum("ca,aicq->icq", slopes[self.facets], self.inverse)

    def _jacobians(self) -> Array:
        affine = self.mesh.geometry.edges[self.cells, None]
        if not self.curved:
            return affine
        slopes = np.array([self._displacement(a) for a in range(self.mesh.dimension)])
        return affine + slopes.transpose(2, 3, 1, 0)

    def _displacement(self, *axes: int) -> Array:
        geometry = self.mesh.geometry
        result = np.empty((len(self.cells), self.mesh.dimension, len(self.rule.weights)))
        for facet, rows in self.groups:
            table = self.table(facet, geometry.degree, axes)
            result[rows] = geometry.displacement[self.cells[rows]] @ table
        return result.swapaxes(0, 1)


@frozen(eq=False, slots=False)
class Batch:
    """One side for cells and exterior facets, or two for interior facets.

    Attributes:
        exterior: On the boundary, the facets' rows of ``topology.exterior``.
    """

    sides: tuple[Side, ...]
    exterior: Array | None = None

    @property
    def rule(self) -> Rule:
        return self.sides[0].rule

    @property
    def weights(self) -> Array:
        """(q,) the reference weights."""
        return self.rule.weights

    @cached_property
    def cells(self) -> Array:
        """(sides, rows)."""
        return np.array([side.cells for side in self.sides], dtype=np.intp)

    @cached_property
    def facets(self) -> Array:
        """(sides, rows) the local numbers."""
        return np.array([side.facets for side in self.sides], dtype=np.intp)

    def rows(self, work: float, lines: int, share: int, shares: int, turn: int) -> Any:
        """A thread's first and last row, and how many it takes at a time; or ``None``.

        Args:
            work: The multiplications for all rows. Threads take turns at batches with few.
            lines: The numbers that each row keeps in the cache.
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


def batches(mesh: Mesh, domain: str, degree: int, is_bent: bool) -> Iterator[Batch]:
    """Cover the cells, the interior facets or the boundary: where cells are curved, or the rest."""
    topology, curved = mesh.topology, mesh.geometry.curved
    rule = Rule(mesh.dimension, degree, domain != CELLS)
    size = min(POINTS // len(rule.weights) + 1, MEMBERS)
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
    bent = np.any([curved[cells] for cells, _ in sides], axis=0)
    order = np.lexsort([facets for _, facets in sides[::-1]])
    members = order[bent[order] == is_bent]
    for rows in (members[i : i + size] for i in range(0, len(members), size)):
        own = tuple(Side(mesh, c[rows], f[rows], rule, is_bent) for c, f in sides)
        yield Batch(own, rows if domain == BOUNDARY else None)


def _rows(chosen: Array) -> Any:
    return _sliced(np.flatnonzero(chosen))


def _sliced(rows: Array) -> Any:
    """A slice where that is possible, since it copies nothing."""
    return slice(rows[0], rows[-1] + 1) if (np.diff(rows) == 1).all() else rows
