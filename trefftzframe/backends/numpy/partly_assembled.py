"""A sum of bilinear forms that is applied and restricted without its ambient blocks."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

from attrs import frozen

from trefftzframe.backends.numpy.point_operator import PointOperator
from trefftzframe.core.algebra.arrays import Array
from trefftzframe.core.algebra.blocks import Piece
from trefftzframe.core.language.forms import Coefficients, Form, statement
from trefftzframe.core.language.tree import CELLS
from trefftzframe.core.parallel.threads import one_blas_thread, threaded
from trefftzframe.core.spaces import ProductSpace

#: Below so many numbers in a vector, threads cost more than they gain.
FEW = 200_000


@frozen(eq=False)
class PartlyAssembled:
    """It implements :class:`~trefftzframe.core.algebra.blocks.Unassembled`.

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
            stated = statement(form, spaces[0].dimension, known)
            for domain, integrand in stated.integrands.items():
                for patch in assembler.patches(form, stated, domain):
                    groups[patch].append((form, integrand))
        jobs = [*groups.items()]
        size = len(assembler.partition.owned) * spaces[1].size
        found = _mapped(lambda job: PointOperator(job[0], job[1], spaces, known), jobs, size)
        kept = [own for own in found if not own.empty]
        return cls(assembler, forms, spaces, known, kept, not all(own.on_facets for own in kept))

    def add_product(self, result: Array, vector: Array, transpose: bool) -> None:
        shares = _mapped(lambda own: own.product(vector, transpose), self.operators, vector.size)
        for own, rows in zip(self.operators, shares, strict=True):
            own.patch.visits.add(result, rows)

    def add_facet_blocks(self, result: Array, basis: Array) -> None:
        jobs = [
            partial(own.restricted, basis, *batch)
            for own in self.operators
            if own.on_facets
            for batch in own.batches(basis.shape[2])
        ]
        for share in _mapped(lambda job: job(), jobs, basis.size):
            for place, blocks in share:
                result[place] += blocks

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


def _mapped(work: Callable[[Any], Any], jobs: Sequence[Any], size: int) -> Iterable[Any]:
    if size < FEW:
        yield from map(work, jobs)
    else:
        with one_blas_thread():  # the jobs fill the cores already
            yield from threaded(work, jobs)
