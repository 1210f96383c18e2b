"""Drawn expressions: well-formed ones assemble alike on all backends, and others are refused."""

import numpy as np
import pytest
from attrs import evolve
from backends.plugins import Basic
from hypothesis import HealthCheck, Phase, given, seed, settings
from hypothesis import strategies as st

import trefftzframe as tf
from trefftzframe.core import Field, Form
from trefftzframe.testing.contract_samples import sample_coefficients, sample_mesh

U, V = Field("u", 2, vector=True), Field("v", 1, vector=True)
SCALAR, VECTOR, MATRIX = 0, 1, 2
#: For each rank, the ways to make a value that is linear in X from one of another rank. A capital
#: after $ is a known scalar, positive scalar, vector or matrix.
LINEAR = {
    SCALAR: [
        ("c.dot($X, $V)", VECTOR),
        ("$X[-1]", VECTOR),
        ("c.trace($X)", MATRIX),
        ("c.inner($M, $X)", MATRIX),
        ("$X / $P", SCALAR),
    ],
    VECTOR: [
        ("$S * $X", VECTOR),
        ("c.dot($X, $V)", MATRIX),
        ("c.dot($M, $X)", VECTOR),
        ("$X * $V", SCALAR),
        ("$X[0]", MATRIX),
        ("$X - 3 * $X", VECTOR),
    ],
    MATRIX: [
        ("c.outer($X, $V)", VECTOR),
        ("c.sym($X)", MATRIX),
        ("c.transpose($X)", MATRIX),
        ("$X * c.identity", SCALAR),
        ("c.dot($X, $M)", MATRIX),
    ],
}
STARTS = {
    SCALAR: ["$X[0]", "c.div($X)", "c.div(w[0] * $X)", "c.laplace($X[1])"],
    VECTOR: ["$X", "c.laplace($X)", "c.grad(c.dot(w, $X))"],
    MATRIX: ["c.grad($X)", "c.grad(c.sqrt(2 + w[1] ** 2) * $X)"],
}
KNOWN = {
    "$S": [
        "w[0]",
        "c.max($S, w[1])",
        "c.min($S, 0.3)",
        "abs($S)",
        "c.dot($V, w)",
        "$P",
        "c.div(w)",
    ],
    "$P": ["s", "number", "1 + $S ** 2", "c.sqrt($P)", "$P ** number", "1 / $P"],
    "$V": ["w", "c.grad(w[0])", "$S * w", "c.dot($M, w)"],
    "$M": ["c.grad(w)", "c.identity", "c.outer($V, w)"],
}
#: What a backend with the basic words alone cannot do.
BEYOND = {"$S": ["c.log($P)", "c.grad(c.div(w))[0]"], "$P": ["c.exp(1 / (1 + $P))"]}
#: $A is linear in u, and $B in v.
TERMS = [
    "c.cells.integral(c.inner($A, $B))",
    "f.integral(c.inner(f.jump($A), f.jump($B)) * f.average($S / f.height))",
    "f.integral(c.inner(f.average($A), f.jump($B)) * c.dot(f.average($V), f.normal))",
    "f.integral(f.average(c.inner($A, $B)) * abs(f.jump($S)))",
    "b.integral(c.inner($A, b.jump($B)) * c.dot(c.coefficient('g'), b.normal))",
    "e.integral(c.inner(e.average($A), $B) * c.dot($V, e.normal) * e.height)",
]
WRONG_TERMS = [
    "c.cells.integral(c.inner(f.jump($A), $B))",
    "c.cells.integral(c.inner($A, $B) * f.normal[0])",
    "c.cells.integral(c.inner($A, $B) * c.coefficient('g')[0])",
    "c.cells.integral(c.inner($A, $B) * $V)",
    "c.cells.integral(c.inner($A, $B) * (w + $S)[0])",
    "c.cells.integral(c.inner($A, $B) * c.inner($V, $M))",
    "c.cells.integral(c.inner($A, $B) * ($V * $V)[0])",
    "c.cells.integral(c.inner($A, $B) * c.exp($V)[0])",
    "c.cells.integral(c.inner($A, $B) * w[3])",
    "c.cells.integral(c.inner($A, $B) * u[0])",
    "c.cells.integral(c.inner($A, $B) + v[0])",
    "c.cells.integral(c.inner($B, $B))",
    "c.cells.integral(abs(c.inner($A, $B)))",
    "c.cells.integral(v[0] / c.inner($A, $A))",
    "b.integral(c.inner(f.average($A), $B))",
    "b.integral(c.inner($A, $B) * c.div(c.coefficient('g')))",
    "f.integral(c.inner($A, f.jump($B)))",
    "f.integral(c.inner(f.jump($A), f.jump($B)) * f.height)",
    "f.integral(c.inner(f.average($A), f.jump($B)))",
    "f.integral(c.inner(f.jump($A), f.jump($B)) * c.max(f.normal[0], 0))",
    "e.integral(c.inner(f.jump($A), $B))",
]


def term(random, templates, basic=False):
    def pick(choices):
        return choices[random.integers(len(choices))]

    def linear(name, rank, depth):
        if not depth:
            return pick(STARTS[rank]).replace("$X", name)
        template, inner = pick(LINEAR[rank])
        return template.replace("$X", f"({linear(name, inner, depth - 1)})")

    rank, text = pick([SCALAR, VECTOR, MATRIX]), pick(templates)
    for key, name in (("$A", "u"), ("$B", "v")):
        text = text.replace(key, f"({linear(name, rank, pick([0, 1, 2]))})")
    for depth in range(4):
        for key, choices in KNOWN.items():
            choices = choices + BEYOND.get(key, []) * (not basic) if depth < 2 else choices[:1]
            first, *rest = text.split(key)
            text = first + "".join(f"({pick(choices)}){part}" for part in rest)
    return text


def form_of(text):
    def drawn(c, u, v):
        names = {name: c.coefficient(name) for name in ("w", "s", "number")}
        domains = {"f": c.interior, "b": c.boundary("marker"), "e": c.cell_boundaries}
        return eval(text, {"c": c, "u": u, "v": v} | names | domains)

    return Form(drawn, V, U)


def assembled(backend, mesh, form):
    assembler, known = tf.load_backend(backend).assembler(mesh), sample_coefficients(mesh)
    known["w"] = evolve(known["w"], values=known["w"].values / 10)
    owned = assembler.partition.owned
    known |= {name: evolve(known[name], values=known[name].values[owned]) for name in "ws"}
    checked = evolve(form.checked(mesh.dimension, known), quadrature=5)
    return assembler.partition.gather(assembler.assemble(checked, known))


def drawing(examples):
    chosen = settings(
        max_examples=examples,
        phases=[Phase.generate],
        deadline=None,
        database=None,
        suppress_health_check=list(HealthCheck),
    )
    randoms = st.integers(0, 2**32).map(np.random.default_rng)
    return lambda test: seed(0)(chosen(given(random=randoms)(test)))


def assert_alike(backend, mesh, text):
    found, expected = (assembled(name, mesh, form_of(text)) for name in (backend, "numpy"))
    tolerance = 1e-7 if mesh.geometry.degree > 1 else 1e-11
    assert np.abs(found - expected).max() <= tolerance * np.abs(expected).max() + 1e-12, text


@pytest.mark.parametrize(
    ("other", "dimension", "curved"),
    [
        pytest.param("ngsolve", 2, True, marks=pytest.mark.ngsolve),
        pytest.param("ngsolve", 3, True, marks=pytest.mark.ngsolve),
        pytest.param("dolfinx", 2, True, marks=pytest.mark.dolfinx),
        pytest.param("dolfinx", 3, False, marks=[pytest.mark.dolfinx, pytest.mark.slow]),
    ],
)
@drawing(1)
def test_well_formed_terms_assemble_alike(other, dimension, curved, random):
    """One form holds a term of each kind, since DOLFINx compiles each form."""
    text = " + ".join(term(random, [template]) for template in TERMS)
    assert_alike(other, sample_mesh(dimension, curved), text)


@pytest.mark.parametrize(
    "other",
    [
        pytest.param("ngsolve", marks=pytest.mark.ngsolve),
        pytest.param("dolfinx", marks=[pytest.mark.dolfinx, pytest.mark.slow]),
    ],
)
@drawing(30)
def test_many_well_formed_terms_assemble_alike(other, random):
    assert_alike(other, sample_mesh(2, random.random() < 0.5), term(random, TERMS))


@pytest.mark.filterwarnings("ignore:.*has quadrature=5")
@drawing(40)
def test_well_formed_terms_assemble_alike_in_the_basic_words(random):
    assert_alike(Basic(), sample_mesh(2, curved=False), term(random, TERMS, basic=True))


@pytest.mark.parametrize("wrong", WRONG_TERMS)
@drawing(5)
def test_an_ill_formed_term_is_refused_among_others(wrong, random):
    form = form_of(f"{term(random, TERMS)} + {term(random, [wrong])}")
    with pytest.raises(tf.InputError, match="the form drawn: "):
        form.checked(2, sample_coefficients(sample_mesh(2, curved=False)))
