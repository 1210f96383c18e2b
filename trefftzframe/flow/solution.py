"""A discrete flow, with its forces."""

from collections.abc import Iterable, Mapping
from functools import partial
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from attrs import field, frozen
from numpy.typing import ArrayLike

from trefftzframe.backends import Backend
from trefftzframe.flow import derived
from trefftzframe.forms.calculus import Calculus, Integral
from trefftzframe.forms.kinds import SCALAR, VECTOR
from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.arguments import real_array
from trefftzframe.mesh.boundaries import BoundaryKey, look_up, parts
from trefftzframe.mesh.function import MeshFunction
from trefftzframe.mesh.sampling import Data
from trefftzframe.output.archive import Archive, damaged, opened
from trefftzframe.output.files import PathLike
from trefftzframe.output.section import Layer, Section
from trefftzframe.output.vtu import NodalValues
from trefftzframe.runtime.errors import InputError, require_positive
from trefftzframe.solving.expressions import Formula
from trefftzframe.solving.solution import FieldSolution

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@frozen(eq=False, kw_only=True, repr=False)
class Solution(FieldSolution):
    """The computed velocity and pressure of a flow, with its forces and fluxes on the boundary.

    :func:`solve` and :func:`load_solution` return it. It holds plain arrays and needs no backend.
    As a :class:`FieldSolution`, it also has ``mesh``, ``iterations``, ``unknowns``, ``save`` and
    ``write_vtu``.

    Attributes:
        velocity: Call it with points (n, d) for the values (n, d).
        pressure: Call it with points (n, d) for the values (n,).
        viscosity: The problem's ν: a number, or a :class:`MeshFunction`.
        history: The L² norm of the lagged fields' change in each step of the iteration.
        converged: False for the last iterate of a failed or interrupted solve.
        cell_unknowns: (cells,) how many unknowns of the global system each cell has.
        method: The method's name and settings.
        backend: The backend's name.
        scalars: The unknown of each of the problem's constraints, by name.
        indicators: (cells,) the estimated errors, if :func:`~trefftzframe.adapt` or
            :func:`~trefftzframe.estimate` has made it, and else ``None``.
        steps: The table of the steps of :func:`~trefftzframe.adapt`, and else ``None``.
        time: Its time, if :func:`~trefftzframe.march` has made it, and else ``None``.

    Example:
        Poiseuille's flow:

        >>> import trefftzframe as tf
        >>> inflow = tf.Velocity(lambda x, y: (6 * y * (1 - y), 0))
        >>> sides = {"left": inflow, "right": tf.Outflow(), ("bottom", "top"): tf.NoSlip()}
        >>> problem = tf.Stokes(tf.box_mesh((2, 2)), viscosity=1, boundary=sides)
        >>> solution = tf.solve(problem, tf.EmbeddedTrefftz(degree=2))
        >>> u, v = solution.velocity((0.3, 0.5))
        >>> print(f"{u:.3f}, {solution.flux('right'):.3f}, {solution.force('bottom')[0]:.3f}")
        1.500, 1.000, 6.000
    """

    velocity: MeshFunction
    pressure: MeshFunction
    viscosity: Any
    _facet_forces: Array
    _facet_fluxes: Array
    _closed: Array
    _fields: Mapping[str, MeshFunction] = field(factory=dict)  # those beyond the two
    _facet_torques: Array | None = None
    _facet_viscosities: Array | None = None

    _kind: ClassVar[str] = "flow"

    @property
    def fields(self) -> Mapping[str, MeshFunction]:
        """The fields by name, which are ``"velocity"``, ``"pressure"`` and any further ones."""
        return MappingProxyType(
            {"velocity": self.velocity, "pressure": self.pressure, **self._fields}
        )

    def gradient(self, points: ArrayLike) -> Array:
        """Evaluate the velocity's gradient at points.

        Args:
            points: (n, d) coordinates.

        Returns:
            (n, d, d) with ∂u_i/∂x_j at [..., i, j].

        Raises:
            InputError: The points are malformed, or one lies outside the mesh.
        """
        return self.velocity.gradient(points)

    def vorticity(self, points: ArrayLike) -> Array:
        """Evaluate the vorticity curl u at points.

        Args:
            points: (n, d) coordinates.

        Returns:
            (n,) in 2D, and (n, 3) in 3D.

        Raises:
            InputError: The points are malformed, or one lies outside the mesh.
        """
        return derived.curl(self.gradient(points))

    def force(self, boundary: BoundaryKey) -> Array:
        """The force that the fluid exerts on a boundary: −∫ ν (∇u + ∇uᵀ) n − p n.

        The normal points out of the fluid. The stress is the method's own numerical flux, so where
        u is given it includes the penalty term.

        Args:
            boundary: Its name, its number in the mesh file, or a tuple of these for their union.

        Returns:
            (d,) the force's components.

        Raises:
            InputError: The mesh has no such boundary.
        """
        return self._facet_forces[self._facets(boundary)].sum(axis=0)

    def torque(self, boundary: BoundaryKey, about: ArrayLike | None = None) -> Any:
        """The torque that the fluid exerts on a boundary: the moment of the stress about a point.

        Args:
            boundary: Its name, its number in the mesh file, or a tuple of these for their union.
            about: The point's d coordinates; by default the origin.

        Returns:
            A number in 2D, positive if counterclockwise, and a vector (3,) in 3D.

        Raises:
            InputError: The boundary or the point is wrong, or the solution was saved in format 1.
        """
        d, force = self.mesh.dimension, self.force(boundary)
        point = np.zeros(d) if about is None else real_array("about", about)
        if point.shape != (d,):
            raise InputError(f"about must be a point with {d} coordinates, not {about!r}")
        if self._facet_torques is None:
            raise InputError(
                "this solution was saved without torques: solve again, with initial= this one"
            )
        moment = self._facet_torques[self.mesh.boundary_facets(boundary)].sum(axis=0)
        if d == 3:
            return moment - np.cross(point, force)
        return float(moment - point[0] * force[1] + point[1] * force[0])

    def flux(self, boundary: BoundaryKey, side: Any = None) -> float:
        """The volume flux out of the domain through a boundary, or across an interior section.

        It is the flux that the method conserves: ∫ g·n where u = g is prescribed, ∫ u·n on any
        other boundary, and ∫ {{u}}·n inside.

        Args:
            boundary: Its name, its number in the mesh file, or a tuple of these for their union.
                A section is a group of interior facets, a periodic side, or a region's border.
            side: For a section, the region out of which the flux counts, or a direction along
                which it does. By default it counts out of a region or a periodic side, and else
                along the axis that is nearest to the normal.

        Raises:
            InputError: The mesh has no such boundary or section, or its side is unclear.
        """
        groups, keys = self.mesh._groups, parts(boundary)
        inside = [*groups.interior, *groups.periodic, *self.mesh.regions]
        exterior = (look_up(key, inside) is None or look_up(key, groups.exterior) for key in keys)
        if side is None and any(exterior):
            return float(self._facet_fluxes[self.mesh.boundary_facets(boundary)].sum())

        def crossing(c: Calculus) -> Integral:
            f = c.interface(boundary, side)
            return f.integral(c.dot(f.average(c.coefficient("velocity")), f.normal))

        return self.integral(crossing)

    def wall_shear(self, boundary: BoundaryKey) -> tuple[Array, Array]:
        """The shear stress on a wall: the tangential part of −ν (∇u + ∇uᵀ) n.

        The normal points out of the fluid, so the stress points the way that the fluid drags.

        Args:
            boundary: Its name, its number in the mesh file, or a tuple of these for their union.

        Returns:
            Points (n, d), which are the Gauss points of each facet, and the stress (n, d) there.

        Raises:
            InputError: The mesh has no such boundary.
        """
        facets = self._facets(boundary)
        points, rate = derived.shear_rate(self.velocity, facets)
        if self._facet_viscosities is None:
            return points, self.viscosity * rate
        return points, self._facet_viscosities[facets].reshape(-1, 1) * rate

    def error(self, field: str, exact: Data) -> float:
        """The L² norm of the difference between a field and its exact values.

        The pressure is compared up to a constant on each connected part of the mesh that has no
        open boundary.

        Args:
            field: ``"velocity"``, ``"pressure"``, or the name of a further field of the method.
            exact: A constant, a NumPy function of (x, y) or (x, y, z), or a :class:`MeshFunction`.

        Raises:
            InputError: There is no such field, or the values of ``exact`` do not fit it.
        """
        return self.pressure_error(exact) if field == "pressure" else super().error(field, exact)

    def velocity_error(self, exact: Data) -> float:
        """The velocity's error ‖u − exact‖ in L².

        Args:
            exact: d numbers, a NumPy function of (x, y) or (x, y, z), or a :class:`MeshFunction`.

        Raises:
            InputError: The values of ``exact`` have the wrong shape or are not finite.
        """
        return self.error("velocity", exact)

    def pressure_error(self, exact: Data) -> float:
        """The pressure's error ‖p − exact‖ in L².

        On each connected part of the mesh without an open boundary, a constant does not count.

        Args:
            exact: A constant, a NumPy function of (x, y) or (x, y, z), or a :class:`MeshFunction`.

        Raises:
            InputError: The values of ``exact`` have the wrong shape or are not finite.
        """
        return derived.distance_up_to_constants(self.pressure, self._now(exact), self._closed)

    def plot(
        self,
        quantity: str | Formula | None = "speed",
        path: PathLike | None = None,
        *,
        plane: tuple[str, float] | None = None,
        window: ArrayLike | None = None,
        ax: "Axes | None" = None,
        data: Mapping[str, Any] | None = None,
    ) -> "Figure":
        """Draw a quantity of the flow, or a slice of it in 3D. This needs no screen.

        On a slice, streamlines and vorticity are those of the velocity's part in the plane.

        Args:
            quantity: ``"speed"``, which is drawn with streamlines; ``"vorticity"``; a field's name,
                such as ``"pressure"``; ``"cell_unknowns"``; ``"history"``; or an expression as
                :meth:`~trefftzframe.FieldSolution.evaluate` takes it, whose function's name is the
                label.
            path: A file to write, such as ``"flow.png"``. Without one, the figure belongs to
                pyplot, and ``pyplot.show()`` shows it.
            plane: In 3D, an axis and a position, such as ``("x", 0.5)``; by default, the middle in
                z.
            window: ``((left, right), (bottom, top))``, for a close-up.
            ax: Matplotlib axes to draw in; by default, those of a new figure.
            data: Further coefficients that an expression reads, by name.

        Returns:
            The Matplotlib figure.

        Raises:
            InputError: An argument is not as above, or the file cannot be written.
        """
        return super().plot(quantity, path, plane=plane, window=window, ax=ax, data=data)

    def native(
        self,
        backend: str | Backend | None = None,
        *,
        fields: Iterable[str] | None = ("velocity", "pressure"),
    ) -> tuple[Any, ...]:
        """Convert velocity and pressure, or other fields, to a backend's own functions.

        Args:
            backend: A name or a backend object; by default the backend of the solve.
            fields: The names of the fields, or ``None`` for all.

        Returns:
            A tuple with a function for each field. It is a ``GridFunction`` for NGSolve, a
            ``fem.Function`` for DOLFINx, and a :class:`MeshFunction` for NumPy. In the first two, a
            complex field is the pair of its real and imaginary part, and a tensor the tuple of its
            rows.

        Raises:
            InputError: A field or the backend is unknown.
            BackendUnavailable: The backend cannot run here.
        """
        return super().native(backend, fields=fields)

    def _facets(self, boundary: BoundaryKey) -> Array:
        """The mesh's own advice on an interior group is for a condition, and not for a result."""
        groups = self.mesh._groups
        for key in boundary if isinstance(boundary, tuple) else [boundary]:
            if isinstance(key, str | int) and key in groups.interior and key not in groups.exterior:
                raise InputError(
                    f"{key!r} is an interior section, and forces are known only on the boundary: "
                    f"integrate the stress over c.interface({key!r}) with solution.integral"
                )
        return self.mesh.boundary_facets(boundary)

    def _readable(self, data: Mapping[str, Any] | None) -> dict[str, Any]:
        return {"viscosity": self.viscosity, **super()._readable(data)}

    def _layers(self) -> dict[str, Layer]:
        layers = super()._layers()
        return {"speed": layers["velocity"], "vorticity": Layer("signs", self._spin), **layers}

    def _spin(self, section: Section) -> Array:
        gradient = self.velocity._on_simplices.gradient_at(section.simplices, section.reference)
        return derived.curl(gradient[:, section.axes][:, :, section.axes])

    def _nodal(self) -> dict[str, NodalValues]:
        return {"vorticity": partial(derived.vorticity_at_nodes, self.velocity), **super()._nodal()}

    def _boundary_rows(self) -> list[dict[str, Any]]:
        return [
            {"name": name, "force": self.force(name).tolist(), "flux": self.flux(name)}
            for name in self.mesh.boundaries
        ]

    def _stored(self) -> tuple[dict[str, Any], dict[str, Any]]:
        header, arrays = super()._stored()
        if isinstance(self.viscosity, MeshFunction):
            header["viscosity"], arrays["viscosity"] = None, self.viscosity
        else:
            header["viscosity"] = float(self.viscosity)
        for name in (
            "facet_forces",
            "facet_fluxes",
            "facet_torques",
            "facet_viscosities",
            "closed",
        ):
            if (values := getattr(self, f"_{name}")) is not None:
                arrays[name] = values
        return header, arrays

    @classmethod
    def _arguments(cls, archive: Archive) -> dict[str, Any]:
        arguments, mesh = super()._arguments(archive), archive.mesh
        d, facets = mesh.dimension, len(mesh.topology.exterior)
        for name, kind in (("velocity", VECTOR), ("pressure", SCALAR)):
            arguments[name] = archive.function(name, kind)
            del arguments["fields"][name]
        if archive.header["viscosity"] is None:
            arguments["viscosity"] = archive.function("viscosity", SCALAR)
        else:
            arguments["viscosity"] = archive.entry("viscosity", float)
            require_positive("the viscosity", arguments["viscosity"])
        points = len(derived.shear_rule(d, arguments["velocity"].degree)[0])
        optional = {"facet_torques": [3] * (d == 3), "facet_viscosities": [points]}
        shapes = {name: shape for name, shape in optional.items() if name in archive.arrays}
        for name, shape in ({"facet_forces": [d], "facet_fluxes": []} | shapes).items():
            arguments[name] = archive.array(name, float, facets, *shape)
        parts = int(mesh.topology.parts.max()) + 1
        return arguments | {"closed": archive.array("closed", bool, parts)}


def load_solution(path: PathLike) -> Any:
    """Read a solution from a file that its ``save`` wrote.

    This needs no backend and runs no pickle.

    Args:
        path: The file.

    Returns:
        A :class:`Solution` for a flow, and else a :class:`FieldSolution`.

    Raises:
        InputError: The file is missing, damaged, foreign, or of a newer format.

    Example:
        >>> import trefftzframe as tf
        >>> sides = {"top": tf.Velocity((1, 0)), ("left", "right", "bottom"): tf.NoSlip()}
        >>> problem = tf.NavierStokes(tf.box_mesh((2, 2)), viscosity=0.1, boundary=sides)
        >>> tf.solve(problem, tf.EmbeddedTrefftz(degree=2)).save("cavity.npz")
        >>> tf.load_solution("cavity.npz").mesh
        <Mesh: 8 triangles; boundaries 'left', 'right', 'bottom', 'top'>
    """
    with opened(path) as archive:
        if archive.header["format"] == 1:
            archive.header.update(kind="flow", fields={k: k for k in ("velocity", "pressure")})
        for kind in (Solution, FieldSolution):
            if archive.header["kind"] == kind._kind:
                return kind(**kind._arguments(archive))
        raise damaged("its kind is unknown")
