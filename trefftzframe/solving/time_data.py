"""Data that depend on time: functions with a parameter named ``t``."""

from collections.abc import Mapping
from functools import partial
from inspect import Parameter, signature
from typing import Any

from attrs import fields, has

from trefftzframe.mesh.function import MeshFunction
from trefftzframe.mesh.mesh import Mesh
from trefftzframe.runtime.hooks import copy_with


def at_time(given: Any, time: float | None) -> Any:
    """A problem, a method or a datum at a time. What does not depend on time is returned itself.

    A function of t alone becomes its value. With ``None``, a function whose t has a default keeps
    that, as in a steady solve, and the others are taken at t = 0.
    """
    if isinstance(given, Mesh | MeshFunction | type):
        return given
    if callable(given):
        return _bound(given, time)
    if isinstance(given, Mapping):
        found = {key: at_time(own, time) for key, own in given.items()}
        return found if any(found[key] is not own for key, own in given.items()) else given
    if has(type(given)):
        old = {own.name: getattr(given, own.name, None) for own in fields(type(given))}
        return given if (new := at_time(old, time)) is old else _changed(given, old, new)
    return given


def needs_time(given: Any) -> bool:
    """Whether some datum has no value without a time."""
    return at_time(given, None) is not given


def _changed(given: Any, old: Mapping[str, Any], new: Mapping[str, Any]) -> Any:
    return copy_with(given, **{name: own for name, own in new.items() if own is not old[name]})


def _bound(function: Any, time: float | None) -> Any:
    try:
        parameters = signature(function).parameters
    except (TypeError, ValueError):
        return function
    if "t" not in parameters or (time is None and parameters["t"].default is not Parameter.empty):
        return function
    if len(parameters) == 1:
        return function(t=time or 0.0)
    return partial(_with_time, function, [*parameters].index("t"), parameters["t"], time or 0.0)


def _with_time(function: Any, place: int, own: Parameter, time: float, *x: Any) -> Any:
    if own.kind is Parameter.KEYWORD_ONLY or place >= len(x):
        return function(*x, t=time)
    return function(*x[:place], time, *x[place:])
