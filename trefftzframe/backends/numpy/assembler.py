"""Integrates a form, patch by patch."""

from collections import defaultdict
from functools import cache, partial
from importlib.metadata import version
from typing import Any

import numpy as np
from attrs import field, frozen

from trefftzframe.backends.linear import choose_solver
from trefftzframe.backends.numpy.calculus import NumpyCalculus, Place
from trefftzframe.backends.numpy.patches import Patch, patches
from trefftzframe.backends.numpy.terms import Terms
from trefftzframe.backends.registry import Backend
from trefftzframe.backends.rules import rule_degree
from trefftzframe.core.arrays import Array
from trefftzframe.core.errors import InputError
from trefftzframe.core.forms import Assembler, Coefficient, Coefficients, Form
from trefftzframe.core.partition import Partition
from trefftzframe.core.polynomials import basis_size
from trefftzframe.core.sparse import LinearSolver
from trefftzframe.mesh.function import MeshFunction
from trefftzframe.mesh.mesh import Mesh


@frozen
class NumpyBackend(Backend):
    """The default backend. Its native functions are :class:`MeshFunction` objects."""

    linear_solver: LinearSolver = field(default=None, converter=choose_solver)
    name = "numpy"

    @staticmethod
    def versions() -> str:
        return f"NumPy {np.__version__}, Basix {version('fenics-basix')}"

    def assembler(self, mesh: Mesh) -> "NumpyAssembler":
        return NumpyAssembler(mesh, self.linear_solver)


class NumpyAssembler(Assembler):
    """The NumPy backend at work on one mesh."""

    def __init__(self, mesh: Mesh, linear_solver: LinearSolver) -> None:
        self.mesh, self.linear_solver = mesh, linear_solver
        self.partition = Partition.whole(mesh.topology.neighbours, mesh.topology.neighbour_facets)
        self._patches = cache(lambda *key: list(patches(mesh, *key)))

    def assemble(self, form: Form, coefficients: Coefficients) -> Array:
        d, cells, fields = self.mesh.dimension, len(self.mesh.cells), form.arguments
        calculus = NumpyCalculus(d, form.select(coefficients))
        functions = [calculus.argument(f, is_test=i == 0) for i, f in enumerate(fields)]
        shapes = [(d if f.vector else 1, basis_size(d, f.degree)) for f in fields]
        slots = d + 2 if form.couples_cells else 1
        result = np.zeros((cells, slots, *(size for shape in shapes for size in shape)))
        for domain, integrand in form.integral(calculus, *functions[::-1]).integrands.items():
            for patch in self._patches(domain, rule_degree(form, self.mesh)):
                _add(result, patch, integrand.at(Place(patch)), [f.degree for f in fields])
        if form.trial is None:
            return result.reshape(cells, -1)
        return result.reshape(cells, slots, *map(np.prod, shapes))

    def native(self, function: Coefficient) -> MeshFunction:
        return MeshFunction(self.mesh, function.values, function.degree)


def _add(result: Array, patch: Patch, integrand: Any, degrees: list[int]) -> None:
    """Add a patch's integrals to (cells, slots, components, n) or (..., components, n)."""
    if not isinstance(integrand, Terms):
        raise InputError("an integrand must be a scalar: use dot or inner")
    blocks, measure = defaultdict(list), patch.measure
    for atoms, factor in integrand.factors.items():
        present = [atom for atom in atoms[: len(degrees)] if atom is not None]
        if len(present) < len(degrees):
            raise InputError("each term of a form must have its test and its trial function")
        tables = [
            patch.sides[a.side].table(k, a.axes) for a, k in zip(present, degrees, strict=True)
        ]
        blocks[tuple(atom[:2] for atom in present)].append((factor * measure, tables))
    for ((side, component), *trial), terms in blocks.items():
        own, block = patch.sides[side], _contract(terms, patch.weights)
        if not trial:
            result[own.cells, 0, component] += block
        elif trial[0][0] == side or own.facet is None:
            result[own.cells, 0, component, :, trial[0][1]] += block
        else:
            result[own.cells, own.facet + 1, component, :, trial[0][1]] = block


def _contract(terms: list[tuple[Array, list[Array]]], weights: Array) -> Array:
    """The sum over terms and points of factor · test table · trial table, as one product."""
    product = partial(np.einsum, "q,iq->qi" if len(terms[0][1]) == 1 else "q,iq,jq->qij", weights)
    tables = [product(*t) if f.shape[1] > 1 else product(*t).sum(axis=0)[None] for f, t in terms]
    return np.tensordot(np.hstack([factor for factor, _ in terms]), np.concatenate(tables), 1)
