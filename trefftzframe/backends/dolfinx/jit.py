"""Compiles UFL forms into a cache that processes share, and that survives a killed compile."""

import fcntl
from typing import Any

import dolfinx
from cffi import VerificationError
from mpi4py import MPI

from trefftzframe.core.errors import BackendUnavailable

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
        with (folder / "lock").open("a") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)  # the system releases it if this process dies
            for source in folder.glob("*.c"):
                # FFCx would wait for whoever began this file, but the lock says nobody is at it.
                if not source.with_suffix(".c.cached").exists():
                    source.unlink()
            return dolfinx.fem.form(
                form,
                form_compiler_options=dict(FFCX_OPTIONS),
                jit_options={"cache_dir": folder, "cffi_extra_compile_args": C_FLAGS},
                jit_comm=MPI.COMM_SELF,
            )
    except OSError as error:
        raise BackendUnavailable(
            f"DOLFINx cannot keep its compiled forms in {folder.parent} ({error}): "
            "set XDG_CACHE_HOME to a folder that can be written and locked"
        ) from error
    except VerificationError as error:
        raise BackendUnavailable(
            f"DOLFINx could not compile a form ({error}): it needs a C compiler and Python's "
            'headers. Install them, or use backend="numpy"'
        ) from error
