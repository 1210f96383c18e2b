"""NGSolve's L2 spaces, and the change between their basis and that of the core."""

from contextlib import nullcontext
from typing import Any

import ngsolve as ngs
import numpy as np

from trefftzframe.forms.polynomials import quadrature, tabulate
from trefftzframe.forms.spaces import Field
from trefftzframe.linalg.arrays import Array
from trefftzframe.runtime.errors import BackendUnavailable
from trefftzframe.runtime.threads import thread_count

#: Below so many unknowns, starting threads costs more than it saves.
THREADED_FROM = 10_000
_matches: dict[tuple[int, int], tuple[Array, Array]] = {}


class Space:
    """A field as an NGSolve space.

    The core's function j on a cell is ``scales[j]`` times NGSolve's function ``numbers[cell, j]``.

    Attributes:
        factors: The scalar ``L2`` space of each component.
        fes: Their product, or a scalar's own space.
    """

    def __init__(self, mesh: Any, field: Field, dgjumps: bool = False) -> None:
        self.mesh, self.field = mesh, field
        scalar = ngs.L2(mesh, order=field.degree, dgjumps=dgjumps)
        self.factors = [scalar] * (mesh.dim if field.vector else 1)
        self.fes = ngs.FESpace(self.factors, dgjumps=dgjumps) if field.vector else scalar
        order, scales = _match(scalar, field.degree)
        numbers = np.arange(self.fes.ndof).reshape(len(self.factors), mesh.ne, -1)
        self.numbers = np.hstack(list(numbers[..., order]))
        self.scales = np.tile(scales, len(self.factors))

    def components(self, function: Any) -> list[Any]:
        """The scalars of a proxy or a ``GridFunction`` of this space."""
        return list(getattr(function, "components", function)) if self.field.vector else [function]

    def write(self, vector: Any, values: Array, cells: Array | slice = slice(None)) -> None:
        """Store the core's coefficients (cells, n) or (cells, d, n) in an NGSolve vector."""
        vector.FV().NumPy()[self.numbers[cells]] = values.reshape(len(values), -1) * self.scales

    def function(self, values: Array) -> Any:
        """The ``GridFunction`` with the core's coefficients, in ``L2`` or ``VectorL2``."""
        space = ngs.VectorL2(self.mesh, order=self.field.degree) if self.field.vector else self.fes
        function = ngs.GridFunction(space)
        self.write(function.vec, values)
        return function


def threads(fes: Any) -> Any:
    """The context in which to assemble on a space."""
    wanted = fes.ndof >= THREADED_FROM and thread_count() > 1
    return ngs.TaskManager() if wanted else nullcontext()


def _match(space: Any, degree: int) -> tuple[Array, Array]:
    """For each of the core's functions, NGSolve's local number and the factor between them.

    All cells have their vertices in one order, so the first cell serves for all.
    """
    key = (space.mesh.dim, degree)
    if key not in _matches:
        points, weights = quadrature(space.mesh.dim, 2 * degree)
        element = space.GetFE(ngs.ElementId(ngs.VOL, 0))
        theirs = np.array([element.CalcShape(*point).NumPy().copy() for point in points])
        ours = tabulate(degree, points)
        moments = (ours.T * weights) @ theirs
        order = np.abs(moments / np.linalg.norm(moments, axis=0)).argmax(axis=1)
        scales = 1 / moments[np.arange(len(order)), order]
        if not weights @ np.square(theirs[:, order] * scales - ours).sum(axis=1) < 1e-18:
            raise BackendUnavailable(
                f"the L2 basis of NGSolve {ngs.__version__} is not Dubiner's, as this backend "
                'needs: install NGSolve 6.2.2606, or use backend="numpy"'
            )
        _matches[key] = order, scales
    return _matches[key]
