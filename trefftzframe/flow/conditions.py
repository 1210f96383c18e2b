"""Boundary conditions."""

from collections.abc import Mapping
from numbers import Real
from typing import Any, ClassVar, TypeAlias

from attrs import field, fields, frozen

from trefftzframe.forms.calculus import Calculus, Expression
from trefftzframe.forms.coefficients import is_data
from trefftzframe.mesh.sampling import Data
from trefftzframe.runtime.errors import InputError
from trefftzframe.runtime.hooks import Extensible


@frozen
class Wall:
    """The facets of one condition, as its hooks see them."""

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
        """A field of the condition that holds a number, a tuple or a function."""
        if name not in (known := self._condition._data()):
            raise InputError(
                f"{type(self._condition).__name__} has no data {name!r}, only "
                f"{', '.join(map(repr, known)) or 'none'}: declare a field of that name"
            )
        return self._calculus.coefficient(f"{name} {self._marker}")


@frozen(eq=False)
class Condition(Extensible):
    """The base class of boundary conditions: P (u − g) = 0 and (1 − P)(t + R u − h) = 0.

    Here t is the traction of the method's numerical flux. A subclass overrides some of the four
    hooks, and keeps its data in attrs fields. Its terms and its force follow from those, for any
    method. See :doc:`/conditions`.
    """

    #: Whether u·n is left free, so that the pressure has no arbitrary constant.
    fixes_pressure: ClassVar[bool] = True

    def held(self, c: Calculus, wall: Wall) -> Expression:
        """P: the orthogonal projection on the directions in which u is given. None by default."""
        return 0 * c.identity

    def velocity(self, c: Calculus, wall: Wall) -> Expression:
        """g: the velocity in those directions. Zero by default."""
        return 0 * wall.normal

    def resistance(self, c: Calculus, wall: Wall, u: Expression) -> Expression:
        """R u: a stress that opposes the free part of u, and is linear in it. Zero by default."""
        return 0 * u

    def traction(self, c: Calculus, wall: Wall) -> Expression:
        """h: the stress that acts on the fluid in the free directions. Zero by default."""
        return 0 * wall.normal

    def _data(self) -> dict[str, Any]:
        values = {f.name: getattr(self, f.name) for f in fields(type(self))}
        return {k: v for k, v in values.items() if is_data(v) or isinstance(v, Real)}

    def _differs(self, base: type, *hooks: str) -> bool:
        """Whether it overrides one of these hooks of a base class, or any."""
        hooks = hooks or ("held", "velocity", "resistance", "traction", "fixes_pressure")
        return any(getattr(type(self), hook) is not getattr(base, hook) for hook in hooks)


@frozen(eq=False)
class Velocity(Condition):
    """u = g, imposed weakly.

    Args:
        value: g, as d numbers or as a NumPy function of (x, y) or (x, y, z) that returns d
            arrays or numbers.
    """

    value: Data = field(metadata={"called": "velocity", "vector": True})
    fixes_pressure: ClassVar[bool] = False

    def held(self, c: Calculus, wall: Wall) -> Expression:
        return c.identity

    def velocity(self, c: Calculus, wall: Wall) -> Expression:
        return wall.data("value")


@frozen
class NoSlip(Condition):
    """u = 0, imposed weakly."""

    fixes_pressure: ClassVar[bool] = False

    def held(self, c: Calculus, wall: Wall) -> Expression:
        return c.identity


@frozen
class Slip(Condition):
    """u·n = 0 and no shear stress: a free wall, or a plane of symmetry.

    A curved wall needs curved cells.
    """

    fixes_pressure: ClassVar[bool] = False

    def held(self, c: Calculus, wall: Wall) -> Expression:
        return c.outer(wall.normal, wall.normal)


@frozen
class Outflow(Condition):
    """The do-nothing condition t = 0.

    For a constant viscosity t = ν ∂ₙu − p n, and for one that varies t = ν (∇u + ∇uᵀ) n − p n.
    """


@frozen(eq=False)
class Pressure(Condition):
    """An open boundary at a given pressure: t = −value · n, with t as for :class:`Outflow`.

    Args:
        value: A number, or a function of the coordinates.
    """

    value: Data = field(metadata={"called": "pressure", "vector": False})

    def traction(self, c: Calculus, wall: Wall) -> Expression:
        return -wall.data("value") * wall.normal


@frozen(eq=False)
class Traction(Condition):
    """An open boundary with t = value, with t as for :class:`Outflow`.

    Args:
        value: A vector, given as for :class:`Velocity`.
    """

    value: Data = field(metadata={"called": "traction", "vector": True})

    def traction(self, c: Calculus, wall: Wall) -> Expression:
        return wall.data("value")


Boundary: TypeAlias = Condition | Mapping[Any, Condition]
