"""Calls a user's function of the coordinates, and makes sure that it is one."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from trefftzframe.forms.kinds import Kind
from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.arguments import show
from trefftzframe.runtime.errors import InputError

#: Of the largest value. It lets single precision and inner iterations pass.
DISAGREEMENT = 1e-5


def evaluate(function: Callable[..., Any], coordinates: Array, kind: Kind, name: str) -> Array:
    """The function at coordinates (d, n), as (entries, n). A scalar has one entry."""
    values, on_arrays = call(function, coordinates, name)
    samples = as_samples(values, kind, coordinates.shape, name)
    if on_arrays and coordinates.shape[1] > 1 and np.isfinite(samples).all():
        _require_pointwise(function, coordinates, samples, kind, name)
    return samples


def call(function: Callable[..., Any], coordinates: Array, name: str) -> tuple[Any, bool]:
    """What the function returns, and whether it took arrays; ``math`` and ``if`` do not."""
    with np.errstate(all="ignore"):
        try:
            return function(*coordinates.copy()), True
        except (TypeError, ValueError, IndexError):
            _require_arguments(function, len(coordinates), name)
        values = [_at_point(function, point, name) for point in coordinates.T.tolist()]
    try:
        return np.moveaxis(np.array(values), 0, -1), False
    except ValueError:
        raise InputError(f"{name} must give as many numbers at each point as at another") from None


def as_samples(values: Any, kind: Kind, shape: tuple[int, ...], name: str) -> Array:
    """Nested numbers or arrays at coordinates of the shape (d, points), as (entries, points)."""
    (d, points), entries = shape, [values]
    try:
        for _ in range(kind.rank):
            rows = [list(own) for own in entries]
            entries = [entry for row in rows if len(row) == d for entry in row]
        entries = [*map(np.asarray, entries)]
    except (TypeError, ValueError):
        entries = []
    types = "biufc" if kind.complex else "biuf"
    fitting = all(v.dtype.kind in types and v.shape in ((), (points,)) for v in entries)
    if not fitting or len(entries) != d**kind.rank:
        wanted = f"{' × '.join([str(d)] * kind.rank)} components, each " * bool(kind.rank)
        raise InputError(
            f"{name} must give {wanted}a {'real ' * (not kind.complex)}number or an array shaped "
            "like x, but it gave " + " ".join(repr(values).split())[:80]
        )
    samples = [np.broadcast_to(entry, points) for entry in entries]
    return np.array(samples, dtype=complex if kind.complex else float)


def kind_of_values(values: Any, points: int | None) -> Kind:
    """The kind of nested numbers, or of nested arrays with a value at each of so many points."""
    listed = isinstance(values, tuple | list) or np.ndim(values) > 0
    if not listed or not len(values):
        return Kind(int(listed), np.iscomplexobj(values))
    entries = [kind_of_values(entry, points) for entry in values]
    rank = 0 if len(values) == points else min(1 + max(own.rank for own in entries), 2)
    return Kind(rank, any(own.complex for own in entries))


def _at_point(function: Callable[..., Any], point: list[float], name: str) -> Any:
    try:
        return function(*point)
    except (TypeError, ValueError, IndexError, AttributeError, ArithmeticError) as error:
        if "subscriptable" in str(error):
            raise _one_argument(name, len(point), f"it raised: {error}") from error
        raise InputError(
            f"{name} must be a function of {_signature(len(point))}, as NumPy arrays or as "
            f"numbers, but at {show(np.array(point))} it raised: {error}"
        ) from error


def _require_arguments(function: Callable[..., Any], dimension: int, name: str) -> None:
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return
    try:
        signature.bind(*range(dimension))
    except TypeError:
        if "t" in signature.parameters:
            raise InputError(f"{name} depends on time: use tf.march, or give t a value") from None
        if len(signature.parameters) == 1:
            raise _one_argument(name, dimension, "it takes one argument") from None
        raise InputError(
            f"{name} must be a function of {_signature(dimension)} on a mesh in {dimension}D, "
            f"but it takes {signature}"
        ) from None


def _require_pointwise(
    function: Callable[..., Any], coordinates: Array, samples: Array, kind: Kind, name: str
) -> None:
    """A few points must have the same values alone as among the others."""
    points, sizes = samples.shape[1], np.abs(samples).max(axis=0)

    def agrees(batch: Array, place: int, expected: Array) -> bool:
        try:
            with np.errstate(all="ignore"):
                values = as_samples(function(*batch), kind, batch.shape, name)
        except (TypeError, ValueError, IndexError, ArithmeticError) as error:
            if isinstance(error, IndexError) and "axis 0 with size 1" in str(error):
                raise _one_argument(name, len(batch), "it indexes a coordinate") from None
            return False
        return bool(np.abs(values[:, place] - expected).max() <= DISAGREEMENT * sizes.max())

    for place in sorted({0, points // 3, points - 1, int(sizes.argmax())}):
        point, expected = coordinates[:, [place]], samples[:, place]
        # Round-off may depend on an array's length, so a doubt is settled at the same length.
        if not (
            agrees(point.copy(), 0, expected) or agrees(point.repeat(points, 1), place, expected)
        ):
            raise InputError(
                f"{name} is not pointwise: its value at {show(point[:, 0])} depends on the other "
                "points in the call, which are an arbitrary batch. Write numbers in place of "
                "y.min(), y.max() or y.mean(), give numpy.linalg.norm and numpy.sum axis=0, and "
                "write x and y in place of x[0] and x[1]"
            )


def _one_argument(name: str, dimension: int, cause: str) -> InputError:
    return InputError(
        f"{name} must be a function of {_signature(dimension)}, with one argument for each "
        f"coordinate, but {cause}: write lambda {_signature(dimension)[1:-1]}: ..., with x in "
        "place of x[0] and y in place of x[1]"
    )


def _signature(dimension: int) -> str:
    return "(x, y, z)" if dimension == 3 else "(x, y)"
