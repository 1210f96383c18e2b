"""Adds to an equation what its forms ask of the mesh: positions, regions and interfaces."""

from attrs import evolve

from trefftzframe.core.equation import Equation
from trefftzframe.forms.form import Form
from trefftzframe.forms.functionals import names_read
from trefftzframe.forms.tree import FromMesh
from trefftzframe.mesh.coefficients import from_mesh
from trefftzframe.runtime.partition import Partition
from trefftzframe.solving.problem import Problem


def with_mesh_data(equation: Equation, problem: Problem, partition: Partition) -> Equation:
    """The equation with those coefficients. It warns if nothing tells the regions apart."""
    d, forms = problem.mesh.dimension, (*equation.forms, *equation.local_forms)
    forms += equation.subspace_forms + equation.shared_forms
    names = [name for form in forms if isinstance(form, Form) for name in form._tree(d).names]
    for constraint in equation.global_constraints.values():
        names += names_read(constraint.integral, d)
    given = {*equation.coefficients, *equation.lagged}
    missing = [name for name in dict.fromkeys(names) if name not in given]
    asked = {name.request[0] for name in missing if isinstance(name, FromMesh)}
    problem._advise_on_regions(bool(asked & {"region", "interface"}))
    found = from_mesh(missing, problem.mesh, partition.owned)
    return evolve(equation, coefficients={**equation.coefficients, **found}) if found else equation
