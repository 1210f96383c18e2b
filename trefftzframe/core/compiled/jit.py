"""The decorator of compiled loops."""

import zlib
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

import numba
from numba.core import event

from trefftzframe.core.errors import BackendUnavailable
from trefftzframe.core.progress import report

if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
    raise BackendUnavailable(
        "NUMBA_DISABLE_JIT is set, but trefftzframe's loops call BLAS from compiled code: unset it"
    )

_jit = partial(
    numba.njit,
    nogil=True,
    no_cfunc_wrapper=True,
    error_model="numpy",
    fastmath={"contract", "reassoc", "nsz"},  # sums may be reordered, but NaN and infinity stay
    _nrt=False,  # loops allocate nothing, and threads would fight over the reference counts
)


class _Notice(event.Listener):
    """Explains the wait in the first solve."""

    def on_start(self, _: Any) -> None:
        report("compiling, once for this installation")

    def on_end(self, _: Any) -> None:
        pass


event.register("numba:compile", _Notice())


def compiled(function: Callable[..., Any], signature: str | None = None, **more: str) -> Any:
    """Compile it once for each installation. It may call loops of its own folder and of this one.

    Without a signature, each new layout of an array compiles again, so give contiguous ones.
    """
    # Numba's cache watches the function's own file, but not those of the loops that it calls.
    folders = {Path(file).parent for file in (__file__, function.__code__.co_filename)}
    function.__qualname__ += f"_{sum(map(_checksum, folders)):x}"
    try:
        return _jit(signature, cache=True, **more)(function)
    except RuntimeError:  # no folder can hold the cache
        return _jit(signature, **more)(function)


@cache
def _checksum(folder: Path) -> int:
    return sum(zlib.crc32(file.read_bytes()) for file in folder.glob("*.py"))
