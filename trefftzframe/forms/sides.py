"""Tests with random values how an integrand depends on the two sides of an interior facet."""

from functools import cache
from typing import Any

import numpy as np

from trefftzframe.forms.scalars import NUMPY, Atom, Scalar, factors, leaf, replaced, translate
from trefftzframe.linalg.arrays import Array

SAMPLES = 32


class Sides:
    """The factors of an integrand at random values, for both choices of the first side."""

    def __init__(self, integrand: Scalar, dimension: int) -> None:
        random, terms = np.random.default_rng(0), factors(integrand)
        normal = random.normal(size=(dimension, SAMPLES))
        normal /= np.linalg.norm(normal, axis=0)

        @cache
        def drawn(kind: str, data: Any) -> Array:
            # Half of the samples are positive, for the sake of roots and logarithms.
            signs = np.where(np.arange(SAMPLES) % 2, random.choice([-1, 1], SAMPLES), 1)
            return random.uniform(0.5, 1.5, SAMPLES) * (1 if kind == "height" else signs)

        def both(kind: str, data: Any) -> Array:
            if kind == "normal":
                return np.array([normal[data], -normal[data]])
            other = _across(data) if kind == "function" else 1 - data if kind == "height" else data
            return np.array([drawn(kind, data), drawn(kind, other)])

        with np.errstate(all="ignore"):
            values = translate([*terms.values()], both, NUMPY)
        self._values = {
            atoms: np.broadcast_to(np.where(np.isfinite(value), value, np.nan), (2, SAMPLES))
            for atoms, value in zip(terms, values, strict=True)
        }
        sizes = np.nan_to_num([np.abs(value[0]) for value in self._values.values()])
        self._noise = 1e-13 * sizes.max(axis=0, initial=0)

    @property
    def ordered(self) -> bool:
        """Whether the integrand depends on which side comes first."""
        absent = np.zeros((2, SAMPLES))
        for atoms, (value, _) in self._values.items():
            swapped = self._values.get(tuple(map(_across, atoms)), absent)[1]
            if (np.abs(value - swapped) > 1e-9 * np.abs(value) + self._noise).any():
                return True
        return False

    @property
    def linked(self) -> bool:
        """Whether it couples the test function of one side to the trial function of the other."""
        return any(
            atoms[0].side != atoms[-1].side and (np.abs(value) > self._noise).any()
            for atoms, value in self._values.items()
        )


def needs_a_jump(integrand: Scalar, dimension: int) -> bool:
    """Whether it vanishes wherever all functions and their derivatives are continuous."""

    def on_first_side(node: Scalar) -> Scalar:
        known = node.kind == "function" and not node.arguments
        return leaf("function", node.data._replace(side=0)) if known else node

    sides, sums = Sides(replaced(integrand, on_first_side), dimension), dict[Any, Array]()
    for atoms, (value, _) in sides._values.items():
        key = tuple(atom._replace(side=0) for atom in atoms)
        sums[key] = sums.get(key, 0) + value
    return not any((np.abs(value) > sides._noise).any() for value in sums.values())


def _across(atom: Atom) -> Atom:
    return atom._replace(side=1 - atom.side)
