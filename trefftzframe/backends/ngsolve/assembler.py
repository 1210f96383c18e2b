"""Prepares each form once, lets NGSolve assemble it, and reads the cell blocks."""

from collections.abc import Hashable, Sequence
from functools import cache, partial
from importlib.metadata import PackageNotFoundError, version
from typing import Any

import ngsolve as ngs
import numpy as np
from attrs import field, frozen

from trefftzframe.backends.csr import BlockPlaces
from trefftzframe.backends.linear import choose_solver
from trefftzframe.backends.ngsolve import embedding, known
from trefftzframe.backends.ngsolve.calculus import NGSolveCalculus
from trefftzframe.backends.ngsolve.integrals import integrals
from trefftzframe.backends.ngsolve.meshes import curve, named_mesh, netgen_mesh
from trefftzframe.backends.ngsolve.spaces import Space
from trefftzframe.backends.registry import Backend
from trefftzframe.backends.rules import rule_degree
from trefftzframe.core.arrays import Array
from trefftzframe.core.errors import InputError
from trefftzframe.core.forms import Assembler, Coefficient, Coefficients, Form
from trefftzframe.core.partition import Partition
from trefftzframe.core.spaces import Field
from trefftzframe.core.sparse import LinearSolver
from trefftzframe.mesh.mesh import Mesh


@frozen
class NGSolveBackend(Backend):
    """Assembly by NGSolve. Its native functions are ``GridFunction`` objects.

    Args:
        linear_solver: ``"mumps"``, ``"superlu"`` or a :class:`~trefftzframe.core.LinearSolver`.
        embedding: What finds the Trefftz space: the core's ``"qr"`` factorisation, or the
            singular value decomposition of ``"ngstrefftz"``. A method that chooses its
            constraints cell by cell always uses the former.

    Raises:
        InputError: An option is unknown.
        BackendUnavailable: The linear solver or ngstrefftz does not load.
    """

    linear_solver: LinearSolver = field(default=None, converter=choose_solver)
    embedding: str = "qr"
    name = "ngsolve"

    def __attrs_post_init__(self) -> None:
        if self.embedding not in ("qr", "ngstrefftz"):
            raise InputError(f'embedding must be "qr" or "ngstrefftz", not {self.embedding!r}')
        if self.embedding == "ngstrefftz":
            embedding.NGSTREFFTZ.load()

    @staticmethod
    def versions() -> str:
        """The versions of NGSolve and ngstrefftz."""
        try:
            return f"NGSolve {ngs.__version__}, ngstrefftz {version('ngstrefftz')}"
        except PackageNotFoundError:
            return f"NGSolve {ngs.__version__}"

    def assembler(self, mesh: Mesh) -> "NGSolveAssembler":
        """Set to work on a mesh."""
        return NGSolveAssembler(mesh, self.linear_solver, self.embedding)


class NGSolveAssembler(Assembler):
    """The NGSolve backend at work on one mesh."""

    def __init__(self, mesh: Mesh, linear_solver: LinearSolver, embedding: str = "qr") -> None:
        self.mesh, self.linear_solver, self.embedding = mesh, linear_solver, embedding
        self.partition = Partition.whole(mesh.topology.neighbours, mesh.topology.neighbour_facets)
        regions = known.boundary_regions(mesh.topology.exterior)
        names = [f"region{number}" for number in range(regions.max() + 1)]
        self._mesh = curve(ngs.Mesh(netgen_mesh(mesh, regions, names)), mesh)
        self._space = cache(partial(Space, self._mesh))
        self._known: dict[Hashable, Any] = {}
        self._prepared: dict[Hashable, Any] = {}
        self._places: dict[Hashable, BlockPlaces] = {}
        self._named: Any = None

    def assemble(self, form: Form, coefficients: Coefficients) -> Array:
        spaces = [self._space(field, form.couples_cells) for field in form.arguments]
        used, key = form.select(coefficients), form.signature(coefficients)
        calculus = self._calculus(used)
        prepared = self._prepared.get(key)
        if prepared is None:
            prepared = self._prepare(form, calculus, spaces)
        # A matrix is large, so it is kept only if it depends on a field, which may change.
        if form.trial is None or any(getattr(c, "degree", 0) for c in used.values()):
            self._prepared[key] = prepared
        if form.trial is None:
            return _vector(prepared, *spaces)
        return self._blocks(prepared, *spaces, form.couples_cells)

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
                form, self._calculus(form.select(coefficients)), proxies
            ),
        )

    def _calculus(self, coefficients: Coefficients) -> NGSolveCalculus:
        """The calculus with these coefficients, whose values it sets in all prepared forms."""
        expressions = {}
        for name, value in coefficients.items():
            target = self._target(name, value)
            target.set(value)
            expressions[name] = target.expression
        return NGSolveCalculus(self.mesh.dimension, expressions.__getitem__)

    def _target(self, name: str, value: Coefficient | float) -> Any:
        if not isinstance(value, Coefficient):
            return self._known.setdefault(name, known.Number())
        field = Field(name, value.degree, value.vector)
        if (field, value.on_boundary) not in self._known:
            self._known[field, value.on_boundary] = (
                known.BoundaryFunction(self._space(field), self.mesh.topology.exterior)
                if value.on_boundary
                else known.CellFunction(self._space(field))
            )
        return self._known[field, value.on_boundary]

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
        with ngs.TaskManager():
            prepared.Assemble()
        values, indices, pointers = map(np.asarray, prepared.mat.CSR())
        if (test, trial) not in self._places:
            stencil = self.partition.stencil[:, : None if couples_cells else 1]
            places = BlockPlaces.of(pointers, indices, test.numbers, trial.numbers, stencil)
            self._places[test, trial] = places
        blocks = self._places[test, trial].gather(values)
        blocks *= np.outer(test.scales, trial.scales)
        return blocks


def _vector(prepared: Any, test: Space) -> Array:
    unused, result = ngs.BaseVector(test.fes.ndof), ngs.BaseVector(test.fes.ndof)
    with ngs.TaskManager():
        prepared.Apply(unused, result)
    return result.FV().NumPy()[test.numbers] * test.scales
