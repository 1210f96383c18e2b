"""The decorator of compiled loops."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numba
from numba.core import event

from trefftzframe.linalg.compiled.cache import LoopCache
from trefftzframe.runtime.errors import BackendUnavailable
from trefftzframe.runtime.progress import report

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
    """Reports that Numba is compiling, to explain why the first solve is slow."""

    def on_start(self, _: Any) -> None:
        report("compiling, once for this installation")

    def on_end(self, _: Any) -> None:
        pass


event.register("numba:compile", _Notice())


def compiled(function: Callable[..., Any], signature: str | None = None, **more: str) -> Any:
    """Compile a function with Numba, and cache the machine code on disk.

    Without a signature, each new memory layout of an argument is compiled anew, so pass contiguous
    arrays.
    """
    loop: Any = _jit(**more)(function)
    with suppress(RuntimeError):  # no folder can hold the cache
        loop._cache = LoopCache(function)
    if signature:
        loop.compile(signature)
        loop.disable_compile()
    return loop
