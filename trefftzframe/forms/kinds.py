"""The kinds of values that a function may have, and their real components."""

from collections.abc import Sequence
from functools import cache
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from trefftzframe.linalg.arrays import Array


class Kind(NamedTuple):
    """Scalars have the rank 0, vectors 1 and matrices 2."""

    rank: int = 0
    complex: bool = False
    symmetric: bool = False

    @classmethod
    def of(cls, values: Array) -> "Kind":
        """That of a function with the coefficients (cells, ..., n)."""
        return cls(values.ndim - 2, np.iscomplexobj(values))

    @property
    def plain(self) -> bool:
        """Whether it is a real scalar or vector, which is all that a backend knows."""
        return self.rank < 2 and not self.complex

    def holds(self, other: "Kind") -> bool:
        """Whether values of another kind can stand for these: real ones can for complex ones."""
        return self.rank == other.rank and self.complex >= other.complex

    def __str__(self) -> str:
        return "complex " * self.complex + ("scalar", "vector", "matrix")[self.rank]


SCALAR, VECTOR = Kind(0), Kind(1)


def common(kinds: Sequence[Kind]) -> Kind:
    """The kind of a function that is put together from pieces. Sampling refuses another rank."""
    return Kind(max((own.rank for own in kinds), default=0), any(own.complex for own in kinds))


@cache
def units(kind: Kind, dimension: int) -> Array:
    """(components, ...) the value that each real component stands for. They are orthonormal."""
    found = np.eye(dimension**kind.rank).reshape(-1, *[dimension] * kind.rank)
    if kind.symmetric:
        upper = [i * dimension + j for i, j in combinations_with_replacement(range(dimension), 2)]
        found = (found + found.mT)[upper]
        found /= np.linalg.norm(found, axis=(1, 2), keepdims=True)
    return np.concatenate([found, 1j * found]) if kind.complex else found


def from_components(components: Array, kind: Kind, dimension: int) -> Array:
    """Coefficients (cells, [components,] n) -> a new array (cells, ..., n) of that kind."""
    own = units(kind, dimension)
    rows = components.reshape(len(components), len(own), components.shape[-1])
    return np.einsum("k...,ckn->c...n", own, rows)


def components_of(values: Array, kind: Kind, dimension: int) -> Array:
    """The inverse of :func:`from_components`, as (cells, components, n)."""
    own = units(kind, dimension).reshape(-1, dimension**kind.rank).conj()
    return (own @ values.reshape(len(values), own.shape[1], values.shape[-1])).real
