"""The coefficients of forms, as NGSolve objects whose values change in place."""

from collections.abc import Callable, Hashable
from typing import Any

import ngsolve as ngs
import numpy as np

from trefftzframe.backends.ngsolve.spaces import Space
from trefftzframe.forms.coefficients import Coefficient, Coefficients
from trefftzframe.forms.spaces import Field
from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.mesh import Mesh


def boundary_regions(exterior: Array) -> Array:
    """Number each cell's exterior facets from 0, so that no region has two facets of one cell."""
    cells = exterior[:, 0]
    return np.arange(len(cells)) - np.searchsorted(cells, cells)


class Known:
    """The coefficients of all forms on a mesh. Forms share those of one name and kind."""

    def __init__(self, space_of: Callable[[Field], Space], mesh: Mesh) -> None:
        self._space_of, self._mesh = space_of, mesh
        self._targets: dict[Hashable, Any] = {}

    def set(self, coefficients: Coefficients) -> dict[str, Any]:
        """Set these values, also in the forms that are already stated, and give their objects."""
        return {name: self._set(name, value) for name, value in coefficients.items()}

    def _set(self, name: str, value: Any) -> Any:
        field = Field(name, value.degree, value.vector) if isinstance(value, Coefficient) else None
        key = (field, value.on_boundary) if field else name
        if key not in self._targets:
            exterior = self._mesh.topology.exterior if field and value.on_boundary else None
            self._targets[key] = (
                Function(self._space_of(field), exterior) if field else ngs.Parameter(1)
            )
        self._targets[key].Set(value.values if field else float(value))
        return self._targets[key]


class Function:
    """A ``GridFunction`` on the cells, or one for each boundary region."""

    def __init__(self, space: Space, exterior: Array | None) -> None:
        self._space = space
        self._places: list[tuple[Any, Any]] = [(slice(None), slice(None))]
        if exterior is not None:
            regions = boundary_regions(exterior)
            rows = [regions == region for region in range(regions.max() + 1)]
            self._places = [(own, exterior[own, 0]) for own in rows]
        self._functions = [ngs.GridFunction(space.fes) for _ in self._places]

    def Set(self, values: Array) -> None:
        """As a ``Parameter`` does."""
        for target, (rows, cells) in zip(self._functions, self._places, strict=True):
            self._space.write(target.vec, values[rows], cells)

    def __call__(self, region: int) -> list[Any]:
        """The scalar components in a boundary region."""
        return self._space.components(self._functions[region % len(self._functions)])
