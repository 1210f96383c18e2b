"""Integrates a form, batch by batch."""

from collections.abc import Sequence
from functools import cache
from importlib.metadata import version
from typing import Any

import numpy as np
from attrs import field, frozen

from trefftzframe.backends.mesh_assembler import MeshAssembler
from trefftzframe.backends.numpy.batches import Batch, batches
from trefftzframe.backends.numpy.integration import blocks
from trefftzframe.backends.numpy.matrix_free import MatrixFree
from trefftzframe.backends.registry import Backend, KeepsNoBlocks
from trefftzframe.backends.rules import rule_degree
from trefftzframe.forms.checked_form import CheckedForm
from trefftzframe.forms.coefficients import Coefficient, Coefficients
from trefftzframe.forms.form import Form
from trefftzframe.forms.polynomials import basis_size
from trefftzframe.forms.spaces import ProductSpace
from trefftzframe.forms.tree import CELLS, INTERIOR
from trefftzframe.linalg.arrays import Array
from trefftzframe.linalg.operators import Operator
from trefftzframe.linalg.solvers import choose_solver
from trefftzframe.linalg.sparse import LinearSolver
from trefftzframe.mesh.function import MeshFunction
from trefftzframe.mesh.ghosts import is_periodic, opened
from trefftzframe.mesh.mesh import Mesh
from trefftzframe.runtime.partition import Partition
from trefftzframe.runtime.threads import one_blas_thread, threaded


@frozen
class NumpyBackend(Backend, KeepsNoBlocks):
    """The default backend. Its native functions are :class:`MeshFunction` objects."""

    linear_solver: LinearSolver = field(default=None, converter=choose_solver)
    name = "numpy"

    @staticmethod
    def versions() -> str:
        return f"NumPy {np.__version__}, Basix {version('fenics-basix')}"

    def assembler(self, mesh: Mesh) -> "NumpyAssembler":
        return NumpyAssembler(mesh, self.linear_solver, matrix_free=True)


class NumpyAssembler(MeshAssembler):
    """The NumPy backend at work on one mesh. See :meth:`truncated` for ``drops``."""

    def __init__(
        self,
        mesh: Mesh,
        linear_solver: LinearSolver,
        matrix_free: bool = False,
        drops: Array | int = 0,
    ) -> None:
        self.mesh, self.linear_solver, self.matrix_free = mesh, linear_solver, matrix_free
        self.partition = Partition.whole(mesh.topology.neighbours, mesh.topology.neighbour_facets)
        self.drops = drops = np.broadcast_to(drops, len(mesh.cells))
        self._batches = cache(lambda *key: list(batches(mesh, drops, *key)))

    def truncated(self, drops: Array) -> "NumpyAssembler":
        if not self.matrix_free:
            return self
        return NumpyAssembler(self.mesh, self.linear_solver, True, drops)

    def assemble(self, form: Form, coefficients: Coefficients) -> Array:
        return self.integrated(form, coefficients)

    def assemble_operator(
        self,
        forms: Sequence[Form],
        spaces: tuple[ProductSpace, ProductSpace],
        coefficients: Coefficients,
        reused: bool,
    ) -> Operator:
        if not self.matrix_free:
            return super().assemble_operator(forms, spaces, coefficients, reused)
        return MatrixFree.of(self, forms, spaces, coefficients)

    @property
    def joins_periods(self) -> bool:
        return self.matrix_free

    def needs_matrices(self, stated: CheckedForm) -> bool:
        return False

    def batches(self, form: Form, stated: CheckedForm, domain: str) -> list[Batch]:
        """Straight cells do with a coarser rule where that changes nothing."""
        rule, (needed, _, polynomial) = rule_degree(form, self.mesh), stated.degrees[domain]
        # The forms on a facet differ by a degree or two, and gain more by sharing their points.
        plain = max(needed if domain == CELLS else form.quadrature or 0, 1)
        exact = polynomial and needed <= plain <= rule
        saved = len(form.arguments) * (exact and self.drops.any())
        straight = self._batches(domain, plain if exact else rule, False, saved)
        return straight + (
            self._batches(domain, rule, True) if self.mesh.geometry.degree > 1 else []
        )

    def integrated(self, form: Form, coefficients: Coefficients, domain: str | None = None) -> Any:
        """As :meth:`assemble`; or for one domain alone, and ``None`` if the form has no such."""
        form, stated, known = self.checked(form, coefficients)
        if domain and domain not in stated.integrands:
            return None
        integrands = {domain: stated.integrands[domain]} if domain else stated.integrands
        d, cells = self.mesh.dimension, len(self.mesh.cells)
        shapes = [(d if f.vector else 1, basis_size(d, f.degree)) for f in form.arguments]
        slots = d + 2 if form.couples_cells and domain in (None, INTERIOR) else 1
        result = np.zeros((cells, slots, *(size for shape in shapes for size in shape)))
        jobs = [(p, f) for on, f in integrands.items() for p in self.batches(form, stated, on)]
        with one_blas_thread():  # the batches fill the cores already
            for found in threaded(lambda job: list(blocks(job[0], job[1], known)), jobs):
                for place, block in found:
                    result[place] += block
        if form.trial is None:
            return result.reshape(cells, -1)
        return result.reshape(cells, slots, *map(np.prod, shapes))

    def native(self, function: Coefficient) -> MeshFunction:
        mesh = opened(self.mesh) if is_periodic(self.mesh) else self.mesh
        return MeshFunction(mesh, function.values, function.degree)
