"""Boundary conditions."""

from collections.abc import Mapping
from math import isfinite
from numbers import Real
from typing import Any, ClassVar, TypeAlias

from attrs import field, fields, frozen

from trefftzframe.embeddings.constraints import Constraint
from trefftzframe.forms.calculus import Calculus, Expression, Integral
from trefftzframe.forms.coefficients import is_data
from trefftzframe.forms.data import is_function_of_time
from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.mesh import Mesh
from trefftzframe.mesh.sampling import Data
from trefftzframe.runtime.errors import InputError
from trefftzframe.runtime.hooks import Extensible
from trefftzframe.solving.boundary_data import boundary_coefficient


@frozen
class Wall:
    """The boundary facets of one :class:`Condition`, as its hooks receive them."""

    _calculus: Calculus
    _condition: "Condition"
    _marker: str

    @property
    def normal(self) -> Expression:
        """The unit normal, which points out of the fluid."""
        return self._calculus.boundary().normal

    @property
    def height(self) -> Expression:
        """The cell's height over the facet."""
        return self._calculus.boundary().height

    def data(self, name: str) -> Expression:
        """Read one of the condition's attributes as a coefficient on these facets.

        Args:
            name: An attrs field of the condition that holds a number, a tuple or a function.

        Raises:
            InputError: The condition has no such field.
        """
        if name not in (known := self._condition._data()):
            raise InputError(
                f"{type(self._condition).__name__} has no data {name!r}, only "
                f"{', '.join(map(repr, known)) or 'none'}: declare a field of that name"
            )
        return self._calculus.coefficient(f"{name} {self._marker}")


@frozen(eq=False)
class Condition(Extensible):
    """The base class of boundary conditions: P (u − g) = 0 and (1 − P)(t + R u − h) = 0.

    Here t is the traction of the method's numerical flux, and P, g, R and h are given by the hooks
    :meth:`held`, :meth:`velocity`, :meth:`resistance` and :meth:`traction`. A subclass overrides
    some of them, and keeps its data in attrs fields. Its terms and its force follow from those, for
    any method. See :doc:`/conditions`.
    """

    #: Whether u·n is left free, so that the pressure has no arbitrary constant.
    fixes_pressure: ClassVar[bool] = True

    def held(self, c: Calculus, wall: Wall) -> Expression:
        """The orthogonal projection P on the directions in which the velocity is prescribed.

        It is a d × d matrix, and zero by default.

        Args:
            c: The calculus in which the form is written.
            wall: The facets of this condition, with their normal and its data.
        """
        return 0 * c.identity

    def velocity(self, c: Calculus, wall: Wall) -> Expression:
        """The velocity g, which is prescribed in the directions of :meth:`held`. Zero by default.

        Args:
            c: The calculus in which the form is written.
            wall: The facets of this condition, with their normal and its data.
        """
        return 0 * wall.normal

    def resistance(self, c: Calculus, wall: Wall, u: Expression) -> Expression:
        """The stress R u that opposes the velocity in the free directions. Zero by default.

        Args:
            c: The calculus in which the form is written.
            wall: The facets of this condition, with their normal and its data.
            u: The velocity, in which the result must be linear.
        """
        return 0 * u

    def traction(self, c: Calculus, wall: Wall) -> Expression:
        """The stress h that acts on the fluid in the free directions. Zero by default.

        Args:
            c: The calculus in which the form is written.
            wall: The facets of this condition, with their normal and its data.
        """
        return 0 * wall.normal

    def _data(self) -> dict[str, Any]:
        values = {f.name: getattr(self, f.name) for f in fields(type(self))}
        return {k: v for k, v in values.items() if is_data(v) or isinstance(v, Real)}


@frozen(eq=False)
class Velocity(Condition):
    """A boundary with a prescribed velocity: u = g, imposed weakly.

    Args:
        value: g, as d numbers or as a NumPy function of (x, y) or (x, y, z) that returns d
            arrays or numbers.
    """

    value: Data = field(metadata={"called": "velocity", "vector": True})
    fixes_pressure: ClassVar[bool] = False

    def held(self, c: Calculus, wall: Wall) -> Expression:
        """The identity matrix, since the whole velocity is prescribed.

        Args:
            c: The calculus in which the form is written.
            wall: The facets of this condition, with their normal and its data.
        """
        return c.identity

    def velocity(self, c: Calculus, wall: Wall) -> Expression:
        """The prescribed velocity g, which is ``value``.

        Args:
            c: The calculus in which the form is written.
            wall: The facets of this condition, with their normal and its data.
        """
        return wall.data("value")


@frozen
class NoSlip(Condition):
    """A fixed wall to which the fluid sticks: u = 0, imposed weakly."""

    fixes_pressure: ClassVar[bool] = False

    def held(self, c: Calculus, wall: Wall) -> Expression:
        """The identity matrix, since the whole velocity is prescribed.

        Args:
            c: The calculus in which the form is written.
            wall: The facets of this condition, with their normal and its data.
        """
        return c.identity


@frozen
class Slip(Condition):
    """A wall without friction, or a plane of symmetry: u·n = 0 and no shear stress.

    A curved wall needs curved cells.
    """

    fixes_pressure: ClassVar[bool] = False

    def held(self, c: Calculus, wall: Wall) -> Expression:
        """The projection n ⊗ n, since only the normal velocity is prescribed.

        Args:
            c: The calculus in which the form is written.
            wall: The facets of this condition, with their normal and its data.
        """
        return c.outer(wall.normal, wall.normal)


@frozen
class Outflow(Condition):
    """An open boundary with the do-nothing condition: the traction t is zero.

    For a constant viscosity t = ν ∂ₙu − p n, and for one that varies t = ν (∇u + ∇uᵀ) n − p n.
    The method's ``full_stress`` overrides that choice.
    """


@frozen(eq=False)
class Pressure(Condition):
    """An open boundary at a given pressure: the traction is t = −value · n.

    :class:`Outflow` defines t.

    Args:
        value: A number, or a function of the coordinates.
    """

    value: Data = field(metadata={"called": "pressure", "vector": False})

    def traction(self, c: Calculus, wall: Wall) -> Expression:
        """The stress −value · n that acts on the fluid.

        Args:
            c: The calculus in which the form is written.
            wall: The facets of this condition, with their normal and its data.
        """
        return -wall.data("value") * wall.normal


@frozen(eq=False)
class Traction(Condition):
    """An open boundary with a given traction: t = value.

    :class:`Outflow` defines t.

    Args:
        value: d numbers, or a NumPy function of (x, y) or (x, y, z) that returns d arrays or
            numbers.
    """

    value: Data = field(metadata={"called": "traction", "vector": True})

    def traction(self, c: Calculus, wall: Wall) -> Expression:
        """The stress that acts on the fluid, which is ``value``.

        Args:
            c: The calculus in which the form is written.
            wall: The facets of this condition, with their normal and its data.
        """
        return wall.data("value")


@frozen(eq=False)
class FlowRate(Condition):
    """An open boundary at the uniform pressure that drives a given volume flux through it.

    ``solution.scalars`` has that pressure, under the boundary's name. Some other boundary must be
    open too.

    Args:
        inflow: The flux into the domain. It is negative at an outlet. For
            :func:`~trefftzframe.march` it may be a function of t.

    Example:
        >>> import trefftzframe as tf
        >>> sides = {"left": tf.FlowRate(1), "right": tf.Outflow(), ("bottom", "top"): tf.NoSlip()}
        >>> solution = tf.solve(tf.Stokes(tf.box_mesh((2, 2)), 1, sides), tf.EmbeddedTrefftz(2))
        >>> round(solution.scalars["left"], 6)
        12.0
    """

    inflow: float

    def __attrs_post_init__(self) -> None:
        finite = isinstance(self.inflow, Real) and isfinite(self.inflow)
        if not finite and not is_function_of_time(self.inflow):
            raise InputError(f"FlowRate takes a finite number, not {self.inflow!r:.60}")

    def traction(self, c: Calculus, wall: Wall) -> Expression:
        """The stress −p n of the unknown pressure p.

        Args:
            c: The calculus in which the form is written.
            wall: The facets of this condition, with their normal and its data.
        """
        return -wall.data("pressure") * wall.normal

    def _data(self) -> dict[str, Any]:
        return {**super()._data(), "pressure": 0.0}

    def _constraint(self, marker: str, facets: Array, mesh: Mesh) -> Constraint:
        def inflow(c: Calculus) -> Integral:
            wall = c.boundary(marker)
            return wall.integral(-c.dot(c.coefficient("velocity"), wall.normal))

        unit = boundary_coefficient(mesh, [("the pressure", 1.0, facets)], 0)
        return Constraint(inflow, self.inflow, adjusts={f"pressure {marker}": unit})


Boundary: TypeAlias = Condition | Mapping[Any, Condition]
