"""A degree for each cell. A method is asked for its fields once at each degree that occurs."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, Self

import numpy as np
from attrs import evolve

from trefftzframe.core.equation import Equation, LocalState
from trefftzframe.embeddings.truncation import Truncation
from trefftzframe.forms.coefficients import rows_of
from trefftzframe.forms.spaces import Field
from trefftzframe.linalg.arrays import Array
from trefftzframe.runtime.errors import InputError, require_integer
from trefftzframe.runtime.hooks import copy_with


class CellDegrees(int):
    """The degrees of the cells. As a number it is the highest one, for which the forms are stated.

    Attributes:
        cells: (cells,) the degrees.
        shed: (cells,) whether a cell has no local constraints, and so is one of standard DG.
    """

    cells: Array
    shed: Array

    def __new__(cls, cells: Array, shed: Array | bool = False) -> Self:
        new = super().__new__(cls, cells.max())
        new.cells, new.shed = (np.broadcast_to(np.array(own), cells.shape) for own in (cells, shed))
        return new

    @property
    def uniform(self) -> bool:
        """Whether the number alone says it all."""
        return self.cells.min() == int(self) and not self.shed.any()

    def __getnewargs__(self) -> Any:
        return self.cells, self.shed

    def __eq__(self, other: object) -> bool:
        if isinstance(other, CellDegrees):
            return np.array_equal([self.cells, self.shed], [other.cells, other.shed])
        return int(self) == other

    __ne__ = object.__ne__
    __hash__ = int.__hash__
    __str__ = int.__repr__

    def __repr__(self) -> str:
        return f"<{self.cells.min()} to {int(self)} by cell>"


def settle_degree(method: Any, lowest: int) -> None:
    """Check a method's degree, and turn a list or an array into :class:`CellDegrees`."""
    degree = method.degree
    if isinstance(degree, list | tuple) or (isinstance(degree, np.ndarray) and degree.ndim):
        given = np.array(degree, dtype=object)
        if given.ndim != 1 or not len(given):
            raise InputError(
                f"degree must be an integer, or have one for each cell, not the shape {given.shape}"
            )
        for own in {repr(own): own for own in given}.values():
            require_integer("each cell's degree", own, lowest)
        object.__setattr__(method, "degree", CellDegrees(given.astype(int)))
    else:
        require_integer("degree", degree, lowest)


def degrees_of(method: Any, cells: int) -> CellDegrees:
    """A method's degrees on a mesh of so many cells, or :class:`InputError` if they do not fit."""
    if not isinstance(degree := method.degree, CellDegrees):
        return CellDegrees(np.full(cells, degree))
    if len(degree.cells) != cells:
        raise InputError(
            f"degree has {len(degree.cells)} entries, but the mesh has {cells} cells: give one "
            "for each cell, or a single integer"
        )
    return degree


def with_degree(method: Any, degree: int) -> Any:
    """The same method at another degree."""
    plain = isinstance(degree, CellDegrees) and degree.uniform
    return copy_with(method, degree=int(degree) if plain else degree)


def truncated(equation: Equation, method: Any, degrees: CellDegrees, owned: Array) -> Equation:
    """The equation of the highest degree, cut down to the cells' own."""
    if degrees.uniform:
        return equation
    methods = {k: with_degree(method, k) for k in np.unique(degrees.cells).tolist()}

    def by_cell(fields: Callable[[Any], Iterable[Field]]) -> dict[Field, Array]:
        found = [tuple(fields(own)) for own in methods.values()]
        if len({tuple(evolve(field, degree=0) for field in own) for own in found}) > 1:
            raise InputError(
                f"{type(method).__name__} has other fields at other degrees, so it cannot have a "
                "degree for each cell: give a field a negative degree where it is absent"
            )
        table = np.array([[field.degree for field in own] for own in found])
        return dict(
            zip(found[-1], table[np.searchsorted([*methods], degrees.cells)].T, strict=True)
        )

    ambient = by_cell(lambda own: (*own.ambient_fields(), *(f.test for f in own.shared_forms())))
    local = by_cell(lambda own: (*own.local_fields(), *(f.test for f in own.local_subspaces())))
    equation = evolve(
        equation,
        truncation=Truncation(ambient),
        local_truncation=Truncation({f: np.where(degrees.shed, -1, k) for f, k in local.items()}),
    )
    if equation.constraints is None:
        return equation
    groups = [(own, np.flatnonzero(degrees.cells[owned] == k)) for k, own in methods.items()]
    masks = (
        Truncation(local).kept(equation.local_space, owned),
        Truncation(ambient).kept(equation.space, owned),
    )
    return evolve(equation, constraints=partial(_constraints, groups, *masks))


def _constraints(
    groups: list[tuple[Any, Array]], tests: Array, trials: Array, state: LocalState
) -> Array:
    """The method of each degree chooses the constraints of its own cells, and sees only those."""
    imposed = np.zeros_like(tests)
    for method, cells in (group for group in groups if len(group[1])):
        place = np.ix_(cells, tests[cells[0]], trials[cells[0]])
        own = LocalState(
            method.spaces(state.test_space.dimension)[1],
            state.operator[place],
            state.stokes_operator[place],
            rows_of(state.coefficients, cells),
        )
        imposed[np.ix_(cells, tests[cells[0]])] = method.constraints(own)
    return imposed
