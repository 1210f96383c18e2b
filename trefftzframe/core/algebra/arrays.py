"""The array type of all layers."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]


def packed(values: Array) -> Array:
    """The values as compiled loops take them: contiguous, writable doubles. Mostly no copy."""
    return np.require(values, float, ["C", "W"])
