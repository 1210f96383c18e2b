"""Checked conversions of what users pass, and the limits on it."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from trefftzframe.linalg.arrays import Array
from trefftzframe.runtime.errors import InputError

MAX_DEGREE = 10
MAX_GENERATED_CELLS = 20_000_000
MAX_COORDINATE = 1e50  # the square of a volume must not overflow
BYTES_PER_CELL = 1000


def real_array(name: str, given: Any) -> Array:
    """A new array of finite floats."""
    array = _numbers(name, given).astype(float)
    bad = ~(np.abs(array) <= MAX_COORDINATE)
    if bad.any():
        index = np.argwhere(bad)[0].tolist()
        raise InputError(
            f"{name} must be finite and below {MAX_COORDINATE:g}, but entry {index} is "
            f"{array[tuple(index)]}"
        )
    return array


def vertex_array(name: str, given: Any, count: int, kind: str = "vertex") -> Array:
    """A new array of vertex or cell numbers below ``count``."""
    array = _numbers(name, given)
    bad = ~((array >= 0) & (array < count))
    if array.dtype.kind == "f":
        bad |= array != np.floor(array)
    if bad.any():
        raise InputError(
            f"{name} must hold whole {kind} numbers from 0 to {count - 1}, not {array[bad][0]}: "
            f"number the {'points' if kind == 'vertex' else 'cells'} from 0"
        )
    return array.astype(np.intp)


def as_path(path: Any) -> Path:
    """The path with ``~`` expanded."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"a path must be a string or a Path, not {type(path).__name__}")
    return Path(os.path.expanduser(path))


def require_cell_count(count: float) -> None:
    """Refuse to generate a mesh that is unlikely to fit in memory."""
    if count > MAX_GENERATED_CELLS:
        count = min(count, 1e300)
        raise InputError(
            f"the mesh would have {count:.2g} cells or more and need about "
            f"{count * BYTES_PER_CELL / 1e9:.2g} GB; the limit is {MAX_GENERATED_CELLS:,} cells: "
            "choose larger cells"
        )


def freeze(*arrays: Array | None) -> None:
    """Make arrays read-only, since what is derived from them is kept."""
    for array in arrays:
        if array is not None:
            array.flags.writeable = False


def show(point: Array) -> str:
    """A point as it appears in messages, without round-off in place of a zero."""
    point = np.where(np.abs(point) < 1e-14 * np.abs(point).max(), 0, point)
    return "(" + ", ".join(f"{coordinate:.8g}" for coordinate in point) + ")"


def _numbers(name: str, given: Any) -> Array:
    try:
        array = np.asarray(given)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers with rows of one length") from error
    if array.dtype.kind not in "iuf":
        raise InputError(f"{name} must be an array of real numbers, not of {array.dtype.name}")
    return array
