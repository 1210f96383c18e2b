"""Turns the data that a user gives into coefficients: for a solve, and again for an update."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from attrs import frozen

from trefftzframe.forms.coefficients import Coefficient, Coefficients
from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.coefficients import projected
from trefftzframe.mesh.mesh import Mesh
from trefftzframe.runtime.errors import warn
from trefftzframe.solving.boundary_data import OnBoundary, Piece, boundary_coefficient


@frozen(eq=False)
class DataReader:
    """Projects data on the owned cells, or on the boundary.

    Attributes:
        degree: The method's degree. Functions on the boundary get twice as much.
        supports: For each coefficient on the boundary, the exterior facets where it was given.
            A plain value for such a coefficient holds there, so that no other wall moves.
    """

    mesh: Mesh
    cells: Array
    degree: int
    supports: Mapping[str, Array]

    def __call__(self, given: Mapping[str, Any]) -> Coefficients:
        found = dict(given)
        for name, value in given.items():
            if (pieces := self.pieces(name, value)) is not None:
                found[name] = boundary_coefficient(self.mesh, pieces, 2 * self.degree)
                if not isinstance(value, OnBoundary):
                    self._warn_of_unused(name, value)
        return projected(found, self.mesh, self.cells, self.degree)

    def pieces(self, name: str, value: Any) -> list[Piece] | None:
        """Where on the boundary a value holds; ``None`` if it is no data on the boundary."""
        if isinstance(value, OnBoundary):
            return value._pieces(self.mesh, name)
        if name in self.supports and not isinstance(value, Coefficient):
            return [(f"the coefficient {name!r}", value, self.supports[name])]
        return None

    def _warn_of_unused(self, name: str, value: Any) -> None:
        mesh, inside = self.mesh, self.supports[name]
        everywhere = OnBoundary(value)._coefficient(mesh, name, 2).values
        sizes = np.abs(everywhere).reshape(len(everywhere), -1).max(axis=1)
        unused = sizes > 1e-12 * sizes.max()
        unused[inside] = False
        if others := [own for own in mesh.boundaries if unused[mesh.boundary_facets(own)].any()]:
            warn(
                f"the new {name!r} holds only where the old one was given, and not on "
                f"{', '.join(map(repr, others))}: say where it holds with OnBoundary"
            )
