"""Data that live on the boundary."""

from collections.abc import Mapping, Sequence

import numpy as np
from attrs import frozen

from trefftzframe.forms.coefficients import Coefficient
from trefftzframe.forms.kinds import common
from trefftzframe.forms.polynomials import basis_size
from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.advice import warn_of_interior_facets
from trefftzframe.mesh.boundaries import BoundaryKey
from trefftzframe.mesh.mesh import Mesh
from trefftzframe.mesh.sampling import Data, kind_of_data, project_on_facets, varies
from trefftzframe.runtime.errors import InputError

#: Data, with their name for messages and their rows of ``topology.exterior``.
Piece = tuple[str, Data, Array]


@frozen(eq=False)
class OnBoundary:
    """An entry of a problem's data that is defined on the boundary only.

    A form reads it with ``c.coefficient(name)`` in a boundary integral. One with the values 0 and 1
    also serves as a marker: ``c.boundary(name)`` is the part of the boundary where it is 1.

    Args:
        values: A number, d numbers or a function of the coordinates, for the whole boundary; or a
            dictionary of these by boundary, with zero on the boundaries that it leaves out. The
            problem raises :class:`InputError` if a boundary is unknown, or if two overlap.

    Example:
        Dirichlet data, and a marker with which ``c.boundary("hot")`` is the left side:

        >>> import trefftzframe as tf
        >>> data = {"g": tf.OnBoundary(lambda x, y: x + y), "hot": tf.OnBoundary({"left": 1})}
        >>> problem = tf.Problem(tf.box_mesh((2, 2)), data)
    """

    values: Mapping[BoundaryKey, Data] | Data

    def _pieces(self, mesh: Mesh, name: str) -> list[Piece]:
        taken = np.zeros(len(mesh.topology.exterior), dtype=bool)
        if not isinstance(self.values, Mapping):
            for boundary in mesh.boundaries:
                warn_of_interior_facets(mesh, boundary)
            return [(f"the coefficient {name!r}", self.values, np.flatnonzero(~taken))]
        pieces = []
        for key, data in self.values.items():
            facets = mesh.boundary_facets(key)
            warn_of_interior_facets(mesh, key)
            if taken[facets].any():
                raise InputError(
                    f"the coefficient {name!r} has two values on facets of {key!r}, which "
                    "overlaps an earlier boundary: give a value for only one of them"
                )
            taken[facets] = True
            pieces.append((f"the coefficient {name!r} on {key!r}", data, facets))
        return pieces

    def _coefficient(self, mesh: Mesh, name: str, degree: int) -> Coefficient:
        return boundary_coefficient(mesh, self._pieces(mesh, name), degree)


def boundary_coefficient(mesh: Mesh, pieces: Sequence[Piece], degree: int) -> Coefficient:
    """The pieces as one coefficient. It has this degree, unless all of them are constant."""
    d, degree = mesh.dimension, degree * any(varies(data) for _, data, _ in pieces)
    kind = common([kind_of_data(data, mesh, name) for name, data, _ in pieces])
    shape = len(mesh.topology.exterior), *[d] * kind.rank, basis_size(d, degree)
    values = np.zeros(shape, complex if kind.complex else float)
    for name, data, rows in pieces:
        values[rows] = project_on_facets(mesh, data, degree, rows, kind, name)
    return Coefficient(values, degree, on_boundary=True)
