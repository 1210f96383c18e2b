"""Prepares each form once, lets NGSolve assemble it, and reads the cell blocks."""

from collections.abc import Callable, Hashable, Sequence
from functools import cache, partial
from typing import Any

import ngsolve as ngs
import numpy as np
from attrs import evolve, frozen

from trefftzframe.backends.csr import BlockPlaces
from trefftzframe.backends.ngsolve import embedding
from trefftzframe.backends.ngsolve.calculus import NGSolveCalculus
from trefftzframe.backends.ngsolve.integrals import integrals
from trefftzframe.backends.ngsolve.known import Known, boundary_regions
from trefftzframe.backends.ngsolve.meshes import curve, named_mesh, netgen_mesh
from trefftzframe.backends.ngsolve.spaces import Space, threads
from trefftzframe.backends.rules import rule_degree
from trefftzframe.core.algebra.arrays import Array
from trefftzframe.core.algebra.sparse import LinearSolver
from trefftzframe.core.language.forms import Assembler, Coefficient, Coefficients, Form
from trefftzframe.core.parallel.partition import Partition
from trefftzframe.core.spaces import Field
from trefftzframe.mesh.mesh import Mesh


class NGSolveAssembler(Assembler):
    """The NGSolve backend at work on one mesh."""

    def __init__(self, mesh: Mesh, linear_solver: LinearSolver, embedding: str = "qr") -> None:
        self.mesh, self.linear_solver, self.embedding = mesh, linear_solver, embedding
        self.partition = Partition.whole(mesh.topology.neighbours, mesh.topology.neighbour_facets)
        regions = boundary_regions(mesh.topology.exterior)
        names = [f"region{number}" for number in range(regions.max() + 1)]
        self._mesh = curve(ngs.Mesh(netgen_mesh(mesh, regions, names)), mesh)
        self._space = cache(partial(Space, self._mesh))
        self._known = Known(self._space, mesh)
        self._prepared: dict[Hashable, Any] = {}
        self._places: dict[Hashable, BlockPlaces] = {}
        self._named: Any = None

    def assemble(self, form: Form, coefficients: Coefficients) -> Array:
        spaces = [self._space(field, form.couples_cells) for field in form.arguments]
        if form.trial and form.couples_cells and spaces[1].fes.ndof > spaces[0].fes.ndof:
            # NGSolve 6.2.2606 overruns a buffer on interior facets if the trial space is larger.
            turned = evolve(form, integral=_Turned(form.integral), test=form.trial, trial=form.test)
            blocks = self.assemble(turned, coefficients)
            return blocks[self.partition.stencil, self.partition.mirror].mT.copy()
        used, key = form.select(coefficients), form.signature(coefficients)
        calculus = self._known.calculus(used)
        prepared = self._prepared.get(key)
        if prepared is None:
            prepared = self._prepare(form, calculus, spaces)
        # A matrix is large, so it is kept only if it depends on a field, which may change.
        if form.trial is None or any(getattr(c, "degree", 0) for c in used.values()):
            self._prepared[key] = prepared
        if form.trial is None:
            return _vector(prepared, *spaces)
        return self._blocks(prepared, spaces[0], spaces[1], form.couples_cells)

    def native(self, function: Coefficient) -> Any:
        if self._named is None:
            self._named = named_mesh(self.mesh)
        space = Space(self._named, Field("function", function.degree, function.vector))
        result = space.function(function.values)
        result.mesh = self._named  # keeps the Python side of the mesh alive
        return result

    def kernel(self, operator: Any, coefficients: Coefficients) -> Array | None:
        if self.embedding != "ngstrefftz":
            return None
        return embedding.kernel(
            operator,
            self._space,
            lambda form, proxies: self._integrals(
                form, self._known.calculus(form.select(coefficients)), proxies
            ),
        )

    def _integrals(
        self, form: Form, calculus: NGSolveCalculus, proxies: Sequence[list[Any]]
    ) -> list[Any]:
        return integrals(form, calculus, proxies, self._mesh, rule_degree(form, self.mesh))

    def _prepare(self, form: Form, calculus: NGSolveCalculus, spaces: list[Space]) -> Any:
        test, trial = spaces[0], spaces[-1]
        proxies = [test.components(test.fes.TestFunction())]
        if form.trial is None:
            # Applying a form without a trial function is vectorised on facets; LinearForm is not.
            result = ngs.BilinearForm(test.fes, nonassemble=True)
        else:
            proxies.append(trial.components(trial.fes.TrialFunction()))
            pair = (test.fes,) if test is trial else (trial.fes, test.fes)
            result = ngs.BilinearForm(*pair, check_unused=False)
        for integral in self._integrals(form, calculus, proxies):
            result += integral
        return result

    def _blocks(self, prepared: Any, test: Space, trial: Space, couples_cells: bool) -> Array:
        with threads(test.fes):
            prepared.Assemble()
        values, indices, pointers = map(np.asarray, prepared.mat.CSR())
        if (test, trial) not in self._places:
            slots = self.mesh.dimension + 2 if couples_cells else 1
            places = BlockPlaces.of(
                pointers, indices, test.numbers, trial.numbers, self.partition, slots
            )
            self._places[test, trial] = places
        blocks = self._places[test, trial].gather(values)
        blocks *= np.outer(test.scales, trial.scales)
        return blocks


@frozen
class _Turned:
    """A bilinear form with its test and its trial function exchanged."""

    integral: Callable[..., Any]

    def __call__(self, calculus: Any, u: Any, v: Any) -> Any:
        return self.integral(calculus, v, u)


def _vector(prepared: Any, test: Space) -> Array:
    unused, result = ngs.BaseVector(test.fes.ndof), ngs.BaseVector(test.fes.ndof)
    with threads(test.fes):
        prepared.Apply(unused, result)
    return result.FV().NumPy()[test.numbers] * test.scales
