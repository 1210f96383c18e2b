"""Integrands that are no polynomials, against values found by hand."""

import numpy as np
import pytest

import trefftzframe as tf
from trefftzframe.core import Coefficient, Field, Form
from trefftzframe.forms.tree import TRIAL, Node
from trefftzframe.mesh import MeshFunction

ONE = Field("one", 0)
#: Its area is 1/2, so its constant basis function is √2.
TRIANGLE = [[0, 0], [1, 0], [0, 1]], [[0, 1, 2]]


def test_a_form_gets_the_rule_that_it_asks_for():
    mesh = tf.Mesh(*TRIANGLE)
    x = MeshFunction.of(mesh, lambda x, y: 8 * x, 1)
    form = Form(lambda c, v: c.cells.integral(c.exp(c.coefficient("x")) * v), ONE, quadrature=30)
    found = tf.load_backend("numpy").assembler(mesh).assemble(form, {"x": Coefficient(x.values, 1)})
    assert found.item() == pytest.approx(2**0.5 * (np.exp(8) - 9) / 64, rel=1e-12)


def test_the_slope_of_abs_is_zero_at_rest(backend):
    def slope(c, _, v):
        integral = c.cells.integral(abs(c.coefficient("w")) * v)
        return integral.mapped(lambda integrand: Node("variation", integrand, data=("w", TRIAL)))

    assembler, form = tf.load_backend(backend).assembler(tf.Mesh(*TRIANGLE)), Form(slope, ONE, ONE)
    for value in (-1, 0, 1):
        known = {"w": Coefficient.constant(np.array([3.0 * value]), 2)}
        assert assembler.assemble(form, known).item() == pytest.approx(value)
