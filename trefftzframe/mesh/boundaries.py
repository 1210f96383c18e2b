"""Where the groups of facets lie in a mesh, and which of them a user's key means."""

from collections.abc import Collection, Mapping
from numbers import Integral
from typing import Any, TypeAlias

import numpy as np
from attrs import frozen

from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.arguments import freeze, show
from trefftzframe.mesh.description import Key, MeshDescription
from trefftzframe.mesh.topology import Topology, all_facets, find_rows, label_rows
from trefftzframe.runtime.errors import InputError

#: A name, a file's number for a group, or a tuple of these.
BoundaryKey: TypeAlias = str | int | tuple[str | int, ...]
UNNAMED = "unnamed"


@frozen(eq=False)
class Groups:
    """The groups of facets, sorted by where they lie.

    Attributes:
        exterior: The ascending rows of ``topology.exterior``, for each group that has some.
        interior: The (facets, d) vertices of the facets between two cells, likewise.
        periodic: The groups that a period has taken from the boundary.
    """

    exterior: Mapping[Key, Array]
    interior: Mapping[Key, Array]
    periodic: Collection[Key] = ()

    @classmethod
    def of(cls, plan: MeshDescription, topology: Topology) -> "Groups":
        """Exterior facets in no group are left out.

        Raises:
            InputError: A group has a facet that no cell has.
        """
        if not plan.groups:
            return cls({}, {})
        facets = np.vstack(list(plan.groups.values()))
        ends = np.cumsum([len(group) for group in plan.groups.values()])
        rows = find_rows(topology.facet_vertices(topology.exterior), facets)
        others = np.flatnonzero(rows < 0)
        if len(others):
            near = np.isin(topology.corners, facets[others]).sum(axis=1) >= facets.shape[1]
            strays = others[find_rows(all_facets(topology.corners[near]), facets[others]) < 0]
            if len(strays):
                name = list(plan.groups)[np.searchsorted(ends, strays[0], side="right")]
                raise stray_facet(name, plan.points[facets[strays[0]]])
        exterior, interior = {}, {}
        for (key, group), part in zip(plan.groups.items(), np.split(rows, ends[:-1]), strict=True):
            if (part >= 0).any():
                exterior[key] = np.unique(part[part >= 0])
            if len(inner := group[part < 0]):
                interior[key] = inner[np.unique(label_rows(inner), return_index=True)[1]]
        return cls(exterior, interior)

    def covered(self, count: int) -> Array:
        """(count,) whether each exterior facet is in some group."""
        marks = np.zeros(count, dtype=bool)
        for rows in self.exterior.values():
            marks[rows] = True
        return marks

    def completed(self, remaining: Array) -> "Groups":
        """With the boundary "unnamed", and without exterior facets that are not ``remaining``."""
        bare, exterior = np.flatnonzero(~self.covered(len(remaining))), dict(self.exterior)
        if len(bare):
            exterior[UNNAMED] = np.union1d(exterior.get(UNNAMED, bare), bare)
        numbers = np.cumsum(remaining) - 1
        kept = {key: numbers[rows[remaining[rows]]] for key, rows in exterior.items()}
        freeze(*kept.values(), *self.interior.values())
        gone = [key for key, rows in kept.items() if not len(rows)]
        return Groups({key: rows for key, rows in kept.items() if len(rows)}, self.interior, gone)

    def meant(self, key: Any) -> list[Key]:
        """The groups that a :data:`BoundaryKey` stands for."""
        found = [
            look_up(part, [*self.exterior, *self.interior, *self.periodic]) for part in parts(key)
        ]
        for part, group in zip(parts(key), found, strict=True):
            if group is None:
                inside = listed(name for name in self.interior if name not in self.exterior)
                raise InputError(
                    f"the mesh has no boundary {part!r}; it has {listed(self.exterior) or 'none'}"
                    + (f", and the interior groups {inside}" if inside else "")
                )
        return [group for group in found if group is not None]

    def rows(self, key: Any) -> Array:
        """See :meth:`Mesh.boundary_facets`."""
        groups = self.meant(key)
        for group in groups:
            if group in self.exterior:
                continue
            if group in self.periodic:
                raise InputError(f"{group!r} is periodic, so it is no boundary: leave it out")
            raise InputError(
                f"the group {group!r} is interior, with cells on both sides, so it is no boundary: "
                f"leave it out, make it a wall with mesh.cut({group!r}), or, if it lies between "
                "regions, keep one side with mesh.region(...)"
            )
        found = [self.exterior[group] for group in groups]
        return found[0] if len(found) == 1 else np.unique(np.concatenate(found))


def stray_facet(name: Key, corners: Array) -> InputError:
    """The error for a group's facet with these coordinates, which no cell has."""
    return InputError(
        f"boundary {name!r} has a facet that belongs to no cell, with the vertices "
        f"{', '.join(map(show, corners))}: list only facets of cells (in Gmsh, embed an interior "
        "curve or surface in the domain)"
    )


def parts(key: Any) -> tuple[Any, ...]:
    """A key as a tuple of single ones."""
    return key if isinstance(key, tuple) and key else (key,)


def look_up(key: Any, known: Collection[Key]) -> Key | None:
    """A name or a number among known keys. A group with no name has its number for one."""
    if isinstance(key, bool) or not isinstance(key, str | Integral):
        return None
    options: list[Key] = [key] if isinstance(key, str) else [int(key), str(key)]
    if isinstance(key, str) and key.isdecimal():
        options.append(int(key))
    return next((option for option in options if option in known), None)


def listed(keys: Any) -> str:
    """The names among some keys, for a message."""
    return ", ".join(repr(key) for key in keys if isinstance(key, str))
