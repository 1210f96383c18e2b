"""Which simplices and which interior facets the names in a user's data and forms stand for."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.boundaries import listed, look_up, parts
from trefftzframe.mesh.geometry import barycentric_gradients
from trefftzframe.mesh.mesh import Mesh
from trefftzframe.mesh.topology import all_facets, find_rows
from trefftzframe.runtime.errors import InputError

#: A direction tells the sides of a facet apart if its cosine with the normal is at least this.
CLEAR_SIDE = 0.02


def in_region(simplices: Mesh, key: Any) -> Array:
    """(simplices,) whether each lies in a region, or in one of a tuple of them."""
    known, inside = _regions(simplices), np.zeros(len(simplices.cells), dtype=bool)
    for part in parts(key):
        if (found := look_up(part, known)) is None:
            raise InputError(
                f"the mesh has no region {part!r}; it has {listed(simplices.regions) or 'none'}"
            )
        inside[known[found]] = True
    return inside


def by_region(simplices: Mesh, data: Mapping[Any, Any], name: str) -> list[tuple[str, Any, Array]]:
    """Each value of a dictionary, between its name for messages and its mask of simplices.

    Raises:
        InputError: A region is unknown, or some cell has no value or two.
    """
    taken, pieces = np.zeros(len(simplices.cells), dtype=bool), []
    for key, value in data.items():
        try:
            inside = in_region(simplices, key)
        except InputError as error:
            raise InputError(f"{name} is a dictionary by region, but {error}") from None
        if (inside & taken).any():
            raise InputError(f"{name} has two values in {key!r}, which overlaps an earlier region")
        taken |= inside
        pieces.append((f"{name} in {key!r}", value, inside))
    if not taken.all():
        missing = listed(key for key, own in simplices.regions.items() if not taken[own].all())
        raise InputError(f"{name} has no value in {missing or 'any cell'}: give each region one")
    return pieces


def on_interface(simplices: Mesh, name: Any, side: Any) -> Array:
    """(simplices, d + 1) the facets of ``c.interface(name, side)``, each in its cell on that side.

    Raises:
        InputError: There are no such facets, or ``side`` does not tell their two sides apart.
    """
    topology, groups = simplices.topology, simplices._groups
    inner, twins = topology.neighbours >= 0, (topology.neighbours, topology.neighbour_facets)
    keys = [look_up(part, [*groups.interior, *groups.periodic]) for part in parts(name)]
    if None not in keys:
        facets = np.sort(np.vstack([simplices._plan.groups[key] for key in keys]))
        own = inner & (find_rows(facets, all_facets(topology.corners)) >= 0).reshape(inner.shape)
    elif None not in [look_up(part, _regions(simplices)) for part in parts(name)]:
        inside = in_region(simplices, name)
        own = inner & inside[:, None] & ~inside[topology.neighbours]
    else:
        raise InputError(
            f"the mesh has no interface {name!r}: its interior groups are "
            f"{listed([*groups.interior, *groups.periodic]) or 'none'}, and its regions "
            f"{listed(simplices.regions) or 'none'}"
        )
    both = own | (inner & own[twins])
    if side is None and not (own & own[twins]).any():
        chosen = own
    elif side is None or _is_direction(side, simplices.dimension):
        chosen = both & (_cosines(simplices, both, side) > CLEAR_SIDE)
    else:
        chosen = both & in_region(simplices, side)[:, None]
        if None in keys:  # only the border with that region is meant
            both = chosen | (inner & chosen[twins])
    if not chosen.any() or (both & (chosen == chosen[twins])).any():
        raise InputError(
            f"{'no axis tells' if side is None else f'side={side!r} does not tell'} the two sides "
            f"of {name!r} apart: give a region that lies on just one side of it, or a direction "
            "that crosses all its facets"
        )
    return chosen


def _regions(simplices: Mesh) -> dict[Any, Array]:
    return {**simplices._plan.regions, **simplices.regions}


def _is_direction(side: Any, dimension: int) -> bool:
    numbers = isinstance(side, tuple) and all(isinstance(entry, Real) for entry in side)
    return numbers and len(side) == dimension


def _cosines(simplices: Mesh, facets: Array, direction: Any) -> Array:
    """Between each outward normal and a direction; by default, the axis nearest to the facets'."""
    normals = -barycentric_gradients(simplices.geometry.edges)
    normals /= np.linalg.norm(normals, axis=2, keepdims=True)
    if direction is None:
        nearness = np.abs(normals[facets]).min(axis=0, initial=1).round(6)
        direction = np.eye(simplices.dimension)[nearness.argmax()]
    return normals @ direction / (np.linalg.norm(direction) or 1)
