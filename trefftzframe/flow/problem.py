"""The continuous problems. They know no method and no backend."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from attrs import field, frozen

from trefftzframe.embeddings.constraints import Constraint
from trefftzframe.flow.assignment import Assigned, assign_facets, require_sound
from trefftzframe.flow.conditions import Boundary, FlowRate, Velocity
from trefftzframe.flow.inflow import require_balance
from trefftzframe.forms.kinds import SCALAR, VECTOR
from trefftzframe.forms.polynomials import quadrature
from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh import Mesh, as_mesh
from trefftzframe.mesh.arguments import show
from trefftzframe.mesh.sampling import Data, sample, varies
from trefftzframe.runtime.errors import InputError, require_positive
from trefftzframe.runtime.hooks import copy_with
from trefftzframe.solving.problem import Problem, named_data
from trefftzframe.solving.time_data import without_time


def _has_rate(own: Assigned) -> bool:
    return isinstance(own.condition, FlowRate)


def _own_copy(boundary: Boundary) -> Boundary:
    return dict(boundary) if isinstance(boundary, Mapping) else boundary


@frozen(eq=False, slots=False)
class Flow(Problem):
    """The base class of the steady flow problems −ν Δu + (w·∇)u + ∇p = f, div u = 0.

    The convection field w is zero in :class:`Stokes`, given in :class:`Oseen`, and u itself in
    :class:`NavierStokes`. On each connected part of the mesh without an open boundary, p has mean
    zero.

    Args:
        mesh: A :class:`Mesh`, the path of a mesh file, or a live NGSolve or DOLFINx mesh.
        viscosity: ν: a positive number, a function of the coordinates, or a dictionary of these
            by region. Unless it is a number, the viscous term is −div ν (∇u + ∇uᵀ).
        boundary: One condition for the whole boundary, such as :class:`NoSlip`, or a dictionary
            with one for each boundary. A key is a name, a number in the mesh file, or a tuple of
            these. The problem keeps a copy of the dictionary, and a change of ``problem.boundary``
            takes effect in the next solve.
        force: f, as d numbers or a NumPy function of (x, y) or (x, y, z); zero by default.
        data: Further coefficients by name, which a variant's forms read with
            ``c.coefficient(name)``: numbers, tuples of d numbers, functions of the coordinates,
            :class:`MeshFunction` and :class:`OnBoundary` objects, and dictionaries by region.
        constraints: A :class:`Constraint` for each scalar unknown, by its name.

    Raises:
        InputError: The viscosity is not positive; a boundary is unknown, or has no condition or
            two; data are malformed; or the velocities on a closed domain's boundary have a net
            flux.
    """

    mesh: Mesh = field(converter=as_mesh)
    viscosity: Any
    boundary: Boundary = field(converter=_own_copy)
    force: Data | None = None
    data: Mapping[str, Any] = field(factory=dict, converter=named_data, kw_only=True)

    def __attrs_post_init__(self) -> None:
        timed = {name: getattr(self, name) for name in ("viscosity", "boundary", "force")}
        if (start := without_time(timed, self.mesh.dimension)) is not timed:
            return Flow.__attrs_post_init__(copy_with(self, **start))
        super().__attrs_post_init__()
        given = self.viscosity, self.force, getattr(self, "wind", None)
        super()._advise_on_regions(any(isinstance(own, Mapping) for own in given))
        require_positive("viscosity", self._typical_viscosity)
        if self.force is not None:
            self._try_in_cells(self.force, "the force")
        self._require_balance()

    @property
    def dirichlet(self) -> Array:
        """(exterior facets,) whether the condition on a facet prescribes the whole velocity."""
        return self._marks(lambda own: own.dirichlet)

    @property
    def boundary_data(self) -> list[tuple[str, Data, Array]]:
        """A tuple (label, value, facets) for each :class:`Velocity` condition.

        The label is for messages, and the facets are rows of ``mesh.topology.exterior``.
        """
        return [
            (f"the velocity on {own.label}", own.condition.value, own.facets)
            for own in self._assigned
            if own.dirichlet and isinstance(own.condition, Velocity)
        ]

    @property
    def closed(self) -> Array:
        """(parts,) whether a connected part of the mesh has no open boundary."""
        return ~self._on_parts(self._marks(lambda own: own.condition.fixes_pressure))

    @property
    def _assigned(self) -> list[Assigned]:
        """The conditions with their facets. They are checked anew if ``boundary`` was changed."""
        given = dict(self.boundary) if isinstance(self.boundary, Mapping) else {0: self.boundary}
        mesh, seen, assigned = vars(self).get("_assignment", (None, {}, []))
        if (
            mesh is not self.mesh
            or seen.keys() != given.keys()
            or any(seen[k] is not given[k] for k in given)
        ):
            assigned = assign_facets(self.mesh, self.boundary)
            require_sound(self.mesh, assigned)
            vars(self)["_assignment"] = self.mesh, given, assigned
        return assigned

    @property
    def _constraints(self) -> Mapping[str, Constraint]:
        """The user's, and those of the conditions, under the names of their boundaries."""
        found, rates = dict(super()._constraints), self._marks(_has_rate)
        for own in filter(_has_rate, self._assigned):
            name = own.label.strip("'")
            if name in found:
                raise InputError(f"FlowRate has the unknown {name!r}: rename that constraint")
            found[name] = own.condition._constraint(own.marker, own.facets, self.mesh)  # type: ignore[attr-defined]
        outlets = self._marks(lambda own: own.condition.fixes_pressure) & ~rates
        if (self._on_parts(rates) & ~self._on_parts(outlets)).any():
            raise InputError(
                "FlowRate needs another open boundary, which takes the flow and fixes the "
                "pressure: make one Outflow() or Pressure(...)"
            )
        return found

    def _advise_on_regions(self, named_by_forms: bool) -> None:
        """A flow has said so when it was made."""

    def _require_balance(self, data: list[tuple[str, Data, Array]] | None = None) -> None:
        """Check the boundary's velocities, or others. Each solve does so: a closure may change."""
        # The velocity of a user's own condition is known only inside the forms.
        unknown = self._marks(lambda a: not a.dirichlet and "velocity" in a.terms)
        data = self.boundary_data if data is None else data
        require_balance(self.mesh._simplices, data, self.closed & ~self._on_parts(unknown))

    @cached_property
    def _typical_viscosity(self) -> float:
        """The number, or a function's geometric mean."""
        if not varies(self.viscosity):
            try:
                require_positive("viscosity", self.viscosity)
            except InputError as error:
                raise InputError(
                    f"{error}; one that varies is a function of the coordinates, a MeshFunction, "
                    "or a dictionary by region"
                ) from None
            return float(self.viscosity)
        points = self.mesh._simplices.geometry.positions(quadrature(self.mesh.dimension, 3)[0])
        cells = np.arange(len(points))
        values = sample(self.viscosity, self.mesh, cells, points, SCALAR, "the viscosity")[0]
        if values.min() <= 0:
            place = show(points[np.unravel_index(values.argmin(), values.shape)])
            raise InputError(f"viscosity must be positive, but is {values.min():.3g} at {place}")
        return float(np.exp(np.log(values).mean()))

    @property
    def _length(self) -> float:
        return float(np.ptp(self.mesh._simplices.geometry.corners, axis=(0, 1)).max())

    def _marks(self, test: Callable[[Assigned], bool]) -> Array:
        marks = np.zeros(len(self.mesh.topology.exterior), dtype=bool)
        for own in self._assigned:
            marks[own.facets] = test(own)
        return marks

    def _on_parts(self, marks: Array) -> Array:
        """(parts,) whether a connected part has a marked exterior facet."""
        parts = self.mesh.topology.parts
        return np.bincount(parts[self.mesh.topology.exterior[marks, 0]], None, parts.max() + 1) > 0

    def _try_in_cells(self, data: Data, name: str) -> None:
        d, geometry = self.mesh.dimension, self.mesh._simplices.geometry
        centres = geometry.positions(np.full((1, d), 1 / (d + 1)))
        sample(data, self.mesh, np.arange(len(centres)), centres, VECTOR, name)


@frozen(eq=False, slots=False)
class NavierStokes(Flow):
    """The steady Navier-Stokes problem −ν Δu + (u·∇)u + ∇p = f, div u = 0.

    On each connected part of the mesh without an open boundary, p has mean zero.

    Args:
        mesh: A :class:`Mesh`, the path of a mesh file, or a live NGSolve or DOLFINx mesh.
        viscosity: ν: a positive number, a function of the coordinates, or a dictionary of these
            by region. Unless it is a number, the viscous term is −div ν (∇u + ∇uᵀ).
        boundary: One condition for the whole boundary, such as :class:`NoSlip`, or a dictionary
            with one for each boundary. A key is a name, a number in the mesh file, or a tuple of
            these. The problem keeps a copy of the dictionary, and a change of ``problem.boundary``
            takes effect in the next solve.
        force: f, as d numbers or a NumPy function of (x, y) or (x, y, z); zero by default.
        data: Further coefficients by name, which a variant's forms read with
            ``c.coefficient(name)``: numbers, tuples of d numbers, functions of the coordinates,
            :class:`MeshFunction` and :class:`OnBoundary` objects, and dictionaries by region.
        constraints: A :class:`Constraint` for each scalar unknown, by its name.

    Raises:
        InputError: The viscosity is not positive; a boundary is unknown, or has no condition or
            two; data are malformed; or the velocities on a closed domain's boundary have a net
            flux.

    Example:
        The lid-driven cavity:

        >>> import trefftzframe as tf
        >>> sides = {"top": tf.Velocity((1, 0)), ("left", "right", "bottom"): tf.NoSlip()}
        >>> problem = tf.NavierStokes(tf.box_mesh((2, 2)), viscosity=0.1, boundary=sides)
        >>> tf.solve(problem, tf.EmbeddedTrefftz(degree=3)).converged
        True
    """


@frozen(eq=False, slots=False)
class Stokes(Flow):
    """The Stokes problem −ν Δu + ∇p = f, div u = 0.

    On each connected part of the mesh without an open boundary, p has mean zero.

    Args:
        mesh: A :class:`Mesh`, the path of a mesh file, or a live NGSolve or DOLFINx mesh.
        viscosity: ν: a positive number, a function of the coordinates, or a dictionary of these
            by region. Unless it is a number, the viscous term is −div ν (∇u + ∇uᵀ).
        boundary: One condition for the whole boundary, such as :class:`NoSlip`, or a dictionary
            with one for each boundary. A key is a name, a number in the mesh file, or a tuple of
            these. The problem keeps a copy of the dictionary, and a change of ``problem.boundary``
            takes effect in the next solve.
        force: f, as d numbers or a NumPy function of (x, y) or (x, y, z); zero by default.
        data: Further coefficients by name, which a variant's forms read with
            ``c.coefficient(name)``: numbers, tuples of d numbers, functions of the coordinates,
            :class:`MeshFunction` and :class:`OnBoundary` objects, and dictionaries by region.
        constraints: A :class:`Constraint` for each scalar unknown, by its name.

    Raises:
        InputError: The viscosity is not positive; a boundary is unknown, or has no condition or
            two; data are malformed; or the velocities on a closed domain's boundary have a net
            flux.

    Example:
        Poiseuille's flow is quadratic, so degree 2 reproduces it:

        >>> import trefftzframe as tf
        >>> def profile(x, y):
        ...     return y * (1 - y), 0
        >>> problem = tf.Stokes(tf.box_mesh((2, 2)), viscosity=1, boundary=tf.Velocity(profile))
        >>> tf.solve(problem, tf.EmbeddedTrefftz(degree=2)).velocity_error(profile) < 1e-9
        True
    """


@frozen(eq=False, slots=False)
class Oseen(Flow):
    """The Oseen problem −ν Δu + (w·∇)u + ∇p = f, div u = 0, for a given convection field w.

    On each connected part of the mesh without an open boundary, p has mean zero.

    Args:
        mesh: A :class:`Mesh`, the path of a mesh file, or a live NGSolve or DOLFINx mesh.
        viscosity: ν: a positive number, a function of the coordinates, or a dictionary of these
            by region. Unless it is a number, the viscous term is −div ν (∇u + ∇uᵀ).
        boundary: One condition for the whole boundary, such as :class:`NoSlip`, or a dictionary
            with one for each boundary. A key is a name, a number in the mesh file, or a tuple of
            these. The problem keeps a copy of the dictionary, and a change of ``problem.boundary``
            takes effect in the next solve.
        force: f, as d numbers or a NumPy function of (x, y) or (x, y, z); zero by default.
        data: Further coefficients by name, which a variant's forms read with
            ``c.coefficient(name)``: numbers, tuples of d numbers, functions of the coordinates,
            :class:`MeshFunction` and :class:`OnBoundary` objects, and dictionaries by region.
        constraints: A :class:`Constraint` for each scalar unknown, by its name.
        wind: w, as d numbers or a NumPy function of the coordinates. It should be divergence-free.

    Raises:
        InputError: The viscosity is not positive; a boundary is unknown, or has no condition or
            two; data are malformed; or the velocities on a closed domain's boundary have a net
            flux.
    """

    wind: Data = field(kw_only=True)

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        self._try_in_cells(without_time(self.wind, self.mesh.dimension), "the wind")
