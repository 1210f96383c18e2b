"""Hypothesis strategies for meshes, degrees, viscosities, fields and forces."""

from typing import Any

import numpy as np
from attrs import frozen
from hypothesis import strategies as st

from trefftzframe.analysis import Theory
from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh import Mesh, box_mesh
from trefftzframe.mesh.division import outlines
from trefftzframe.runtime.errors import require_integer

__all__ = [
    "RandomField",
    "Sample",
    "Waves",
    "degrees",
    "fields",
    "forces",
    "meshes",
    "samples",
    "viscosities",
]

_SEEDS = st.integers(0, 2**32 - 1)


@frozen
class Waves:
    """A smooth vector field of (x, y) or (x, y, z): the sum of four random plane waves.

    Attributes:
        seed: Chooses the waves.
        size: A factor on their amplitudes.
    """

    seed: int
    size: float = 1.0

    def __call__(self, *x: Array) -> Array:
        """Evaluate the field at points.

        Args:
            *x: The d coordinates, each an array (points,).

        Returns:
            (d, points) the values.
        """
        amplitudes, numbers, phases = self.parts(len(x))
        return amplitudes.T @ np.sin(numbers @ np.array(x) + phases)

    def parts(self, dimension: int) -> tuple[Array, Array, Array]:
        """The parameters of the four waves a sin(k·x + φ).

        Args:
            dimension: The space dimension d.

        Returns:
            The amplitudes a (4, d), the wave vectors k (4, d) and the phases φ (4, 1).
        """
        amplitudes, numbers, phases = np.random.default_rng(self.seed).normal(
            size=(3, 4, dimension)
        )
        return self.size * amplitudes, 2 * numbers, 3 * phases[:, :1]


@frozen
class RandomField:
    """A random discrete convection field, neither continuous nor divergence-free.

    Attributes:
        seed: Chooses the field.
        roughness: The share of independent random coefficients; the rest is smooth :class:`Waves`.
        reach: Its norm as a fraction of the admissible ball's radius, between 0 and 1.
    """

    seed: int
    roughness: float
    reach: float

    def within(self, radius: float, theory: Theory) -> Array:
        """Make the field on a mesh, scaled so that its resolution is ``reach`` times ``radius``.

        Args:
            radius: The radius of the admissible ball, in the norm |w|_{h,d}.
            theory: Gives the mesh, the degree and that norm.

        Returns:
            (cells, d n) the field's coefficients.
        """
        smooth, owned = theory.field(Waves(self.seed)), theory.mapping.partition.owned
        rough = np.random.default_rng(self.seed).normal(size=smooth.shape)[owned]
        w = (1 - self.roughness) * smooth / np.linalg.norm(smooth)
        w += self.roughness * rough / np.linalg.norm(rough)
        return self.reach * radius / theory.resolution(w) * w


@frozen(repr=False)
class Sample:
    """One generated test case: a Navier-Stokes problem with no slip on the whole boundary.

    Its ``repr`` is code that makes it again.

    Attributes:
        mesh: The mesh.
        degree: The degree k of the method.
        viscosity: ν.
        force: The force divided by ν².
        fields: The convection fields at which the Oseen problem is examined.
    """

    mesh: Mesh
    degree: int
    viscosity: float
    force: Waves
    fields: tuple[RandomField, ...]

    def __repr__(self) -> str:
        """Code that makes the sample again."""
        mesh = f"Mesh({self.mesh.points.tolist()}, {[cell.tolist() for cell in self.mesh.cells]})"
        return f"Sample({mesh}, {self.degree}, {self.viscosity}, {self.force}, {self.fields})"

    def _repr_pretty_(self, printer: Any, _: bool) -> None:
        printer.text(repr(self))


@st.composite
def meshes(draw: st.DrawFn, dimension: int = 2, *, simplices: bool = True) -> Mesh:
    """A strategy for stretched, graded and jittered boxes of up to 18 triangles or 12 tetrahedra.

    They are numbered at random. The more they are graded from one corner, the less they are
    stretched: both at once would cost the default penalty the coercivity that the theorems assume.

    Args:
        dimension: The space dimension, 2 or 3.
        simplices: If false, the cells are quadrilaterals, or polygons of up to four triangles,
            which need not be convex; in 3D they are hexahedra or prisms, with warped faces.
    """
    require_integer("dimension", dimension, 2, 3)
    choices: list[list[int]] = [[2, 1, 3]] * 2 if dimension == 2 else [[1, 2], [1], [1]]
    if not simplices:  # a single cell has no jumps between cells
        choices = [[2, 3]] * 2 if dimension == 2 else [[2], [1, 2], [1]]
    counts = [draw(st.sampled_from(choice)) for choice in choices]
    box, rng = box_mesh(counts), np.random.default_rng(draw(_SEEDS))
    # Hypothesis climbs in steps of one, so it can steer these integers.
    shortest, steepest = (4, 0.6) if dimension == 2 else (5, 0.3)
    steps = np.array([draw(st.integers(shortest, 10)) for _ in counts]) / 10
    share = draw(st.integers(0, 6)) / 6
    points = counts * box.points + rng.uniform(-0.1, 0.1, box.points.shape)
    # Scaling along the rays from the corner distorts the cells less than graded lines would.
    distance = np.maximum(counts * box.points, 1).max(axis=1, keepdims=True)
    points *= steps ** (1 - share) * (distance / distance.max()) ** (share * steepest)
    order = rng.permutation(len(points))
    if simplices:
        return Mesh(points[order], rng.permutation(np.argsort(order)[box.cells]))
    cells: Any = box_mesh(counts, simplices=False).cells
    if draw(st.booleans()):
        halves = [0, 1, 2, 4, 5, 6], [0, 2, 3, 4, 6, 7]
        cells = _merged(box, rng) if dimension == 2 else cells[:, halves].reshape(-1, 6)
    return Mesh(points[order], [np.argsort(order)[cells[i]] for i in rng.permutation(len(cells))])


def _merged(triangles: Mesh, rng: np.random.Generator) -> list[Array]:
    """The vertices of polygons, each of which is a triangle with the neighbours that are left."""
    labels = np.full(len(triangles.cells), -1)
    for cell in rng.permutation(len(labels)):
        if labels[cell] < 0:
            around = np.append(triangles.topology.neighbours[cell], cell)
            labels[around[(around >= 0) & (labels[around] < 0)]] = labels.max() + 1
    return [np.array(outline) for (outline,) in outlines(triangles.cells, labels)]


def degrees(dimension: int = 2) -> st.SearchStrategy[int]:
    """A strategy for the degree k: 3 to 5 in 2D, and 3 or 4 in 3D.

    Below 3, the reduced Trefftz space does not depend on the convection field.

    Args:
        dimension: The space dimension, 2 or 3.
    """
    return st.integers(3, 5 if dimension == 2 else 4)


def viscosities() -> st.SearchStrategy[float]:
    """A strategy for viscosities from 0.001 to 10, drawn on a logarithmic scale."""
    return st.floats(-2, 2).map(lambda exponent: 10 ** (exponent - 1))


def fields() -> st.SearchStrategy[RandomField]:
    """A strategy for smooth and rough convection fields, at 0.1 to 0.95 of a ball's radius."""
    # Hypothesis starts with the numbers nearest to zero, which thus give a typical field.
    roughness = st.floats(-0.5, 0.5).map(lambda x: 0.5 + x)
    return st.builds(RandomField, _SEEDS, roughness, st.floats(0, 0.85).map(lambda x: 0.95 - x))


def forces() -> st.SearchStrategy[Waves]:
    """A strategy for smooth forces, which have a gradient part and a solenoidal one."""
    return st.builds(Waves, _SEEDS, st.floats(1, 5))


@st.composite
def samples(
    draw: st.DrawFn, dimension: int = 2, degree: int | None = None, *, simplices: bool = True
) -> Sample:
    """A strategy for test cases, each a mesh, a degree, a viscosity, a force and three fields.

    Args:
        dimension: The space dimension, 2 or 3.
        degree: The degree of all samples; by default it is drawn too.
        simplices: If false, the meshes have polygons or polyhedra; see :func:`meshes`.
    """
    three = st.lists(fields(), min_size=3, max_size=3, unique_by=lambda field: field.seed)
    data = draw(viscosities()), draw(forces()), tuple(draw(three))
    # Hypothesis steers the last choices first, and the bounds depend most on the mesh.
    degree = degree or draw(degrees(dimension))
    return Sample(draw(meshes(dimension, simplices=simplices)), degree, *data)
