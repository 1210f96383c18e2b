"""The decorator of compiled loops."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

# Loops allocate nothing, so views need no reference counts, over which threads would fight.
# They may reorder sums, but they keep NaN and infinity.
_OPTIONS = {"nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_ROUNDING = {"contract", "reassoc", "nsz"}
_SOURCES = zlib.crc32(b"".join(p.read_bytes() for p in sorted(Path(__file__).parent.glob("*.py"))))


def compiled(function: Callable[..., Any], signature: str | None = None, **more: str) -> Any:
    """Compile it once for each installation. It may call loops of its module and this package.

    Without a signature, each new layout of an array compiles again, so give contiguous ones.
    """
    function.__qualname__ += f"_{_SOURCES:x}"  # Numba's cache watches only the function's own file
    try:
        return numba.njit(signature, cache=True, fastmath=_ROUNDING, **_OPTIONS, **more)(function)
    except RuntimeError:  # no directory can hold the cache
        return numba.njit(signature, fastmath=_ROUNDING, **_OPTIONS, **more)(function)
