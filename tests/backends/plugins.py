"""Installs and hides packages for the length of a test, and plants faults in a backend."""

import sys
from importlib.util import find_spec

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
        "trefftzframe.backends.probe.find_spec",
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
