"""Translates integrands into instructions that a compiled loop runs at the quadrature points."""

from collections import defaultdict
from functools import lru_cache, partial, reduce
from itertools import product
from typing import NamedTuple

import numpy as np

from trefftzframe.backends.numpy.program_loops import KINDS, Code
from trefftzframe.backends.numpy.samples import Entry, Tables, sampling
from trefftzframe.backends.numpy.tables import Rule
from trefftzframe.forms.derivatives import chain_rule
from trefftzframe.forms.scalars import (
    LAPLACIAN,
    ZERO,
    Atom,
    Scalar,
    factors,
    leaf,
    ordered,
    replaced,
    total,
)
from trefftzframe.forms.spaces import Field, ProductSpace


class Result(NamedTuple):
    """The lines that hold the factor of a test atom, or of a test and a trial atom."""

    integrand: int
    atoms: tuple[Atom, ...]
    lines: slice


class Program:
    """The instructions that compute the integrands' factors, times the measure.

    Derivatives are pulled back to the reference cell, so the factors include the geometry.

    Attributes:
        space: The product space of the coefficient functions that the integrands read.
        leaves: The other inputs, each with its lines in ``Data.given``, which has ``loads`` lines.
        results: Where each factor is stored in the output, which has ``lines`` lines.
        work: The cost of one row of a batch, in multiplications within a matrix product.
    """

    def __init__(self, integrands: tuple[Scalar, ...], rule: Rule, curved: bool) -> None:
        wanted = defaultdict(list)
        for number, integrand in enumerate(integrands):
            pulled = replaced(integrand, partial(_pulled_back, rule.dimension, curved))
            for atoms, factor in factors(pulled).items():
                wanted[factor * leaf("measure", None)].append((number, atoms))
        steps, self._points = ordered(wanted), len(rule.weights)
        self.leaves, self.results = list[tuple[Scalar, slice]](), list[Result]()
        self.loads = self.lines = 0
        self._instructions, self._free = list[list[int]](), defaultdict[int, list[int]](list)
        tables, self._places = self._sampled([s for s in steps if s.kind == "function"], rule)
        self._top = 2 * tables.rows
        last_use = {operand: step for step in steps for operand in step.operands}
        for step in steps:
            if step.kind != "function":
                self._compute(step, curved)
            if step in wanted:
                self._store(step, wanted[step])
            for spent in dict.fromkeys([*step.operands, step]):  # reuse registers, to save cache
                if last_use.get(spent, step) is step and spent.kind != "function":
                    self._free[self._count(spent)].append(self._places[spent][0])
        instructions = np.array(self._instructions, dtype=np.intp).reshape(-1, 7)
        self.code = Code(instructions, self._top, tables)
        self.work = tables.rows * tables.values.shape[2] + 8 * int(instructions[:, 2].sum())

    def _sampled(self, nodes: list[Scalar], rule: Rule) -> tuple[Tables, dict[Scalar, list[int]]]:
        atoms = [node.data for node in nodes]
        fields = {a.source: Field(a.source, a.degree, a.component is not None) for a in atoms}
        self.space = ProductSpace(rule.dimension, tuple(fields.values()))
        entries = [Entry(a.side, fields[a.source], a.component or 0, a.axes) for a in atoms]
        tables, places = sampling(self.space, entries, rule)
        places[:, 1] *= [atom.degree > len(atom.axes) for atom in atoms] or 1
        return tables, dict(zip(nodes, places.tolist(), strict=True))

    def _compute(self, step: Scalar, curved: bool) -> None:
        kind, operands = step.kind, [self._places[operand] for operand in step.operands]
        if not operands:
            per_point = curved and kind not in ("number", "constant")
            kind, operands = "load", [[self.loads, int(per_point)]]
        varies = any(stride for _, stride in operands)
        count = self._points if varies else 1
        if kind == "load":
            self.leaves.append((step, slice(self.loads, self.loads + count)))
            self.loads += count
        if not self._free[count]:
            self._free[count].append(self._top)
            self._top += count
        self._places[step] = [first := self._free[count].pop(), int(varies)]
        self._instructions.append([KINDS.index(kind), first, count, *operands[0], *operands[-1]])

    def _store(self, step: Scalar, names: list[tuple[int, tuple[Atom, ...]]]) -> None:
        first, count = self.lines, self._count(step)
        self._instructions.append([KINDS.index("store"), first, count, *2 * self._places[step]])
        self.results += [Result(*name, slice(first, first + count)) for name in names]
        self.lines += count

    def _count(self, step: Scalar) -> int:
        return self._points if self._places[step][1] else 1


program = lru_cache(maxsize=512)(Program)


def _pulled_back(dimension: int, curved: bool, node: Scalar) -> Scalar:
    """A derivative by x in terms of those by ξ, with new leaves for the geometry."""
    if node.kind != "function" or not node.data.axes:
        return node
    atom, axes = node.data, range(dimension)

    def reference(*directions: int) -> Scalar:
        return leaf("function", atom._replace(axes=tuple(sorted(directions))))

    def inverse(*indices: int) -> Scalar:
        return leaf("inverse", (atom.side, *indices))

    if len(atom.axes) == 1:
        return total(inverse(a, *atom.axes) * reference(a) for a in axes)
    if len(atom.axes) > 2:
        return reduce(partial(_along, dimension, curved, atom.side), atom.axes, reference())
    pairs = [(i, i) for i in axes] if atom.axes == LAPLACIAN else [atom.axes]
    second = total(
        total(inverse(a, i) * inverse(b, j) for i, j in pairs) * reference(a, b)
        for a, b in product(axes, axes)
    )
    bending = (total(inverse(a, *pair) for pair in pairs) * reference(a) for a in axes if curved)
    return second + total(bending)


def _along(dimension: int, curved: bool, side: int, value: Scalar, axis: int) -> Scalar:
    """∂/∂x_axis of a value in reference derivatives, ∂ξ/∂x, and the derivatives of the map x(ξ)."""
    axes = range(dimension)

    def inverse(a: int, i: int) -> Scalar:
        return leaf("inverse", (side, a, i))

    def of_map(i: int, *directions: int) -> Scalar:
        return leaf("map", (side, i, *sorted(directions)))

    def by_reference(a: int, node: Scalar) -> Scalar:
        if node.kind == "function":
            return leaf("function", node.data._replace(axes=tuple(sorted((*node.data.axes, a)))))
        if node.kind == "map":
            return of_map(*node.data[1:], a)
        if node.kind == "number" or not curved:
            return ZERO
        _, b, i = node.data
        pairs = product(axes, axes)
        return -total(inverse(b, j) * of_map(j, a, c) * inverse(c, i) for j, c in pairs)

    return total(inverse(a, axis) * chain_rule([value], partial(by_reference, a))[0] for a in axes)
