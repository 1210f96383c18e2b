"""Checks the data that forms read."""

from collections.abc import Collection, Mapping
from inspect import Parameter, signature
from typing import Any

from trefftzframe.forms.assembler import Assembler, class_of
from trefftzframe.forms.coefficients import Coefficients, require_fitting
from trefftzframe.forms.lowering import kind_of
from trefftzframe.forms.spaces import ProductSpace
from trefftzframe.runtime.errors import InputError


def parameters_of(function: Any) -> Mapping[str, Parameter]:
    """Its parameters by name. There are none if it has no signature."""
    try:
        return signature(function).parameters
    except (TypeError, ValueError):
        return {}


def is_function_of_time(value: object) -> bool:
    """Whether it is a function whose only parameter is named t."""
    return callable(value) and [*parameters_of(value)] == ["t"]


def checked_data(given: Coefficients, space: ProductSpace, assembler: Assembler) -> Coefficients:
    """The data as coefficients, or :class:`InputError` unless they are finite and fit the mesh."""
    partition, degree = assembler.partition, max(field.degree for field in space.fields)
    coefficients = class_of(assembler).projected(assembler, given, degree)
    rows = len(partition.owned), class_of(assembler).exterior_count(assembler)
    with partition.together():
        require_fitting(coefficients, space.dimension, *rows, finite=True)
    return coefficients


def require_replaceable(old: Coefficients, new: Coefficients, computed: Collection[str]) -> None:
    """Raise :class:`InputError` unless new coefficients can take effect in place of old ones."""
    for name, value in new.items():
        if name not in old:
            known = ", ".join(map(repr, old))
            raise InputError(f"there is no coefficient {name!r} to update; there are {known}")
        if name in computed:
            raise InputError(f"the method computes {name!r} itself, so an update has no effect")
        if not (kind := kind_of(old[name])).holds(kind_of(value)):
            real = "real " * (kind.rank == kind_of(value).rank)
            raise InputError(f"the coefficient {name!r} must stay a {real}{kind}")
