"""Runs the instructions of a program at the points of a batch, a few rows at a time."""

from typing import NamedTuple

import numpy as np

from trefftzframe.backends.numpy.sample_loops import run_length, sample
from trefftzframe.backends.numpy.samples import Tables
from trefftzframe.linalg.arrays import Array
from trefftzframe.linalg.compiled.blas import matrix
from trefftzframe.linalg.compiled.jit import compiled

KINDS = (
    "load",
    "store",
    "add",
    "multiply",
    "reciprocal",
    "power",
    "abs",
    "sign",
    "max",
    "exp",
    "log",
)
_LOAD, _STORE, _ADD, _MULTIPLY, _RECIPROCAL, _POWER, _ABS, _SIGN, _MAX, _EXP, _LOG = range(11)


class Code(NamedTuple):
    """The instructions of a program, which act on an array of registers (lines, rows).

    A value takes one line for each quadrature point, or a single line if it is the same at all.

    Attributes:
        instructions: (count, 7) the kind; the result's first line and its number of lines; for both
            operands, the first line and the step from point to point.
        lines: The number of lines of the registers. The samples of both sides come first.
        tables: The basis tables with which the coefficient functions are sampled.
    """

    instructions: Array
    lines: int
    tables: Tables


class Data(NamedTuple):
    """What a program reads on a batch.

    Attributes:
        functions: (sides · rows, n) the coefficient functions, in the cells' bases.
        cells: (sides, rows) the row of ``functions`` for each side.
        facets: (sides, rows) the local facet numbers.
        given: (lines, rows) the other inputs, such as constants and the geometry.
    """

    functions: Array
    cells: Array
    facets: Array
    given: Array


@compiled
def run(
    factors: Array,
    nonzero: Array,
    code: Code,
    data: Data,
    rows: tuple[int, int, int],
    workspace: Array,
) -> None:
    """Fill in ``factors`` (lines, rows), and mark the first line of each nonzero factor."""
    start, stop, most = rows
    while start < stop:
        width = run_length(data.facets, start, min(start + most, stop))
        registers = matrix(workspace, 0, code.lines, width)
        for side in range(len(data.cells)):
            cells, facet = data.cells[side, start : start + width], data.facets[side, start]
            own = registers[side * code.tables.rows :]
            sample(own, data.functions, cells, code.tables, facet, workspace[registers.size :])
        for number in range(len(code.instructions)):
            kind, first, count, left, left_step, right, right_step = code.instructions[number]
            for point in range(count):
                line, x = first + point, left + point * left_step
                if kind == _STORE:
                    if _copy(factors[line, start : start + width], registers[x]):
                        nonzero[first] = True
                elif kind == _LOAD:
                    _copy(registers[line], data.given[x, start:])
                else:
                    y = registers[right + point * right_step]
                    _operate(kind, registers[line], registers[x], y)
        start += width


@compiled
def _copy(out: Array, x: Array) -> int:
    """Copy x into ``out``, and return the number of nonzero entries."""
    nonzero = 0
    for j in range(len(out)):
        out[j] = x[j]
        nonzero += x[j] != 0
    return nonzero


@compiled
def _operate(kind: int, out: Array, x: Array, y: Array) -> None:
    if kind == _ADD:
        for j in range(len(out)):
            out[j] = x[j] + y[j]
    elif kind == _MULTIPLY:
        for j in range(len(out)):
            out[j] = x[j] * y[j]
    else:
        for j in range(len(out)):
            out[j] = _other_operation(kind, x[j], y[j])


@compiled
def _other_operation(kind: int, x: float, y: float) -> float:
    if kind == _RECIPROCAL:
        return 1 / x
    if kind == _POWER:
        return x * x if y == 2 else x**y
    if kind == _ABS:
        return abs(x)
    if kind == _SIGN:
        return np.sign(x)
    if kind == _MAX:
        return np.maximum(x, y)
    return np.exp(x) if kind == _EXP else np.log(x)
