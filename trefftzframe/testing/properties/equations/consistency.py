"""The cell terms of the DG forms state an equation. All other terms must agree with it.

Integration by parts gives that equation in strong form. At single points, the derivatives of the
fields get values that solve it, and the local equations and the fluxes must then vanish. That needs
no solve, and holds to round-off on any mesh, however singular or under-resolved the solution is.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, cast

import numpy as np

from trefftzframe.analysis import NotApplicable
from trefftzframe.forms.scalars import Atom, Scalar
from trefftzframe.forms.spaces import Field
from trefftzframe.forms.tree import BOUNDARY, CELLS, INTERIOR
from trefftzframe.testing.properties.equations import boundary
from trefftzframe.testing.properties.equations.level import Level
from trefftzframe.testing.properties.equations.points import Points, unknowns
from trefftzframe.testing.properties.equations.terms import (
    Term,
    by_parts,
    coefficients_of,
    derivative,
    for_smooth_functions,
    residuals,
    terms_of,
    transposed,
    without_stabilisation,
)
from trefftzframe.testing.properties.trial import Bound

#: The mean share of its terms that a sum may keep by round-off.
TOLERANCE = 1e-9
#: What one refinement leaves, at most, of a misfit that comes from projecting the data.
DATA_ERROR = 0.4

SHARING = "a flux may lack the terms that the shared moments remove, and these fluxes lack some"
SUBSPACES = "a local form may lack the terms that its subspace does not see, and these lack some"


def local_equations_match_the_forms(level: Level) -> Iterator[Bound]:
    """A smooth solution of the DG forms' equation solves the local equations."""
    local = terms_of(level.discretisation.local_forms)
    if not local:
        raise NotApplicable("the method has no local equations")
    inside, around = by_parts(local[CELLS])
    # A constant turns a cell's terms into facet terms that cancel only in their sum.
    integral = {term.field for term in local[INTERIOR] if not term.field.degree}
    groups = [
        [term for term in own if term.field not in integral]
        for own in (inside, [*around, *for_smooth_functions(local[INTERIOR])])
    ]
    equation = by_parts(_cell_terms(level))[0]
    misfits = _misfits(level, partial(_on_solutions, equation, groups))
    operators = misfits
    if max(misfits.values(), default=0) > TOLERANCE:
        equation, *groups = ([t for t in own if t.trial] for own in (equation, *groups))
        operators = _misfits(level, partial(_on_solutions, equation, groups))
    bounds = []
    for name, misfit in misfits.items():
        part = "load" if operators.get(name, 0) <= TOLERANCE < misfit else "operator"
        bounds.append(Bound(f"{part} tested by {name!r}", misfit, TOLERANCE))
    yield from excused(bounds, SUBSPACES * bool(level.equation.subspace_forms))


def fluxes_are_consistent(level: Level) -> Iterator[Bound]:
    """For a smooth solution, the facet terms cancel those from integrating by parts."""
    terms, cells = terms_of(level.discretisation.dg_form), _cell_terms(level)
    facets = [*by_parts(terms[CELLS])[1], *for_smooth_functions(terms[INTERIOR])]
    groups = [[term for term in facets if term.field.degree]]
    misfits = _misfits(level, partial(_on_solutions, by_parts(cells)[0], groups))
    bounds = [*_on_interior_facets(misfits), *boundary.bounds(level, cells, terms[BOUNDARY])]
    bounds += boundary.between_regions(level, cells, terms[INTERIOR])
    yield from excused(bounds, SHARING * bool(level.equation.shared_forms))


def fluxes_are_adjoint_consistent(level: Level) -> Iterator[Bound]:
    """The same holds for the transposed forms, which the full order in L² needs."""
    terms, cells = terms_of(level.discretisation.dg_form), transposed(_cell_terms(level))
    facets = [*by_parts(cells)[1], *for_smooth_functions(transposed(terms[INTERIOR]))]
    groups = [[term for term in facets if term.field.degree]]
    misfits = _misfits(level, partial(_on_solutions, [], groups))
    outside = boundary.bounds(level, cells, transposed(terms[BOUNDARY]))
    bounds = [*_on_interior_facets(misfits), *outside]
    bounds += boundary.between_regions(level, cells, transposed(terms[INTERIOR]))
    yield from excused(bounds, SHARING * bool(level.equation.shared_forms))


def _cell_terms(level: Level) -> list[Term]:
    """Those of the DG forms as h tends to zero. A stabilisation would add spurious solutions."""
    terms = terms_of(level.discretisation.dg_form)[CELLS]
    growth = level.growth(coefficients_of(terms))
    return without_stabilisation(terms, [name for name, own in growth.items() if own < 1])


def _misfits(level: Level, measure: Callable[[Points], dict[str, float]]) -> dict[str, float]:
    """An identity between data, such as div b = 0, holds only as well as they are projected."""
    points = Points.in_cells(level)
    coarse = measure(points)
    if max(coarse.values(), default=0) <= TOLERANCE:
        return coarse
    fine = measure(points.refined())
    return {name: 0 if fine[name] < DATA_ERROR * own else own for name, own in coarse.items()}


def _on_solutions(
    equation: Sequence[Term], groups: Sequence[Sequence[Term]], points: Points
) -> dict[str, float]:
    """By test field, the largest mean share of its terms that a residual keeps on solutions."""
    tests, roots = [], []
    for test, root in (pair for terms in groups for pair in residuals(terms).items()):
        tests.append(test)
        roots.append(root)
    fields: dict[Atom, Any] = {}
    solved = np.ones(len(points.cells), dtype=bool)
    # A local equation may follow from derivatives of the equation, as Δp = div f does.
    d, order = points.level.problem.mesh.dimension, _order(roots) + 1
    equations = [own for root in residuals(equation).values() for own in _derived(root, order, d)]
    if unknowns(equations):
        fields, solved = points.solution(equations)
    values, sizes = points.sums(roots, fields)
    if not (solved := solved & np.isfinite(sizes).all(axis=0)).any():
        raise NotApplicable("no values of the fields were found that solve the forms' equation")
    shares = (np.abs(values) / np.where(sizes > 0, sizes, 1))[:, solved].mean(axis=1)
    found: dict[str, float] = {}
    for test, share in zip(tests, shares, strict=True):
        name = cast(Field, test.source).name
        found[name] = max(found.get(name, 0), float(share))
    return found


def _derived(root: Scalar, order: int, dimension: int) -> Iterator[Scalar]:
    """An equation with its derivatives, as far as they have at most this order in the fields."""
    layer = [(root, 0)]
    yield root
    for _ in range(order - _order([root])):
        layer = [(derivative(own, i), i) for own, last in layer for i in range(last, dimension)]
        yield from (own for own, _ in layer)


def _order(roots: Sequence[Scalar]) -> int:
    return max((len(atom.axes) for atom in unknowns(roots)), default=0)


def _on_interior_facets(misfits: Mapping[str, float]) -> Iterable[Bound]:
    return (Bound(f"interior facets of {name!r}", own, TOLERANCE) for name, own in misfits.items())


def excused(bounds: Sequence[Bound], excuse: str) -> Sequence[Bound]:
    """The bounds, unless one fails and the method has a reason why it need not hold."""
    if excuse and any(bound.ratio > 1 for bound in bounds):
        raise NotApplicable(excuse)
    return bounds
