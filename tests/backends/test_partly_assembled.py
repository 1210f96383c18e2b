"""The NumPy backend's operators without blocks are those with blocks."""

import numpy as np
import pytest
from attrs import frozen
from output.flows import warped_box

import trefftzframe as tf
from trefftzframe.backends.numpy import NumpyAssembler, NumpyBackend
from trefftzframe.backends.numpy.matrix_free import MatrixFree
from trefftzframe.core import Field, Form, ProductSpace
from trefftzframe.flow import discretise
from trefftzframe.forms.weak_form import WeakForm
from trefftzframe.linalg.operators import Assembled
from trefftzframe.variants import RelaxedTrefftz


class InBlocks(NumpyAssembler):
    def assemble(self, form, coefficients):
        return super().assemble(form, coefficients)


@frozen
class Blocks(NumpyBackend):
    def assembler(self, mesh):
        return InBlocks(mesh, self.linear_solver)


def test_arrays_of_another_shape_are_refused_before_a_loop_reads_them():
    mapping = discretise(tf.Stokes(tf.box_mesh((2, 2)), 1, tf.NoSlip()), tf.EmbeddedTrefftz(2))
    w = np.zeros(mapping.scales.shape)
    ambient, local = (own.at(w).operator for own in (mapping.dg_form, mapping.local_operator))
    for use in (
        lambda: ambient @ w[1:],
        lambda: ambient @ w[:, 1:],
        lambda: local.transposed_times(w),
        lambda: ambient.restricted(w[1:, :, None]),
    ):
        with pytest.raises(tf.InputError, match="an array of shape"):
            use()


def test_a_form_whose_terms_cancel_is_zero():
    field, assembler = Field("u", 2), NumpyBackend().assembler(tf.box_mesh((2, 2)))
    form = Form(lambda c, u, v: c.cells.integral(u * v - u * v), field, field)
    space = ProductSpace(2, (field,))
    assert not assembler.assemble(form, {}).any()
    operator = WeakForm((form,), space, space, assembler, {}).at(np.zeros((8, space.size))).operator
    assert not (operator @ np.ones((8, space.size))).any()


@pytest.mark.parametrize(("dimension", "geometry"), [(2, 1), (2, 3), (3, 1), (3, 2)])
@pytest.mark.parametrize("kind", [RelaxedTrefftz, tf.AdaptiveTrefftz])
def test_products_and_reduced_matrices_agree(dimension, geometry, kind):
    mesh, random = warped_box(dimension, geometry), np.random.default_rng(0)
    boundary = dict.fromkeys(mesh.boundaries, tf.NoSlip()) | {"right": tf.Pressure(1)}
    problem = tf.NavierStokes(mesh, lambda *x: 2 + x[0], boundary)
    lean, stored = (discretise(problem, kind(3, "auto"), backend) for backend in (None, Blocks()))
    w = random.normal(size=lean.scales.shape)
    basis = random.normal(size=(*w.shape, 5))
    for name in ("dg_form", "local_operator"):
        ours, theirs = (getattr(mapping, name).at(w).operator for mapping in (lean, stored))
        assert (type(ours), type(theirs)) == (MatrixFree, Assembled)
        rows = random.normal(size=(len(w), ours.shape[0]))
        uses = [lambda a: a @ w, lambda a, rows=rows: a.transposed_times(rows), lambda a: a.dense()]
        for use in uses + [lambda a: a.restricted(basis)] * (name == "dg_form"):
            assert np.abs(use(ours) - use(theirs)).max() < 1e-12 * np.abs(use(theirs)).max()
