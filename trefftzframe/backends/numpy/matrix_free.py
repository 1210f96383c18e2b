"""A sum of bilinear forms that is applied and projected without its ambient blocks."""

from collections import defaultdict
from collections.abc import Sequence
from functools import reduce
from operator import iadd
from typing import Any

import numpy as np
from attrs import evolve, frozen

from trefftzframe.backends.numpy.point_operator import PointOperator, point_operators
from trefftzframe.forms.coefficients import Coefficients
from trefftzframe.forms.form import Form, checked_form
from trefftzframe.forms.spaces import ProductSpace
from trefftzframe.forms.tree import CELLS
from trefftzframe.linalg.arrays import Array, packed
from trefftzframe.linalg.operators import Assembled, Blocks, Operator, merged
from trefftzframe.runtime.threads import PRODUCTS, in_shares, portion


@frozen(eq=False, slots=False)
class MatrixFree(Operator):
    """It keeps only the forms' factors at the quadrature points.

    A product costs O(k^2d) a cell, as one with blocks does, but it reads O(k^d) numbers. A facet's
    block has the rank O(k^(d-1)) of its traces, so Tᵀ A T is taken through those.

    Attributes:
        forms: Each form with its coefficients, and whether its cell integrals may be nonzero.
    """

    assembler: Any
    spaces: tuple[ProductSpace, ProductSpace]
    forms: Sequence[tuple[Form, Coefficients, bool]]
    operators: Sequence[PointOperator]

    @classmethod
    def of(
        cls,
        assembler: Any,
        forms: Sequence[Form],
        spaces: tuple[ProductSpace, ProductSpace],
        known: Coefficients,
        only: str | None = None,
    ) -> "MatrixFree":
        """Forms that share a rule share their samples. It may have ``only`` one domain."""
        groups = defaultdict(list)
        for form in forms:
            checked = checked_form(form, spaces[0].dimension, known)
            for domain, integrand in checked.integrands.items():
                for batch in (
                    assembler.batches(form, checked, domain) if only in (None, domain) else ()
                ):
                    groups[batch].append((form, integrand))
        kept = point_operators(groups, spaces, known)
        in_cells = not all(own.batch.rule.on_facets for own in kept)
        listed = [(form, known, in_cells) for form in forms if kept]  # convection at w = 0 has none
        return cls(
            (spaces[0].size, spaces[1].size), assembler.partition, assembler, spaces, listed, kept
        )

    def blocks(self, domain: str | None = None) -> Sequence[Blocks]:
        """Those of all integrals, or of those over one domain."""
        tests, trials = self.spaces
        return merged(
            Blocks(values, tests.span(form.test), trials.span(form.trial), form.add_transpose)
            for form, known, in_cells in self.forms
            if form.trial and (in_cells or domain != CELLS)
            if (values := self.assembler.integrated(form, known, domain)) is not None
        )

    def apply(self, vector: Array, transpose: bool) -> Array:
        def product(share: int, shares: int) -> Array:
            result = np.zeros((len(vector), self.shape[transpose]))
            for turn, own in enumerate(self.operators):
                own.add_product(result, vector, transpose, share, shares, turn)
            return result

        return reduce(iadd, in_shares(product, self._work))

    def restricted(self, basis: Array) -> Array:
        basis = packed(basis, len(self.partition.stencil), max(self.shape))
        # Blocks are the faster way on the cells, but they would all have the highest degree.
        by_blocks = not self.assembler.drops.any()
        blocks = self.blocks(CELLS) if by_blocks else []
        result = Assembled(self.shape, self.partition, blocks).restricted(basis)

        def add(share: int, shares: int) -> None:
            for own in self.operators:
                if own.batch.rule.on_facets or not by_blocks:
                    own.add_restricted(result, basis, portion(len(basis), share, shares))

        in_shares(add, self._work * basis.shape[2])
        return result

    def __add__(self, other: Operator) -> Operator:
        if not isinstance(other, MatrixFree):
            return super().__add__(other)
        forms, operators = [*self.forms, *other.forms], [*self.operators, *other.operators]
        return evolve(self, forms=forms, operators=operators)

    @property
    def _work(self) -> float:
        return sum(own.work for own in self.operators) / PRODUCTS
