"""Which condition holds on which exterior facets."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from attrs import fields, frozen

from trefftzframe.flow.conditions import Boundary, Condition, NoSlip, Outflow, Slip, Velocity, Wall
from trefftzframe.flow.facets import at_points, polygonal
from trefftzframe.forms.calculus import Calculus, Expression, Integral
from trefftzframe.forms.kinds import Kind
from trefftzframe.forms.polynomials import quadrature
from trefftzframe.forms.tree import Tree
from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.advice import warn_of_interior_facets
from trefftzframe.mesh.mesh import Mesh
from trefftzframe.mesh.sampling import kind_of_data, sample
from trefftzframe.runtime.errors import InputError, warn
from trefftzframe.runtime.hooks import check_hooks

HOOKS = "held", "velocity", "resistance", "traction"


@frozen(eq=False, slots=False)
class Assigned:
    """A condition, with its label for messages and its rows of ``topology.exterior``."""

    label: str
    condition: Condition
    facets: Array
    dimension: int

    @cached_property
    def terms(self) -> set[str]:
        """The hooks that give another expression than the zero of :class:`Condition`."""
        return {hook for hook in HOOKS if not self._gives_as(Condition, hook)}

    @cached_property
    def dirichlet(self) -> bool:
        """Whether the method's own forms impose it, through their marker ``"dirichlet"``."""
        own = self.condition
        kinds = [
            kind for kind in (Velocity, NoSlip) if isinstance(own, kind) and not own.fixes_pressure
        ]
        return any(all(self._gives_as(kind, hook) for hook in HOOKS) for kind in kinds)

    def _gives_as(self, kind: type[Condition], hook: str) -> bool:
        def traced(owner: type[Condition]) -> Tree:
            def form(c: Calculus, u: Expression) -> Integral:
                given = [c, Wall(c, self.condition, self.marker), u][: 2 + (hook == "resistance")]
                return c.boundary().integral(getattr(owner, hook)(self.condition, *given))

            return Tree.of(form, 1, self.dimension)

        try:
            return traced(type(self.condition)) == traced(kind)
        except InputError:  # the form that uses the hook reports this, and says where
            return False

    @property
    def marker(self) -> str:
        """The name of the coefficient that is 1 on its facets."""
        return f"on {self.label}"

    def samples(self, mesh: Mesh) -> dict[str, Array]:
        """The condition's data at some points of each facet, which checks them."""
        _, points, _ = at_points(mesh, self.facets, quadrature(mesh.dimension - 1, 4)[0])
        data, found = self.condition._data(), {}
        cells = mesh._simplices.topology.exterior[self.facets, 0]
        for own in fields(type(self.condition)):
            if own.name in data or "vector" in own.metadata:
                value = getattr(self.condition, own.name)
                name = f"the {own.metadata.get('called', own.name)} on {self.label}"
                vector = own.metadata.get("vector")
                rank = kind_of_data(value, mesh, name).rank if vector is None else int(vector)
                found[own.name] = sample(value, mesh, cells, points, Kind(rank), name)
        return found


def assign_facets(mesh: Mesh, boundary: Boundary) -> list[Assigned]:
    """The conditions that have facets.

    Raises:
        InputError: A name is unknown, or some facet has no condition or two different ones.
    """
    count = len(mesh.topology.exterior)
    if not isinstance(boundary, Mapping):
        for name in mesh.boundaries:
            warn_of_interior_facets(mesh, name)
        whole = Assigned(
            "the boundary", _checked("boundary", boundary), np.arange(count), mesh.dimension
        )
        return [whole] if count else []
    names, owners = list(boundary), np.full(count, -1)
    for number, name in enumerate(names):
        condition = _checked(f"boundary {name!r}", boundary[name])
        facets = mesh.boundary_facets(name)
        warn_of_interior_facets(mesh, name)
        for other in (names[owner] for owner in np.unique(owners[facets]) if owner >= 0):
            shared = facets[owners[facets] == names.index(other)]
            pair = Assigned(repr(other), boundary[other], shared, mesh.dimension)
            if not _agree(mesh, pair, Assigned(repr(name), condition, shared, mesh.dimension)):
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
            f"give each boundary one, such as Velocity(...), NoSlip() or Outflow(){note}"
        )
    return [
        Assigned(repr(name), boundary[name], np.flatnonzero(owners == number), mesh.dimension)
        for number, name in enumerate(names)
        if number in owners
    ]


def require_sound(mesh: Mesh, assigned: list[Assigned]) -> None:
    """Raise :class:`InputError` for malformed data or no wall at all; warn of a slip polygon."""
    parts = mesh.topology.parts[mesh.topology.exterior[:, 0]]
    outflow, slip = np.zeros((2, len(parts)), dtype=bool)
    for own in assigned:
        own.samples(mesh)
        outflow[own.facets] = type(own.condition) is Outflow
        slip[own.facets] = isinstance(own.condition, Slip)
    if not np.isin(parts[outflow], parts[~outflow]).all():
        raise InputError(
            "Outflow() on the whole boundary of the domain, or of a connected part of it, "
            "leaves the velocity undetermined: give some boundary Velocity(...) or NoSlip()"
        )
    if len(polygon := polygonal(mesh, np.flatnonzero(slip))):
        names = [
            name for name in mesh.boundaries if np.isin(mesh.boundary_facets(name), polygon).any()
        ]
        warn(
            f"the slip wall on {', '.join(map(repr, names))} is a polygon that seems to stand "
            "for a curve. The fluid sticks in its corners, and finer cells don't cure that "
            "(Babuška's paradox): use curved cells"
        )


def _agree(mesh: Mesh, first: Assigned, second: Assigned) -> bool:
    """Whether two conditions say the same on the same facets."""
    alike = type(first.condition) is type(second.condition)
    if not (alike or (first.dirichlet and second.dirichlet)):
        return False
    a, b = first.samples(mesh), second.samples(mesh)
    pairs = ((a.get(name, 0), b.get(name, 0)) for name in a | b)
    return all(np.abs(x - y).max() <= 1e-12 * np.abs(x).max() for x, y in pairs)


def _checked(label: str, condition: Any) -> Condition:
    if not isinstance(condition, Condition):
        raise InputError(
            f"{label} must be Velocity(...), NoSlip(), Outflow() or another condition, with the "
            f"parentheses, not {condition!r}"
        )
    check_hooks(condition)
    return condition
