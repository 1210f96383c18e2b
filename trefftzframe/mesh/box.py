"""Structured meshes of rectangles and boxes."""

from collections.abc import Sequence
from itertools import permutations
from math import factorial, prod
from numbers import Number
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.arguments import real_array, require_cell_count
from trefftzframe.mesh.mesh import Mesh
from trefftzframe.mesh.polytopes.shapes import SHAPES
from trefftzframe.runtime.errors import InputError, require_integer

SIDES = (("left", "right"), ("bottom", "top"), ("back", "front"))


def box_mesh(
    cells: Sequence[int | ArrayLike],
    lower: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    *,
    simplices: bool = True,
) -> Mesh:
    """Make a structured mesh of a rectangle or a box.

    The boundaries are ``"left"`` and ``"right"`` (x), ``"bottom"`` and ``"top"`` (y), and
    ``"back"`` and ``"front"`` (z).

    Args:
        cells: For each of the 2 or 3 axes, the number of boxes or the increasing coordinates
            of the grid lines.
        lower: (d,) the lowest corner; the origin by default.
        upper: (d,) the highest corner; all ones by default. Grid lines keep their coordinates,
            so a corner that is given must agree with their ends.
        simplices: Whether each box of the grid is cut into 2 triangles or 6 tetrahedra. If not, it
            is one quadrilateral or hexahedron.

    Raises:
        InputError: An argument has the wrong shape, or the grid lines do not increase.

    Example:
        >>> import trefftzframe as tf
        >>> tf.box_mesh((4, 2), upper=(2, 1))
        <Mesh: 16 triangles; boundaries 'left', 'right', 'bottom', 'top'>
        >>> len(tf.box_mesh((1, 1, [0, 0.1, 1])).cells)  # two unequal layers in z
        12
        >>> tf.box_mesh((4, 2), simplices=False)
        <Mesh: 8 quadrilaterals; boundaries 'left', 'right', 'bottom', 'top'>
    """
    axes = cells.tolist() if isinstance(cells, np.ndarray) else cells
    if not isinstance(axes, Sequence) or len(axes) not in (2, 3):
        raise InputError(f"cells must have 2 or 3 entries, such as (8, 8), not {cells!r}")
    dimension = len(axes)
    ends = zip(_corner("lower", lower, dimension), _corner("upper", upper, dimension), strict=True)
    lines = [grid_lines(f"cells[{i}]", axes[i], *pair) for i, pair in enumerate(ends)]
    require_cell_count(factorial(dimension) * prod(len(line) - 1 for line in lines))
    points = np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1)
    numbers = np.arange(points.size // dimension).reshape(points.shape[:-1])
    cut = _simplices if simplices else _boxes
    boundaries = {
        name: cut(np.moveaxis(numbers, axis, 0)[end])
        for axis in range(dimension)
        for name, end in zip(SIDES[axis], (0, -1), strict=True)
    }
    return Mesh(points.reshape(-1, dimension), cut(numbers), boundaries)


def grid_lines(name: str, given: Any, start: float | None, stop: float | None) -> Array:
    """The coordinates along one axis, from a count of intervals or from the lines themselves."""
    if isinstance(given, Number):
        count: Any = given
        require_integer(name, count, 1)
        require_cell_count(count)
        lines = np.linspace(0 if start is None else start, 1 if stop is None else stop, count + 1)
        if lines[0] >= lines[-1]:
            raise InputError(f"upper must exceed lower, but they are {lines[-1]} and {lines[0]}")
        return lines
    lines = real_array(name, given)
    if lines.ndim != 1 or len(lines) < 2 or (np.diff(lines) <= 0).any():
        raise InputError(f"{name} must be a count, or two or more increasing grid lines")
    for end, line in ((start, lines[0]), (stop, lines[-1])):
        if end is not None and abs(end - line) > 1e-12 * np.abs(lines).max():
            raise InputError(f"the grid lines in {name} end at {line}: make them end at {end}")
    return lines


def _corner(name: str, given: ArrayLike | None, dimension: int) -> list[float | None]:
    if given is None:
        return [None] * dimension
    corner = real_array(name, given)
    if corner.shape != (dimension,):
        raise InputError(f"{name} must have {dimension} coordinates, not {given!r}")
    return corner.tolist()


def _boxes(numbers: Array) -> Array:
    """The vertices of each box of a grid of vertex numbers, in VTK's order."""
    corners, counts = (
        SHAPES[numbers.ndim, 2**numbers.ndim].corners.astype(int),
        np.subtract(numbers.shape, 1),
    )
    windows = (tuple(map(slice, corner, corner + counts)) for corner in corners)
    return np.column_stack([numbers[window].ravel() for window in windows])


def _simplices(numbers: Array) -> Array:
    """Kuhn's cut of a grid of vertex numbers: one simplex for each path across each box."""
    dimension = numbers.ndim
    paths = []
    for axes in permutations(range(dimension)):
        window = [slice(None, -1)] * dimension
        paths.append(numbers[tuple(window)])
        for axis in axes:
            window[axis] = slice(1, None)
            paths.append(numbers[tuple(window)])
    return np.stack(paths, axis=-1).reshape(-1, dimension + 1)
