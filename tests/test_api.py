"""Pins the public names and signatures in api.txt. `make api` rewrites that file."""

import inspect
from functools import cached_property
from importlib import import_module
from pathlib import Path

from reference import MODULES

import trefftzframe

PINNED = Path(__file__).with_name("api.txt")
#: Users reach these through ``load_backend``.
BUILT_IN_BACKENDS = {f"trefftzframe.backends.{name}" for name in ("numpy", "ngsolve", "dolfinx")}


def exported():
    for module in MODULES:
        for name in sorted(import_module(module).__all__):
            yield f"{module}.{name}", getattr(import_module(module), name)


def is_ours(value):
    return callable(value) and getattr(value, "__module__", "").startswith("trefftzframe")


def signature(function):
    """Without annotations, which print differently from one Python or NumPy to the next."""
    parameters = inspect.signature(function).parameters.values()
    return str(inspect.Signature([p.replace(annotation=p.empty) for p in parameters]))


def members(kind):
    """What a class defines and inherits, so that moving a member to a base removes no line."""
    if kind.__name__ == "BackendContract":  # its members are for pytest
        return
    found = {}
    for owner in filter(is_ours, kind.__mro__[::-1]):
        found |= dict.fromkeys(inspect.get_annotations(owner)) | vars(owner)
    for name, member in sorted(found.items()):
        if name in ("__call__", "__iter__", "__len__") or not name.startswith("_"):
            yield name, member


def is_method(member):
    return inspect.isfunction(member) or isinstance(member, classmethod | staticmethod)


def description():
    lines, seen = [], {}
    for name, value in exported():
        if not is_ours(value):
            lines.append(name)
        elif (first := seen.setdefault(id(value), name)) != name:
            lines.append(f"{name} = {first}")
        elif not inspect.isclass(value):
            lines.append(name + signature(value))
        else:
            built = inspect.isfunction(value.__init__) and is_ours(value.__init__)
            bases = ", ".join(base.__name__ for base in value.__bases__)
            lines.append(f"class {name}{signature(value) if built else ''} < {bases}")
            lines += [
                f"    {key}{signature(getattr(value, key)) if is_method(member) else ''}"
                for key, member in members(value)
            ]
    return "\n".join(lines) + "\n"


def test_the_public_names_and_signatures_are_the_pinned_ones():
    assert description() == PINNED.read_text("utf-8")


def test_the_reference_has_every_module_that_exports_names():
    root = Path(trefftzframe.__file__).parent
    exporting = {
        ".".join(path.relative_to(root.parent).with_suffix("").parts).removesuffix(".__init__")
        for path in root.rglob("*.py")
        if "\n__all__ = " in path.read_text("utf-8")
    }
    assert exporting - BUILT_IN_BACKENDS == set(MODULES)


def test_every_public_class_function_and_method_has_a_docstring():
    ours = {name: value for name, value in exported() if is_ours(value)}
    bare = [name for name, value in ours.items() if not value.__doc__]
    bare += [
        f"{name}.{key}"
        for name, value in ours.items()
        if inspect.isclass(value)
        for key, member in members(value)
        if (is_method(member) or isinstance(member, property | cached_property))
        and not key.startswith("_")
        and not any(getattr(base, key).__doc__ for base in value.__mro__ if key in vars(base))
    ]
    assert not bare


if __name__ == "__main__":
    PINNED.write_text(description(), "utf-8")
