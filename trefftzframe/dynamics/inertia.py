"""The time derivatives of an equation. They act as a source: f becomes f − ρ ∂ₜu.

So every form that reads the source gets its share, the local ones and a stabilisation's included.
"""

from collections.abc import Iterable, Mapping
from numbers import Complex
from typing import Any

import numpy as np
from attrs import evolve, frozen

from trefftzframe.core.equation import Equation
from trefftzframe.forms.calculus import Calculus, Expression, Integral
from trefftzframe.forms.coefficients import Coefficient, Coefficients
from trefftzframe.forms.form import Form
from trefftzframe.forms.kinds import from_components
from trefftzframe.forms.lowering import Lowering, Substituted, kind_of
from trefftzframe.forms.spaces import Field, ProductSpace
from trefftzframe.forms.tree import CELLS, TRIAL, Integrals, Node
from trefftzframe.linalg.arrays import Array
from trefftzframe.runtime.errors import InputError
from trefftzframe.solving import Method
from trefftzframe.solving.penalty import RATE


@frozen(eq=False)
class Inertia:
    """A method's time derivatives.

    Attributes:
        terms: For the name of a source, its field and its weight: a number or a coefficient's name.
    """

    space: ProductSpace
    terms: Mapping[str, tuple[Field, Any]]

    @classmethod
    def of(cls, method: Method, dimension: int) -> "Inertia":
        """Raises :class:`InputError` unless the method states some."""
        space, given, terms = method.spaces(dimension)[0], method.time_derivatives(), {}
        hook = f"{type(method).__name__}.time_derivatives"
        example = '{"source": field}, or {"source": (field, weight)}'
        if not (isinstance(given, Mapping) and given):
            raise InputError(f"{hook} must say which fields have one, as in {example}")
        for source, own in given.items():
            terms[source] = own = own if isinstance(own, tuple) else (own, 1)
            if len(own) != 2 or own[0] not in space.fields or not isinstance(own[1], Complex | str):
                raise InputError(
                    f"{hook} must give {example}, with one of the ambient fields and a number or a "
                    f"coefficient's name, not {given[source]!r:.80}"
                )
        return cls(space, terms)

    @property
    def fields(self) -> list[Field]:
        """Those with a time derivative."""
        return [*dict.fromkeys(field for field, _ in self.terms.values())]

    def past(self, member: Array) -> dict[str, Coefficient]:
        """The coefficients that add ρ times a member of the space to the sources."""
        space = self.space
        return {
            _past(own): Coefficient(
                from_components(space.part(member, own), own._kind, space.dimension), own.degree
            )
            for own in self.fields
        }

    def implicit(self, equation: Equation, rate: float, cells: int) -> Equation:
        """The equation of an implicit step, with ∂ₜu = rate · u − past. The past starts as zero.

        Raises:
            InputError: The forms do not read a source.
        """
        known, lowering = self._known(equation, cells)

        def restated(forms: Iterable[Form]) -> list[Form]:
            loads = [self._with_past(form) for form in forms]
            masses = self._masses(loads, lowering)
            return loads + [evolve(own, integral=_TimesRate(own.integral)) for own in masses]

        return evolve(
            equation,
            forms=restated(equation.forms),
            local_forms=restated(equation.local_forms),
            coefficients={**known, RATE: rate},
        )

    def masses(self, equation: Equation, cells: int) -> tuple[list[Form], list[Form], Coefficients]:
        """The real DG and local forms of ρ u in the place of the sources, and what they read."""
        known, lowering = self._known(equation, cells)
        ambient, local = (
            self._masses([*map(self._with_past, forms)], lowering)
            for forms in (equation.forms, equation.local_forms)
        )
        return ambient, local, lowering.coefficients(known)

    def _known(self, equation: Equation, cells: int) -> tuple[Coefficients, Lowering]:
        self._require_sources(equation)
        known = {**equation.coefficients, **self.past(np.zeros((cells, self.space.size)))}
        return known, Lowering.of(self.space.dimension, known, equation.lagged)

    def _with_past(self, form: Form) -> Form:
        if form.trial or self.terms.keys().isdisjoint(form._tree(self.space.dimension).names):
            return form
        return evolve(form, integral=_WithPast(form.integral, self))

    def _masses(self, forms: list[Form], lowering: Lowering) -> list[Form]:
        """The derivatives of the loads by the past."""
        loads = lowering.forms(form for form in forms if isinstance(form.integral, _WithPast))
        return [
            Form(_ByPast(load.integral, name), load.test, part, quadrature=load.quadrature)
            for name, part in lowering.fields({_past(own): own for own in self.fields}).items()
            for load in loads
            if name in load._tree(self.space.dimension).names
        ]

    def _require_sources(self, equation: Equation) -> None:
        d, known = self.space.dimension, equation.coefficients
        read = [
            {name for form in forms if not form.trial for name in form._tree(d).names}
            for forms in (equation.forms, equation.local_forms)
        ]
        for source, (field, _) in self.terms.items():
            if source not in read[0]:
                raise InputError(
                    f"the time derivative of {field.name!r} enters as the source {source!r}, but "
                    "no load reads that: add one to the forms and to the local forms, with the "
                    "source 0 if there is none"
                )
            if source in known and kind_of(known[source]).rank != field._kind.rank:
                raise InputError(
                    f"the source {source!r} is a {kind_of(known[source])}, but its field "
                    f"{field.name!r} a {field._kind}"
                )
            constrained = any(
                form.trial and form.test.degree >= 0 and form.trial == field
                for form in equation.local_forms
            )
            if constrained and read[1].isdisjoint(self.terms):
                raise InputError(
                    f"the time derivative of {field.name!r} must enter the local equations too, "
                    f"but none of their loads reads the source {source!r}: add one"
                )


def _past(field: Field) -> str:
    return f"past {field.name}"


@frozen(eq=False)
class _WithPast:
    """A load whose sources have ρ times the past added."""

    func: Any
    inertia: Inertia

    def __call__(self, c: Calculus, v: Expression) -> Integral:
        return self.func(Substituted(c, self._source), v)

    def _source(self, c: Calculus, name: str) -> Expression:
        given = c.coefficient(name)
        if name not in self.inertia.terms:
            return given
        field, weight = self.inertia.terms[name]
        weight = c.coefficient(weight) if isinstance(weight, str) else weight
        return given + weight * c.coefficient(_past(field))


@frozen(eq=False)
class _ByPast:
    func: Any
    name: str

    def __call__(self, c: Calculus, _: Expression, v: Expression) -> Integral:
        terms = (Integrals(()) + self.func(c, v)).terms
        inside = Integrals(tuple(term for term in terms if term[0] == CELLS))
        return inside.mapped(lambda own: Node("variation", own, data=(self.name, TRIAL)))


@frozen(eq=False)
class _TimesRate:
    func: Any

    def __call__(self, c: Calculus, u: Expression, v: Expression) -> Integral:
        return c.coefficient(RATE) * self.func(c, u, v)
