"""Compiles UFL forms into a cache that processes share, and that heals when it is damaged."""

from pathlib import Path
from typing import Any

import dolfinx
import numpy as np
from cffi import VerificationError
from filelock import FileLock
from mpi4py import MPI

from trefftzframe.runtime.errors import BackendUnavailable

#: No -march=native: unlike machines may share the cache.
C_FLAGS = ["-O2", "-g0", "-fno-math-errno", "-ftree-vectorize"]
#: FFCx rounds basis values near 0 and ±1, by default from 1e-6 away.
FFCX_OPTIONS = {"table_rtol": 1e-14, "table_atol": 1e-14}


def compiled(form: Any) -> Any:
    """The ``dolfinx.fem.Form``. Of the processes that ask for it at once, one compiles it.

    Raises:
        BackendUnavailable: The cache cannot be written, or the C compiler fails.
    """
    folder = dolfinx.jit.get_options()["cache_dir"] / "trefftzframe" / form.signature()[:32]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with FileLock(folder / "lock"):  # the system releases it if this process dies
            # FFCx would wait for whoever began an entry, but the lock says that nobody is at it.
            begun, done = (_entries(folder, pattern) for pattern in ("*.c", "*.c.cached"))
            _discard(folder, begun ^ done)
            try:
                return _load_or_compile(form, folder)
            except ImportError:  # the library is missing or damaged
                _discard(folder, done)
                return _load_or_compile(form, folder)
    except (OSError, ImportError) as error:
        raise BackendUnavailable(
            f"DOLFINx cannot keep its compiled forms in {folder.parent} ({error}): "
            "set XDG_CACHE_HOME to a folder that can be written, locked and run from"
        ) from error
    except VerificationError as error:
        raise BackendUnavailable(
            f"DOLFINx could not compile a form ({error}): it needs a C compiler and Python's "
            'headers. Install them, or use backend="numpy"'
        ) from error


def _load_or_compile(form: Any, folder: Path) -> Any:
    return dolfinx.fem.form(
        form,
        dtype=np.float64,  # the default is PETSc's type, which may be complex
        form_compiler_options=dict(FFCX_OPTIONS),
        jit_options={"cache_dir": folder, "cffi_extra_compile_args": C_FLAGS},
        jit_comm=MPI.COMM_SELF,
    )


def _entries(folder: Path, pattern: str) -> set[str]:
    return {file.name.partition(".")[0] for file in folder.glob(pattern)}


def _discard(folder: Path, entries: set[str]) -> None:
    for entry in entries:
        for file in folder.glob(f"{entry}.*"):
            file.unlink()
