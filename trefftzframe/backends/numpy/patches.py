"""Groups of cells or facets, with their geometry and their functions at the quadrature points."""

from collections.abc import Iterator
from functools import cached_property, lru_cache
from itertools import product
from typing import Any

import basix
import numpy as np
from attrs import frozen
from scipy.sparse import csr_array

from trefftzframe.backends.rules import SIMPLICES, rule
from trefftzframe.core.algebra.arrays import Array
from trefftzframe.core.algebra.polynomials import on_facet
from trefftzframe.core.language.tree import BOUNDARY, CELLS
from trefftzframe.mesh.mesh import Mesh

#: The most points and the most members of a patch, so that its values stay in the cache.
POINTS, MEMBERS = 1 << 15, 2400
#: The local number that stands for the inside of a cell.
INSIDE = -1


@frozen(eq=False, slots=False)
class Side:
    """Some cells, with the points of one rule inside them or on one local facet of each.

    Values have the shape (..., cells, q), or (..., cells, 1) where they are constant.
    """

    mesh: Mesh
    cells: Array
    facets: Array
    rule_degree: int
    curved: bool

    @cached_property
    def groups(self) -> list[tuple[int, Any]]:
        """Each local facet with its rows. They share their tables, and hold no cell twice."""
        return [(int(f), _rows(self.facets == f)) for f in np.unique(self.facets)]

    def table(self, facet: int, degree: int, axes: tuple[int, ...]) -> Array:
        """(n, q) a reference derivative of the basis."""
        return _table(self.mesh.dimension, facet, self.rule_degree, degree, axes)

    def tables(
        self, facet: int, degree: int, axes: tuple[Any, ...], weighted: bool = False
    ) -> Array:
        """(n, derivatives * q) several such tables side by side."""
        return _joined_tables(self.mesh.dimension, facet, self.rule_degree, degree, axes, weighted)

    def evaluate(self, values: Array, degree: int, axes: tuple[int, ...]) -> Array:
        """A reference derivative of polynomials with coefficients (cells, n)."""
        points = slice(1 if degree <= len(axes) else None)
        tables = [self.table(facet, degree, axes)[:, points] for facet, _ in self.groups]
        if len(tables) == 1:
            return values @ tables[0]
        result = np.empty((len(values), tables[0].shape[1]))
        for table, (_, rows) in zip(tables, self.groups, strict=True):
            result[rows] = values[rows] @ table
        return result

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
        components = geometry.displacement[self.cells].transpose(1, 0, 2)
        return np.array([self.evaluate(values, geometry.degree, axes) for values in components])


@frozen(eq=False)
class Visits:
    """The cells of all sides of a patch, in groups with one local facet.

    Attributes:
        order: For each visit, its place among (rows, sides).
        places: The inverse of that order.
        touched: The cells, each once.
        sums: (touched, visits) adds up each cell's visits; ``None`` if it has only one.
    """

    cells: Array
    groups: list[tuple[int, slice]]
    order: Any
    places: Any
    touched: Any
    sums: csr_array | None

    @classmethod
    def of(cls, sides: tuple[Side, ...]) -> "Visits":
        facets = np.column_stack([side.facets for side in sides]).ravel()
        order = np.argsort(facets, kind="stable")
        cells = np.column_stack([side.cells for side in sides]).ravel()[order]
        groups = [(int(f), _rows(facets[order] == f)) for f in np.unique(facets)]
        touched, rows = np.unique(cells, return_inverse=True)
        sums = None
        if not np.array_equal(touched, cells):
            sums = csr_array((np.ones(len(cells)), (rows, np.arange(len(cells)))))
        return cls(
            cells, groups, _sliced(order), _sliced(np.argsort(order)), _sliced(touched), sums
        )

    def add(self, result: Array, rows: Array) -> None:
        """Add a row for each visit to the rows of the whole mesh."""
        result[self.touched] += rows if self.sums is None else self.sums @ rows


@frozen(eq=False, slots=False)
class Patch:
    """One side for cells and exterior facets, or two for interior facets.

    Attributes:
        exterior: On the boundary, the facets' rows of ``topology.exterior``.
    """

    sides: tuple[Side, ...]
    exterior: Array | None = None

    @cached_property
    def visits(self) -> Visits:
        return Visits.of(self.sides)

    @cached_property
    def weights(self) -> Array:
        """(q,) the reference weights."""
        side = self.sides[0]
        return rule(side.mesh.dimension - int(side.facets[0] != INSIDE), side.rule_degree)[1]

    @cached_property
    def measure(self) -> Array:
        """The ratio of physical to reference weights."""
        side = self.sides[0]
        return side.volume if side.facets[0] == INSIDE else side.volume / side.height

    @cached_property
    def pairs(self) -> list[tuple[tuple[int, int], Any]]:
        """As :attr:`Side.groups`, for the local facets of both sides."""
        first, second = (side.facets for side in self.sides)
        found = sorted({*zip(first.tolist(), second.tolist(), strict=True)})
        return [((a, b), _rows((first == a) & (second == b))) for a, b in found]

    @cached_property
    def runs(self) -> list[Any]:
        """The local facet of each side, with the consecutive rows that have them."""
        return self.pairs if len(self.sides) == 2 else [((f,), r) for f, r in self.sides[0].groups]


def patches(mesh: Mesh, domain: str, degree: int, is_bent: bool) -> Iterator[Patch]:
    """Cover the cells, the interior facets or the boundary: where cells are curved, or the rest."""
    topology, curved = mesh.topology, mesh.geometry.curved
    size = min(POINTS // len(rule(mesh.dimension - (domain != CELLS), degree)[1]) + 1, MEMBERS)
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
        own = tuple(Side(mesh, c[rows], f[rows], degree, is_bent) for c, f in sides)
        yield Patch(own, rows if domain == BOUNDARY else None)


def _rows(chosen: Array) -> Any:
    return _sliced(np.flatnonzero(chosen))


def _sliced(rows: Array) -> Any:
    """A slice where that is possible, since it copies nothing."""
    return slice(rows[0], rows[-1] + 1) if (np.diff(rows) == 1).all() else rows


@lru_cache(maxsize=512)
def _joined_tables(
    dimension: int, facet: int, rule_degree: int, degree: int, axes: tuple[Any, ...], weighted: bool
) -> Array:
    weights = rule(dimension - (facet != INSIDE), rule_degree)[1] if weighted else 1
    return np.hstack([weights * _table(dimension, facet, rule_degree, degree, own) for own in axes])


@lru_cache(maxsize=2048)
def _table(
    dimension: int, facet: int, rule_degree: int, degree: int, axes: tuple[int, ...]
) -> Array:
    tables = _tables(dimension, facet, rule_degree, degree, len(axes))
    return tables[basix.index(*map(axes.count, range(dimension)))]


@lru_cache(maxsize=512)
def _tables(dimension: int, facet: int, rule_degree: int, degree: int, order: int) -> Array:
    points = rule(dimension - (facet != INSIDE), rule_degree)[0]
    points = points if facet == INSIDE else on_facet(facet, points)
    return basix.polynomials.tabulate_polynomial_set(
        SIMPLICES[dimension], basix.PolysetType.standard, degree, order, points
    )
