"""Runs a function over a grid of parameters."""

import json
from collections.abc import Callable, Iterable, Mapping
from itertools import product
from typing import Any

import numpy as np

from trefftzframe.fixedpoint.progress import ProgressLine
from trefftzframe.output.files import PathLike
from trefftzframe.output.real_parts import real_parts
from trefftzframe.output.table import Table
from trefftzframe.runtime.errors import InputError, NotConverged
from trefftzframe.studies.checkpoint import Checkpoint


def sweep(
    run: Callable[..., Mapping[str, Any]],
    parameters: Mapping[str, Iterable[Any]],
    checkpoint: PathLike | None = None,
    progress: bool | None = None,
) -> Table:
    """Call ``run(**point)`` for each combination of the parameters' values.

    Args:
        run: Returns a dictionary of numbers, strings or lists. If it raises
            :class:`~trefftzframe.NotConverged`, the row records that and the sweep goes on. A
            complex figure ``z`` becomes the columns ``z_real`` and ``z_imag``.
        parameters: The values of each parameter. Other values than numbers and strings, such as
            methods, stand in the table as their ``repr``.
        checkpoint: A file that gets each row as it is finished. A later sweep with the same
            file runs only the missing points; delete the file when ``run`` changes.
        progress: Show a progress line; by default, if standard error is a terminal.

    Returns:
        A row per point, with the parameters, ``converged``, and the figures or the ``error``.

    Raises:
        InputError: The parameters or a result are malformed, or the file is another sweep's.

    Example:
        >>> import trefftzframe as tf
        >>> from trefftzframe.studies import sweep
        >>> def run(boxes, degree):
        ...     problem = tf.Stokes(tf.box_mesh((boxes, boxes)), 1, tf.Velocity((1, 0)))
        ...     return {"unknowns": tf.solve(problem, tf.EmbeddedTrefftz(degree)).unknowns}
        >>> sweep(run, {"boxes": [1, 2], "degree": [2, 3]})
        boxes  degree  converged  unknowns
            1       2        yes        20
            1       3        yes        28
            2       2        yes        80
            2       3        yes       112
    """
    grid = {name: _values(name, values) for name, values in parameters.items()}
    file = None if checkpoint is None else Checkpoint(checkpoint, list(grid))
    done = {_key(map(row.get, grid)): row for row in file.rows} if file else {}
    points = [dict(zip(grid, values, strict=True)) for values in product(*grid.values())]
    with ProgressLine(progress) as line:
        for number, point in enumerate(points, 1):
            if (key := _key(point.values())) not in done:
                settings = ", ".join(f"{name} = {_plain(value)}" for name, value in point.items())
                line.show(f"run {number} of {len(points)}: {settings}")
                done[key] = _row(run, point)
                if file:
                    file.add(done[key])
    return Table(done[_key(point.values())] for point in points)


def _row(run: Callable[..., Mapping[str, Any]], point: dict[str, Any]) -> dict[str, Any]:
    settings = {name: _plain(value) for name, value in point.items()}
    try:
        figures = run(**point)
    except NotConverged as error:
        return settings | {"converged": False, "error": str(error)}
    figures = real_parts(figures) if isinstance(figures, Mapping) else figures
    if not isinstance(figures, Mapping) or any(name in {*point, "converged"} for name in figures):
        raise InputError(
            "run must return a dictionary whose keys are neither a parameter nor 'converged', "
            f"not {figures!r}"
        )
    return settings | {"converged": True} | {str(k): _plain(v) for k, v in figures.items()}


def _values(name: str, values: Iterable[Any]) -> list[Any]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InputError(f"the parameter {name!r} needs a list of values, not {values!r}")
    values = list(values)
    if not values or len({_key([value]) for value in values}) < len(values):
        raise InputError(
            f"the parameter {name!r} needs at least one value, and values that print differently"
        )
    return values


def _plain(value: Any) -> Any:
    """The value as JSON would return it."""

    def fallback(item: Any) -> Any:
        if isinstance(item, np.ndarray | np.generic):
            return item.tolist()
        return item.__name__ if isinstance(item, type) else repr(item)

    return json.loads(json.dumps(value, default=fallback))


def _key(values: Iterable[Any]) -> str:
    return json.dumps(_plain(list(values)))
