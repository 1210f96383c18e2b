"""Keeps the import paths of released modules that now lie elsewhere."""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

#: For a released package and the present one, the modules that moved between them. A module that
#: was renamed too stands as old:new.
_MOVES = {
    ("core", "runtime"): "errors hooks progress partition processes threads parallel:",
    ("core.parallel", "runtime"): "launch memory partition processes threads",
    ("core", "linalg"): "arrays blocks:operators sparse algebra: compiled",
    ("core.algebra", "linalg"): "arrays blocks:operators krylov sparse",
    ("core.compiled", "linalg.compiled"): "blas elimination jit lu triangles",
    ("core", "forms"): "applied calculus forms:form polynomials "
    "slopes:jacobians spaces weak_form language:",
    ("core.algebra", "forms"): "mass polynomials",
    ("core.language", "forms"): "calculus coefficients degrees derivatives expansion forms:form "
    "scalars sides statement:checked_form tensors tree wall_terms:boundary_terms",
    ("core", "embeddings"): "correction:solver gauge reduced_system",
    ("core.algebra", "embeddings"): "gauge",
    ("backends", "runtime"): "probe:components",
    ("backends", "linalg"): "linear:solvers",
    ("backends.linear", "linalg.solvers"): "assembly_tree costs direct failures front_loops fronts "
    "libraries multifrontal multigrid petsc petsc_errors petsc_start smoother superlu",
    ("backends", "backends"): "intake:mesh_assembler",
    ("mesh", "mesh"): "blueprint:description",
    ("flow", "flow"): "wall_flux:numerical_flux wall_forms:boundary_forms",
    ("flow", "solving"): "limits solving:solver",
    ("flow", "output"): "output:",
    ("flow.output", "output"): "figures files section streamlines",
    ("studies", "output"): "figures:line_plots table",
    ("analysis", "analysis.objects"): "algebra:subspaces grams:norm_forms iterates:picard_iterates "
    "norms operators:method_matrices oseen_system reduced_map reduced_spaces",
    ("analysis", "analysis.constants"): "oseen_step resolution spectra:eigenvalues",
    ("analysis", "analysis.certificate"): "certifying:evaluation picture smallness",
}
MOVED = {
    f"trefftzframe.{old}.{name.split(':')[0]}": f"trefftzframe.{new}.{name.split(':')[-1]}".rstrip(
        "."
    )
    for (old, new), names in _MOVES.items()
    for name in names.split()
}
_PACKAGES = {old.rpartition(".")[0] for old in MOVED}


class Alias(ModuleType):
    """Stands for a package under its old name, or for a module that is not loaded yet."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") and name != "__all__":  # tools ask every module for such names
            raise AttributeError(name)
        if (old := f"{self.__name__}.{name}") in MOVED:
            return sys.modules[old] if old in _PACKAGES else import_module(MOVED[old])
        names = vars(import_module(MOVED[self.__name__]))
        if name == "__all__":
            return names.get(name, [own for own in names if not own.startswith("_")])
        if name not in names:
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        return names[name]


def keep_old_paths() -> None:
    """Enter the old names among the package's own modules. The import system stays as it is.

    A package that is loaded later calls this again.
    """
    for old in sorted(MOVED):
        parent, _, name = old.rpartition(".")
        if old in sys.modules or parent not in sys.modules:
            continue
        loaded = None if old in _PACKAGES else sys.modules.get(MOVED[old])
        sys.modules[old] = module = loaded or Alias(old)
        if parent not in MOVED:
            setattr(sys.modules[parent], name, module)
    # These two public classes have left the module in which they were released.
    for name in ("Assembler", "Coefficient"):
        setattr(
            sys.modules["trefftzframe.forms.form"],
            name,
            getattr(sys.modules["trefftzframe.core"], name),
        )
