"""Products of discontinuous polynomial spaces."""

from functools import cached_property

import numpy as np
from attrs import field as attribute
from attrs import frozen

from trefftzframe.forms.kinds import Kind, units
from trefftzframe.forms.polynomials import basis_size, multi_indices
from trefftzframe.linalg.arrays import Array
from trefftzframe.runtime.errors import InputError


def _plain(degree: int) -> int:
    """A method's degree may carry those of its cells, which are no part of a field."""
    return int(degree) if isinstance(degree, int) else degree


@frozen(repr=False)
class Field:
    """A named discontinuous polynomial space, for an unknown or for a test function.

    Attributes:
        name: Its name. A solution lists an unknown under it.
        degree: The total polynomial degree on each cell. A negative degree gives the space {0}.
        vector: Whether it is [P^degree]^d, with d components, and not P^degree.
        complex: Whether its values are complex.
        tensor: Whether its values are d × d matrices: ``True`` for all, or ``"symmetric"``.

    Raises:
        InputError: ``tensor`` is none of these, or is given for a vector.
    """

    name: str
    degree: int = attribute(converter=_plain)
    vector: bool = False
    complex: bool = attribute(default=False, kw_only=True)
    tensor: bool | str = attribute(default=False, kw_only=True)

    def __attrs_post_init__(self) -> None:
        if self.tensor not in (False, True, "symmetric"):
            raise InputError(f'tensor must be True or "symmetric", not {self.tensor!r}')
        if self.tensor and self.vector:
            raise InputError(f"the field {self.name!r} cannot be both a vector and a tensor")

    def __repr__(self) -> str:
        more = {"complex": self.complex, "tensor": self.tensor}
        given = "".join(f", {name}={value!r}" for name, value in more.items() if value)
        return f"Field(name={self.name!r}, degree={self.degree!r}, vector={self.vector!r}{given})"

    def shape(self, dimension: int) -> tuple[int, ...]:
        """The shape of one cell's coefficients: (n,), or (real components, n) if it has several.

        Here n is the dimension of P^degree. Real parts come before imaginary ones. A matrix runs
        row after row; a symmetric one has its upper triangle, times √2 off the diagonal.

        Args:
            dimension: The space dimension d.
        """
        size, count = basis_size(dimension, self.degree), len(units(self._kind, dimension))
        return (count, size) if count > 1 else (size,)

    @property
    def _kind(self) -> Kind:
        return Kind(
            2 if self.tensor else int(self.vector), self.complex, self.tensor == "symmetric"
        )


@frozen(slots=False)
class ProductSpace:
    """The product of some fields' spaces, with the layout of its coefficients.

    A member is an array (cells, size). Each row holds field after field, and within a vector field,
    component after component.

    Attributes:
        dimension: The space dimension d.
        fields: The factors, in the order of their coefficients.
    """

    dimension: int
    fields: tuple[Field, ...]

    @cached_property
    def _ends(self) -> list[int]:
        return np.cumsum([0, *(np.prod(f.shape(self.dimension)) for f in self.fields)]).tolist()

    @property
    def size(self) -> int:
        """The number of basis functions on one cell, over all fields."""
        return self._ends[-1]

    @cached_property
    def degrees(self) -> Array:
        """(size,) the polynomial degree of each basis function of a cell."""
        degrees = np.zeros(self.size, dtype=int)
        for field in self.fields:
            indices = multi_indices(self.dimension, field.degree)
            self.part(degrees[None], field)[:] = [sum(index) for index in indices]
        return degrees

    @cached_property
    def _lowest(self) -> Array:
        """The functions that remain when all degrees fall alike, until the highest is 1."""
        drop, kept = max(max(f.degree for f in self.fields) - 1, 0), np.zeros(self.size, dtype=bool)
        for field in self.fields:
            self.part(kept[None], field)[
                ..., : basis_size(self.dimension, max(field.degree - drop, 0))
            ] = True
        return np.flatnonzero(kept)

    def span(self, field: Field) -> slice:
        """The slice of a cell's coefficients that belongs to one field.

        Args:
            field: One of the space's fields.

        Raises:
            InputError: The space has no such field.
        """
        if field not in self.fields:
            raise InputError(f"{field} is not one of the fields of the space: {self.fields}")
        position = self.fields.index(field)
        return slice(*self._ends[position : position + 2])

    def part(self, member: Array, field: Field) -> Array:
        """Pick one field's coefficients out of a member of the space.

        Args:
            member: (cells, size) the coefficients of all fields.
            field: One of the space's fields.

        Returns:
            A view (cells, n), or (cells, d, n) for a vector field; see :meth:`Field.shape`.

        Raises:
            InputError: The space has no such field.
        """
        return member[:, self.span(field)].reshape(len(member), *field.shape(self.dimension))
