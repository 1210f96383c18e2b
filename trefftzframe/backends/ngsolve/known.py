"""The coefficients of forms, as NGSolve objects whose values change in place."""

from collections.abc import Callable, Hashable
from functools import partial
from typing import Any

import ngsolve as ngs
import numpy as np

from trefftzframe.backends.deferred import Deferred
from trefftzframe.backends.ngsolve.calculus import NGSolveCalculus, Place, function
from trefftzframe.backends.ngsolve.spaces import Space
from trefftzframe.core.algebra.arrays import Array
from trefftzframe.core.errors import InputError
from trefftzframe.core.language.forms import Coefficient, Coefficients
from trefftzframe.core.spaces import Field
from trefftzframe.mesh.mesh import Mesh


def boundary_regions(exterior: Array) -> Array:
    """Number each cell's exterior facets from 0, so that no region has two facets of one cell."""
    cells = exterior[:, 0]
    return np.arange(len(cells)) - np.searchsorted(cells, cells)


class Known:
    """The coefficients of all forms on a mesh. Forms share those of one name and kind."""

    def __init__(self, space_of: Callable[[Field], Space], mesh: Mesh) -> None:
        self._space_of, self._mesh = space_of, mesh
        self._targets: dict[Hashable, Number | CellFunction | BoundaryFunction] = {}

    def calculus(self, coefficients: Coefficients) -> NGSolveCalculus:
        """Set these values, also in the forms that are already stated, and give their calculus."""
        expressions = {name: self._set(name, value) for name, value in coefficients.items()}
        return NGSolveCalculus(self._mesh.dimension, expressions.__getitem__)

    def _set(self, name: str, value: Any) -> Deferred:
        field = Field(name, value.degree, value.vector) if isinstance(value, Coefficient) else None
        key = (field, value.on_boundary) if field else name
        if key not in self._targets:
            if field is None:
                self._targets[key] = Number()
            elif value.on_boundary:
                exterior = self._mesh.topology.exterior
                self._targets[key] = BoundaryFunction(self._space_of(field), exterior)
            else:
                self._targets[key] = CellFunction(self._space_of(field))
        self._targets[key].set(value)
        return self._targets[key].expression


class Number:
    """A number as a ``Parameter``."""

    def __init__(self) -> None:
        self._parameter = parameter = ngs.Parameter(1.0)
        self.expression = Deferred(lambda _: parameter)

    def set(self, value: Any) -> None:
        self._parameter.Set(float(value))


class CellFunction:
    """A function on the cells as a ``GridFunction``."""

    def __init__(self, space: Space) -> None:
        self._space, self._function = space, ngs.GridFunction(space.fes)
        scalars = space.components(self._function)
        self.expression = function(scalars, space.field.vector)

    def set(self, value: Coefficient) -> None:
        self._space.write(self._function.vec, value.values)


class BoundaryFunction:
    """A function on the exterior facets, as a ``GridFunction`` for each boundary region."""

    def __init__(self, space: Space, exterior: Array) -> None:
        self._space, self._cells, self._regions = space, exterior[:, 0], boundary_regions(exterior)
        self._functions = [ngs.GridFunction(space.fes) for _ in range(self._regions.max() + 1)]
        scalars = zip(*map(space.components, self._functions), strict=True)
        self.expression = function([partial(_in_region, s) for s in scalars], space.field.vector)

    def set(self, value: Coefficient) -> None:
        for region, target in enumerate(self._functions):
            rows = self._regions == region
            self._space.write(target.vec, value.values[rows], self._cells[rows])


def _in_region(functions: tuple[Any, ...], place: Place) -> Any:
    if place.domain != "boundary":
        raise InputError("a boundary coefficient has values on exterior facets only")
    return functions[place.region]
