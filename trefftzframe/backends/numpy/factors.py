"""Evaluates the factors that multiply the test and trial functions at the quadrature points."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from trefftzframe.backends.numpy.batches import Batch
from trefftzframe.backends.numpy.program_loops import Data, run
from trefftzframe.backends.numpy.programs import program
from trefftzframe.forms.scalars import Scalar
from trefftzframe.linalg.arrays import Array
from trefftzframe.runtime.threads import PRODUCTS, in_shares


class Factors:
    """The factors of some integrands on one batch, times the measure.

    :func:`evaluate` fills them in.

    Attributes:
        values: (lines, rows) the factors. ``program.results`` says which lines each one has.
        nonzero: (lines,) at each factor's first line, whether it is nonzero anywhere.
    """

    def __init__(self, batch: Batch, integrands: tuple[Scalar, ...], known: Any) -> None:
        self.batch, rows = batch, batch.cells.shape[1]
        self.program = own = program(integrands, batch.rule, batch.sides[0].curved)
        self.values, self.nonzero = np.empty((own.lines, rows)), np.zeros(own.lines, dtype=bool)
        functions, given = np.empty((batch.cells.size, own.space.size)), np.empty((own.loads, rows))
        for field in own.space.fields:
            function = known[field.name]
            chosen = batch.exterior if function.on_boundary else batch.cells.ravel()
            own.space.part(functions, field)[:] = function.values[chosen]
        for node, lines in own.leaves:
            given[lines] = _leaf(batch, known, node.kind, node.data).T
        positions = np.arange(batch.cells.size).reshape(-1, rows)
        self._data = Data(functions, positions, batch.facets, given)
        self.work = own.work * rows

    def compute(self, share: int, shares: int, turn: int) -> None:
        """Fill in one thread's rows."""
        code, size = self.program.code, self.program.space.size
        if not self.values.size:  # all terms cancel
            return
        if rows := self.batch.rows(self.work, code.lines, share, shares, turn):
            workspace = np.empty(rows[2] * (code.lines + size))
            run(self.values, self.nonzero, code, self._data, rows, workspace)

    def by_atoms(self) -> dict[Any, Array]:
        """The factor (rows, q or 1) of each test atom or pair of atoms, for one integrand."""
        results = (own for own in self.program.results if self.nonzero[own.lines.start])
        return {own.atoms: self.values[own.lines].T for own in results}


def evaluate(jobs: Sequence[tuple[Batch, tuple[Scalar, ...]]], known: Any) -> list[Factors]:
    """The factors of each batch's integrands."""
    found = [Factors(batch, integrands, known) for batch, integrands in jobs]

    def work(share: int, shares: int) -> None:
        for turn, own in enumerate(found):
            own.compute(share, shares, turn)

    in_shares(work, sum(own.work for own in found) / PRODUCTS)
    return found


def _leaf(batch: Batch, known: Any, kind: str, data: Any) -> Any:
    match kind:
        case "number":
            return np.float64(data)
        case "constant":
            return np.float64(known[data])
        case "normal":
            return batch.sides[0].normal[data]
        case "height":
            return batch.sides[data].height
        case "measure":
            return batch.measure
        case "map":
            return batch.sides[data[0]].displacement(*data[2:])[data[1]]
    side = batch.sides[data[0]]
    return (side.inverse if len(data) == 3 else side.bending)[data[1:]]
