"""Prepares each form once, lets NGSolve assemble it, and reads the cell blocks."""

from collections.abc import Hashable
from functools import cache, partial
from typing import Any

import ngsolve as ngs
import numpy as np

from trefftzframe.backends.csr import BlockPlaces
from trefftzframe.backends.mesh_assembler import MeshAssembler
from trefftzframe.backends.ngsolve import embedding
from trefftzframe.backends.ngsolve.integrals import integrals
from trefftzframe.backends.ngsolve.known import Known, boundary_regions
from trefftzframe.backends.ngsolve.meshes import curve, named_mesh, netgen_mesh
from trefftzframe.backends.ngsolve.spaces import Space, threads
from trefftzframe.backends.rules import rule_degree
from trefftzframe.forms.coefficients import Coefficient, Coefficients
from trefftzframe.forms.form import Form
from trefftzframe.forms.spaces import Field
from trefftzframe.forms.tree import CELLS
from trefftzframe.linalg.arrays import Array
from trefftzframe.linalg.sparse import LinearSolver
from trefftzframe.mesh.mesh import Mesh
from trefftzframe.runtime.partition import Partition


class NGSolveAssembler(MeshAssembler):
    """The NGSolve backend at work on one mesh."""

    def __init__(
        self,
        mesh: Mesh,
        linear_solver: LinearSolver,
        embedding: str = "elimination",
        matrix_free: bool = False,
    ) -> None:
        self.matrix_free = matrix_free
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
        form, stated, used = self.checked(form, coefficients)
        if self.needs_matrices(stated):  # NGSolve has no third derivatives
            return self._derivative_matrices.assemble(form, stated, used)
        spaces = [self._space(field, form.couples_cells) for field in form.arguments]
        # NGSolve 6.2.2606 overruns a buffer on interior facets if the trial space is larger.
        turn = -1 if form.couples_cells and spaces[1].fes.ndof > spaces[0].fes.ndof else 1
        known, key = self._known.set(used), form.signature(used)
        prepared = self._prepared.get(key)
        if prepared is None:
            prepared, proxies = _empty_form(*spaces[::turn])
            degree = rule_degree(form, self.mesh)
            for integral in integrals(stated, known, proxies[::turn], self._mesh, degree):
                prepared += integral
        # A matrix is large, so it is kept only if it depends on a field, which may change.
        if form.trial is None or any(getattr(c, "degree", 0) for c in used.values()):
            self._prepared[key] = prepared
        if form.trial is None:
            return _vector(prepared, *spaces)
        test, trial = spaces[::turn]
        blocks = self._blocks(prepared, test, trial, form.couples_cells)
        return (
            blocks[self.partition.stencil, self.partition.mirror].mT.copy() if turn < 0 else blocks
        )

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

        def terms(form: Form, proxies: list[list[Any]]) -> list[Any]:
            form, stated, used = self.checked(form, coefficients)
            degree = rule_degree(form, self.mesh)
            return integrals(stated, self._known.set(used), proxies, self._mesh, degree)

        # ngstrefftz integrates over cells alone, and with NGSolve's own derivatives.
        forms = [self.checked(form, coefficients)[1] for form, _ in operator.active if form.trial]
        on_facets = any(domain != CELLS for stated in forms for domain in stated.integrands)
        if on_facets or any(map(self.needs_matrices, forms)):
            return None
        return embedding.kernel(operator, self._space, terms)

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


def _empty_form(test: Space, trial: Space | None = None) -> tuple[Any, list[Any]]:
    """A form without integrals, and the scalar proxies of its arguments."""
    proxies = [test.components(test.fes.TestFunction())]
    if trial is None:
        # Applying a form without a trial function is vectorised on facets; LinearForm is not.
        return ngs.BilinearForm(test.fes, nonassemble=True), proxies
    proxies.append(trial.components(trial.fes.TrialFunction()))
    pair = (test.fes,) if test is trial else (trial.fes, test.fes)
    return ngs.BilinearForm(*pair, check_unused=False), proxies


def _vector(prepared: Any, test: Space) -> Array:
    unused, result = ngs.BaseVector(test.fes.ndof), ngs.BaseVector(test.fes.ndof)
    with threads(test.fes):
        prepared.Apply(unused, result)
    return result.FV().NumPy()[test.numbers] * test.scales
