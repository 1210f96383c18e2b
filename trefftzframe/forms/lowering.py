"""States complex and tensor functions by real scalars and vectors, which is all a backend knows.

A field and its parts have the same coefficients in the same order, so no array is converted. Test
functions are real, and a complex form gives two equations: its real and its imaginary part. That is
the Galerkin method with a conjugated test function.
"""

from collections.abc import Callable, Iterable, Mapping
from functools import cache
from itertools import product
from numbers import Complex, Real
from typing import Any, NamedTuple

import numpy as np
from attrs import evolve, frozen

from trefftzframe.forms.calculus import Calculus, Expression, Integral
from trefftzframe.forms.coefficients import Coefficient, Coefficients
from trefftzframe.forms.form import Form, on_vectors
from trefftzframe.forms.kinds import SCALAR, Kind, components_of, units
from trefftzframe.forms.spaces import Field, ProductSpace
from trefftzframe.forms.tree import Integrals
from trefftzframe.linalg.arrays import Array
from trefftzframe.runtime.errors import InputError


class Part(NamedTuple):
    """A real scalar or vector among the components of a function.

    Attributes:
        label: Makes its name from the function's.
        rows: Its components among those of the function.
        units: The value that each of them stands for.
    """

    label: str
    rows: slice
    units: Array

    def field(self, whole: Field) -> Field:
        return Field(self.label.format(whole.name), whole.degree, len(self.units) > 1)

    def value(self, function: Expression, factor: complex = 1) -> Expression:
        """The function of the whole kind that has only this part."""
        entries = [function[i] for i in range(n)] if (n := len(self.units)) > 1 else [function]
        return sum(entry * (factor * unit) for entry, unit in zip(entries, self.units, strict=True))

    @property
    def imaginary(self) -> bool:
        return bool(self.units.imag.any())


@cache
def parts_of(kind: Kind, dimension: int) -> tuple[Part, ...]:
    """A matrix has its rows as parts, or its entries if it is symmetric."""
    own = units(kind, dimension)
    size, found = dimension if kind.rank and not kind.symmetric else 1, []
    for start in range(0, len(own), size):
        index = np.argwhere(own[start])[0, : 1 + kind.symmetric].tolist() if kind.rank > 1 else ""
        prefix = ("Im " if own[start].imag.any() else "Re ") * kind.complex
        rows = slice(start, start + size)
        found.append(Part(f"{prefix}{{}}{index}", rows, own[rows]))
    return tuple(found)


def plain_space(space: ProductSpace) -> ProductSpace:
    """The same space, as a product of real scalar and vector fields."""
    if all(own._kind.plain for own in space.fields):
        return space
    d = space.dimension
    return ProductSpace(d, tuple(p.field(f) for f in space.fields for p in parts_of(f._kind, d)))


def kind_of(known: Any) -> Kind:
    """That of a number or a coefficient."""
    if isinstance(known, Coefficient):
        return Kind.of(known.values)
    return Kind(0, isinstance(known, Complex) and not isinstance(known, Real))


@frozen(eq=False)
class Lowering:
    """Makes forms and coefficients plain. Those that are plain already stay as they are.

    Attributes:
        kinds: Those of the coefficients that are not plain, by name.
    """

    dimension: int
    kinds: Mapping[str, Kind]

    @classmethod
    def of(cls, dimension: int, known: Coefficients, lagged: Mapping[str, Field]) -> "Lowering":
        """For forms that read these data, and these fields."""
        kinds = {name: kind_of(own) for name, own in known.items()}
        kinds |= {name: field._kind for name, field in lagged.items()}
        return cls(dimension, {name: kind for name, kind in kinds.items() if not kind.plain})

    def forms(self, forms: Iterable[Form]) -> tuple[Form, ...]:
        """A form for each pair of parts. Some may be zero."""
        return tuple(part for form in forms for part in self._parts(form))

    def coefficients(self, known: Coefficients) -> dict[str, Any]:
        """The parts of the data, by their names."""
        found = {name: own for name, own in known.items() if name not in self.kinds}
        for name in filter(self.kinds.__contains__, known):
            kind, own = self.kinds[name], known[name]
            values = own.values if isinstance(own, Coefficient) else np.full((1, 1), own)
            components = components_of(values, kind, self.dimension)
            for part in parts_of(kind, self.dimension):
                rows = components[:, part.rows if len(part.units) > 1 else part.rows.start].copy()
                found[part.label.format(name)] = (
                    evolve(own, values=rows) if isinstance(own, Coefficient) else rows.item()
                )
        return found

    def fields(self, lagged: Mapping[str, Field]) -> dict[str, Field]:
        """The parts of some fields, by the names under which the forms read them."""
        return {
            part.label.format(name): part.field(field)
            for name, field in lagged.items()
            for part in parts_of(field._kind, self.dimension)
        }

    def calculus(self, c: Calculus) -> Any:
        """The calculus that puts each coefficient together from its parts."""
        return Substituted(c, self._whole)

    def _whole(self, c: Calculus, name: str) -> Expression:
        if (kind := self.kinds.get(name, SCALAR)).plain:
            return c.coefficient(name)
        parts = parts_of(kind, self.dimension)
        return sum(part.value(c.coefficient(part.label.format(name))) for part in parts)

    def _parts(self, form: Any) -> list[Form]:
        if not isinstance(form, Form) or not isinstance(form.test, Field):
            return [form]  # it is refused later
        fields = [own for own in (form.test, form.trial) if isinstance(own, Field)]
        reads = form._tree(self.dimension).names
        if all(own._kind.plain for own in fields) and self.kinds.keys().isdisjoint(reads):
            return [form]
        if form.componentwise and not all(own.vector for own in fields):
            raise InputError(f"the form {form.name} is componentwise, which needs vector fields")
        return [
            Form(
                _PartOfForm(form, self, parts),
                *map(Part.field, parts, fields),
                quadrature=form.quadrature,
                add_transpose=form.add_transpose,
            )
            for parts in product(*(parts_of(own._kind, self.dimension) for own in fields))
        ]


@frozen(eq=False)
class Substituted:
    """A calculus in which ``meaning(c, name)`` stands for each coefficient."""

    _c: Calculus
    _meaning: Callable[[Calculus, str], Expression]

    def coefficient(self, name: str) -> Expression:
        return self._meaning(self._c, name)

    def __getattr__(self, word: str) -> Any:
        return getattr(self._c, word)


@frozen(eq=False)
class _PartOfForm:
    """The form for one part of its test field, and then one of its trial field."""

    form: Form
    lowering: Lowering
    parts: tuple[Part, ...]

    @property
    def func(self) -> Any:
        """Messages name this function, as they do that of a ``partial``."""
        return getattr(self.form.integral, "func", self.form.integral)

    def __call__(self, c: Calculus, *functions: Expression) -> Integral:
        test, *trial = self.parts
        whole = [part.value(functions[0]) for part in trial]
        whole.append(test.value(functions[-1], -1j if test.imaginary else 1))
        terms = Integrals(()) + on_vectors(self.form, self.lowering.calculus(c), *whole)
        return terms.part("imag" if test.imaginary else "real") if self.form.test.complex else terms
