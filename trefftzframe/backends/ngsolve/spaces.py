"""NGSolve's L2 spaces, and the change between their basis and that of the core."""

from typing import Any

import ngsolve as ngs
import numpy as np

from trefftzframe.core.arrays import Array
from trefftzframe.core.polynomials import quadrature, tabulate
from trefftzframe.core.spaces import Field

_changes: dict[tuple[int, int], Array] = {}


class Space:
    """A field as an NGSolve space. Its unknowns run by component, then by cell.

    Attributes:
        factors: The scalar ``L2`` space of each component.
        fes: Their product, or a scalar's own space.
        change: (n, n) column j holds the core's function j in NGSolve's basis.
        shape: (components, cells, n).
    """

    def __init__(self, mesh: Any, field: Field, dgjumps: bool = False) -> None:
        self.mesh, self.field = mesh, field
        scalar = ngs.L2(mesh, order=field.degree, dgjumps=dgjumps)
        self.factors = [scalar] * (mesh.dim if field.vector else 1)
        self.fes = ngs.FESpace(self.factors, dgjumps=dgjumps) if field.vector else scalar
        self.change = _change(mesh, field.degree)
        self.shape = (len(self.factors), mesh.ne, len(self.change))

    @property
    def numbers(self) -> Array:
        """(cells, components · n) the numbers of each cell's unknowns."""
        return np.hstack(list(np.arange(self.fes.ndof).reshape(self.shape)))

    def components(self, function: Any) -> list[Any]:
        """The scalars of a proxy or a ``GridFunction`` of this space."""
        return list(getattr(function, "components", function)) if self.field.vector else [function]

    def write(self, vector: Any, values: Array, cells: Array | slice = slice(None)) -> None:
        """Store the core's coefficients (cells, n) or (cells, d, n) in an NGSolve vector."""
        components = values.transpose(1, 0, 2) if self.field.vector else values
        vector.FV().NumPy().reshape(self.shape)[:, cells] = components @ self.change.T

    def function(self, values: Array) -> Any:
        """The ``GridFunction`` with the core's coefficients (cells, n) or (cells, d, n)."""
        space = ngs.VectorL2(self.mesh, order=self.field.degree) if self.field.vector else self.fes
        function = ngs.GridFunction(space)
        self.write(function.vec, values)
        return function

    def tested(self, rows: Array) -> Array:
        """(..., components · n) integrals against NGSolve's functions -> against the core's."""
        return (rows.reshape(-1, len(self.change)) @ self.change).reshape(rows.shape)


def _change(mesh: Any, degree: int) -> Array:
    """All cells have their vertices in one order, so the first cell's basis serves for all."""
    dimension = mesh.dim
    if (dimension, degree) not in _changes:
        points, weights = quadrature(dimension, 2 * degree)
        space = ngs.L2(mesh, order=degree)
        element = space.GetFE(ngs.ElementId(ngs.VOL, 0))
        theirs = np.array([element.CalcShape(*point).NumPy().copy() for point in points])
        # The core's basis is orthonormal, so these moments expand their functions in it.
        _changes[dimension, degree] = np.linalg.inv((tabulate(degree, points).T * weights) @ theirs)
    return _changes[dimension, degree]
