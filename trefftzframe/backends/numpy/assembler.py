"""Integrates a form, patch by patch."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache, partial
from importlib.metadata import version
from typing import Any

import numpy as np
from attrs import field, frozen

from trefftzframe.backends.deferred import Deferred
from trefftzframe.backends.linear import choose_solver
from trefftzframe.backends.numpy.calculus import NumpyCalculus, Place
from trefftzframe.backends.numpy.patches import Patch, patches
from trefftzframe.backends.numpy.terms import Terms
from trefftzframe.backends.registry import Backend
from trefftzframe.backends.rules import rule_degree
from trefftzframe.core.algebra.arrays import Array
from trefftzframe.core.algebra.polynomials import basis_size
from trefftzframe.core.algebra.sparse import LinearSolver
from trefftzframe.core.errors import InputError
from trefftzframe.core.language.forms import Assembler, Coefficient, Coefficients, Form
from trefftzframe.core.parallel.partition import Partition
from trefftzframe.core.parallel.threads import one_blas_thread, threaded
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
        integrands = form.integral(calculus, *functions[::-1]).integrands
        degrees, rule = [f.degree for f in fields], rule_degree(form, self.mesh)
        jobs = [
            (patch, f) for domain, f in integrands.items() for patch in self._patches(domain, rule)
        ]
        with one_blas_thread():  # the patches fill the cores already
            for blocks in threaded(lambda job: list(_blocks(job[0], job[1], degrees)), jobs):
                for place, block in blocks:
                    result[place] += block
        if form.trial is None:
            return result.reshape(cells, -1)
        return result.reshape(cells, slots, *map(np.prod, shapes))

    def native(self, function: Coefficient) -> MeshFunction:
        return MeshFunction(self.mesh, function.values, function.degree)


def _blocks(patch: Patch, expression: Deferred, degrees: list[int]) -> Iterator[tuple[Any, Array]]:
    """A patch's integrals, each with its place in (cells, slots, components, n, components, n)."""
    integrand = expression.at(Place(patch))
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
        own = patch.sides[side]
        slot = own.facet + 1 if trial and trial[0][0] != side and own.facet is not None else 0
        columns = (slice(None), trial[0][1]) if trial else ()
        yield (own.cells, slot, component, *columns), _contract(terms, patch.weights)


def _contract(terms: list[tuple[Array, list[Array]]], weights: Array) -> Array:
    """The sum over terms and points of factor · test table · trial table, as one product."""
    product = partial(np.einsum, "q,iq->qi" if len(terms[0][1]) == 1 else "q,iq,jq->qij", weights)
    tables = [product(*t) if f.shape[1] > 1 else product(*t).sum(axis=0)[None] for f, t in terms]
    return np.tensordot(np.hstack([factor for factor, _ in terms]), np.concatenate(tables), 1)
