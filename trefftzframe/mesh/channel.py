"""A graded triangulation of a channel around a disc, with no mesher."""

import numpy as np
from attrs import frozen
from scipy.spatial import Delaunay

from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.arguments import require_cell_count

HEIGHT = 0.41
RADIUS = 0.05
ROW = 3**0.5 / 2  # the height of an equilateral triangle
CLEARANCE = 0.55  # in local sizes; above a half, so that boundary edges are Delaunay edges


@frozen
class Channel:
    """The rectangle [0, length] x [0, HEIGHT] without a disc, and the edge lengths wanted in it.

    Points start on rings around the disc and on rows beyond them, and are then smoothed.
    """

    length: float
    centre: tuple[float, float]
    size: float
    cylinder_size: float
    grading: float

    def triangulate(self) -> tuple[Array, Array, dict[str, Array]]:
        """Points (n, 2), triangles (cells, 3) and the edges (facets, 2) of each boundary."""
        require_cell_count(2 * self.length * HEIGHT / ROW / self.size / self.size)
        require_cell_count(2 * np.pi * RADIUS / self.cylinder_size)
        circle, *rings = self._rings()
        corners = np.array([(0, 0), (self.length, 0), (self.length, HEIGHT), (0, HEIGHT)])
        sides = [self._side(corners[i], corners[(i + 1) % 4]) for i in range(4)]
        fixed = np.vstack([circle, *sides])
        free = np.vstack([*rings, self._rows(beyond=self._radii([circle, *rings][-1])[0])])
        margins = np.minimum(free, corners[2] - free).min(axis=1)
        points = np.vstack([fixed, free[margins > CLEARANCE * self._sizes(free)]])
        for _ in range(6):
            cells = self._delaunay(points)
            for _ in range(4):
                points[len(fixed) :] = self._smoothed(points, cells)[len(fixed) :]
        outline = _loop(len(circle), len(fixed))
        bottom, outlet, top, inlet = np.split(outline, np.cumsum([len(s) for s in sides[:3]]))
        boundaries = {
            "inlet": inlet,
            "outlet": outlet,
            "wall": np.vstack([bottom, top]),
            "cylinder": _loop(0, len(circle)),
        }
        return points, self._delaunay(points), boundaries

    def _radii(self, points: Array) -> Array:
        return np.linalg.norm(points - self.centre, axis=-1)

    def _size_at(self, radii: Array | float) -> Array:
        return np.minimum(self.size, self.cylinder_size + self.grading * (radii - RADIUS))

    def _sizes(self, points: Array) -> Array:
        return self._size_at(np.maximum(self._radii(points), RADIUS))

    def _rings(self) -> list[Array]:
        """Staggered rings from the circle outwards, until the size stops growing."""
        radii: list[float] = []
        counts, total, radius = [], 0, RADIUS
        while radius < self.length and (not radii or self._size_at(radius) < self.size):
            radii.append(radius)
            # An even count puts a vertex on both the front and the back of the circle.
            counts.append(2 * max(4, _whole(np.pi * radius / self._size_at(radius))))
            total += 2 * counts[-1]
            require_cell_count(total)
            radius += ROW * float(self._size_at(radius + ROW * self._size_at(radius) / 2))
        turns = [(np.arange(count) + i % 2 / 2) / count for i, count in enumerate(counts)]
        return [
            self.centre + r * np.column_stack([np.cos(2 * np.pi * t), np.sin(2 * np.pi * t)])
            for r, t in zip(radii, turns, strict=True)
        ]

    def _rows(self, beyond: float) -> Array:
        """A triangular lattice, outside the radius of the last ring."""
        columns, rows = _whole(self.length / self.size), _whole(HEIGHT / (ROW * self.size))
        i, j = np.mgrid[: columns + 1, 1:rows].reshape(2, -1)
        points = np.column_stack([(i + j % 2 / 2) * self.length / columns, j * HEIGHT / rows])
        return points[self._radii(points) > beyond + 0.7 * self._sizes(points)]

    def _side(self, start: Array, stop: Array) -> Array:
        """Points at the local size from ``start`` up to, but without, ``stop``."""
        along = np.linspace(0, 1, 1001)
        middles = start + (along[1:] + along[:-1])[:, None] / 2 * (stop - start)
        edges = np.cumsum([0, *(np.linalg.norm(stop - start) * along[1] / self._sizes(middles))])
        wanted = np.linspace(0, edges[-1], _whole(edges[-1]), endpoint=False)
        return start + np.interp(wanted, edges, along)[:, None] * (stop - start)

    def _delaunay(self, points: Array) -> Array:
        """The triangles in the channel, in an order that does not depend on Qhull."""
        # Symmetry puts four points on a circle. A fixed nudge decides, so round-off does not.
        angles = np.arange(len(points)) ** 2 % 1009
        nudges = np.column_stack([np.cos(angles), np.sin(angles)])
        nudged = points + 1e-4 * self._sizes(points)[:, None] * nudges
        # Triangles in the disc and outside the rectangle all touch one of these.
        far = 3 * self.length * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])
        cells = np.sort(Delaunay(np.vstack([nudged, self.centre, far])).simplices, axis=1)
        cells = cells[cells[:, 2] < len(points)]
        return cells[np.lexsort(cells.T)]

    def _smoothed(self, points: Array, cells: Array) -> Array:
        """Each point at the mean of its cells' centres; cells that are too large pull harder."""
        corners = points[cells]
        centres = corners.mean(axis=1)
        weights = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])) / self._sizes(centres) ** 2
        x, y, total = (
            np.bincount(cells.ravel(), np.repeat(weights * factor, 3)) for factor in (*centres.T, 1)
        )
        return np.column_stack([x, y]) / total[:, None]


def _whole(count: float | Array) -> int:
    """The nearest positive integer. The threshold avoids the halves that round sizes give."""
    return max(1, int(count + 0.4999))


def _loop(start: int, stop: int) -> Array:
    vertices = np.arange(start, stop)
    return np.column_stack([vertices, np.roll(vertices, -1)])
