"""The quadrature that all backends use, so that they agree on integrands of any kind."""

from functools import cache

import basix

from trefftzframe.forms.form import Form
from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.mesh import Mesh

SIMPLICES = {1: basix.CellType.interval, 2: basix.CellType.triangle, 3: basix.CellType.tetrahedron}


def rule_degree(form: Form, mesh: Mesh) -> int:
    """The form's degree, raised on a curved mesh."""
    assert form.quadrature is not None, "a checked form has one"
    return max(form.quadrature + 2 * (mesh.geometry.degree - 1), 1)


@cache
def rule(dimension: int, degree: int) -> tuple[Array, Array]:
    """Basix's default points (q, d) and weights (q,) on the reference simplex."""
    return basix.make_quadrature(SIMPLICES[dimension], degree)
