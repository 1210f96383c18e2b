"""Reads out of an equation's forms the terms that decide how large its penalty must be."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NoReturn

from attrs import frozen

from trefftzframe.forms.coefficients import Coefficients
from trefftzframe.forms.derivatives import variation
from trefftzframe.forms.form import Form, checked_form
from trefftzframe.forms.scalars import (
    ONE,
    ZERO,
    Atom,
    Scalar,
    apply,
    factors,
    leaf,
    number,
    ordered,
    replaced,
    total,
)
from trefftzframe.forms.spaces import ProductSpace
from trefftzframe.forms.tree import BOUNDARY, CELLS, INTERIOR
from trefftzframe.runtime.errors import InputError

PENALTY = "penalty"
#: The factor of each pair of a test and a trial atom.
Terms = dict[tuple[Atom, Atom], Scalar]


@frozen(eq=False)
class PenaltyTerms:
    """Bilinear integrands of one cell's functions, with the cell as the first side of its facets.

    An atom's ``component`` is the position of its first coefficient in the space.

    Attributes:
        energy: The symmetric principal part of the cell integrals.
        facets: For each domain: the cell's share σ₁ of the penalty 1; the flux of the trial
            function that multiplies a penalised test function; and the same of the transposed form.
        penalised: The components that have derivatives in the energy, and a penalty.
        pressures: The other components that are part of a flux.
    """

    energy: Scalar
    facets: dict[str, tuple[Scalar, Scalar, Scalar]]
    penalised: frozenset[int]
    pressures: frozenset[int]

    @classmethod
    def of(cls, forms: Iterable[Form], space: ProductSpace, known: Coefficients) -> "PenaltyTerms":
        """For checked forms. Raises :class:`InputError` unless a penalty can be computed."""
        terms = _terms(forms, space, known)
        cells, sides = terms[CELLS], {domain: terms[domain] for domain in (INTERIOR, BOUNDARY)}
        principal = {pair: own for pair, own in cells.items() if _orders(pair) == (1, 1)}
        if not principal or any(max(_orders(pair)) > 1 for own in sides.values() for pair in own):
            _refuse(
                "an equation of second order, whose cell integrals pair first derivatives as in "
                "∇u·∇v, and whose facet integrals have no higher ones"
            )
        rates = {domain: _rates(own) for domain, own in sides.items()}
        penalised = _tested(principal) & _tested({**rates[INTERIOR], **rates[BOUNDARY]})
        if not penalised:
            _refuse(
                'a bilinear form in which c.coefficient("penalty") multiplies the jumps of a field '
                "with second derivatives, but none of the method's forms has such a term"
            )
        # Beside a field of second order, another one's values are no flux: they are convected.
        second_order = {test.component for test, trial in principal if test == trial}
        fluxes = {
            domain: [_flux(own, penalised, second_order) for own in (side, _transposed(side))]
            for domain, side in sides.items()
        }
        parts = [own for both in fluxes.values() for own in both]
        pressures = frozenset(b.component or 0 for own in parts for _, b in own if not b.axes)
        energy = _among(principal, penalised)
        if pressures:
            energy |= _reaction(_among(cells, penalised))
        if any(_reads_penalty(factor) for own in (energy, *parts) for factor in own.values()):
            _refuse("forms whose diffusion and whose fluxes do not depend on the penalty")
        shares = {INTERIOR: number(0.5), BOUNDARY: ONE}
        facets = {
            domain: (shares[domain] * _sum(_among(rates[domain], penalised)), *map(_sum, both))
            for domain, both in fluxes.items()
        }
        return cls(_sum(energy), facets, penalised, pressures)  # type: ignore[arg-type]


def _terms(forms: Iterable[Form], space: ProductSpace, known: Coefficients) -> dict[str, Terms]:
    """By domain, the terms of all bilinear forms that have only the first side's functions."""
    d, found = space.dimension, defaultdict[str, Terms](dict)
    for form in forms:
        if form.trial is None:
            continue
        fields, copies = (
            (form.test, form.trial),
            d if form.componentwise and form.test.vector else 1,
        )
        for domain, integrand in checked_form(form, d, known).integrands.items():
            for atoms, factor in factors(integrand).items():
                for copy in range(0 if any(atom.side for atom in atoms) else copies):
                    test, trial = (
                        atom._replace(
                            source=0,
                            component=space.span(f).start
                            + (atom.component or copy) * f.shape(d)[-1],
                        )
                        for atom, f in zip(atoms, fields, strict=True)
                    )
                    for pair in [(test, trial), (trial, test)][: 1 + form.add_transpose]:
                        found[domain][pair] = found[domain].get(pair, ZERO) + factor
    return found


def _rates(terms: Terms) -> Terms:
    """The derivatives by the penalty of the terms that pair two values."""

    def unit(node: Scalar) -> Scalar:
        return ONE if node.kind == "function" and node.data.source == "" else node

    values = {pair: own for pair, own in terms.items() if _orders(pair) == (0, 0)}
    rates = {pair: replaced(variation(own, PENALTY, "", 0), unit) for pair, own in values.items()}
    if any(map(_reads_penalty, rates.values())):
        _refuse("forms that are linear in the penalty, with no power, root, c.max or such of it")
    return {pair: own for pair, own in rates.items() if own is not ZERO}


def _flux(terms: Terms, penalised: frozenset[int], second_order: set[int | None]) -> Terms:
    return {
        (test, trial): factor
        for (test, trial), factor in terms.items()
        if test.component in penalised and not test.axes
        if (trial.component in penalised if trial.axes else trial.component not in second_order)
    }


def _reaction(terms: Terms) -> Terms:
    """A pressure may balance a reaction of either sign, so the energy must bound that too."""
    return {(a, b): apply("abs", own) for (a, b), own in terms.items() if a == b and not a.axes}


def _among(terms: Terms, components: frozenset[int]) -> Terms:
    return {p: own for p, own in terms.items() if {p[0].component, p[1].component} <= components}


def _transposed(terms: Terms) -> Terms:
    return {(trial, test): factor for (test, trial), factor in terms.items()}


def _tested(terms: Terms) -> frozenset[int]:
    return frozenset(test.component or 0 for test, _ in terms)


def _orders(pair: tuple[Atom, Atom]) -> tuple[int, int]:
    return len(pair[0].axes), len(pair[1].axes)


def _sum(terms: Terms) -> Scalar:
    return total(
        factor * leaf("function", test) * leaf("function", trial._replace(source=1))
        for (test, trial), factor in terms.items()
    )


def _reads_penalty(factor: Scalar) -> bool:
    return any(x.kind == "function" and x.data.source == PENALTY for x in ordered([factor]))


def _refuse(need: str) -> NoReturn:
    raise InputError(f'penalty="auto" needs {need}: change the forms, or give a number')
