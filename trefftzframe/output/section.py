"""The pixels of a picture, and where each lies in the mesh."""

from collections.abc import Callable, Sequence
from numbers import Real

import numpy as np
from attrs import frozen
from numpy.typing import ArrayLike

from trefftzframe.forms.kinds import Kind
from trefftzframe.forms.polynomials import lattice
from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.arguments import real_array
from trefftzframe.mesh.function import MeshFunction
from trefftzframe.mesh.mesh import Mesh
from trefftzframe.runtime.errors import InputError

PIXELS = 300_000
#: A longer domain is drawn stretched.
MAX_ASPECT = 8


@frozen(eq=False)
class Section:
    """A rectangle of pixels in a plane mesh, or in a slice of a mesh in space.

    Attributes:
        axes: The coordinates that run to the right and upwards.
        caption: Where the slice is; empty in 2D.
        window: (2, 2) the ends of both axes.
        aspect: The picture's width over its height.
        lines: The pixels' centres along both axes.
        inside: (rows, columns) whether a pixel lies in the mesh.
        cells: (n,) the cells of those that do.
        simplices: (n,) their simplices, on which fields are evaluated.
        reference: (n, d) their reference points in those.
    """

    axes: list[int]
    caption: str
    window: Array
    aspect: float
    lines: list[Array]
    inside: Array
    cells: Array
    simplices: Array
    reference: Array

    @classmethod
    def of(cls, mesh: Mesh, plane: tuple[str, float] | None, window: ArrayLike | None) -> "Section":
        """See :meth:`Solution.plot` for the arguments."""
        d, geometry = mesh.dimension, mesh._simplices.geometry
        hull = geometry.positions(lattice(d, 8), mesh._outline.exterior[:, 0]).reshape(-1, d)
        bounds = np.column_stack([hull.min(axis=0), hull.max(axis=0)])
        normal, height = _plane(plane, bounds)
        axes = [axis for axis in range(3) if axis != normal]
        ends = bounds[axes] if window is None else real_array("window", window)
        if ends.shape != (2, 2) or (np.diff(ends) <= 0).any():
            raise InputError(f"window must be ((left, right), (bottom, top)), not {window!r}")
        aspect = float(np.clip(np.divide(*np.ptp(ends, axis=1)), 1 / MAX_ASPECT, MAX_ASPECT))
        counts = np.sqrt([PIXELS * aspect, PIXELS / aspect]).astype(int)
        lines = [np.linspace(a, b, 2 * n + 1)[1::2] for (a, b), n in zip(ends, counts, strict=True)]
        points = np.full((*counts[::-1], d), height)
        points[..., axes] = np.stack(np.meshgrid(*lines), axis=-1)
        simplices, reference = mesh._simplices.locate(points.reshape(-1, d), strict=False)
        found = simplices >= 0
        if not found.any():
            raise InputError(
                f"the picture misses the mesh, which spans {bounds.round(12).tolist()}: "
                "move the plane or the window"
            )
        caption = f" at {'xyz'[normal]} = {height:.6g}" if d == 3 else ""
        inside = found.reshape(points.shape[:2])
        places = mesh._plan.owners[simplices[found]], simplices[found], reference[found]
        return cls(axes, caption, ends, aspect, lines, inside, *places)

    @property
    def inches(self) -> float:
        """The picture's width."""
        return min(9.0, 4.6 * self.aspect)

    def image(self, values: Array) -> Array:
        """(n,) values -> (rows, columns), masked outside the mesh."""
        image = np.zeros(self.inside.shape)
        image[self.inside] = values
        return np.ma.array(image, mask=~self.inside)


@frozen(eq=False)
class Layer:
    """What a picture shows.

    Attributes:
        style: ``"vectors"``, ``"levels"``, ``"signs"``, ``"counts"`` or ``"sizes"``.
        values: Gives (n,), or (n, d) for vectors, at the pixels of a section.
        label: Makes that of the colour bar from the quantity's name.
    """

    style: str
    values: Callable[[Section], Array]
    label: str = "{}"

    @classmethod
    def of(cls, function: MeshFunction) -> "Layer":
        """A scalar's real part, a vector with its length, or a matrix's Frobenius norm."""
        kind = Kind.of(function.values)

        def values(section: Section) -> Array:
            found = function._on_simplices.at(section.simplices, section.reference)
            if kind.rank == 2:
                return np.linalg.matrix_norm(found)
            return found if kind.rank else found.real

        label = "{}" if kind.plain else "norm of {}" if kind.rank else "real part of {}"
        return cls("vectors" if kind.rank == 1 else "levels", values, label)

    @classmethod
    def on_cells(cls, values: Array, label: str) -> "Layer":
        """A number for each cell: integers get a colour each, and others a logarithmic scale."""
        style = "counts" if values.dtype.kind == "i" else "sizes"
        return cls(style, lambda section: values[section.cells], label)


def _plane(plane: tuple[str, float] | None, bounds: Array) -> tuple[int, float]:
    if plane is None:
        return 2, float(bounds[-1].mean())
    if len(bounds) == 2:
        raise InputError("plane= slices a 3D flow, but this one is 2D: leave it out")
    pair = isinstance(plane, Sequence) and len(plane) == 2
    if not (pair and plane[0] in ("x", "y", "z") and isinstance(plane[1], Real)):
        raise InputError(f'plane must be an axis and a position, as ("z", 0.5), not {plane!r}')
    return "xyz".index(plane[0]), float(plane[1])
