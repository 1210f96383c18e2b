"""Expressions of the form language on the fields of a solution."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from trefftzframe.backends.polytopes import assembler_for
from trefftzframe.forms.assembler import Assembler
from trefftzframe.forms.calculus import Calculus, Expression
from trefftzframe.forms.coefficients import Coefficient, Coefficients, require_fitting
from trefftzframe.forms.degrees import degree as degree_of
from trefftzframe.forms.expansion import Expansion, Place
from trefftzframe.forms.form import Form
from trefftzframe.forms.functionals import (
    Functional,
    by_cell,
    names_read,
    require_function_of_calculus,
)
from trefftzframe.forms.kinds import Kind, from_components
from trefftzframe.forms.lowering import Lowering, plain_space
from trefftzframe.forms.mass import Mass
from trefftzframe.forms.spaces import Field, ProductSpace
from trefftzframe.forms.tree import CELLS, Tracer, as_node
from trefftzframe.forms.weak_form import WeakForm
from trefftzframe.mesh.coefficients import from_mesh
from trefftzframe.mesh.function import MeshFunction
from trefftzframe.mesh.mesh import Mesh
from trefftzframe.runtime.errors import InputError
from trefftzframe.solving.updates import DataReader

#: Data are projected on so many degrees more than the fields have, so that errors can be measured.
SPARE = 4
#: A function of the calculus alone, which returns a scalar, a vector or a matrix.
Formula = Callable[[Calculus], Expression]


def integrate(functional: Functional, mesh: Mesh, given: Mapping[str, Any], degree: int) -> Any:
    """The value of a functional, for fields and data by name."""
    known = _coefficients(names_read(functional, mesh.dimension), mesh, given, degree)
    assembler = _own_assembler(mesh)
    return by_cell(functional, known, assembler, mesh.dimension).sum().item()


def project(expression: Formula, mesh: Mesh, given: Mapping[str, Any], degree: int) -> MeshFunction:
    """The L² projection of an expression on its own degree, or on twice the given one at most."""
    d, tracer = mesh.dimension, Tracer(mesh.dimension)
    require_function_of_calculus("an expression", expression, "c.position[0]")
    as_node(expression(tracer))
    known = _coefficients(tracer.names, mesh, given, degree)
    lowering = Lowering.of(d, known, {})
    plain, node = lowering.coefficients(known), as_node(expression(lowering.calculus(tracer)))
    entries = Expansion(d, (), plain)._entries(node, Place(CELLS, CELLS))
    if entries.shape not in ((), (d,), (d, d)):
        raise InputError(f"the expression has the shape {entries.shape}: take one of its entries")
    kind = Kind(entries.ndim, any(entry.imaginary for entry in entries.flat))
    own = min(degree_of([*entries.flat]).estimate, 2 * degree)
    field = Field("value", own, kind.rank == 1, complex=kind.complex, tensor=kind.rank == 2)
    space, assembler = ProductSpace(d, (field,)), _own_assembler(mesh)
    forms = lowering.forms([Form(lambda c, v: c.cells.integral(c.inner(expression(c), v)), field)])
    parts = WeakForm(forms, plain_space(space), plain_space(space), assembler, plain)
    moments = parts.load((form for form, _ in parts.active), plain)
    if not np.isfinite(moments).all():
        bad = np.isfinite(moments).all(axis=1).argmin()
        raise InputError(
            f"the expression is not finite in cell {bad}: look for a division by zero, or a root "
            "or logarithm of a negative value"
        )
    mass = Mass(space, assembler).dense()
    components = np.linalg.solve(mass, moments.reshape(len(mass), -1, mass.shape[1]).mT).mT
    return MeshFunction(mesh, from_components(components, kind, d), own)


def _own_assembler(mesh: Mesh) -> Assembler:
    """Under MPI each rank holds the whole solution, so it works alone and sends no message."""
    from trefftzframe.backends.numpy import NumpyBackend  # it loads Basix

    return assembler_for(NumpyBackend(), mesh)


def _coefficients(
    names: Iterable[str], mesh: Mesh, given: Mapping[str, Any], degree: int
) -> Coefficients:
    cells, diameters = np.arange(len(mesh.cells)), mesh.geometry.diameters
    given = {"diameter": Coefficient.constant(diameters, mesh.dimension), **given}
    known = from_mesh([name for name in names if name not in given], mesh, cells)
    for name in names:
        if name not in given and name not in known:
            raise InputError(
                f"the expression asks for {name!r}, but the solution has only "
                f"{', '.join(map(repr, given))}: give it in data"
            )
        if isinstance(own := given.get(name), MeshFunction) and own.mesh is mesh:
            known[name] = Coefficient(own.values, own.degree)
    others = {name: given[name] for name in names if name not in known}
    found = {**known, **DataReader(mesh, cells, degree + SPARE, {})(others)}
    require_fitting(found, mesh.dimension, len(cells), len(mesh.topology.exterior), finite=True)
    return found
