"""The form language's tensor algebra, on NumPy arrays whose entries are scalar expressions."""

from collections.abc import Callable
from typing import Any

import numpy as np

from trefftzframe.forms.complex_numbers import applied, conjugate, parts
from trefftzframe.forms.scalars import ZERO, Scalar, number, total
from trefftzframe.linalg.arrays import Array
from trefftzframe.runtime.errors import InputError


def as_tensor(value: Any) -> Array:
    """A scalar, or nested lists of them, as an array."""
    return np.asarray(value, dtype=object)


def each(change: Callable[[Scalar], Scalar], value: Array) -> Array:
    """The value with each entry changed."""
    return as_tensor([*map(change, value.flat)]).reshape(value.shape)


def described(value: Array) -> str:
    """The shape of a value in words, for an error message."""
    if value.ndim < 2:
        return f"a vector of {len(value)}" if value.ndim else "a scalar"
    return f"a {' × '.join(map(str, value.shape))} {'matrix' if value.ndim == 2 else 'tensor'}"


def entry(value: Array, index: Any) -> Any:
    """``value[index]``, with an :class:`InputError` if there is no such entry."""
    if not value.ndim:
        raise InputError("a scalar has no components; mind that a componentwise form gets scalars")
    try:
        if np.size(part := value[index]):
            return part
    except (IndexError, TypeError):
        pass
    raise InputError(f"{described(value)} has no entry {index!r}: count up to c.dimension")


def _misfit(action: str, left: Array, right: Array, cure: str) -> InputError:
    return InputError(f"{action} {described(left)} and {described(right)}: {cure}")


def _add(left: Array, right: Array) -> Any:
    is_zero = any(not x.ndim and x.item() is ZERO for x in (left, right))  # sum() starts from 0
    if left.shape != right.shape and not is_zero:
        raise _misfit("it adds", left, right, "give both terms one shape")
    return left + right


def _multiply(left: Array, right: Array) -> Any:
    if left.ndim and right.ndim:
        raise _misfit("* stands between", left, right, "use c.dot, c.inner or c.outer")
    return left * right


def _dot(left: Array, right: Array) -> Any:
    if not (left.ndim and right.ndim):
        return left * right
    if left.shape[-1] != right.shape[0]:
        raise _misfit("c.dot gets", left, right, "make their lengths equal")
    return np.tensordot(left, right, 1)


def _inner(left: Array, right: Array) -> Scalar:
    if left.shape != right.shape:
        raise _misfit("c.inner gets", left, right, "give it two values of one shape, or use c.dot")
    product = total(left.ravel() * each(conjugate, right).ravel())
    return parts(product)[0] if left is right else product


def _stack(*parts: Array) -> Array:
    if len({part.shape for part in parts}) > 1:
        raise InputError("the entries of a tuple differ in shape: give it scalars, or rows")
    return np.stack(parts)


def _matrix(word: str, value: Array) -> Array:
    if value.ndim != 2 or (word != "transpose" and value.shape[0] != value.shape[1]):
        raise InputError(
            f"c.{word} takes a square matrix, not {described(value)}: a componentwise form gets "
            "scalars, so a term that couples the components needs a Form of its own"
        )
    return value


def _scalar(what: str, value: Array) -> Scalar:
    if value.ndim:
        raise InputError(f"{what} must be a scalar, not {described(value)}: use c.dot or c.inner")
    return value.item()


def _function(kind: str, what: str) -> Callable[..., Scalar]:
    return lambda *values: applied(kind, *(_scalar(what, value) for value in values))


_max, _power = _function("max", "a value in c.min or c.max"), _function("power", "a base or power")
_reciprocal, _HALF = _function("reciprocal", "a denominator"), as_tensor(number(0.5))

WORDS: dict[str, Callable[..., Any]] = {
    "add": _add,
    "multiply": _multiply,
    "divide": lambda left, right: left * as_tensor(_reciprocal(right)),
    "dot": _dot,
    "inner": _inner,
    "outer": np.multiply.outer,
    "stack": _stack,
    "transpose": lambda value: _matrix("transpose", value).T,
    "sym": lambda value: _HALF * (_matrix("sym", value) + value.T),
    "trace": lambda value: total(_matrix("trace", value).diagonal()),
    "power": _power,
    "sqrt": lambda value: _power(value, _HALF),
    "abs": _function("abs", "the value in abs"),
    "exp": _function("exp", "the value in c.exp"),
    "log": _function("log", "the value in c.log"),
    "conj": lambda value: each(conjugate, value),
    "real": lambda value: each(lambda entry: parts(entry)[0], value),
    "imag": lambda value: each(lambda entry: parts(entry)[1], value),
    "max": _max,
    "min": lambda left, right: -_max(as_tensor(-left), as_tensor(-right)),
    "integrand": lambda value: _scalar("an integrand", value),
}
