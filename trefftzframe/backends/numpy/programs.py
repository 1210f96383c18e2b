"""An integrand in reference derivatives, as a list of operations on arrays."""

from collections.abc import Callable
from functools import lru_cache, partial
from itertools import product
from typing import Any

import numpy as np

from trefftzframe.core.language.scalars import (
    LAPLACIAN,
    NUMPY,
    Scalar,
    factors,
    leaf,
    ordered,
    replaced,
    total,
)


class Program:
    """Computes the known factor of each test atom, or of each pair of a test and a trial atom."""

    def __init__(self, integrand: Scalar, dimension: int, curved: bool) -> None:
        self._factors = factors(replaced(integrand, partial(_pulled_back, dimension, curved)))
        steps = ordered(self._factors.values())
        last_use = {operand: step for step in steps for operand in step.operands}
        for result in self._factors.values():
            last_use.pop(result, None)
        self._steps = [(s, {x for x in s.operands if last_use.get(x) is s}) for s in steps]

    def __call__(self, leaves: Callable[[str, Any], Any]) -> dict[Any, Any]:
        values: dict[Scalar, Any] = {}
        for step, spent in self._steps:
            if step.operands:
                values[step] = NUMPY[step.kind](*[values[x] for x in step.operands])
            else:
                is_number = step.kind == "number"
                values[step] = np.float64(step.data) if is_number else leaves(step.kind, step.data)
            for operand in spent:  # so that the arrays in use stay in the cache
                del values[operand]
        return {atoms: values[factor] for atoms, factor in self._factors.items()}


program = lru_cache(maxsize=512)(Program)


def _pulled_back(dimension: int, curved: bool, node: Scalar) -> Scalar:
    """A derivative by x in terms of those by ξ, with new leaves for ∂ξ/∂x and ∂²ξ/∂x²."""
    if node.kind != "function" or not node.data.axes:
        return node
    atom, axes = node.data, range(dimension)

    def reference(*directions: int) -> Scalar:
        return leaf("function", atom._replace(axes=tuple(sorted(directions))))

    def inverse(*indices: int) -> Scalar:
        return leaf("inverse", (atom.side, *indices))

    if len(atom.axes) == 1:
        return total(inverse(a, *atom.axes) * reference(a) for a in axes)
    pairs = [(i, i) for i in axes] if atom.axes == LAPLACIAN else [atom.axes]
    second = total(
        total(inverse(a, i) * inverse(b, j) for i, j in pairs) * reference(a, b)
        for a, b in product(axes, axes)
    )
    bending = (total(inverse(a, *pair) for pair in pairs) * reference(a) for a in axes if curved)
    return second + total(bending)
