"""Writes the API reference from each public module's ``__all__``, and resolves links to it."""

import builtins
import inspect
import re
from importlib import import_module
from pathlib import Path

PAGES = Path(__file__).parents[1] / "generated" / "api"
MODULES = [
    "trefftzframe",
    "trefftzframe.flow",
    "trefftzframe.solving",
    "trefftzframe.adaptivity",
    "trefftzframe.dynamics",
    "trefftzframe.variants",
    "trefftzframe.fixedpoint",
    "trefftzframe.mesh",
    "trefftzframe.cases",
    "trefftzframe.studies",
    "trefftzframe.verification",
    "trefftzframe.analysis",
    "trefftzframe.backends",
    "trefftzframe.core",
    "trefftzframe.testing",
    "trefftzframe.testing.properties",
    "trefftzframe.testing.strategies",
    "trefftzframe.cli",
]
#: Each name is described once, under the first module that exports it.
HOMES = {name: module for module in MODULES[::-1] for name in import_module(module).__all__}
#: Values that have no docstring of their own.
VALUES = {
    "Array": "A NumPy array. Each use states its shape.",
    "Expression": "A scalar, vector or matrix in a form; see :doc:`/forms`.",
    "Integral": "A sum of integrals; see :doc:`/forms`.",
    "PROPERTIES": "The properties by name, in the paper's order; see :doc:`/paper-to-code`.",
}


def entry(module, name):
    value = getattr(import_module(module), name)
    if name in VALUES:
        return f".. py:data:: {name}\n\n   {VALUES[name]}"
    if not inspect.isclass(value):
        return f".. autofunction:: {name}"
    options = [":members:", ":special-members: __call__"]
    options += [":show-inheritance:"] * (value.__bases__ != (object,))
    ours = [base for base in value.__bases__ if base.__module__.startswith("trefftzframe")]
    options += [":inherited-members:"] * any(base.__name__ not in HOMES for base in ours)
    return "\n   ".join([f".. autoclass:: {name}", *options])


def write_pages(app):
    PAGES.mkdir(parents=True, exist_ok=True)
    for module in MODULES:
        names = import_module(module).__all__
        links = ", ".join(f":py:obj:`~{HOMES[name]}.{name}`" for name in names)
        parts = [f"{module}\n{'=' * len(module)}", f".. automodule:: {module}", f"Names: {links}."]
        parts += [entry(module, name) for name in names if HOMES[name] == module]
        (PAGES / f"{module}.rst").write_text("\n\n".join(parts) + "\n", "utf-8")


def keep_bars(app, kind, name, value, options, lines):
    """In these docstrings |w| is a norm, and no substitution."""
    lines[:] = [re.sub(r"(``.*?``)|\|", lambda match: match[1] or r"\|", line) for line in lines]


def shorten_types(app, kind, name, value, options, lines):
    """An attribute's type is shown without its module."""
    for number, line in enumerate(lines):
        if line.startswith(":vartype "):
            lines[number] = re.sub(r"(?<![~\w.])(\w+\.)+\w+", r"~\g<0>", line).replace("\\|", "|")


def resolve(app, env, node, content):
    """Find a public name wherever it is exported. A field leads to its class."""
    if node["refdomain"] != "py":
        return None
    target = node["reftarget"]
    if hasattr(builtins, target):
        return content
    if node["reftype"] == "attr" and "." not in target:
        target = f"{node.get('py:class')}.{target}"
    *path, name = target.split(".")
    if path and path[0] != "trefftzframe" and path[0] not in HOMES:
        return None
    targets = [f"{HOMES[name]}.{name}"] if name in HOMES else []
    if path and (owner := path[-1]) in HOMES:
        known = hasattr(getattr(import_module(HOMES[owner]), owner), name)
        targets = [f"{HOMES[owner]}.{owner}.{name}", f"{HOMES[owner]}.{owner}"] * known
    for target in targets:
        domain = env.domains["py"]
        if link := domain.resolve_xref(
            env, node["refdoc"], app.builder, "obj", target, node, content
        ):
            return link
    return None


def setup(app):
    app.connect("builder-inited", write_pages)
    app.connect("autodoc-process-docstring", keep_bars)
    app.connect("autodoc-process-docstring", shorten_types)
    app.connect("missing-reference", resolve)
