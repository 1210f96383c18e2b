"""A mesh with data. It knows no method and no backend."""

from collections.abc import Mapping
from typing import Any, Self

from attrs import field, frozen

from trefftzframe.embeddings.constraints import Constraint
from trefftzframe.forms.coefficients import Coefficient
from trefftzframe.mesh import Mesh, as_mesh
from trefftzframe.mesh.advice import warn_of_regions
from trefftzframe.runtime.errors import InputError
from trefftzframe.runtime.hooks import copy_with
from trefftzframe.solving.boundary_data import OnBoundary


def named_data(data: Mapping[str, Any]) -> dict[str, Any]:
    """A copy, so that the caller's dictionary may change."""
    if not isinstance(data, Mapping) or not all(isinstance(name, str) for name in data):
        raise InputError(f'data must be a dictionary such as {{"source": 1.0}}, not {data!r:.60}')
    return dict(data)


def named_constraints(given: Mapping[str, Constraint]) -> dict[str, Constraint]:
    """Likewise."""
    if not isinstance(given, Mapping) or not all(
        isinstance(name, str) and isinstance(own, Constraint) for name, own in given.items()
    ):
        raise InputError(
            f'constraints must be a dictionary such as {{"mean": Constraint(...)}}, '
            f"not {given!r:.60}"
        )
    return dict(given)


@frozen(eq=False, slots=False)
class Problem:
    """The domain and the data of any equation. A :class:`Method` states the equation.

    Args:
        mesh: A :class:`Mesh`, the path of a mesh file, or a live NGSolve or DOLFINx mesh.
        data: What the forms read with ``c.coefficient(name)``: numbers, tuples of d numbers,
            functions of the coordinates, :class:`MeshFunction` and :class:`OnBoundary` objects, and
            dictionaries of these by region. Values may be complex, or d × d matrices.
        constraints: A :class:`Constraint` for each scalar unknown, by its name.

    Raises:
        InputError: The mesh cannot be read, or lacks a boundary that the data name.

    Example:
        >>> import trefftzframe as tf
        >>> data = {"source": lambda x, y: x * y, "g": tf.OnBoundary(0.0)}
        >>> problem = tf.Problem(tf.box_mesh((2, 2)), data)
        >>> list(problem.data)
        ['source', 'g']
    """

    mesh: Mesh = field(converter=as_mesh)
    data: Mapping[str, Any] = field(factory=dict, converter=named_data)
    constraints: Mapping[str, Constraint] = field(
        factory=dict, converter=named_constraints, kw_only=True
    )

    def __attrs_post_init__(self) -> None:
        for name, value in self.data.items():
            if isinstance(value, OnBoundary):
                value._pieces(self.mesh, name)

    @property
    def _constraints(self) -> Mapping[str, Constraint]:
        """All of them. A subclass with its own ``__init__`` may not have set the attribute."""
        return getattr(self, "constraints", {})

    def _on(self, mesh: Mesh) -> Self:
        """The same problem on another mesh of its domain."""
        for name, own in self.data.items():
            if isinstance(own, Coefficient) and len(mesh.cells) != len(self.mesh.cells):
                raise InputError(
                    f"{name!r} is a Coefficient, whose rows belong to the cells of one mesh: give "
                    "a function or a MeshFunction, which a finer mesh can read too"
                )
        return copy_with(self, mesh=mesh)

    def _advise_on_regions(self, named_by_forms: bool) -> None:
        """Warn if the mesh has regions that neither the data nor the forms tell apart."""
        if not named_by_forms and not any(isinstance(own, Mapping) for own in self.data.values()):
            warn_of_regions(self.mesh)
