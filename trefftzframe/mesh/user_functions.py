"""Calls a user's function of the coordinates, and makes sure that it is one."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.arguments import show
from trefftzframe.runtime.errors import InputError

#: Of the largest value. It lets single precision and inner iterations pass.
DISAGREEMENT = 1e-5


def evaluate(function: Callable[..., Any], coordinates: Array, count: int, name: str) -> Array:
    """The function at coordinates (d, n), as (count, n) floats. A scalar has the count 1."""
    values, on_arrays = call(function, coordinates, name)
    samples = as_samples(values, count, coordinates.shape[1], name)
    if on_arrays and coordinates.shape[1] > 1 and np.isfinite(samples).all():
        _require_pointwise(function, coordinates, samples, name)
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
        return np.array(values).T, False
    except ValueError:
        raise InputError(f"{name} must give as many numbers at each point as at another") from None


def as_samples(values: Any, count: int, points: int, name: str) -> Array:
    """Numbers or arrays, one for each of ``count`` components, as (count, points) floats."""
    try:
        components = [np.asarray(value) for value in (values if count > 1 else [values])]
    except (TypeError, ValueError):
        components = []
    fitting = all(v.dtype.kind in "biuf" and v.shape in ((), (points,)) for v in components)
    if not fitting or len(components) != count:
        wanted = f"{count} components, each a real" if count > 1 else "a real"
        raise InputError(
            f"{name} must give {wanted} number or an array shaped like x, but it gave "
            + " ".join(repr(values).split())[:80]
        )
    return np.array([np.broadcast_to(value, points) for value in components], dtype=float)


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
        if len(signature.parameters) == 1:
            raise _one_argument(name, dimension, "it takes one argument") from None
        raise InputError(
            f"{name} must be a function of {_signature(dimension)} on a mesh in {dimension}D, "
            f"but it takes {signature}"
        ) from None


def _require_pointwise(
    function: Callable[..., Any], coordinates: Array, samples: Array, name: str
) -> None:
    """A few points must have the same values alone as among the others."""
    (count, points), sizes = samples.shape, np.abs(samples).max(axis=0)

    def agrees(batch: Array, place: int, expected: Array) -> bool:
        try:
            with np.errstate(all="ignore"):
                values = as_samples(function(*batch), count, batch.shape[1], name)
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
