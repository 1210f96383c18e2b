"""A system of forms as a list of scalar terms, which can be integrated by parts symbolically."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from typing import NamedTuple, cast

from attrs import evolve

from trefftzframe.forms.derivatives import chain_rule, without_laplacians
from trefftzframe.forms.form import checked_form
from trefftzframe.forms.scalars import (
    ONE,
    ZERO,
    Atom,
    Scalar,
    factors,
    leaf,
    number,
    ordered,
    replaced,
)
from trefftzframe.forms.spaces import Field
from trefftzframe.forms.weak_form import WeakForm
from trefftzframe.runtime.errors import InputError


class Term(NamedTuple):
    """factor · test · trial, in the residual A u − b. A term of the load has no trial function.

    The ``source`` of both atoms is a :class:`Field`, and so is that of a lagged field in a factor.
    """

    test: Atom
    trial: Atom | None
    factor: Scalar

    @property
    def field(self) -> Field:
        """That of the test function."""
        return cast(Field, self.test.source)


def terms_of(system: WeakForm) -> dict[str, list[Term]]:
    """The terms by domain, in the limit in which the lagged fields are the unknown ones."""
    d, known = system.trial_space.dimension, system._kinds
    found: dict[str, list[Term]] = defaultdict(list)

    def unlagged(node: Scalar) -> Scalar:
        lags = node.kind == "function" and node.data.source in system.lagged
        return leaf("function", _of(system.lagged[node.data.source], node.data)) if lags else node

    for form in system.forms:
        if any(own.degree < 0 for own in form.arguments):
            continue
        fields = [own for own in (form.test, form.trial) if own]
        # A constant would lose its derivatives, but it stands for a smooth function.
        linear = [evolve(own, degree=1) for own in fields]
        stated = evolve(form, test=linear[0], trial=form.trial and linear[1], quadrature=None)
        for domain, integrand in checked_form(stated, d, known).integrands.items():
            for atoms, factor in factors(without_laplacians(integrand, d)).items():
                for component in range(d) if form.componentwise else [None]:
                    test, *trial = (
                        _of(*pair, component) for pair in zip(fields, atoms, strict=True)
                    )
                    own = replaced(factor, unlagged)
                    term = Term(test, trial[0], own) if trial else Term(test, None, -own)
                    found[domain] += [term, *transposed([term] * form.add_transpose)]
    return found


def coefficients_of(terms: Iterable[Term]) -> set[object]:
    """The names of the functions that their factors read."""
    nodes = ordered(term.factor for term in terms)
    return {node.data.source for node in nodes if node.kind == "function"}


def transposed(terms: Iterable[Term]) -> list[Term]:
    """The terms of the adjoint operator."""
    return [Term(trial, test, factor) for test, trial, factor in terms if trial]


def by_parts(terms: Iterable[Term]) -> tuple[list[Term], list[Term]]:
    """Free the test functions of derivatives: the terms on a cell, and those on its boundary."""
    waiting, inside, around = [*terms], [], []
    while waiting:
        test, trial, factor = term = waiting.pop()
        if not test.axes:
            inside.append(term)
        for i, axis in enumerate(test.axes):
            lower = test._replace(axes=test.axes[:i] + test.axes[i + 1 :])
            share = number(1 / len(test.axes)) * factor
            around.append(Term(lower, trial, share * leaf("normal", axis)))
            if (slope := derivative(share, axis)) is not ZERO:
                waiting.append(Term(lower, trial, -slope))
            if trial:
                waiting.append(Term(lower, _along(trial, axis), -share))
    return inside, around


def derivative(value: Scalar, axis: int) -> Scalar:
    """∂/∂x_axis, of any order."""

    def of_leaf(node: Scalar) -> Scalar:
        varies = node.kind == "function" and node.data.degree
        return leaf("function", _along(node.data, axis)) if varies else ZERO

    return chain_rule([value], of_leaf)[0]


def for_smooth_functions(terms: Iterable[Term]) -> Iterator[Term]:
    """The terms on a facet that test its first side, where all other functions are continuous."""

    def on_first_side(node: Scalar) -> Scalar:
        return leaf("function", node.data._replace(side=0)) if node.kind == "function" else node

    for test, trial, factor in terms:
        if not test.side:
            yield Term(test, trial and trial._replace(side=0), replaced(factor, on_first_side))


def on_second_side(terms: Iterable[Term]) -> Iterator[Term]:
    """Terms on a cell's boundary, as the neighbour has them. Each has the normal once."""

    def moved(node: Scalar) -> Scalar:
        return leaf("function", node.data._replace(side=1)) if node.kind == "function" else node

    for test, trial, factor in terms:
        yield Term(
            test._replace(side=1), trial and trial._replace(side=1), -replaced(factor, moved)
        )


def without_stabilisation(terms: list[Term], vanishing: Collection[str]) -> list[Term]:
    """The limit in which some coefficients vanish. An equation that would vanish too stays."""

    def limit(node: Scalar) -> Scalar:
        return ZERO if node.kind == "function" and node.data.source in vanishing else node

    kept = []
    for field in dict.fromkeys(term.field for term in terms):
        own = [term for term in terms if term.field == field]
        with suppress(InputError):  # a term divides by such a coefficient
            limits = [term._replace(factor=replaced(term.factor, limit)) for term in own]
            own = [term for term in limits if term.factor is not ZERO] or own
        kept += own
    return kept


def residuals(terms: Iterable[Term]) -> dict[Atom, Scalar]:
    """What multiplies each derivative of each test function."""
    sums: dict[Atom, Scalar] = {}
    for test, trial, factor in terms:
        sums[test] = sums.get(test, ZERO) + factor * (leaf("function", trial) if trial else ONE)
    return sums


def _of(field: Field, atom: Atom, component: int | None = None) -> Atom:
    own = atom.component if component is None else component
    return Atom(field, 1, own, atom.axes, atom.side)  # type: ignore[arg-type]


def _along(atom: Atom, axis: int) -> Atom:
    return atom._replace(axes=tuple(sorted((*atom.axes, axis))))
