"""Keeps the import paths of released modules that now lie elsewhere."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

#: For each module's present name, the one that it was released under.
_RELEASED_AS = {
    **{f"core.algebra.{m}": f"core.{m}" for m in ("arrays", "blocks", "gauge", "polynomials")},
    "core.algebra.sparse": "core.sparse",
    **{f"core.parallel.{m}": f"core.{m}" for m in ("partition", "processes", "threads")},
    **{f"core.language.{m}": f"core.{m}" for m in ("calculus", "forms")},
    **{f"output.{m}": f"flow.output.{m}" for m in ("figures", "files", "section", "streamlines")},
    **{
        f"analysis.objects.{m}": f"analysis.{m}"
        for m in ("norms", "oseen_system", "reduced_map", "reduced_spaces")
    },
    **{f"analysis.constants.{m}": f"analysis.{m}" for m in ("oseen_step", "resolution")},
    **{f"analysis.certificate.{m}": f"analysis.{m}" for m in ("picture", "smallness")},
    "analysis.certificate.evaluation": "analysis.certifying",
    "analysis.constants.eigenvalues": "analysis.spectra",
    "analysis.objects.method_matrices": "analysis.operators",
    "analysis.objects.norm_forms": "analysis.grams",
    "analysis.objects.picard_iterates": "analysis.iterates",
    "analysis.objects.subspaces": "analysis.algebra",
    "output": "flow.output",
    "solving.solver": "flow.solving",
    "solving.limits": "flow.limits",
}
MOVED = {f"trefftzframe.{old}": f"trefftzframe.{new}" for new, old in _RELEASED_AS.items()}


class Forwarder(MetaPathFinder, Loader):
    """Answers an old name with the module itself, so that no code is loaded twice."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(MOVED[module.__name__])


sys.meta_path.insert(0, Forwarder())
