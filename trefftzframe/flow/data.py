"""A problem's data as the coefficients that the forms read."""

import numpy as np

from trefftzframe.flow.problem import Flow, NavierStokes, Oseen
from trefftzframe.forms.coefficients import Coefficient
from trefftzframe.forms.kinds import SCALAR, VECTOR
from trefftzframe.forms.polynomials import basis_size, lattice, tabulate
from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.arguments import show
from trefftzframe.mesh.mesh import Mesh
from trefftzframe.mesh.sampling import Data, project_on_cells, project_on_facets, varies
from trefftzframe.runtime.errors import InputError
from trefftzframe.runtime.partition import Partition


def flow_coefficients(
    problem: Flow, degree: int, partition: Partition
) -> dict[str, Coefficient | float]:
    """The coefficients for a velocity of this degree.

    A projection changes no integral in which the data meet polynomials of its degree. The force
    meets a test function; the boundary data meet a test function times the wind.
    """
    mesh, cells, d = problem.mesh, partition.owned, problem.mesh.dimension

    def on_cells(data: Data | None, name: str) -> Coefficient:
        if data is None:
            return zero_vector(d, degree, len(cells))
        values = project_on_cells(mesh, data, degree, cells, VECTOR, name)
        return Coefficient(values, degree)

    with partition.together():
        problem._require_balance()
        viscosity = problem.viscosity
        velocity = np.zeros((len(problem.dirichlet), d, basis_size(d, 2 * degree)))
        for name, data, rows in problem.boundary_data:
            velocity[rows] = project_on_facets(mesh, data, 2 * degree, rows, VECTOR, name)
        coefficients: dict[str, Coefficient | float] = {
            "viscosity": viscosity_coefficient(mesh, viscosity, degree, cells)
            if varies(viscosity)
            else float(viscosity),
            "force": on_cells(problem.force, "the force"),
            "boundary_velocity": Coefficient(velocity, 2 * degree, on_boundary=True),
            "dirichlet": Coefficient.constant(problem.dirichlet, d, on_boundary=True),
            "cell_number": Coefficient.constant(cells, d),
        }
        if not isinstance(problem, NavierStokes):
            wind = problem.wind if isinstance(problem, Oseen) else None
            coefficients["wind"] = on_cells(wind, "the wind")
    return coefficients


def viscosity_coefficient(mesh: Mesh, viscosity: Data, degree: int, cells: Array) -> Coefficient:
    """Its projection on some cells, or :class:`InputError` if that is not positive."""
    values = project_on_cells(mesh, viscosity, degree, cells, SCALAR, "the viscosity")
    points, parts = lattice(mesh.dimension, 2 * degree), values
    if polytopes := mesh._polytopes:
        parts, cells = (
            polytopes.restricted(values, degree, cells),
            polytopes.division.simplices_of(cells)[0],
        )
    lowest = (parts @ tabulate(degree, points).T).min(axis=1, initial=np.inf)
    if (lowest <= 0).any():
        raise InputError(
            f"the viscosity's polynomial of degree {degree} falls to {lowest.min():.3g} near "
            f"{show(mesh._simplices.geometry.corners[cells[lowest.argmin()]].mean(axis=0))}: let "
            "it jump only between cells, or refine the mesh there"
        )
    return Coefficient(values, degree)


def zero_vector(dimension: int, degree: int, cells: int) -> Coefficient:
    """Zero in the shape of other data of this degree, so that it needs no form of its own."""
    return Coefficient(np.zeros((cells, dimension, basis_size(dimension, degree))), degree)
