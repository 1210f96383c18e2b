"""The array type of all layers."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from trefftzframe.runtime.errors import InputError

Array: TypeAlias = NDArray[Any]


def packed(values: Array, *shape: int) -> Array:
    """The values as compiled loops take them: contiguous, writable doubles. Mostly no copy.

    Raises:
        InputError: The first axes have other sizes. The loops themselves check no bounds.
    """
    if np.shape(values)[: len(shape)] != shape:
        raise InputError(f"an array of shape {np.shape(values)} was given where {shape} is needed")
    return np.require(values, float, ["C", "W"])


def rounding_errors(linear: Callable[[Array], Array], vector: Array) -> Array:
    """A sample of the rounding errors in ``linear(vector)``. A multiple is rounded differently."""
    return linear(np.pi * vector) / np.pi - linear(vector)
