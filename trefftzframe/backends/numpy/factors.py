"""The known factors of some integrands, at the points of some patches."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from trefftzframe.backends.numpy.patches import Patch
from trefftzframe.backends.numpy.program_loops import Data, run
from trefftzframe.backends.numpy.programs import program
from trefftzframe.core.algebra.arrays import Array
from trefftzframe.core.language.scalars import Scalar
from trefftzframe.core.parallel.threads import PRODUCTS, in_shares


class Factors:
    """Those on one patch, times its measure. :func:`evaluate` fills them in.

    Attributes:
        values: (lines, rows), with the lines of ``program.results``.
        nonzero: (lines,) at each factor's first line, whether it has any effect.
    """

    def __init__(self, patch: Patch, integrands: tuple[Scalar, ...], known: Any) -> None:
        self.patch, rows = patch, patch.cells.shape[1]
        self.program = own = program(integrands, patch.rule, patch.sides[0].curved)
        self.values, self.nonzero = np.empty((own.lines, rows)), np.zeros(own.lines, dtype=bool)
        functions, given = np.empty((patch.cells.size, own.space.size)), np.empty((own.loads, rows))
        for field in own.space.fields:
            function = known[field.name]
            chosen = patch.exterior if function.on_boundary else patch.cells.ravel()
            own.space.part(functions, field)[:] = function.values[chosen]
        for node, lines in own.leaves:
            given[lines] = _leaf(patch, known, node.kind, node.data).T
        positions = np.arange(patch.cells.size).reshape(-1, rows)
        self._data = Data(functions, positions, patch.facets, given)
        self.work = own.work * rows

    def compute(self, share: int, shares: int, turn: int) -> None:
        """Fill in one thread's rows."""
        code, size = self.program.code, self.program.space.size
        if not self.values.size:  # all terms cancel
            return
        if rows := self.patch.rows(self.work, code.lines, share, shares, turn):
            room = np.empty(rows[2] * (code.lines + size))
            run(self.values, self.nonzero, code, self._data, rows, room)

    def by_atoms(self) -> dict[Any, Array]:
        """The factor (rows, q or 1) of each test atom or pair of atoms, for one integrand."""
        results = (own for own in self.program.results if self.nonzero[own.lines.start])
        return {own.atoms: self.values[own.lines].T for own in results}


def evaluate(jobs: Sequence[tuple[Patch, tuple[Scalar, ...]]], known: Any) -> list[Factors]:
    """The factors of each patch's integrands."""
    found = [Factors(patch, integrands, known) for patch, integrands in jobs]

    def work(share: int, shares: int) -> None:
        for turn, own in enumerate(found):
            own.compute(share, shares, turn)

    in_shares(work, sum(own.work for own in found) / PRODUCTS)
    return found


def _leaf(patch: Patch, known: Any, kind: str, data: Any) -> Any:
    match kind:
        case "number":
            return np.float64(data)
        case "constant":
            return np.float64(known[data])
        case "normal":
            return patch.sides[0].normal[data]
        case "height":
            return patch.sides[data].height
        case "measure":
            return patch.measure
    side = patch.sides[data[0]]
    return (side.inverse if len(data) == 3 else side.bending)[data[1:]]
