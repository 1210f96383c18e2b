"""What only the discrete equations show: a loss of rank, of stability or of approximation."""

from collections.abc import Iterator
from functools import cache, partial

import numpy as np
from attrs import evolve

from trefftzframe.analysis import NotApplicable
from trefftzframe.core import EmbeddedMap
from trefftzframe.fixedpoint import Automatic
from trefftzframe.forms.calculus import Calculus, Expression, Integral
from trefftzframe.forms.coefficients import Coefficient
from trefftzframe.forms.form import Form, on_vectors
from trefftzframe.forms.spaces import Field, ProductSpace
from trefftzframe.forms.weak_form import WeakForm
from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh import MeshFunction
from trefftzframe.runtime.errors import NotConverged
from trefftzframe.testing.properties.equations.level import Level
from trefftzframe.testing.properties.trial import ROUND_OFF, Bound
from trefftzframe.testing.properties.uniformity import GROWTH

#: The largest condition number of a local operator that has full rank.
CONDITION = 1e11
#: By dimension, the most DG unknowns that a second refinement may have to sharpen a comparison.
AFFORDABLE = {2: 100_000, 3: 20_000}


def local_operator_has_full_rank(level: Level) -> Iterator[Bound]:
    """On each cell the imposed rows are independent, at w = 0 and at the DG solution."""
    mapping = _constrained(level)
    yield Bound("condition number", _condition(mapping, mapping.start()), CONDITION)
    if mapping.equation.lagged:
        mapping.adapt(w := mapping.start(_dg_solution(level)))
        yield Bound("condition number at the solution", _condition(mapping, w), CONDITION)


def smooth_solutions_converge(level: Level) -> Iterator[Bound]:
    """The method's projection of a smooth function has the order k + 1, to within half an order.

    It is the solution for the loads that the forms give that function, so it shows what a penalty
    or too many local equations cost, whether or not the problem's own solution is smooth.
    """
    errors = cache(_projection_errors)
    for field in _leading(level.discretisation.dg_form.trial_space):
        for coarse in (level, level.refined):  # the first mesh may be too coarse for the order
            fall, best = errors(coarse.refined)[field] / errors(coarse)[field]
            # A polytope's children may be larger than half of it.
            if fall <= (limit := GROWTH * max(best, 0.5 ** (field.degree + 1))):
                break
        yield Bound(f"fall of the error of {field.name!r}", fall, limit)


def trefftz_solution_follows_dg(level: Level) -> Iterator[Bound]:
    """The distance from the DG solution falls as fast as that one's error, to half an order.

    One refinement suffices if it shows the order k + 1, or a distance that is small beside the DG
    solution's change. Otherwise a second one shows the order that this problem allows.
    """
    _constrained(level)
    solutions, d = cache(_solutions), level.problem.mesh.dimension
    unknowns = 4**d * len(level.problem.mesh.cells) * level.equation.space.size
    share = 1 / 8 if unknowns <= AFFORDABLE[d] else 1

    def distance(own: Level, field: Field) -> float:
        trefftz, dg = solutions(own)
        return trefftz[field].distance(dg[field])

    def change(own: Level, field: Field) -> float:
        return solutions(own.refined)[1][field].distance(solutions(own)[1][field])

    for field in _leading(level.discretisation.dg_form.trial_space):
        fine, fall = level.refined, GROWTH / 2 ** (field.degree + 1)
        noise = ROUND_OFF * _size(solutions(level)[1], field)
        value = distance(fine, field)
        limit = max(fall * distance(level, field), share * change(level, field), noise)
        if value > limit:
            fall = max(fall, GROWTH * change(fine, field) / max(change(level, field), noise))
            limit = fall * distance(level, field)
        if value > limit:
            value, limit = (
                distance(fine.refined, field),
                max(fall * value, change(fine, field) / 2, noise),
            )
        yield Bound(f"distance of {field.name!r}", value, limit)


def _constrained(level: Level) -> EmbeddedMap:
    if not level.equation.local_space.size:
        raise NotApplicable("the method has no local equations")
    return level.trefftz()


def _leading(space: ProductSpace) -> list[Field]:
    """The fields of the highest degree. A pressure may lose an order on some meshes."""
    return [f for f in space.fields if f.degree == max(own.degree for own in space.fields)]


def _condition(mapping: EmbeddedMap, w: Array) -> float:
    """Each test field is scaled as a whole, so that a row of round-off counts as zero."""
    tests, imposed = mapping.equation.local_space, mapping.imposed
    rows = mapping.local_matrices(w) * mapping.scales[:, None] * imposed[..., None]
    for span in map(tests.span, tests.fields):
        rows[:, span] /= np.abs(rows[:, span]).max(axis=(1, 2), keepdims=True, initial=1e-300)
    values = np.linalg.svd(np.nan_to_num(rows), compute_uv=False)
    values = np.pad(values, [(0, 0), (1, tests.size)], constant_values=[(0, 0), (1, 0)])
    least = mapping.partition.gather(values[np.arange(len(rows)), imposed.sum(axis=1)]).min()
    return 1 / least if least else np.inf


def _solved(mapping: EmbeddedMap, start: Array | None = None) -> Array:
    return Automatic().solve(mapping, mapping.start(start)).value[:, : mapping.space.size]


def _dg_solution(level: Level) -> Array:
    try:
        return _solved(level.ambient())
    except NotConverged as error:
        raise NotApplicable(f"the ambient DG method finds no solution: {error}") from None


def _solutions(level: Level) -> list[dict[Field, MeshFunction]]:
    """The Trefftz solution and the DG solution. Starting from the latter keeps to its branch."""
    dg = _dg_solution(level)
    return [_functions(level, member) for member in (_solved(level.trefftz(), dg), dg)]


def _functions(level: Level, member: Array) -> dict[Field, MeshFunction]:
    space, whole = (
        level.discretisation.dg_form.trial_space,
        level.assembler.partition.gather(member),
    )
    mesh = level.problem.mesh
    return {f: MeshFunction(mesh, space.part(whole, f), f.degree) for f in space.fields}


def _size(functions: dict[Field, MeshFunction], field: Field) -> float:
    """A field's norm; or a share of the largest one's, since it may be pure round-off."""
    norms = {f: _norm(own) for f, own in functions.items() if f.degree >= 0}
    return max(norms[field], 1e-4 * max(norms.values()), 1e-300)


def _norm(function: MeshFunction) -> float:
    return function.distance(evolve(function, values=0 * function.values))


def _projection_errors(level: Level) -> dict[Field, Array]:
    """The method's L² error at w = 0 and the best one, for polynomials of degree k + 1.

    The method reproduces their part of degree k. So only the rest is projected, which saves digits.
    """
    mapping, mesh = level.trefftz(), level.problem.mesh
    point, space = mapping.stokes, mapping.dg_form.trial_space
    random, rests = np.random.default_rng(level.seed), {}
    for field in _leading(space):
        directions = random.normal(size=(mesh.dimension if field.vector else 1, 3, mesh.dimension))
        rests[field] = _rest(level, field, directions)
    shared = point._discretisation
    load, local = (_applied(own, rests, point.w) for own in (shared.dg_form, shared.local_forms))
    found = _functions(level, point.solve(load, local)[:, : space.size])
    return {f: np.array([rest.distance(found[f]), _norm(rest)]) for f, rest in rests.items()}


def _rest(level: Level, field: Field, directions: Array) -> MeshFunction:
    """A sum of powers (a·x)^(k+1) in each component, less its projection on the degree k."""
    mesh, k = level.problem.mesh, field.degree
    low, high = mesh.points.min(axis=0), mesh.points.max(axis=0)

    def powers(*x: Array) -> Array:
        offsets = (np.stack(x, axis=-1) - (low + high) / 2) / (high - low).max()
        values = (np.tensordot(directions, offsets, (2, -1)) ** (k + 1)).sum(axis=1)
        return values if field.vector else values[0]

    whole = MeshFunction.of(mesh, powers, k + 1, vector=field.vector)
    cells = np.arange(len(mesh.cells))
    part = MeshFunction(mesh, whole.projected(mesh, k, cells), k).projected(mesh, k + 1, cells)
    return evolve(whole, values=whole.values - part)


def _applied(system: WeakForm, functions: dict[Field, MeshFunction], w: Array) -> Array:
    """The operator at w, applied to functions of a higher degree than their fields have."""
    owned, known, loads = system.assembler.partition.owned, dict(system.coefficients_at(w)), []
    for field, function in functions.items():
        known[name := f"smooth {field.name}"] = Coefficient(function.values[owned], function.degree)
        for form in system.forms:
            if form.trial == field:
                loads.append(Form(partial(_with_trial, form, name, 1), form.test))
            if form.add_transpose and form.test == field and form.trial:
                loads.append(Form(partial(_with_trial, form, name, -1), form.trial))
    return evolve(system, forms=tuple(loads), coefficients=known, lagged={}).at(w).load


def _with_trial(form: Form, name: str, order: int, c: Calculus, v: Expression) -> Integral:
    return on_vectors(form, c, *(c.coefficient(name), v)[::order])
