"""A product that a backend takes as a linear form is the one with its blocks."""

import numpy as np
import pytest
from output.flows import warped_box

import trefftzframe as tf
from trefftzframe.backends.mesh_assembler import MeshAssembler
from trefftzframe.backends.numpy.assembler import NumpyAssembler
from trefftzframe.cases import kovasznay
from trefftzframe.core import Field, Form, ProductSpace
from trefftzframe.forms.weak_form import WeakForm

U, BACKENDS = Field("u", 2, vector=True), ("ngsolve", "dolfinx")


def upwind(c, u, v):
    """It is no polynomial, so another rule would give another result."""
    speed = abs(c.dot(c.interior.average(c.coefficient("wind")), c.interior.normal))
    return c.interior.integral(speed * (c.interior.jump(u) * c.interior.jump(v))) + steady(c, u, v)


def steady(c, u, v):
    return c.interior.integral(c.interior.jump(u) * c.interior.jump(v)) + c.cells.integral(
        c.grad(u)[0] * v
    )


def results(backend, mesh):
    """In the mesh's order of cells. A form that is listed twice counts twice."""
    forms = tuple(Form(f, U, U, quadrature=5, componentwise=True) for f in (upwind, upwind, steady))
    space, assembler = ProductSpace(mesh.dimension, (U,)), tf.load_backend(backend).assembler(mesh)
    owned, random = assembler.partition.owned, np.random.default_rng(0)
    w, x = random.normal(size=(2, len(owned), space.size))[:, owned]
    operator = WeakForm(forms, space, space, assembler, {}, {"wind": U}).at(w).operator
    w[:] = 0  # the operator has its own
    for _ in range(2):
        yield (operator @ x)[np.argsort(owned)]
        yield operator.transposed_times(x)[np.argsort(owned)]
        yield operator.restricted(x[..., None])[np.argsort(owned)]
        yield operator.dense(mesh.dimension + 2)[np.argsort(owned)]


@pytest.mark.parametrize("name", [pytest.param(n, marks=getattr(pytest.mark, n)) for n in BACKENDS])
@pytest.mark.parametrize(("dimension", "geometry"), [(2, 3), (3, 1)])
def test_each_use_in_turn_gives_the_same_operator(name, dimension, geometry):
    mesh = warped_box(dimension, geometry)
    for ours, expected in zip(results(name, mesh), results("numpy", mesh), strict=True):
        np.testing.assert_allclose(ours, expected, atol=1e-11 * np.abs(expected).max())


def test_numpy_gives_the_same_operator_if_it_defers(monkeypatch):
    mesh = warped_box(2, 3)
    at_once = list(results("numpy", mesh))
    monkeypatch.setattr(NumpyAssembler, "assemble_operator", MeshAssembler.assemble_operator)
    for ours, expected in zip(results("numpy", mesh), at_once, strict=True):
        np.testing.assert_allclose(ours, expected, atol=1e-11 * np.abs(expected).max())


@pytest.mark.ngsolve
def test_blocks_of_convection_are_assembled_only_for_new_factors(monkeypatch):
    from trefftzframe.backends.ngsolve.assembler import NGSolveAssembler

    names, assemble = [], NGSolveAssembler.assemble

    def counted(self, form, known):
        names.append(form.name)
        return assemble(self, form, known)

    monkeypatch.setattr(NGSolveAssembler, "assemble", counted)
    solution = tf.solve(kovasznay(0).problem, tf.EmbeddedTrefftz(4), "ngsolve")
    assert 0 < names.count("EmbeddedTrefftz.convection") < solution.iterations / 3
