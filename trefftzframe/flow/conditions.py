"""Boundary conditions."""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
from attrs import frozen

from trefftzframe.core.algebra.arrays import Array
from trefftzframe.core.algebra.polynomials import on_facet, quadrature
from trefftzframe.core.errors import InputError
from trefftzframe.mesh.mesh import Mesh
from trefftzframe.mesh.sampling import Data, sample


@frozen(eq=False)
class Velocity:
    """u = g, imposed weakly.

    Args:
        value: g, as d numbers or as a NumPy function of (x, y) or (x, y, z) that returns d
            arrays or numbers.
    """

    value: Data


@frozen
class NoSlip:
    """u = 0, imposed weakly."""


@frozen
class Outflow:
    """The do-nothing condition ν ∂ₙu − p n = 0."""


Condition: TypeAlias = Velocity | NoSlip | Outflow
Boundary: TypeAlias = Condition | Mapping[str, Condition]


def assign_facets(mesh: Mesh, boundary: Boundary) -> list[tuple[str, Condition, Array]]:
    """Each condition with a label for messages and its rows of ``topology.exterior``.

    Raises:
        InputError: A name is unknown, or some facet has no condition or two different ones.
    """
    count = len(mesh.topology.exterior)
    if not isinstance(boundary, Mapping):
        return [("the boundary", _checked("boundary", boundary), np.arange(count))]
    names, owners = list(boundary), np.full(count, -1)
    for number, name in enumerate(names):
        condition = _checked(f"boundary {name!r}", boundary[name])
        facets = mesh.boundary_facets(name)
        for other in (names[owner] for owner in np.unique(owners[facets]) if owner >= 0):
            shared = facets[owners[facets] == names.index(other)]
            if not _agree(mesh, shared, {other: boundary[other], name: condition}):
                raise InputError(
                    f"the boundaries {other!r} and {name!r} overlap, so some facets have two "
                    "different conditions: give a condition for only one of them"
                )
        owners[facets] = number
    if (owners < 0).any():
        bare = [name for name in mesh.boundaries if (owners[mesh.boundary_facets(name)] < 0).any()]
        note = " ('unnamed' holds the facets that are in no group)" * ("unnamed" in bare)
        raise InputError(
            f"there is no condition on {', '.join(map(repr, bare))}: "
            f"give each boundary Velocity(...), NoSlip() or Outflow(){note}"
        )
    return [
        (repr(name), boundary[name], np.flatnonzero(owners == number))
        for number, name in enumerate(names)
    ]


def _agree(mesh: Mesh, facets: Array, pair: Mapping[str, Condition]) -> bool:
    """Whether two conditions say the same on some exterior facets."""
    outflows = [isinstance(condition, Outflow) for condition in pair.values()]
    if any(outflows):
        return all(outflows)
    d, (cells, sides) = mesh.dimension, mesh.topology.exterior[facets].T
    rule, _ = quadrature(d - 1, 8)
    points = np.vstack(
        [mesh.geometry.positions(on_facet(j, rule), cells[sides == j]) for j in np.unique(sides)]
    )
    first, second = (
        sample(getattr(condition, "value", (0,) * d), points, True, f"the velocity on {name!r}")
        for name, condition in pair.items()
    )
    return bool(np.abs(first - second).max() <= 1e-12 * np.abs(first).max())


def _checked(label: str, condition: object) -> Condition:
    if not isinstance(condition, Condition):
        raise InputError(
            f"{label} must be Velocity(...), NoSlip() or Outflow(), with the parentheses, "
            f"not {condition!r}"
        )
    return condition
