"""The array type of all layers."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from trefftzframe.core.errors import InputError

Array: TypeAlias = NDArray[Any]


def packed(values: Array, *shape: int) -> Array:
    """The values as compiled loops take them: contiguous, writable doubles. Mostly no copy.

    Raises:
        InputError: The first axes have other sizes. The loops themselves check no bounds.
    """
    if np.shape(values)[: len(shape)] != shape:
        raise InputError(f"an array of shape {np.shape(values)} was given where {shape} is needed")
    return np.require(values, float, ["C", "W"])
