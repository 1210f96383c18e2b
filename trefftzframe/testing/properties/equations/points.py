"""Evaluates scalar expressions at points of a mesh, with the problem's data and random fields."""

import zlib
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from attrs import evolve, frozen

from trefftzframe.forms.coefficients import Coefficient, Coefficients, SimplexCoefficient
from trefftzframe.forms.polynomials import tabulate
from trefftzframe.forms.scalars import NUMPY, Atom, Scalar, fold, ordered, translate
from trefftzframe.forms.spaces import Field
from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh import Mesh, MeshFunction
from trefftzframe.testing.properties.equations.level import Level

#: The number of points in cells, beside one in each region; and the most on facets.
IN_CELLS, ON_FACETS = 48, 256
#: A sum counts as zero below this share of its terms.
SOLVED = 1e-13
NEWTON_STEPS = 12
#: A datum counts as continuous if its two values differ by less than this share.
JUMP = 0.1

#: The operations, continued to complex numbers so that a complex step differentiates them.
ANALYTIC: dict[str, Callable[..., Any]] = NUMPY | {
    "abs": lambda z: z * np.sign(np.real(z)),
    "sign": lambda z: np.sign(np.real(z)),
    "max": lambda a, b: np.where(np.real(a) > np.real(b), a, b),
}


@frozen(eq=False, slots=False)
class Points:
    """Points in simplices. At each, the fields and their derivatives have random values.

    Attributes:
        normals: (d, points).
        facets: The rows of the exterior facets, if the points lie on those.
        across: The same points in the neighbours, if they lie on interior facets.
        stretch: A factor on the cells' heights and diameters.
    """

    level: Level
    cells: Array
    reference: Array
    normals: Array
    facets: Array | None = None
    across: "Points | None" = None
    stretch: float = 1

    @classmethod
    def in_cells(cls, level: Level) -> "Points":
        mesh, random = level.problem.mesh._simplices, np.random.default_rng(level.seed)
        spread = np.resize(random.permutation(len(mesh.cells)), IN_CELLS)
        cells = np.array([*spread, *(i for own in mesh.regions.values() for i in own[:1])])
        reference = random.dirichlet(np.full(mesh.dimension + 1, 3), len(cells))[:, 1:]
        normals = random.normal(size=(mesh.dimension, len(cells)))
        return cls(level, cells, reference, normals / np.linalg.norm(normals, axis=0))

    @classmethod
    def on_the_boundary(cls, level: Level) -> "Points":
        mesh = level.problem.mesh._simplices
        spread = np.random.default_rng(level.seed).permutation(len(mesh.topology.exterior))
        named = [mesh.boundary_facets(name)[0] for name in mesh.boundaries]
        facets = np.unique([*spread[:ON_FACETS], *named]).astype(int)
        return evolve(cls._on_facets(level, *mesh.topology.exterior[facets].T), facets=facets)

    @classmethod
    def between_regions(cls, level: Level) -> "Points":
        mesh = level.problem.mesh._simplices
        neighbours = mesh.topology.neighbours
        differ = np.zeros(neighbours.shape, dtype=bool)
        for members in mesh.regions.values():
            inside = np.isin(np.arange(len(neighbours)), members)
            differ |= inside[:, None] & ~inside[neighbours]
        found = np.random.default_rng(level.seed).permutation(
            np.argwhere(differ & (neighbours >= 0))
        )
        cells, opposite = found[:ON_FACETS].T
        others = neighbours[cells, opposite]
        across = cls._on_facets(level, others, (cells == neighbours[others].T).argmax(axis=0))
        return evolve(cls._on_facets(level, cells, opposite), across=across)

    @classmethod
    def _on_facets(cls, level: Level, cells: Array, opposite: Array) -> "Points":
        mesh, d = level.problem.mesh._simplices, level.problem.mesh.dimension
        slopes = np.vstack([-np.ones(d), np.eye(d)])[opposite]
        normals = -np.einsum("pi,pij->jp", slopes, np.linalg.inv(mesh.geometry.edges[cells]))
        reference = (1 - np.eye(d + 1))[opposite, 1:] / d
        return cls(level, cells, reference, normals / np.linalg.norm(normals, axis=0))

    def refined(self) -> "Points":
        """The same points and fields, with the data of the refined mesh."""
        level = self.level.refined
        positions = self._mesh.geometry.positions_at(self.cells, self.reference)
        cells, reference = level.problem.mesh._simplices.locate(positions)
        return evolve(self, level=level, cells=cells, reference=reference)

    def sums(
        self, roots: Sequence[Scalar], fields: Mapping[Atom, Array] | None = None
    ) -> tuple[Array, Array]:
        """(roots, points) the values, and the sizes of their terms, which bound the round-off."""

        def rule(node: Scalar, *operands: Any) -> tuple[Any, Any]:
            if not operands:
                value = node.data if node.kind == "number" else self._leaf(node.kind, node.data)
                if fields and node.data in fields:
                    return fields[node.data], np.abs(value) + np.abs(fields[node.data])
                return value, np.abs(value)
            values, sizes = zip(*operands, strict=True)
            value = NUMPY[node.kind](*map(np.asarray, values))
            linear = node.kind in ("add", "multiply")
            return value, NUMPY[node.kind](*sizes) if linear else np.abs(value)

        found = np.zeros((2, len(roots), len(self.cells)))
        with np.errstate(all="ignore"):
            for i, pair in enumerate(fold(roots, rule)):
                found[0, i], found[1, i] = pair
        return found[0], found[1]

    def solution(self, equations: Sequence[Scalar]) -> tuple[dict[Atom, Array], Array]:
        """Fields near the random ones for which the equations vanish; and where that succeeded."""
        atoms = unknowns(equations)
        start = np.array([self._leaf("function", atom) for atom in atoms])
        x = start.copy()
        for _ in range(NEWTON_STEPS):
            fields = dict(zip(atoms, x.copy(), strict=True))
            values, sizes = self.sums(equations, fields)
            solved = (np.abs(values) <= SOLVED * sizes).all(axis=0) & np.isfinite(sizes).all(axis=0)
            if solved.all():
                break
            scales = np.abs(start) + np.abs(x)
            with np.errstate(all="ignore"):
                jacobians = self._jacobians(equations, fields, scales)
                lengths = np.linalg.norm(jacobians, axis=2, keepdims=True) + 1e-300
                matrices, loads = (
                    np.nan_to_num(own / lengths, posinf=0, neginf=0)
                    for own in (jacobians, values.T[..., None])
                )
                x -= ~solved * scales * (np.linalg.pinv(matrices, 1e-12) @ loads)[..., 0].T
        return fields, solved

    def _jacobians(
        self, equations: Sequence[Scalar], fields: Mapping[Atom, Array], scales: Array
    ) -> Array:
        """(points, equations, unknowns), for unknowns in units of their scales."""
        steps = 1e-30j * np.eye(len(scales))[..., None] * scales
        moved = {atom: own + step for (atom, own), step in zip(fields.items(), steps, strict=True)}

        def leaves(kind: str, data: Any) -> Any:
            return moved[data] if data in moved else self._leaf(kind, data)

        rows = translate(equations, leaves, ANALYTIC)
        return np.stack([(np.imag(row) * 1e30 + 0 * scales).T for row in rows], axis=1)

    @property
    def _mesh(self) -> Mesh:
        return self.level.problem.mesh._simplices

    @cached_property
    def _data(self) -> Coefficients:
        """A datum that a constraint adjusts is often zero, which would hide its terms."""
        shared = self.level.discretisation
        adjusted = shared.constraints.adjusted(np.ones(len(shared.constraints.rows)))
        return shared.with_data(adjusted).dg_form.coefficients

    @cached_property
    def _leaves(self) -> dict[Any, Any]:
        return {}

    def _leaf(self, kind: str, data: Any) -> Any:
        if (kind, data) not in self._leaves:
            self._leaves[kind, data] = self._computed(kind, data)
        return self._leaves[kind, data]

    def _computed(self, kind: str, data: Any) -> Any:
        if kind == "constant":
            return float(self._data[data])  # type: ignore[arg-type]
        if kind == "normal":
            return self.normals[data]
        if kind == "height":
            # A large height keeps the round-off of a penalty from hiding the other terms.
            factors = 10 ** self._random(data).uniform(-1, 3, len(self.cells))
            return self.stretch * factors * self._mesh.geometry.diameters[self.cells]
        if data.side and self.across:
            own = self._leaf(kind, data._replace(side=0))
            if isinstance(data.source, Field) or data.axes or data.source == "diameter":
                return own
            other = self.across._datum(data)  # a small jump is only an error of the projection
            return np.where(np.abs(other - own) > JUMP * np.abs([own, other]).max(), other, own)
        if isinstance(data.source, Field):
            # Amplitudes of many sizes let each term stand out somewhere, whatever the units.
            amplitude = 10 ** self._random(data.source.name).uniform(-6, 0, len(self.cells))
            length = np.ptp(self._mesh.points, axis=0).max()
            values = self._random(data).uniform(0.5, 1.5, len(self.cells))
            return amplitude * values / length ** len(data.axes)
        return self._datum(data) * (self.stretch if data.source == "diameter" else 1)

    def _random(self, key: object) -> np.random.Generator:
        return np.random.default_rng([self.level.seed, zlib.crc32(repr(key).encode())])

    def _datum(self, atom: Atom) -> Array:
        known: Any = self._data[str(atom.source)]
        component = np.s_[:] if atom.component is None else np.s_[:, atom.component]
        if known.on_boundary:
            table = tabulate(known.degree, self.reference)
            return np.einsum("pn,pn->p", known.values[self.facets][component], table)
        return self._derivative(self._function(known, component), atom.axes, self.reference)

    def _function(self, known: Coefficient, component: Any) -> MeshFunction:
        if isinstance(known, SimplexCoefficient):
            return MeshFunction(self._mesh, known.on_simplices[component], known.degree)
        values = self.level.assembler.partition.gather(known.values[component].astype(float))
        return MeshFunction(self.level.problem.mesh, values, known.degree)._on_simplices

    def _derivative(self, function: MeshFunction, axes: tuple[int, ...], at: Array) -> Array:
        """Beyond the first they are differences, which is enough since all terms get the same."""
        if not axes:
            return function.at(self.cells, at)
        if len(axes) == 1:
            return function.gradient_at(self.cells, at)[:, axes[0]]
        geometry = self._mesh.geometry
        length = 1e-2 * geometry.diameters[self.cells]
        step = length[:, None] * np.linalg.inv(geometry.edges[self.cells])[:, :, axes[0]]
        ahead, behind = (self._derivative(function, axes[1:], at + s) for s in (step, -step))
        return (ahead - behind) / (2 * length)


def unknowns(roots: Sequence[Scalar]) -> list[Atom]:
    """The derivatives of fields that some expressions read."""
    atoms = (node.data for node in ordered(roots) if node.kind == "function")
    return [atom for atom in atoms if isinstance(atom.source, Field)]
