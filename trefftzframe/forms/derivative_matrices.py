"""Assembles a form with derivatives of any order from forms without derivatives.

On a straight cell, the derivative of a polynomial is a polynomial, and so a matrix on its
coefficients. A form is split by the derivatives of its arguments, and each part's blocks are
multiplied by those matrices.
"""

from collections import defaultdict
from functools import cache, lru_cache, partial
from math import prod
from typing import NamedTuple

import numpy as np
from attrs import evolve

from trefftzframe.forms.assembler import Assembler
from trefftzframe.forms.checked_form import CheckedForm
from trefftzframe.forms.coefficients import Coefficient, Coefficients
from trefftzframe.forms.derivatives import without_laplacians
from trefftzframe.forms.form import Form
from trefftzframe.forms.polynomials import basis_size
from trefftzframe.forms.scalars import ZERO, Scalar, factors, leaf, ordered, replaced
from trefftzframe.forms.spaces import Field, ProductSpace
from trefftzframe.linalg.arrays import Array

#: The directions of some derivatives.
Axes = tuple[int, ...]


class Parts(NamedTuple):
    """A form as a sum of forms without derivatives.

    Attributes:
        forms: Each part, by the derivatives of the test and the trial function that it acts on.
        derived: The coefficients that the parts read too, each as a derivative of a given one.
    """

    forms: dict[tuple[Axes, ...], CheckedForm]
    derived: dict[str, tuple[str, Axes]]


class DerivativeMatrices:
    """The derivatives on an assembler's cells, which must be straight."""

    def __init__(self, assembler: Assembler, dimension: int) -> None:
        self._assembler, self._dimension = assembler, dimension
        self._gradient = cache(self._assembled_gradient)

    def assemble(self, form: Form, stated: CheckedForm, coefficients: Coefficients) -> Array:
        """As :meth:`Assembler.assemble`, for a checked form. The assembler gets only its parts."""
        parts, stencil = _split(stated, self._dimension), self._assembler.partition.stencil
        known = dict(coefficients)
        for name, (source, directions) in parts.derived.items():
            known[name] = self._derivative(coefficients[source], directions)
        cells, slots = len(stencil), stencil.shape[1] if form.couples_cells else 1
        result = np.zeros((cells, slots, *self._shape(stated.fields)))
        for axes, own in parts.forms.items():
            part = Form(own, *own.fields, quadrature=form.quadrature)
            values = self._assembler.assemble(part, known)
            values = values.reshape(cells, slots, *self._shape(own.fields))
            if axes[0]:
                left = self._matrix(form.test.degree, axes[0])[:cells]
                values = np.einsum("cai,cspa...->cspi...", left, values, optimize=True)
            if form.trial and axes[1]:
                right = self._matrix(form.trial.degree, axes[1])[stencil[:, :slots]]
                values = values @ right[:, :, None, None]
            result += values
        sizes = [prod(field.shape(self._dimension)) for field in stated.fields]
        return result.reshape((cells, slots, *sizes) if form.trial else (cells, *sizes))

    def _shape(self, fields: tuple[Field, ...]) -> list[int]:
        """The numbers of components and of basis functions, field after field."""
        d = self._dimension
        return [size for own in fields for size in (d**own.vector, basis_size(d, own.degree))]

    def _derivative(self, function: Coefficient | float, axes: Axes) -> Coefficient:
        assert isinstance(function, Coefficient)
        matrix = self._matrix(function.degree, axes)[: len(function.values)]
        values = np.einsum("cij,c...j->c...i", matrix, function.values)
        return Coefficient(values, function.degree - len(axes))

    def _matrix(self, degree: int, axes: Axes) -> Array:
        """(owned cells and ghosts, m, n) from P^degree to its derivatives, of a lower degree."""
        gradient = self._gradient(degree)
        result = gradient[:, axes[0]]
        for count, axis in enumerate(axes[1:], start=2):
            m = basis_size(self._dimension, degree - count)
            result = gradient[:, axis, :m, : result.shape[1]] @ result
        return result

    def _assembled_gradient(self, degree: int) -> Array:
        """(owned cells and ghosts, d, m, n). The mass matrix is a multiple of the identity."""
        d, one, u = self._dimension, Field("one", 0), Field("u", degree)
        v, assemble = Field("v", degree - 1, vector=True), self._assembler.assemble
        mass = Form(lambda c, u, v: c.cells.integral(u * v), one, one)
        slope = Form(lambda c, u, v: c.cells.integral(c.dot(c.grad(u), v)), v, u)
        blocks = assemble(slope, {})[:, 0] / assemble(mass, {})[:, 0]
        # A derivative lowers the degree. Round-off must not, say, give a constant a slope.
        blocks *= ProductSpace(d, (v,)).degrees[:, None] < ProductSpace(d, (u,)).degrees
        gradient = blocks.reshape(len(blocks), *v.shape(d), *u.shape(d))
        return self._assembler.partition.exchange(gradient)


@lru_cache(maxsize=512)  # a backend recognises a form that it has compiled by these objects
def _split(stated: CheckedForm, dimension: int) -> Parts:
    derived: dict[str, tuple[str, Axes]] = {}
    integrands: dict[tuple[Axes, ...], dict[str, Scalar]] = defaultdict(dict)
    for domain, integrand in stated.integrands.items():
        for atoms, factor in factors(without_laplacians(integrand, dimension)).items():
            term = factor
            for atom in atoms:
                term *= leaf("function", atom)
            if (term := replaced(term, partial(_lowered, derived))) is not ZERO:
                own = integrands[tuple(atom.axes for atom in atoms)]
                own[domain] = own.get(domain, ZERO) + term
    forms = {}
    for axes, own in integrands.items():
        pairs = zip(stated.fields, axes, strict=True)
        fields = tuple(evolve(field, degree=field.degree - len(taken)) for field, taken in pairs)
        nodes = ordered(own.values())
        read = {node.data.source if node.kind == "function" else node.data for node in nodes}
        names = tuple(name for name in (*stated.tree.names, *derived) if name in read)
        tree = evolve(stated.tree, names=names)
        forms[axes] = evolve(stated, tree=tree, fields=fields, integrands=own, basic=False)
    return Parts(forms, derived)


def _lowered(derived: dict[str, tuple[str, Axes]], node: Scalar) -> Scalar:
    """A derivative as a function of its own."""
    if node.kind != "function" or not node.data.axes:
        return node
    atom, source, degree = node.data, node.data.source, node.data.degree - len(node.data.axes)
    if degree < 0:
        return ZERO
    if isinstance(source, str):
        source = f"{source} along {''.join('xyz'[axis] for axis in atom.axes)}"
        derived[source] = atom.source, atom.axes
    return leaf("function", atom._replace(source=source, degree=degree, axes=()))
