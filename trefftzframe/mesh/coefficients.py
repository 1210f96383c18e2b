"""Turns data into the coefficients that forms read."""

from collections.abc import Mapping
from typing import Any

from trefftzframe.forms.coefficients import Coefficient, is_data
from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.mesh import Mesh
from trefftzframe.mesh.sampling import Piecewise, is_vector, project_on_cells


def projected(given: Mapping[str, Any], mesh: Mesh, cells: Array, degree: int) -> dict[str, Any]:
    """The coefficients, with data projected on these cells.

    A function of the coordinates gets this degree, a :class:`MeshFunction` keeps its own, and a
    constant vector has degree 0.
    """

    def project(name: str, data: Any) -> Coefficient:
        own = data.degree if isinstance(data, Piecewise) else degree if callable(data) else 0
        label = f"the coefficient {name!r}"
        vector = is_vector(data, mesh, label)
        return Coefficient(project_on_cells(mesh, data, own, cells, vector=vector, name=label), own)

    return {name: project(name, data) if is_data(data) else data for name, data in given.items()}
