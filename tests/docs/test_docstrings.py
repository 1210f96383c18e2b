"""The public docstrings name every argument, and their examples run."""

import doctest
import inspect
import re
from functools import cached_property
from importlib import import_module

import attrs
import pytest
from reference import MODULES
from test_api import exported, is_method, is_ours, members

SECTION = re.compile(r"^(?:Args|Attributes):\n((?: +.*\n|\n)*)", re.MULTILINE)
#: One entry: ``x:``, ``*x:``, ``x, y:`` or ``x (type):``. Its further lines are indented more.
ENTRY = re.compile(r"^ {4}(\*{0,2}\w+(?:, \w+)*)(?: \(.*?\))?:\s+\S", re.MULTILINE)


def public():
    """The name, the object and the docstring of each public function, class and member, once."""
    found = {}
    for name, value in exported():
        if not is_ours(value):
            continue
        found.setdefault(id(value), (name, value, value.__doc__))
        for key, member in members(value) if inspect.isclass(value) else ():
            if is_method(member) or isinstance(member, property | cached_property):
                owners = [base for base in value.__mro__ if key in vars(base) and is_ours(base)]
                text = next(filter(None, (getattr(base, key).__doc__ for base in owners)), None)
                found.setdefault(id(member), (f"{owners[0].__name__}.{key}", member, text))
    return [(name, value, inspect.cleandoc(text or "")) for name, value, text in found.values()]


def arguments(value):
    """Without ``self`` and ``cls``, and without those that fill a class's private fields."""
    if isinstance(value, property | cached_property):
        return []
    private = []
    if inspect.isclass(value):
        if attrs.has(value):
            private = [field.alias for field in attrs.fields(value) if field.name.startswith("_")]
        value = value.__init__
        if not is_ours(value):
            return []
    names = inspect.signature(getattr(value, "__func__", value)).parameters
    return [name for name in names if name not in ("self", "cls", *private)]


def described(text):
    entries = ENTRY.findall("".join(SECTION.findall(text + "\n")))
    return {name.lstrip("*") for entry in entries for name in entry.split(", ")}


PUBLIC = public()
TEXTS = {name: import_module(name).__doc__ for name in MODULES}
TEXTS |= {name: text for name, _, text in PUBLIC}
EXAMPLES = {name: text for name, text in TEXTS.items() if ">>>" in text}
ARGUMENTS = {name: names for name, value, _ in PUBLIC if (names := arguments(value))}


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_example_runs(name, tmp_path, monkeypatch):
    """It starts with no names, so a reader can paste it."""
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(EXAMPLES[name], {}, name, None, 0)
    report = []
    result = doctest.DocTestRunner(verbose=False).run(example, out=report.append)
    assert result.attempted
    assert not result.failed, "".join(report)


@pytest.mark.parametrize("name", ARGUMENTS)
def test_each_argument_is_described(name):
    missing = [argument for argument in ARGUMENTS[name] if argument not in described(TEXTS[name])]
    assert not missing, f"the docstring of {name} has no entry for {', '.join(missing)}"


def test_examples_and_arguments_are_found():
    assert "trefftzframe.box_mesh" in EXAMPLES
    assert ARGUMENTS["trefftzframe.Picard"] == ["tolerance", "max_steps", "progress"]
    assert ARGUMENTS["MeshFunction.of"] == ["mesh", "data", "degree", "vector", "complex", "tensor"]


def test_only_the_entries_of_args_and_attributes_count():
    text = "a: Prose.\n\nArgs:\n    b, c: Two.\n        d: More.\n    **e: Any.\n    f:\n"
    assert described(text + "\nReturns:\n    g: No argument.") == {"b", "c", "e"}
