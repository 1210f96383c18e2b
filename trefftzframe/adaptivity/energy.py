"""A method's energy norm on each cell, read from its bilinear forms.

Its square has the terms that pair a field with itself in derivatives of one order, such as
ν |∇u|², α u² and σ ⟦u⟧². Those of each field and order count by their absolute value. A field that
is coupled to an earlier one also gets the weight of its Schur complement, as in p² / ν.
"""

from collections import defaultdict
from functools import lru_cache, reduce
from itertools import product
from typing import NamedTuple

import numpy as np

from trefftzframe.core.embedded_map import EmbeddedMap
from trefftzframe.forms.applied import SOLUTION, named
from trefftzframe.forms.checked_form import CheckedForm
from trefftzframe.forms.degrees import degree
from trefftzframe.forms.derivatives import TINY
from trefftzframe.forms.form import Form, checked_form
from trefftzframe.forms.lowering import plain_space
from trefftzframe.forms.polynomials import constant_value
from trefftzframe.forms.scalars import (
    HALF,
    ZERO,
    Atom,
    Scalar,
    apply,
    factors,
    leaf,
    number,
    ordered,
    sources,
    total,
)
from trefftzframe.forms.spaces import Field, ProductSpace
from trefftzframe.forms.tree import CELLS, INTERIOR, Tree
from trefftzframe.linalg.arrays import Array
from trefftzframe.runtime.errors import InputError

_CONSTANTS = Field("constants", 0)


class _Stated(NamedTuple):
    """A bilinear form between real fields, in a shape that can be hashed."""

    form: CheckedForm
    fields: tuple[Field, ...]
    copies: int
    add_transpose: bool


class _Term(NamedTuple):
    """factor · test · trial. The atoms read the function that is measured."""

    domain: str
    test: Atom
    trial: Atom
    factor: Scalar


def cell_energies(mapping: EmbeddedMap, w: Array, member: Array) -> Array:
    """(owned,) the squared energy norm of a member of 𝕏, with the forms' coefficients at w.

    Two neighbours share the energy of their jump equally.

    Raises:
        InputError: The forms give no field an energy.
    """
    dg_form, d = mapping.dg_form, mapping.space.dimension
    known = {**dg_form.coefficients_at(w), **named(SOLUTION, dg_form.trial_space, member)}
    stated = tuple(
        _Stated(
            checked_form(form, d, known),
            (form.test, form.trial),
            d if form.componentwise and form.test.vector else 1,
            form.add_transpose,
        )
        for form, _ in dg_form.active
        if form.trial
    )
    moments = mapping.assembler.assemble(_energy_form(stated, mapping.space), known)
    return np.maximum(moments[:, 0] / constant_value(d), 0)  # a rule may have negative weights


@lru_cache(maxsize=64)  # a backend recognises a form that it has compiled by this object
def _energy_form(forms: tuple[_Stated, ...], space: ProductSpace) -> Form:
    """The energy density as a linear form, whose test function is constant on each cell."""
    d = space.dimension
    parts = {whole: plain_space(ProductSpace(d, (whole,))).fields for whole in space.fields}
    owners = {f"{SOLUTION} {own.name}": whole for whole in parts for own in parts[whole]}
    pairs, squares = defaultdict(list), defaultdict[tuple[str, Field, object], list[Scalar]](list)
    for term in _terms(forms):
        pairs[owners[str(term.test.source)], owners[str(term.trial.source)]].append(term)
    for field in space.fields:
        for domain, test, trial, factor in pairs[field, field]:
            if len(test.axes) == len(trial.axes):
                value = factor * _value(test, domain) * _value(trial, domain)
                squares[domain, field, len(test.axes)].append(value)
    fields = sorted(space.fields, key=lambda own: not _diagonal(pairs[own, own]))
    for earlier, later in ((a, b) for i, b in enumerate(fields) for a in fields[:i]):
        if found := _schur(pairs[earlier, earlier], pairs[earlier, later], parts[later], d):
            squares[CELLS, later, earlier].append(found)
    if not squares:
        raise InputError(
            "the forms pair no field with itself, so they have no energy norm: define the "
            "method's error_indicators"
        )
    integrands = dict[str, Scalar]()
    for (domain, *_), values in squares.items():
        integrands[domain] = integrands.get(domain, ZERO) + apply("abs", total(values))
    return _tested_with_constants(integrands, d)


def _terms(forms: tuple[_Stated, ...]) -> list[_Term]:
    sums = defaultdict(list)
    for own in forms:
        for domain, integrand in own.form.integrands.items():
            for (atoms, factor), copy in product(factors(integrand).items(), range(own.copies)):
                test, trial = (
                    atom._replace(
                        source=f"{SOLUTION} {field.name}",
                        component=copy if own.copies > 1 else atom.component,
                    )
                    for atom, field in zip(atoms, own.fields, strict=True)
                )
                for pair in [(test, trial), (trial, test)][: 1 + own.add_transpose]:
                    sums[domain, *pair].append(factor)
    return [_Term(*key, total(own)) for key, own in sums.items()]


def _value(atom: Atom, domain: str) -> Scalar:
    """On an interior facet only the jump counts, since the mean belongs to convective terms."""
    if domain != INTERIOR:
        return leaf("function", atom)
    return HALF * (leaf("function", atom) - leaf("function", atom._replace(side=1 - atom.side)))


def _diagonal(terms: list[_Term]) -> list[_Term]:
    return [own for own in terms if own.domain == CELLS and own.test == own.trial]


def _schur(
    own: list[_Term], coupling: list[_Term], parts: tuple[Field, ...], dimension: int
) -> Scalar | None:
    """b² / a |∇ˢ q|², if a |∇ʳ v|² leads the energy and b couples q and v in r + s derivatives."""
    diagonal, coupling = _diagonal(own), [term for term in coupling if term.domain == CELLS]
    if not diagonal or not coupling:
        return None
    r = max(len(term.test.axes) for term in diagonal)
    s = max(len(term.test.axes + term.trial.axes) for term in coupling) - r
    if s < 0:
        return None
    sizes = [apply("abs", term.factor) for term in diagonal if len(term.test.axes) == r]
    a = number(1 / len(sizes)) * total(sizes) + number(TINY)
    b = reduce(
        lambda x, y: apply("max", x, y),
        {
            apply("abs", term.factor): None
            for term in coupling
            if len(term.test.axes + term.trial.axes) == r + s
        },
    )
    derivatives = [
        leaf("function", Atom(f"{SOLUTION} {part.name}", part.degree, i, tuple(sorted(axes)), 0))
        for part in parts
        for i in (range(dimension) if part.vector else [None])
        for axes in product(range(dimension), repeat=s)
    ]
    return b * b * apply("reciprocal", a) * total(value * value for value in derivatives)


def _tested_with_constants(densities: dict[str, Scalar], dimension: int) -> Form:
    first, second = (leaf("function", Atom(0, 0, None, (), side)) for side in (0, 1))
    integrands = {
        domain: density * (HALF * (first + second) if domain == INTERIOR else first)
        for domain, density in densities.items()
    }
    nodes = ordered(densities.values())
    empty = Tree.of(lambda c, v: c.cells.integral(v), 1, dimension).integrals
    tree, order = Tree(empty, sources(densities.values()), True), degree([*integrands.values()])
    stated = CheckedForm("energy", tree, (_CONSTANTS,), integrands, order, False, True, False)
    highest = max(node.data.degree for node in nodes if node.kind == "function")
    return Form(stated, _CONSTANTS, quadrature=min(order.estimate, 2 * highest))
