"""The nodes of the simplices in curved elements of one type that are no simplices.

Only the boundary of an element matters, since its polynomials are those of the physical
coordinates. The simplices carry those best if they are bent as little as can be: the m-th
derivatives of their maps must be O(h^m). An element's own map lacks that, as it is far from affine
unless the element is nearly a parallelogram. So the bends of edges and faces are spread inwards
without raising their degree. Only where that distorts a simplex, as in a thin layer along a curved
wall, do the simplices follow the element's map.
"""

from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import combinations

import numpy as np
from attrs import frozen
from numpy.polynomial import legendre

from trefftzframe.forms.polynomials import lattice, tabulate, tabulate_gradients
from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.checks import MISFIT
from trefftzframe.mesh.geometry import barycentric
from trefftzframe.mesh.polytopes.element_maps import bubbles, shape_functions
from trefftzframe.mesh.polytopes.shapes import Shape

#: The quality of a cell is the least ratio of two Jacobians in one of its simplices.
GOOD = 0.5
PROJECTION_STEPS = 6


@frozen(eq=False, slots=False)
class Bending:
    """Some elements with their simplices.

    Attributes:
        shape: Their reference cell.
        functions: From reference points to the weights of an element's nodes.
        nodes: (elements, nodes, d) coordinates, the vertices first.
        owners: (simplices,) the element of each simplex, ascending.
        corners: (simplices, d + 1, d) the coordinates of its vertices.
        reference: (simplices, d + 1, d) where those lie in the reference cell.
        degree: That of the simplices, which is at least that of the elements.
    """

    shape: Shape
    functions: Callable[[Array], Array]
    nodes: Array
    owners: Array
    corners: Array
    reference: Array
    degree: int

    def best(self, mapped_faces: bool) -> tuple[Array, Array]:
        """The nodes (simplices, n, d), and for each simplex the quality of its element.

        Args:
            mapped_faces: Whether the triangles of curved faces follow the element's map. If not,
                they are projected on the face. Neighbours must make the same choice.
        """
        mapped = self._bends(self.functions, self.nodes)
        untwisted = mapped - self._bends(self._linear, self.nodes[:, : len(self.shape.corners)])
        outer = self._on_boundary(mapped, None if mapped_faces else untwisted)
        chosen = self._spread(outer, np.zeros_like(mapped))
        quality = self._quality(chosen)
        for inner in (untwisted, mapped):
            if (poor := quality < GOOD).any():
                bends = self._spread(outer, inner)
                own = self._quality(bends)
                better = poor & (own > quality)
                chosen[better], quality[better] = bends[better], own[better]
        return self._weights @ self.corners + chosen, quality

    @cached_property
    def _weights(self) -> Array:
        return barycentric(lattice(self.shape.dimension, self.degree))

    @cached_property
    def _linear(self) -> Callable[[Array], Array]:
        return shape_functions(self.shape, 1, self.shape.corners)

    @cached_property
    def _faces(self) -> Array:
        """(simplices, n, faces) whether a node lies on a face of its element."""
        vertices = self._linear(self.reference.reshape(-1, self.shape.dimension))
        sums = np.column_stack([vertices[:, face].sum(axis=1) for face in self.shape.faces])
        return self._weights @ sums.reshape(*self.reference.shape[:2], -1) > 1 - 1e-9

    def _parts(self) -> Iterator[tuple[Array, Array]]:
        """For each edge and then each triangle, its inner nodes (m,) and their functions (n, m)."""
        d = self.shape.dimension
        for size in range(2, min(d, self.degree) + 1):
            for part in combinations(range(d + 1), size):
                inner = ((self._weights > 1e-9) == np.isin(range(d + 1), part)).all(axis=1)
                table = bubbles(self._weights[:, part], self.degree)
                yield np.flatnonzero(inner), table @ np.linalg.inv(table[inner])

    def _bends(self, functions: Callable[[Array], Array], nodes: Array) -> Array:
        """(simplices, n, d) how far a map of the elements is from being affine on each simplex."""
        patterns, kinds = np.unique(self.reference, axis=0, return_inverse=True)
        points = self._weights @ patterns
        tables = functions(points.reshape(-1, points.shape[2])).reshape(*points.shape[:2], -1)
        tables -= self._weights @ tables[:, self._weights.argmax(axis=0)]
        return tables[kinds.ravel()] @ (nodes - nodes[:, :1])[self.owners]

    def _spread(self, outer: Array, inner: Array) -> Array:
        """Bends that are ``outer`` on the element's boundary, and else near to ``inner``."""
        bends, known = inner.copy(), self._faces.any(axis=2)[..., None]
        for own, functions in self._parts():
            bends += functions @ ((outer[:, own] - bends[:, own]) * known[:, own])
        return bends

    def _on_boundary(self, mapped: Array, guide: Array | None) -> Array:
        """The bends on the element's boundary. Those of a face depend on that face alone.

        With a guide, a face's diagonal is the parabola nearest to that, projected on the face.
        """
        bends, straight = mapped.copy(), self._weights @ self.corners
        alone = self._faces.sum(axis=2) == 1
        for number, face in enumerate(self.shape.faces):
            if len(face) < 4:
                continue
            patches, bent = self._patches(face)
            inside = self._faces[..., number] & alone
            bends[inside & ~bent[self.owners, None]] = 0
            if guide is None:
                continue
            rows = np.flatnonzero(inside.any(axis=1) & bent[self.owners])
            origin, *axes = self.shape.corners[[face[0], face[1], face[3]]]
            starts = (self._weights @ self.reference[rows] - origin) @ (axes - origin).T
            spread = np.zeros_like(bends[rows])
            for own, functions in self._parts():
                on = np.flatnonzero(inside[rows, own[0]])
                at, owners = np.ix_(rows[on], own), self.owners[rows[on]]
                flat = straight[at] - self.nodes[owners, :1]
                targets, weights = flat + spread[on][:, own], self._weights[own]
                if np.count_nonzero(weights[0] > 1e-9) == 2:
                    parabola = (1 - (weights**2).sum(axis=1))[:, None]
                    targets += parabola @ np.linalg.pinv(parabola) @ guide[at]
                bends[at] = _projected(patches[owners], targets, starts[on][:, own]) - flat
                spread += functions @ (bends[rows][:, own] - spread[:, own])
        return bends

    def _patches(self, face: tuple[int, ...]) -> tuple[Array, Array]:
        """A face's map from [-1, 1]² in Legendre's basis (elements, m, m, 3), and if it is bent."""
        line = -np.cos(np.linspace(0, np.pi, self.degree + 1))
        origin, *axes = self.shape.corners[[face[0], face[1], face[3]]]
        square = np.stack(np.meshgrid(line, line, indexing="ij"), axis=2).reshape(-1, 2)
        points = origin + (square + 1) / 2 @ (axes - origin)
        nodes = self.nodes - self.nodes[:, :1]
        images = self.functions(points) @ nodes
        gaps = images - self._linear(points) @ nodes[:, : len(self.shape.corners)]
        sizes = np.ptp(nodes[:, face], axis=1).max(axis=1)
        noise = MISFIT / 4 * sizes + 1e-13 * np.abs(self.nodes[:, face]).max(axis=(1, 2))
        table = legendre.legvander2d(square[:, 0], square[:, 1], (self.degree, self.degree))
        patches = (np.linalg.inv(table) @ images).reshape(len(nodes), len(line), len(line), 3)
        return patches, np.abs(gaps).max(axis=(1, 2)) > noise

    def _quality(self, bends: Array) -> Array:
        d = self.shape.dimension
        samples = lattice(d, 4 * self.degree // (d - 1))
        inverse = np.linalg.inv(tabulate(self.degree, self._weights[:, 1:]))
        slopes = tabulate_gradients(self.degree, samples).mT @ inverse
        relative = bends @ np.linalg.pinv(self.corners[:, 1:] - self.corners[:, :1])
        gradients = (slopes.reshape(-1, len(inverse)) @ relative).reshape(len(bends), -1, d, d)
        ratios = np.linalg.det(np.eye(d) + gradients)
        starts = np.flatnonzero(np.diff(self.owners, prepend=-1))
        own = ratios.min(axis=1) / np.abs(ratios).max(axis=1)
        return np.minimum.reduceat(own, starts)[self.owners]


def _projected(patches: Array, targets: Array, starts: Array) -> Array:
    """The points of the patches that are nearest to targets (patches, q, 3), by Gauss and Newton.

    Each step ends on the patch, and neighbours take the same steps, so a fixed number will do.
    """
    places, degree = 2 * starts - 1, patches.shape[1] - 1
    derivative = legendre.legder(np.eye(degree + 1))

    def images(first: Array, second: Array) -> Array:
        return np.einsum("pqi,pqj,pijx->pqx", first, second, patches)

    for _ in range(PROJECTION_STEPS):
        s, t = np.moveaxis(legendre.legvander(places, degree), 2, 0)
        ds, dt = s[..., :-1] @ derivative, t[..., :-1] @ derivative
        tangents = np.stack([images(ds, t), images(s, dt)], axis=2)
        metric = tangents @ tangents.mT * (1 + 1e-12 * np.eye(2)) + 1e-300 * np.eye(2)
        steps = np.linalg.solve(metric, tangents @ (targets - images(s, t))[..., None])
        places = np.clip(places + steps[..., 0], -1, 1)
    return images(*np.moveaxis(legendre.legvander(places, degree), 2, 0))
