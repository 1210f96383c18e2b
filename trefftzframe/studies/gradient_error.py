"""The error in the broken H¹ seminorm, for an exact solution whose gradient is not given."""

import numpy as np

from trefftzframe.forms.kinds import Kind
from trefftzframe.forms.polynomials import quadrature, tabulate_gradients
from trefftzframe.mesh.function import MeshFunction
from trefftzframe.mesh.sampling import Data, batches, degree_of, project_on_cells

#: The exact solution is projected on so many degrees more, and then differentiated.
SPARE = 5


def gradient_error(function: MeshFunction, exact: Data) -> float:
    """The L² norm of ∇(function − exact), with the gradient taken cell by cell."""
    own, kind = function._on_simplices, Kind.of(function.values)
    mesh, degree = own.mesh, max(own.degree, degree_of(exact)) + SPARE
    d, geometry, total = mesh.dimension, mesh.geometry, 0.0
    points, weights = quadrature(d, 2 * degree + 2 * (geometry.degree - 1))
    slopes = tabulate_gradients(degree, points)
    for cells in batches(np.arange(len(mesh.cells)), len(points) * d ** (kind.rank + 1)):
        error = project_on_cells(mesh, exact, degree, cells, kind, "the exact solution")
        error[..., : own.values.shape[-1]] -= own.values[cells]
        entries = error.reshape(len(cells), d**kind.rank, error.shape[-1])
        jacobians = geometry.jacobians(points if geometry.degree > 1 else points[:1], cells)
        gradients = np.tensordot(entries, slopes, (2, 1)).swapaxes(1, 2) @ np.linalg.inv(jacobians)
        squares = np.square(np.abs(gradients)).sum(axis=(2, 3))
        total += (squares * np.abs(np.linalg.det(jacobians)) @ weights).sum()
    return float(np.sqrt(total))
