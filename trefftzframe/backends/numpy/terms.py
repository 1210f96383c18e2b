"""A scalar integrand at the quadrature points of a patch."""

from typing import Any, NamedTuple

import numpy as np

from trefftzframe.core.errors import InputError


class Atom(NamedTuple):
    """One reference derivative of one component of the basis functions on one side."""

    side: int
    component: int
    axes: tuple[int, ...]


Atoms = tuple[Atom | None, Atom | None]
KNOWN: Atoms = (None, None)


class Terms:
    """A sum of factor · test atom · trial atom. A factor is a number, (cells, 1) or (cells, q)."""

    def __init__(self, factors: dict[Atoms, Any]) -> None:
        self.factors = factors

    @classmethod
    def of(cls, value: Any) -> "Terms":
        return value if isinstance(value, Terms) else cls({KNOWN: value})

    def __add__(self, other: Any) -> "Terms":
        if isinstance(other, np.ndarray):
            raise InputError("a form adds a scalar to a vector")
        factors = dict(self.factors)
        for atoms, factor in Terms.of(other).factors.items():
            factors[atoms] = factors[atoms] + factor if atoms in factors else factor
        return Terms(factors)

    def __mul__(self, other: Any) -> "Terms":
        if isinstance(other, np.ndarray):
            return NotImplemented  # the array multiplies each of its entries
        factors: dict[Atoms, Any] = {}
        for (test, trial), a in self.factors.items():
            for (other_test, other_trial), b in Terms.of(other).factors.items():
                if (test and other_test) or (trial and other_trial):
                    raise InputError("a form must be linear in its test and its trial function")
                atoms = (test or other_test, trial or other_trial)
                factors[atoms] = factors[atoms] + a * b if atoms in factors else a * b
        return Terms(factors)

    def __pow__(self, exponent: float) -> "Terms":
        if self.factors.keys() != {KNOWN}:
            raise InputError("abs, ** and division do not apply to test and trial functions")
        return Terms.of(self.factors[KNOWN] ** float(exponent))

    def __sub__(self, other: Any) -> "Terms":
        return self + -1 * other

    def __rsub__(self, other: Any) -> "Terms":
        return -1 * self + other

    def __truediv__(self, other: Any) -> "Terms":
        return self * other**-1.0

    def __rtruediv__(self, other: Any) -> "Terms":
        return self**-1.0 * other

    __radd__, __rmul__ = __add__, __mul__
