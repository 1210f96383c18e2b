"""Groups of cells or facets that share their reference quadrature points."""

from collections.abc import Iterator
from functools import cached_property, lru_cache
from itertools import product
from typing import Any

import basix
import numpy as np
from attrs import frozen

from trefftzframe.backends.rules import SIMPLICES, rule
from trefftzframe.core.algebra.arrays import Array
from trefftzframe.core.algebra.polynomials import on_facet
from trefftzframe.mesh.mesh import Mesh

#: The most points and the most members of a patch, so that its values and blocks stay in the cache.
POINTS, MEMBERS = 1 << 15, 600


@frozen(eq=False, slots=False)
class Side:
    """Some cells, with the points of one rule inside them or on one of their local facets.

    Values have the shape (..., cells, q), or (..., cells, 1) where they are constant.
    """

    mesh: Mesh
    cells: Array
    facet: int | None
    rule_degree: int

    def table(self, degree: int, axes: tuple[int, ...]) -> Array:
        """(n, q) a reference derivative of the basis."""
        return _table(self.mesh.dimension, self.facet, self.rule_degree, degree, axes)

    def evaluate(self, values: Array, degree: int, axes: tuple[int, ...]) -> Array:
        """A reference derivative of polynomials with coefficients (cells, n)."""
        table = self.table(degree, axes)
        return values @ (table[:, :1] if degree <= len(axes) else table)

    def chain_rule(self, order: int) -> list[dict[tuple[int, ...], Any]]:
        """The value, each first derivative or the Laplacian, as sums of reference derivatives."""
        axes = range(self.mesh.dimension)
        if order == 0:
            return [{(): 1.0}]
        if order == 1:
            return [{(a,): self.inverse[a, i] for a in axes} for i in axes]
        metric = np.einsum("ai...,bi...->ab...", self.inverse, self.inverse)
        second = {(a, b): metric[a, b] * (1 + (a < b)) for a in axes for b in axes if a <= b}
        if not self._curved:
            return [dict(second.items())]
        bending = sum(factor * self._displacement(pair) for pair, factor in second.items())
        return [second | {(a,): -(self.inverse[a] * bending).sum(axis=0) for a in axes}]

    @cached_property
    def inverse(self) -> Array:
        """(d, d, cells, q) ∂ξ_a/∂x_i."""
        return np.ascontiguousarray(np.linalg.inv(self._jacobians()).transpose(2, 3, 0, 1))

    @cached_property
    def volume(self) -> Array:
        """|det ∂x/∂ξ|."""
        return np.abs(np.linalg.det(self._jacobians()))

    @cached_property
    def height(self) -> Array:
        """The cell's height over the facet."""
        return 1 / np.linalg.norm(self._outward, axis=0)

    @property
    def normal(self) -> Array:
        """(d, cells, q) the outward unit normal."""
        return self._outward * self.height

    @cached_property
    def _outward(self) -> Array:
        return -self.inverse[self.facet - 1] if self.facet else self.inverse.sum(axis=0)

    @cached_property
    def _curved(self) -> bool:
        return bool(self.mesh.geometry.curved[self.cells].any())

    def _jacobians(self) -> Array:
        affine = self.mesh.geometry.edges[self.cells, None]
        if not self._curved:
            return affine
        bending = np.array([self._displacement((a,)) for a in range(self.mesh.dimension)])
        return affine + bending.transpose(2, 3, 1, 0)

    def _displacement(self, axes: tuple[int, ...]) -> Array:
        geometry = self.mesh.geometry
        values = geometry.displacement[self.cells].transpose(1, 0, 2)
        return self.evaluate(values, geometry.degree, axes)


@frozen(eq=False)
class Patch:
    """One side for cells and exterior facets, or two for interior facets.

    Attributes:
        exterior: On the boundary, the facets' rows of ``topology.exterior``.
    """

    sides: tuple[Side, ...]
    exterior: Array | None = None

    @property
    def weights(self) -> Array:
        """(q,) the reference weights."""
        side = self.sides[0]
        return rule(side.mesh.dimension - (side.facet is not None), side.rule_degree)[1]

    @property
    def measure(self) -> Array:
        """The ratio of physical to reference weights."""
        side = self.sides[0]
        return side.volume if side.facet is None else side.volume / side.height


def patches(mesh: Mesh, domain: str, degree: int) -> Iterator[Patch]:
    """Cover the ``"cells"``, the ``"interior"`` facets or the ``"boundary"``."""
    topology, curved, facets = mesh.topology, mesh.geometry.curved, range(mesh.dimension + 1)
    size = min(POINTS // len(rule(mesh.dimension - (domain != "cells"), degree)[1]) + 1, MEMBERS)

    def groups(chosen: Array, bent: Array) -> Iterator[Array]:
        for members in (np.flatnonzero(chosen & ~bent), np.flatnonzero(chosen & bent)):
            yield from (members[i : i + size] for i in range(0, len(members), size))

    if domain == "cells":
        for cells in groups(np.ones_like(curved), curved):
            yield Patch((Side(mesh, cells, None, degree),))
    elif domain == "boundary":
        cells, local = topology.exterior.T
        for facet in facets:
            for rows in groups(local == facet, curved[cells]):
                yield Patch((Side(mesh, cells[rows], facet, degree),), rows)
    else:
        for facet, opposite in product(facets, facets):
            behind = topology.neighbours[:, facet]
            first = np.arange(len(behind)) < behind if facet == opposite else facet < opposite
            chosen = first & (topology.neighbour_facets[:, facet] == opposite)
            for cells in groups(chosen, curved | curved[behind]):
                own = Side(mesh, cells, facet, degree)
                yield Patch((own, Side(mesh, behind[cells], opposite, degree)))


@lru_cache(maxsize=1024)
def _table(
    dimension: int, facet: int | None, rule_degree: int, degree: int, axes: tuple[int, ...]
) -> Array:
    if facet is None:
        points = rule(dimension, rule_degree)[0]
    else:
        points = on_facet(facet, rule(dimension - 1, rule_degree)[0])
    tables = basix.polynomials.tabulate_polynomial_set(
        SIMPLICES[dimension], basix.PolysetType.standard, degree, len(axes), points
    )
    return tables[basix.index(*(axes.count(a) for a in range(dimension)))].copy()
