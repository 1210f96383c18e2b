"""The map of a curved element from its reference cell, for whichever nodes the element has."""

from collections.abc import Callable, Iterator
from itertools import combinations, product
from math import prod
from typing import NamedTuple

import numpy as np

from trefftzframe.forms.polynomials import multi_indices, tabulate
from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.geometry import barycentric
from trefftzframe.mesh.polytopes.shapes import Shape
from trefftzframe.runtime.errors import InputError


class Mode(NamedTuple):
    """The values of a function that belongs to a vertex, an edge, a face or the interior."""

    dimension: int
    degree: int
    values: Array


def bubbles(weights: Array, degree: int) -> Array:
    """(q, n) the functions of a simplex's part, from the weights (q, m) of that part's vertices.

    They vanish on all parts that do not hold this one. Their span up to each degree is the same
    for any order of the vertices, so neighbours agree on it.
    """
    size = weights.shape[1]
    if size == 1:
        return weights
    nearest = weights + (1 - weights.sum(axis=1, keepdims=True)) / size
    return weights.prod(axis=1, keepdims=True) * tabulate(degree - size, nearest[:, 1:])


def equispaced(shape: Shape, degree: int) -> Array:
    """(nodes, d) the points of a complete element, with the vertices first."""
    grid = np.array([*product(range(degree + 1), repeat=shape.dimension)]) / degree
    weights = shape_functions(shape, 1, shape.corners)(grid)
    inside = (weights.min(axis=1) > -1e-9) & (weights.max(axis=1) < 1 - 1e-9)
    inside &= np.abs(weights @ shape.corners - grid).max(axis=1) < 1e-9
    return np.vstack([shape.corners, grid[inside]])


def shape_functions(shape: Shape, degree: int, positions: Array) -> Callable[[Array], Array]:
    """The function from reference points (q, d) to the weights (q, nodes) of an element's nodes.

    An element with nodes on its edges alone gets the modes of its edges alone, and so on. That
    gives Lagrange's elements and the serendipity ones.
    """
    for most in (degree, degree + 1, degree + 2):  # VTK has quadratic cells with bubbles
        table = _table(shape, most, positions)
        chosen = _independent(table)
        if len(chosen) == len(positions):
            break
    else:
        raise InputError(f"{shape.plural} of degree {degree} cannot have {len(positions)} nodes")
    inverse = np.linalg.inv(table[:, chosen])

    def weights(points: Array) -> Array:
        found = _table(shape, most, points)[:, chosen] @ inverse
        gaps = sum(np.abs(x[:, None] - y) for x, y in zip(points.T, positions.T, strict=True))
        at_node = np.asarray(gaps) < 1e-14
        return np.where(at_node.any(axis=1, keepdims=True), at_node, found)

    return weights


def _table(shape: Shape, degree: int, points: Array) -> Array:
    if shape.name == "pyramid":
        modes = _pyramid(points, degree)
    else:
        # Each other shape is a simplex times some intervals.
        intervals = {"quadrilateral": 1, "prism": 1, "hexahedron": 2}.get(shape.name, 0)
        factors = np.split(points, range(shape.dimension - intervals, shape.dimension), axis=1)
        modes = _product(factors, degree)
    return np.column_stack([mode.values for mode in sorted(modes, key=lambda mode: mode[:2])])


def _simplex(points: Array, degree: int) -> Iterator[Mode]:
    weights = barycentric(points)
    for size in range(1, min(weights.shape[1], degree) + 1):
        degrees = [*map(sum, multi_indices(size - 1, degree - size))]
        for part in combinations(range(weights.shape[1]), size):
            for own, values in zip(degrees, bubbles(weights[:, part], degree).T, strict=True):
                yield Mode(size - 1, size + own, values)


def _product(factors: list[Array], degree: int) -> Iterator[Mode]:
    for modes in product(*(_simplex(points, degree) for points in factors)):
        dimensions, degrees, values = zip(*modes, strict=True)
        yield Mode(sum(dimensions), max(degrees), np.asarray(prod(values)))


def _pyramid(points: Array, degree: int) -> Iterator[Mode]:
    """Bergot's rational functions, which are polynomials on each face."""
    height = points[:, 2]
    below = points[:, :2] / np.where(height < 1, 1 - height, 1)[:, None]
    yield Mode(0, 1, height)
    for base in _product(np.split(below, 2, axis=1), degree):
        values = base.values * (1 - height) ** base.degree
        yield base._replace(values=values)
        along = height if base.dimension else height - values
        for power in range(degree - base.degree):
            yield Mode(base.dimension + 1, base.degree + power + 1, values * height * along**power)


def _independent(table: Array) -> list[int]:
    """The columns that those before them do not span."""
    if len(table) == table.shape[1]:
        return [*range(len(table))]
    chosen, basis = [], table[:, :0]
    for number, column in enumerate(table.T):
        rest = column - basis @ (column @ basis)
        rest -= basis @ (rest @ basis)
        if (size := np.linalg.norm(rest)) > 1e-10:
            chosen.append(number)
            basis = np.column_stack([basis, rest / size])
    return chosen
