"""The basis at the quadrature points of the reference cell and of its facets."""

from functools import lru_cache
from typing import NamedTuple

import basix

from trefftzframe.backends.rules import SIMPLICES, rule
from trefftzframe.forms.polynomials import on_facet
from trefftzframe.linalg.arrays import Array

#: The local number that stands for the inside of a cell.
INSIDE = -1


class Rule(NamedTuple):
    """A quadrature rule of some degree, on the reference cell or on each of its facets."""

    dimension: int
    degree: int
    on_facets: bool

    @property
    def weights(self) -> Array:
        """(q,) the quadrature weights."""
        return rule(self.dimension - self.on_facets, self.degree)[1]

    @property
    def facets(self) -> range:
        """The local facet numbers, or only ``INSIDE`` for a rule on the cell."""
        return range(self.dimension + 1) if self.on_facets else range(INSIDE, 0)

    def table(self, facet: int, degree: int, axes: tuple[int, ...]) -> Array:
        """(n, q) the basis at the points, differentiated along the reference ``axes``.

        It has at least the constant.
        """
        return _table(self, facet, max(degree, 0), axes)


@lru_cache(maxsize=2048)
def _table(own: Rule, facet: int, degree: int, axes: tuple[int, ...]) -> Array:
    tables = _tables(own, facet, degree, len(axes))
    return tables[basix.index(*map(axes.count, range(own.dimension)))]


@lru_cache(maxsize=512)
def _tables(own: Rule, facet: int, degree: int, order: int) -> Array:
    points = rule(own.dimension - own.on_facets, own.degree)[0]
    points = on_facet(facet, points) if own.on_facets else points
    return basix.polynomials.tabulate_polynomial_set(
        SIMPLICES[own.dimension], basix.PolysetType.standard, degree, order, points
    )
