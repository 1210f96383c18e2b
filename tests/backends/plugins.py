"""Installs and hides packages for the length of a test, and plants faults in a backend."""

import sys
from functools import partial
from importlib.util import find_spec
from types import SimpleNamespace

import numpy as np
from attrs import evolve, frozen

from trefftzframe.backends.numpy import NumpyAssembler, NumpyBackend


def register(folder, monkeypatch, name, source):
    """Install a distribution whose module has this source, with its class Backend as ``name``."""
    module = f"plugin_{folder.name}"
    (folder / f"{module}.py").write_text(source)
    info = folder / f"{module}-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {module}\nVersion: 1\n")
    (info / "entry_points.txt").write_text(f"[trefftzframe.backends]\n{name} = {module}:Backend\n")
    monkeypatch.syspath_prepend(folder)
    monkeypatch.delitem(sys.modules, module, raising=False)


def hide(monkeypatch, *packages):
    monkeypatch.setattr(
        "trefftzframe.runtime.components.find_spec",
        lambda name: None if name in packages else find_spec(name),
    )


class Altered:
    """An object with some of its attributes replaced."""

    def __init__(self, original, **replacements):
        self._original = original
        vars(self).update(replacements)

    def __getattr__(self, name):
        return getattr(self._original, name)


def with_wrong_normal(calculus):
    """A wrong sign in each interior facet term that has the normal."""
    return Altered(calculus, interior=Altered(calculus.interior, normal=-calculus.interior.normal))


@frozen
class Faulty(NumpyBackend):
    """States the forms of one name, or all forms, in an altered calculus."""

    alter: object = with_wrong_normal
    form: str | None = None
    name = "faulty"

    def assembler(self, mesh):
        assembler = NumpyAssembler(mesh, self.linear_solver)

        def assemble(form, coefficients):
            def wrong(calculus, *functions):
                return form.integral(self.alter(calculus), *functions)

            name = getattr(getattr(form.integral, "func", form.integral), "__name__", None)
            if self.form not in (None, name):
                return assembler.assemble(form, coefficients)
            values = assembler.assemble(evolve(form, integral=wrong), coefficients)
            return values[:, :1] if form.trial and not form.couples_cells else values

        return Altered(assembler, assemble=assemble)


class BasicCalculus:
    """Only the basic words, and derivatives of plain functions alone."""

    def __init__(self, calculus):
        for word in ("cells", "interior", "boundary", "coefficient", "dot", "inner"):
            setattr(self, word, getattr(calculus, word))
        for word in ("grad", "div", "laplace"):
            setattr(self, word, partial(self._plain, getattr(calculus, word)))

    def _plain(self, derivative, function):
        whole = function.operands[0] if function.word == "index" else function
        assert whole.word in ("argument", "coefficient")
        return derivative(function)


@frozen
class Basic(NumpyBackend):
    """Stands for a third party's backend, which states each form in a calculus of its own."""

    name = "basic"

    def assembler(self, mesh):
        inner = NumpyAssembler(mesh, self.linear_solver)

        def assemble(form, coefficients):
            assert isinstance(form.quadrature, int)
            own = evolve(form, integral=lambda c, *z: form.integral(BasicCalculus(c), *z))
            values = inner.assemble(own, form.select(coefficients))
            missing = form.couples_cells and not own.couples_cells
            return (
                np.pad(values, [(0, 0), (0, mesh.dimension + 1), (0, 0), (0, 0)])
                if missing
                else values
            )

        parts = {name: getattr(inner, name) for name in ("partition", "linear_solver", "kernel")}
        return SimpleNamespace(assemble=assemble, **parts)
