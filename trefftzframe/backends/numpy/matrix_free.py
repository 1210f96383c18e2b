"""A sum of bilinear forms that is applied and restricted without its ambient blocks."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from attrs import frozen

from trefftzframe.backends.numpy.point_operator import PointOperator, point_operators
from trefftzframe.forms.form import Coefficients, Form, checked_form
from trefftzframe.forms.spaces import ProductSpace
from trefftzframe.forms.tree import CELLS
from trefftzframe.linalg.arrays import Array
from trefftzframe.linalg.operators import Piece


@frozen(eq=False)
class PartlyAssembled:
    """It implements :class:`~trefftzframe.linalg.operators.Unassembled`.

    A product costs O(k^2d) a cell, as one with blocks does, but it reads O(k^d) numbers. A facet's
    block has the rank O(k^(d-1)) of its traces, so Tᵀ A T is taken through those.
    """

    assembler: Any
    forms: Sequence[Form]
    spaces: tuple[ProductSpace, ProductSpace]
    known: Coefficients
    operators: Sequence[PointOperator]
    in_cells: bool

    @classmethod
    def of(
        cls,
        assembler: Any,
        forms: Sequence[Form],
        spaces: tuple[ProductSpace, ProductSpace],
        known: Coefficients,
    ) -> "PartlyAssembled":
        """Forms that share a rule share their samples."""
        groups = defaultdict(list)
        for form in forms:
            stated = checked_form(form, spaces[0].dimension, known)
            for domain, integrand in stated.integrands.items():
                for batch in assembler.batches(form, stated, domain):
                    groups[batch].append((form, integrand))
        kept = point_operators(groups, spaces, known)
        in_cells = not all(own.batch.rule.on_facets for own in kept)
        return cls(assembler, forms, spaces, known, kept, in_cells)

    @property
    def work(self) -> int:
        return sum(own.work for own in self.operators)

    def add_product(
        self, result: Array, vector: Array, transpose: bool, share: int, shares: int
    ) -> None:
        for turn, own in enumerate(self.operators):
            own.add_product(result, vector, transpose, share, shares, turn)

    def add_facet_blocks(self, result: Array, basis: Array, cells: slice) -> None:
        for own in self.operators:
            if own.batch.rule.on_facets:
                own.add_restricted(result, basis, cells)

    def pieces(self, cells_only: bool = False) -> list[Piece]:
        if not self.in_cells and (cells_only or not self.operators):  # as convection at rest
            return []
        (tests, trials), found = self.spaces, []
        for form in self.forms:
            assert form.trial is not None
            blocks = self.assembler.integrated(form, self.known, CELLS if cells_only else None)
            if blocks is not None:
                spans = tests.span(form.test), trials.span(form.trial)
                found.append(Piece(blocks, *spans, form.symmetric))
        return found
