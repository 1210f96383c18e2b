"""The continuous problems. They know no method and no backend."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
from attrs import field, frozen

from trefftzframe.core.algebra.arrays import Array
from trefftzframe.core.errors import InputError, require_positive
from trefftzframe.flow.conditions import Boundary, Outflow, Velocity, assign_facets
from trefftzframe.flow.inflow import require_balance
from trefftzframe.mesh import Mesh, as_mesh
from trefftzframe.mesh.sampling import Data, sample


def _own_copy(boundary: Boundary) -> Boundary:
    return dict(boundary) if isinstance(boundary, Mapping) else boundary


@frozen(eq=False, slots=False)
class Flow:
    """−ν Δu + (w·∇)u + ∇p = f and div u = 0. The subclasses say what w is.

    On each connected part of the mesh without an :class:`Outflow`, p has mean zero.

    Args:
        mesh: A :class:`Mesh`, the path of a mesh file, or a live NGSolve or DOLFINx mesh.
        viscosity: ν.
        boundary: A condition for each boundary name, or one for the whole boundary.
        force: f, as d numbers or a NumPy function of (x, y) or (x, y, z); zero by default.

    Raises:
        InputError: The viscosity is not positive; a boundary is unknown, or has no condition or
            two; data are malformed; or the data push fluid into a closed domain.
    """

    mesh: Mesh = field(converter=as_mesh)
    viscosity: float
    boundary: Boundary = field(converter=_own_copy)
    force: Data | None = None

    def __attrs_post_init__(self) -> None:
        require_positive("viscosity", self.viscosity)
        if self.force is not None:
            self._try_in_cells(self.force, "the force")
        if not np.bincount(self._facet_parts, self.dirichlet).all():
            raise InputError(
                "Outflow() on the whole boundary of the domain, or of a connected part of it, "
                "leaves the velocity undetermined: give some boundary Velocity(...) or NoSlip()"
            )
        require_balance(self.mesh, self.boundary_data, self.closed)

    def _try_in_cells(self, data: Data, name: str) -> None:
        d = self.mesh.dimension
        sample(data, self.mesh.geometry.positions(np.full((1, d), 1 / (d + 1))), True, name)

    @cached_property
    def dirichlet(self) -> Array:
        """(exterior facets,) whether the velocity is given there."""
        marks = np.ones(len(self.mesh.topology.exterior), dtype=bool)
        for _, condition, facets in assign_facets(self.mesh, self.boundary):
            marks[facets] = not isinstance(condition, Outflow)
        return marks

    @property
    def boundary_data(self) -> list[tuple[str, Data, Array]]:
        """The value of each :class:`Velocity`, with its name and its exterior facets."""
        return [
            (f"the velocity on {label}", condition.value, facets)
            for label, condition, facets in assign_facets(self.mesh, self.boundary)
            if isinstance(condition, Velocity)
        ]

    @property
    def closed(self) -> Array:
        """(parts,) whether a connected part of the mesh has no outflow."""
        return np.bincount(self._facet_parts, ~self.dirichlet) == 0

    @property
    def _facet_parts(self) -> Array:
        return self.mesh.topology.parts[self.mesh.topology.exterior[:, 0]]


@frozen(eq=False, slots=False)
class NavierStokes(Flow):
    """−ν Δu + (u·∇)u + ∇p = f and div u = 0. The arguments are those of :class:`Flow`."""


@frozen(eq=False, slots=False)
class Stokes(Flow):
    """−ν Δu + ∇p = f and div u = 0. The arguments are those of :class:`Flow`."""


@frozen(eq=False, slots=False)
class Oseen(Flow):
    """−ν Δu + (w·∇)u + ∇p = f and div u = 0, with the arguments of :class:`Flow` and:

    Args:
        wind: w, given as the force is. It should be divergence-free.
    """

    wind: Data = field(kw_only=True)

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        self._try_in_cells(self.wind, "the wind")
