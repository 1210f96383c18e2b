"""Where the theory applies, and how large a problem its computations can hold."""

import math
from numbers import Real
from typing import Any

from trefftzframe.core import EmbeddedMap
from trefftzframe.flow import Flow, NavierStokes, StandardDG
from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.sampling import varies
from trefftzframe.runtime.errors import InputError, require_positive
from trefftzframe.runtime.launch import rank_and_size
from trefftzframe.solving.degrees import CellDegrees
from trefftzframe.solving.limits import memory_estimate
from trefftzframe.solving.solver import require_pair

#: The analysis keeps ambient matrices and several pivoted factorisations at once.
TIMES_A_SOLVE = 10


class NotApplicable(InputError):
    """Raised where a part of the theory does not apply to a method or a problem."""


def require_scope(
    problem: Flow, method: StandardDG, weights: tuple[float, float], memory: float
) -> None:
    """Refuse at once what the analysis cannot do."""
    require_pair(problem, method)
    _require_flow(problem, method)
    pair = isinstance(weights, tuple | list) and len(weights) == 2
    if not pair or not all(isinstance(w, Real) and 0 <= float(w) < math.inf for w in weights):
        raise InputError(f"weights must be two finite numbers from zero, not {weights!r}")
    require_positive("memory", memory)
    if (ranks := rank_and_size()[1]) > 1:
        raise NotApplicable(
            f"the analysis solves its eigenvalue problems on one process, but it was started on "
            f"{ranks} MPI ranks: run it without mpiexec"
        )
    spaces = method.spaces(problem.mesh.dimension)
    if (needed := TIMES_A_SOLVE * memory_estimate(problem.mesh, *spaces)) > memory:
        raise InputError(
            f"the analysis of degree {method.degree} on {len(problem.mesh.cells)} cells needs "
            f"about {needed / 1e9:.3g} GB, and the limit is {memory / 1e9:.3g} GB: take a coarser "
            "mesh or a lower degree, or raise the argument memory of the Python function"
        )


def _require_flow(problem: Flow, method: StandardDG) -> None:
    if not isinstance(method, StandardDG):
        raise NotApplicable(
            f"the theory is that of Navier-Stokes flow, and {type(method).__name__} is no method "
            "for flows: it takes StandardDG, EmbeddedTrefftz and their subclasses"
        )
    if others := [repr(field.name) for field in method.ambient_fields()[2:]]:
        raise NotApplicable(
            f"the theory has norms for a velocity and a pressure only, but {type(method).__name__} "
            f"also has the field {', '.join(others)}"
        )
    if isinstance(method.degree, CellDegrees) and not method.degree.uniform:
        raise NotApplicable("the theory has one degree for all cells: give the method an integer")
    if problem._constraints:
        raise NotApplicable("the theory has no global constraints, such as a given flow rate")
    if not problem._on_parts(problem.dirichlet).all():
        raise NotApplicable(
            "the theory's 1,h norm needs a boundary with Velocity(...) or NoSlip() on each "
            "connected part of the mesh: without one, it does not see a constant velocity"
        )


def open_facets(problem: Flow) -> Array:
    """(exterior facets,) whether the fluid may cross, so that the pressure is fixed there."""
    return problem._marks(lambda own: own.condition.fixes_pressure)


def departures(problem: Flow, method: StandardDG, mapping: EmbeddedMap) -> list[str]:
    """A note for each assumption of Brouwer's and Banach's theorem that does not hold here."""
    data: Any = mapping.equation.coefficients["boundary_velocity"]
    imposed, opened = mapping.imposed, open_facets(problem)
    notes = {
        "The problem is linear, so its map is constant and L = 0. u stands for the given wind.": (
            not isinstance(problem, NavierStokes)
        ),
        "There are boundary data. |f| does not measure them, and the energy constant covers only "
        "the force.": data.values.any(),
        "There is an outflow or another open boundary. The convection form can be negative there, "
        "and the norms count the pressure's jump on it in place of the velocity's.": opened.any(),
        "There is a slip wall or a condition of your own, on which the norms count no jump.": (
            not (opened | problem.dirichlet).all()
        ),
        "The mesh is periodic.": len(problem.mesh._outline.exterior) > len(opened),
        "The viscosity varies. In the norms and constants, nu is the geometric mean of the "
        "problem's viscosity.": varies(problem.viscosity) or method._full_stress,
        "There are curved cells, on which the functions are not polynomials.": (
            problem.mesh._simplices.geometry.curved.any()
        ),
        "There are hanging nodes, or cells that are no simplices. In the norms, a facet's h is the "
        "mean of its cells' diameters.": problem.mesh._polytopes is not None,
        "The method has no local constraints, so local stability and the resolution condition "
        "mean nothing.": not imposed.any(),
        "Neighbours share moments, which the paper's spaces do not. All constants are for the "
        "functions that share them.": bool(mapping.equation.shared_forms),
        "The cells impose different constraints, which are kept as the method's own solve left "
        "them. |w|_{h,d} is made for the paper's constraints.": (imposed != imposed[0]).any(),
    }
    found = [note for note, applies in notes.items() if applies]
    closing = (
        "So the paper's conditions for existence and uniqueness do not apply. The contraction, "
        "the rate, the error bound, the radius of uniqueness and the stability constants belong "
        "to the discrete problem as it is, and keep their meaning."
    )
    return [*found, closing] if found else []
