"""penalty="auto" for equations that are no flows."""

from functools import cache

import numpy as np
import polytopes
import pytest
from attrs import evolve
from flow.test_penalty import stretched
from flows import distorted
from mesh.samples import bent
from scipy.linalg import block_diag, null_space
from solving import penalised as eq
from solving.penalised import Diffusion, cook, problem, solid

import trefftzframe as tf
from trefftzframe.core import Coefficient, Field, Form
from trefftzframe.forms.polynomials import constant_value
from trefftzframe.solving import discretise


def coercivity(mapping, norm, w=None):
    """The least a(u, u) / norm(u, u), over the Trefftz functions whose pressure has no mean."""
    point, (u, *others) = (
        mapping.linearise(mapping.start() if w is None else w),
        mapping.space.fields,
    )
    embedding = point._solver.embedding
    matrix, gram = (
        embedding.project(operator, mapping.space.dimension).to_scipy().toarray()
        for operator in (
            mapping.dg_form.operator(
                [f for f in mapping.dg_form.forms if "rest" not in f.name], point.coefficients
            ),
            mapping.dg_form.operator([Form(norm, u, u)], point.coefficients),
        )
    )
    means = [mapping.space.span(p).start for p in others]
    kept = (
        block_diag(*(null_space(own[means]) for own in embedding.basis))
        if means
        else np.eye(len(gram))
    )
    matrix, gram = (kept.T @ (own + own.T) @ kept for own in (matrix, gram))
    scale = np.diag(gram).clip(1e-12 * gram.max()) ** -0.5
    sizes, vectors = np.linalg.eigh(scale * gram * scale[:, None])
    kept = (scale[:, None] * vectors)[:, sizes > 1e-12] / np.sqrt(sizes[sizes > 1e-12])
    return np.linalg.eigvalsh(kept.T @ matrix @ kept)[0]


def kept_share(given, method, w=None):
    mapping = discretise(given, method)
    return coercivity(mapping, lambda *a: method.energy(*a) + method.jumps(*a), w and w(mapping))


def penalties(mapping):
    return mapping.equation.coefficients["penalty"].values[:, 0] * constant_value(
        mapping.space.dimension
    )


def jumping(mesh):
    values = 1e6 ** np.random.default_rng(2).integers(2, size=len(mesh.cells))
    return Coefficient.constant(values, mesh.dimension)


def wavy(mesh):
    return bent(mesh, lambda p: p + 0.05 * np.sin(3 * p[..., ::-1]), 2)


MESHES = {
    "distorted": lambda: distorted(2, 2),
    "thin": lambda: stretched(2, 1000),
    "thin and curved": lambda: stretched(2, 1000, curved=True),
    "graded": lambda: tf.box_mesh((1, [0, 1e-3, 0.03, 1])),
    "periodic": lambda: tf.box_mesh((1, 2)).periodic("left", "right"),
    "polygons": lambda: polytopes.voronoi(2),
    "hooks": polytopes.hooks,
    "curved agglomerates": lambda: wavy(tf.box_mesh((3, 3))).agglomerated(4),
    "thin tetrahedra": lambda: stretched(3, 1000),
    "curved tetrahedra": lambda: stretched(3, 3, curved=True),
    "hexahedra": lambda: tf.box_mesh((2, 1, 1), simplices=False),
}
KINDS = [Diffusion, eq.Harmonic, eq.Bare, eq.Anisotropic, eq.Helmholtz, eq.Elasticity, eq.GradDiv]


@pytest.mark.parametrize(("number", "mesh"), [*enumerate(MESHES)])
def test_a_quarter_is_kept_where_the_coefficient_jumps(number, mesh):
    mesh = MESHES[mesh]()
    degree = 2 if mesh.dimension == 3 else 8 - number
    method = KINDS[number % len(KINDS)](degree)
    assert 1 / 4 <= kept_share(problem(mesh, method, jumping(mesh)), method) < 0.8


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("mesh", MESHES)
def test_a_quarter_is_kept_by_all_equations_on_all_meshes(kind, mesh):
    mesh = MESHES[mesh]()
    for degree, trefftz in [(1, True), (3, False), (8 if mesh.dimension == 2 else 4, True)]:
        method = kind(degree, trefftz=trefftz)
        for nu in (jumping(mesh), lambda x, *_: 2 + x):
            assert kept_share(problem(mesh, method, nu), method) > 1 / 4 - 1e-6  # it may be sharp


def test_a_quarter_is_kept_on_a_trefftz_space_that_moves():
    def w(mapping):
        return 30 * np.random.default_rng(0).normal(size=mapping.scales.shape)

    given, method = problem(distorted(2, 2), eq.Burgers, 0.01), eq.Burgers(6)
    assert kept_share(given, method, w) >= 1 / 4
    ambient = penalties(discretise(given, evolve(method, trefftz=False)))
    assert penalties(discretise(given, method)) == pytest.approx(ambient)
    assert (penalties(discretise(given, Diffusion(6))) < ambient).all()


def test_a_number_may_keep_nothing():
    method = eq.Elasticity(3, penalty=18)
    assert kept_share(problem(distorted(2, 2), method), method) < 0


def solid_norm(c, u, v):
    form = c.cells.integral(c.inner(solid.stress(c, u), c.grad(v)))
    for f in (c.interior, c.boundary()):
        sigma = c.coefficient("penalty") * f.average(c.coefficient("mu") / f.height)
        form += f.integral(sigma * c.dot(f.jump(u), f.jump(v)))
    return form


def solid_on(mesh, ratio, mu=1.0):
    return tf.Problem(mesh, {"mu": mu, "lambda": ratio * mu, "force": (0,) * mesh.dimension})


@pytest.mark.parametrize(
    ("mesh", "degree"),
    [("distorted", 1), ("thin", 4), ("polygons", 3)]
    + [
        pytest.param(m, k, marks=pytest.mark.slow)
        for m in MESHES
        for k in (2, 5 if "hedra" in m else 8)
    ],
)
def test_a_quarter_is_kept_with_a_pressure(mesh, degree):
    for ratio in (1, 1e7):
        mapping = discretise(solid_on(MESHES[mesh](), ratio), solid.Solid(degree))
        assert coercivity(mapping, solid_norm) >= 1 / 4


def test_no_lame_constant_makes_the_solid_singular_or_raises_its_penalty_much():
    mesh, found = distorted(2, 2), []
    for ratio in (1, 30, 1e3, 1e12):
        mapping = discretise(solid_on(mesh, ratio), solid.Solid(3))
        values = np.linalg.eigvalsh(mapping.reduced_system().matrix.toarray())
        assert ratio > 1e9 or (values < 0).sum() == len(mesh.cells)  # so none has crossed zero
        found.append(penalties(mapping))
    assert (found[-1] < 3 * found[0]).all()


def test_a_pressure_that_no_constraint_ties_adds_nothing():
    class Ambient(solid.Solid):
        constraints, local_fields, local_forms = None, tf.Method.local_fields, tf.Method.local_forms

    class Alone(Ambient):
        def forms(self):
            return super().forms()[:1]

    given = solid_on(distorted(2, 2), 1e7)
    assert penalties(discretise(given, Ambient(3))) == pytest.approx(
        penalties(discretise(given, Alone(3)))
    )


def test_a_pressure_that_balances_inertia_does_not_lock():
    def inertia(c, u, v):
        return -c.cells.integral(c.dot(u, v))

    class Vibrating(solid.Solid):
        def forms(self):
            u, _ = self.ambient_fields()
            return [*super().forms(), Form(inertia, u, u)]

        def local_forms(self):
            return [
                *super().local_forms(),
                Form(inertia, self.local_fields()[0], self.ambient_fields()[0]),
            ]

    given = solid_on(distorted(2, 2), 1e4)
    moving, resting = (penalties(discretise(given, kind(3))) for kind in (Vibrating, solid.Solid))
    assert moving == pytest.approx(resting, rel=0.1)


@pytest.mark.parametrize(("length", "mu"), [(1e-6, 8e10), (1e5, 1e-9)])
def test_units_change_nothing(length, mu):
    def solved(length, mu):
        def force(x, y):
            return mu / length**2 * np.array([y / length, (x / length) ** 3])

        mesh = tf.box_mesh((2, 2), upper=(length, length))
        given = tf.Problem(mesh, {"mu": mu, "lambda": 1e5 * mu, "force": force})
        u, p = tf.solve(given, solid.Solid(4)).fields.values()
        return u.values, p.values * length / mu, penalties(discretise(given, solid.Solid(4)))

    for ours, expected in zip(solved(length, mu), solved(1, 1), strict=True):
        assert ours == pytest.approx(expected, abs=1e-7 * np.abs(expected).max())


def wave(x, y):
    return np.exp(x) * np.sin(3 * y)


@pytest.mark.parametrize(
    ("kind", "exact", "source"),
    [
        (Diffusion, wave, lambda *x: 8 * wave(*x)),
        (eq.Helmholtz, wave, lambda *x: -92 * wave(*x)),
        (eq.Burgers, wave, lambda *x: (8 + wave(*x)) * wave(*x)),
        (
            eq.Elasticity,
            lambda x, y: (wave(x, y), 0),
            lambda x, y: (4 * wave(x, y), -12 * np.exp(x) * np.cos(3 * y)),
        ),
    ],
)
def test_it_is_as_accurate_as_the_best_of_some_numbers(kind, exact, source):
    given = problem(distorted(2, 3), kind, f=source, g=tf.OnBoundary(exact))
    computed, *tuned = (
        tf.solve(given, kind(5, s)).error("u", exact) for s in ("auto", 50, 100, 250)
    )
    assert computed < 1.1 * min(tuned)
    assert computed < tuned[-1]


EXAMPLES = {
    "Cook": (cook.problem, cook.PlaneStress(2)),
    "solid": (solid.case(0.4999999, 2).problem, solid.Solid(2)),
}


@cache
def solved(name, backend):
    return tf.solve(*EXAMPLES[name], backend)


@pytest.mark.parametrize("name", EXAMPLES)
def test_each_backend_solves_the_examples_alike(backend, name):
    for field, expected in solved(name, "numpy").fields.items():
        size = np.abs(expected.values).max()
        assert solved(name, backend).fields[field].values == pytest.approx(
            expected.values, abs=1e-7 * size
        )


def test_the_penalty_may_come_from_a_field_an_attribute_the_hook_or_the_data():
    class Attribute(Diffusion):
        penalty = "auto"

        def __init__(self, degree):
            object.__setattr__(self, "degree", degree)
            object.__setattr__(self, "trefftz", True)

    class Hook(Diffusion):
        def coefficients(self, problem, partition):
            return {**super().coefficients(problem, partition), "penalty": "auto"}

    given = problem(distorted(2, 2), Diffusion)
    in_data, expected = (
        evolve(given, data={**given.data, "penalty": "auto"}),
        penalties(discretise(given, Diffusion(2))),
    )
    for pair in [(given, Attribute(2)), (given, Hook(2, None)), (in_data, Diffusion(2, 7))]:
        assert penalties(discretise(*pair)) == pytest.approx(expected)
    assert discretise(given, Diffusion(2, 7)).equation.coefficients["penalty"] == 7
    fixed = evolve(given, data={**given.data, "penalty": 9})
    assert discretise(fixed, Diffusion(2)).equation.coefficients["penalty"] == 9


class Mass(tf.Method):
    def ambient_fields(self):
        return (Field("u", self.degree),)

    def forms(self):
        (u,) = self.ambient_fields()
        return [Form(lambda c, u, v: c.cells.integral(u * v), u, u)]


@pytest.mark.parametrize(
    "own", [lambda self: 1, property(lambda self: 1 / 0), "strong", np.inf, None, (1, 2)]
)
def test_a_subclass_may_use_the_name_for_something_else(own):
    method = type("Own", (Mass,), {"penalty": own})(1)
    assert (
        "penalty" not in discretise(tf.Problem(tf.box_mesh((1, 1))), method).equation.coefficients
    )


def test_wherever_it_stands_on_a_facet_it_has_one_value():
    def changed(jumps):
        method = type(
            "Changed",
            (Diffusion,),
            {"jumps": lambda self, c, u, v: jumps(c, c.coefficient("penalty"), u, v)},
        )(2)
        return discretise(given, method).reduced_system().matrix.toarray()

    def inside(c, penalty, u, v):
        return sum(f.integral(f.jump(penalty * u) * f.jump(v)) for f in (c.interior, c.boundary()))

    def outside(c, penalty, u, v):
        return penalty * c.cell_boundaries.integral(c.cell_boundaries.jump(u) * v)

    given = problem(distorted(2, 2), Diffusion)
    expected = discretise(given, eq.Bare(2)).reduced_system().matrix.toarray()
    for jumps in (inside, outside):
        assert changed(jumps) == pytest.approx(expected, abs=1e-12 * expected.max())


def test_componentwise_forms_count_for_each_component():
    class Vector(Diffusion):
        vector = True

        def forms(self):
            return [evolve(form, componentwise=True) for form in super().forms() if form.trial]

    mesh = distorted(2, 2)
    ours, expected = (
        penalties(discretise(problem(mesh, kind), kind(3))) for kind in (Vector, Diffusion)
    )
    assert ours == pytest.approx(expected)


def test_new_data_give_a_new_penalty():
    mapping = discretise(problem(distorted(2, 2), eq.Bare), eq.Bare(2))
    before = penalties(mapping)
    mapping.update({"nu": 1e9})
    assert penalties(mapping) == pytest.approx(1e9 * before)
    with pytest.raises(tf.InputError, match="computes 'penalty' itself"):
        mapping.update({"penalty": 3})


def only_local(self, c, u, r):
    return Diffusion.residual(self, c, u, r) + c.cell_boundaries.integral(
        c.coefficient("penalty") * u * r
    )


def plate(self, c, u, v):
    return c.cells.integral(c.laplace(u) * c.laplace(v))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"sigma": lambda *_: 40}, "none of the method's forms"),
        ({"sigma": lambda *_: 40, "residual": only_local}, "none of the method's forms"),
        ({"sigma": lambda _, c, f: c.coefficient("penalty") ** 2}, "linear in the penalty"),
        ({"sigma": lambda _, c, f: c.max(c.coefficient("penalty"), 1)}, "linear in the penalty"),
        ({"energy": plate}, "of second order"),
        ({"mean": lambda _, c, f, flux: f.average(c.grad(flux[0]))}, "second order"),
        ({"mean": lambda _, c, f, t: c.coefficient("penalty") * f.average(t)}, "do not depend"),
        ({"weight": lambda *_: -1}, r"a penalty term that .* not negative, but near \("),
        ({"stress": lambda _, c, u: c.dot([[1, 0], [0, -1]], c.grad(u))}, "a diffusion that"),
        ({"weight": lambda _, c, f: 1 / (c.coefficient("nu") - 1)}, "is finite"),
    ],
)
def test_forms_without_a_computable_penalty_are_refused(changes, words):
    with pytest.raises(tf.InputError, match=words):
        discretise(problem(tf.box_mesh((1, 1)), Diffusion), type("Wrong", (Diffusion,), changes)(3))


@pytest.mark.parametrize(
    ("penalty", "words"), [("Auto", 'a number or "auto"'), (np.nan, "not finite")]
)
def test_a_wrong_value_is_refused(penalty, words):
    with pytest.raises(tf.InputError, match=words):
        discretise(problem(tf.box_mesh((1, 1)), Diffusion), Diffusion(2, penalty))


def test_a_diffusion_that_vanishes_at_the_start_is_refused():
    with pytest.raises(tf.InputError, match="is not zero"):
        discretise(problem(tf.box_mesh((1, 1)), Diffusion, 0.0), Diffusion(2, trefftz=False))
