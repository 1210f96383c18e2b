"""SciPy's BLAS and LAPACK for compiled loops, on views and without copies."""

import re
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np
from llvmlite.binding import add_symbol
from numba import types
from numba.core.cgutils import alloca_once_value, int32_t, voidptr_t
from numba.extending import get_cython_function_address, intrinsic

from trefftzframe.linalg.arrays import Array
from trefftzframe.linalg.compiled.jit import compiled
from trefftzframe.runtime.errors import BackendUnavailable


def routine(library: str, name: str, arguments: int) -> Any:
    """A BLAS or LAPACK routine of SciPy's that compiled code can call.

    It is linked by a symbol's name, since code that holds its address could not be cached.
    """
    module = f"scipy.linalg.cython_{library}"
    # A capsule is named after its C declaration, in which SciPy's type "d" is a double.
    capsule = repr(import_module(module).__pyx_capi__[name])
    if len(re.findall(r"\b(?:char|int|double|\w+_d) \*", capsule)) != arguments:
        raise BackendUnavailable(
            f"trefftzframe calls BLAS with 32-bit integers, but this SciPy's {name} takes others "
            f"({capsule}): install SciPy from PyPI or conda-forge"
        )
    address = get_cython_function_address(module, name)
    add_symbol(symbol := f"trefftzframe_{name}", address)
    return types.ExternalFunction(symbol, types.void(*[types.voidptr] * arguments))


_dgemm, _dgemv = routine("blas", "dgemm", 13), routine("blas", "dgemv", 11)
_dpotrf, _dtrtri = routine("lapack", "dpotrf", 5), routine("lapack", "dtrtri", 6)
#: The character arguments of BLAS: not transposed, transposed, lower and upper triangle.
PLAIN, TURNED, LOWER, UPPER = (np.uint8(ord(letter)) for letter in "NTLU")


def _address(_: Any, value: Any) -> Any:
    """A pointer to a copy of the value, since Fortran takes its arguments by reference."""

    def emit(_: Any, builder: Any, __: Any, given: Any) -> Any:
        return builder.bitcast(alloca_once_value(builder, given[0]), voidptr_t)

    return types.voidptr(value), emit


def _integer(_: Any, address: Any) -> Any:
    """The 32-bit integer at an address, such as LAPACK's ``info``."""

    def emit(_: Any, builder: Any, __: Any, given: Any) -> Any:
        return builder.load(builder.bitcast(given[0], int32_t.as_pointer()))

    return types.int32(address), emit


at: Any = intrinsic(_address)
_integer_at: Any = intrinsic(_integer)


@partial(compiled, signature="void(f8, f8[:, :], f8[:, :], f8, f8[:, :])")
def multiply(alpha: float, a: Array, b: Array, beta: float, c: Array) -> None:
    """c ← alpha · a b + beta · c. The rows of c are contiguous; a and b may be transposes."""
    (m, n), k = c.shape, len(b)
    if not (m and n):
        return
    # Fortran sees each matrix transposed, so it computes bᵀ aᵀ.
    a_transposed, b_transposed = a.strides[1] != 8, b.strides[1] != 8
    a_step = max(a.strides[1] // 8, m) if a_transposed else max(a.strides[0] // 8, k, 1)
    b_step = max(b.strides[1] // 8, k, 1) if b_transposed else max(b.strides[0] // 8, n)
    _dgemm(
        at(TURNED if b_transposed else PLAIN),
        at(TURNED if a_transposed else PLAIN),
        at(np.int32(n)),
        at(np.int32(m)),
        at(np.int32(k)),
        at(alpha),
        b.ctypes,
        at(np.int32(b_step)),
        a.ctypes,
        at(np.int32(a_step)),
        at(beta),
        c.ctypes,
        at(np.int32(max(c.strides[0] // 8, n))),
    )


@partial(compiled, signature="void(f8, f8[:, :], f8[::1], f8[::1])")
def add_matvec(alpha: float, a: Array, x: Array, y: Array) -> None:
    """y ← y + alpha · a x, where a may be a transpose."""
    transposed = a.strides[1] != 8
    rows, columns = (a.T if transposed else a).shape
    if not (rows and columns):
        return
    step = max(a.strides[int(transposed)] // 8, columns)
    _dgemv(
        at(PLAIN if transposed else TURNED),
        at(np.int32(columns)),
        at(np.int32(rows)),
        at(alpha),
        a.ctypes,
        at(np.int32(step)),
        x.ctypes,
        at(np.int32(1)),
        at(1.0),
        y.ctypes,
        at(np.int32(1)),
    )


@compiled
def invert_root(gram: Array) -> bool:
    """Overwrite G with the upper triangular W for which Wᵀ G W = I, by Cholesky's method.

    Returns whether G is positive definite.
    """
    size, step, status = np.int32(len(gram)), np.int32(max(len(gram), 1)), at(np.int32(0))
    _dpotrf(at(LOWER), at(size), gram.ctypes, at(step), status)
    if _integer_at(status):
        return False
    _dtrtri(at(LOWER), at(PLAIN), at(size), gram.ctypes, at(step), status)
    for i in range(len(gram)):
        for j in range(i):
            gram[i, j] = 0
    return _integer_at(status) == 0


@partial(compiled, inline="always")  # without reference counts, no function may return a view
def matrix(workspace: Array, start: int, rows: int, columns: int) -> Array:
    """A part of a flat array, as a matrix."""
    return workspace[start : start + rows * columns].reshape((rows, columns))


@compiled
def clear(values: Array) -> None:
    """Set a flat array to zero."""
    for i in range(len(values)):
        values[i] = 0


@compiled
def add_multiple(factor: float, x: Array, y: Array) -> None:
    """y ← y + factor · x. Entries of x beyond the length of y are ignored."""
    for j in range(len(y)):
        y[j] += factor * x[j]
