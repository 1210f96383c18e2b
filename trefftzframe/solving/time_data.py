"""Data that depend on time: functions with a parameter named ``t``."""

from collections.abc import Callable, Mapping
from functools import partial
from inspect import Parameter
from typing import Any

from attrs import fields, has

from trefftzframe.forms.data import parameters_of
from trefftzframe.mesh.function import MeshFunction
from trefftzframe.mesh.mesh import Mesh
from trefftzframe.runtime.hooks import copy_with


def at_time(given: Any, time: float) -> Any:
    """A problem, a method or a datum at a time. What does not depend on time is returned itself.

    A function of t alone becomes its value.
    """
    return _mapped(given, partial(_bound, time))


def without_time(given: Any, dimension: int) -> Any:
    """A datum that can be checked: each function that has no value without a time is taken at 0.

    In a steady problem, t may have a default, or be the name of a coordinate.
    """

    def checkable(function: Any) -> Any:
        required = [own for own in parameters_of(function).values() if own.default is own.empty]
        timed = len(required) != dimension and any(own.name == "t" for own in required)
        return _bound(0.0, function) if timed else function

    return _mapped(given, checkable)


def _mapped(given: Any, change: Callable[[Any], Any]) -> Any:
    """With each function changed, also in dictionaries and in the fields of attrs classes."""
    if isinstance(given, Mesh | MeshFunction | type):
        return given
    if callable(given):
        return change(given)
    if isinstance(given, Mapping):
        found = {key: _mapped(own, change) for key, own in given.items()}
        return found if any(found[key] is not own for key, own in given.items()) else given
    if has(type(given)):
        old = {own.name: getattr(given, own.name, None) for own in fields(type(given))}
        new = {name: own for name, own in _mapped(old, change).items() if own is not old[name]}
        return copy_with(given, **new) if new else given
    return given


def _bound(time: float, function: Any) -> Any:
    if "t" not in (parameters := parameters_of(function)):
        return function
    if len(parameters) == 1:
        return function(t=time)
    place = [*parameters].index("t")

    def now(*x: Any) -> Any:
        if parameters["t"].kind is Parameter.KEYWORD_ONLY or place >= len(x):
            return function(*x, t=time)
        return function(*x[:place], time, *x[place:])

    return now
