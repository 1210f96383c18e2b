"""Detects mistakes in a user's subclass that Python accepts, such as a misspelt override."""

import dis
from collections.abc import Iterator
from copy import copy
from difflib import get_close_matches
from functools import cached_property
from inspect import get_annotations, isfunction, isgeneratorfunction, ismemberdescriptor, signature
from itertools import pairwise
from types import CodeType
from typing import Any, Self

import attrs

from trefftzframe.runtime.errors import InputError, warn

#: What ``attrs.field()`` leaves in a class that has no attrs decorator.
_UNPROCESSED_FIELD = type(attrs.field())
#: How alike two names must be for one to count as a misspelling of the other.
NEAR = 0.8


class Extensible:
    """A base class that explains the error when a subclass adds a field without ``@frozen``."""

    __slots__ = ()

    def __new__(cls, *_: Any, **arguments: Any) -> Self:
        for owner in cls.__mro__:
            if "__attrs_attrs__" in vars(owner) or "__init__" in vars(owner):
                break
            for name in get_annotations(owner).keys() & arguments.keys():
                if name not in signature(cls.__init__).parameters:
                    raise _not_frozen(owner, name)
        return super().__new__(cls)


def copy_with(instance: Any, **changes: Any) -> Any:
    """Like ``attrs.evolve``, but without ``__init__``, which a subclass may have replaced."""
    new = copy(instance)
    if hasattr(instance, "__dict__"):
        vars(new).clear()
        for name, value in vars(instance).items():
            if not isinstance(getattr(type(instance), name, None), cached_property):
                vars(new)[name] = value
    for name, value in changes.items():
        object.__setattr__(new, name, value)
    return new


def check_hooks(instance: object) -> None:
    """Check the members that a user's subclass adds, and warn of names that look misspelt.

    Raises:
        InputError: A class has a field but no ``@frozen``, or a hook has no ``return``.
    """
    classes = type(instance).__mro__[:-1]
    theirs = [c for c in classes if not c.__module__.startswith(("trefftzframe.", "abc", "typing"))]
    ours = [c for c in classes[::-1] if c not in theirs]
    hooks = {k: v for c in ours for k, v in vars(c).items() if not k.startswith("_")}
    members = [(c, name, value) for c in theirs for name, value in vars(c).items()]
    used = {name for _, _, value in members for name in _own_attributes(_code(value))}
    not_overridden = hooks.keys() - {name for _, name, _ in members}
    for owner, name, value in members:
        label = f"{owner.__name__}.{name}"
        if isinstance(value, _UNPROCESSED_FIELD):
            raise _not_frozen(owner, name)
        if name in hooks:
            if _returns_nothing(value) and not _returns_nothing(hooks[name]):
                raise InputError(f"the hook {label} gives None: end it with return and its value")
        elif not (name in used or name.startswith("_") or ismemberdescriptor(value)):
            for hook in get_close_matches(name.lower(), sorted(not_overridden), 1, NEAR):
                warn(
                    f"{label} overrides nothing, and the class never uses it: rename it to "
                    f"{hook} if it is meant as that hook, and else start its name with _"
                )


def _not_frozen(owner: type, name: str) -> InputError:
    return InputError(
        f"{owner.__name__}.{name} is declared as a field, but is no argument of the class: "
        f"put @attrs.frozen above class {owner.__name__}"
    )


def _code(member: Any) -> CodeType | None:
    for wrapper in ("fget", "func", "__func__"):
        member = getattr(member, wrapper, member)
    return member.__code__ if isfunction(member) else None


def _own_attributes(code: CodeType | None) -> Iterator[str]:
    """Each name that the code reads as ``self.name``, or has as a string."""
    if code is None:
        return
    for first, second in pairwise(dis.get_instructions(code)):
        loaded = first.argval[-1:] if isinstance(first.argval, tuple) else [first.argval]
        if second.opname.startswith("LOAD") and [*loaded] in (["self"], ["cls"]):
            yield second.argval
    for constant in code.co_consts:
        yield from _own_attributes(constant) if isinstance(constant, CodeType) else [str(constant)]


def _returns_nothing(member: Any) -> bool:
    """Whether the bytecode shows that every ``return`` of a function gives ``None``."""
    if (code := _code(member)) is None or isgeneratorfunction(member):
        return False
    returned = [
        step.argval if step.opname == "RETURN_CONST" else before.argval
        if before.opname == "LOAD_CONST" and not step.is_jump_target else True
        for before, step in pairwise(dis.get_instructions(code))
        if step.opname in ("RETURN_CONST", "RETURN_VALUE")
    ]  # fmt: skip
    return bool(returned) and all(value is None for value in returned)
