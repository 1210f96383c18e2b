"""The base class of all methods: fields, forms and a local operator."""

from collections.abc import Mapping
from functools import partial
from typing import Any, ClassVar

import numpy as np
from attrs import evolve, frozen

from trefftzframe.core.embedded_map import EmbeddedMap
from trefftzframe.core.equation import Equation
from trefftzframe.core.linearisation import Construction
from trefftzframe.forms.assembler import Assembler
from trefftzframe.forms.coefficients import Coefficient, Coefficients
from trefftzframe.forms.form import Form
from trefftzframe.forms.spaces import Field, ProductSpace
from trefftzframe.linalg.arrays import Array
from trefftzframe.runtime.errors import (
    InputError,
    NotConverged,
    SingularMatrix,
    require_instance,
)
from trefftzframe.runtime.hooks import Extensible
from trefftzframe.runtime.partition import Partition
from trefftzframe.solving.degrees import settle_degree
from trefftzframe.solving.penalty import settle_penalty, with_computed_penalty
from trefftzframe.solving.problem import Problem
from trefftzframe.solving.shared_forms import facet_moments
from trefftzframe.solving.solution import FieldSolution
from trefftzframe.solving.updates import DataReader

#: A quantity below this share of its natural size may be pure round-off.
SMALL = 1e-4


@frozen
class Method(Extensible):
    """The base class of DG and embedded Trefftz methods for any equation.

    A subclass defines :meth:`ambient_fields` and :meth:`forms`, which is a DG method. With
    :meth:`local_fields` and :meth:`local_forms` it is a Trefftz method, and with
    :meth:`lagged_fields` it is nonlinear. See :doc:`/write-an-equation`.

    If a subclass has an attribute ``penalty``, its forms read that as the coefficient
    ``"penalty"``. It is a number, or ``"auto"`` for one that is :doc:`computed </penalty>`.

    Args:
        degree: The polynomial degree k, from 0. Functions of the coordinates are projected on
            polynomials of this degree, and of twice this degree on the boundary. An array gives
            :ref:`each cell a degree <cell-degrees>`; the hooks then see the highest one.

    Raises:
        InputError: The degree is not such an integer.

    Example:
        The L² projection of a function f:

        >>> import trefftzframe as tf
        >>> from trefftzframe.core import Field, Form
        >>> class Projection(tf.Method):
        ...     def ambient_fields(self):
        ...         return (Field("u", self.degree),)
        ...
        ...     def forms(self):
        ...         (u,) = self.ambient_fields()
        ...         mass = Form(lambda c, u, v: c.cells.integral(u * v), u, u)
        ...         return [mass, Form(lambda c, v: c.cells.integral(c.coefficient("f") * v), u)]
        >>> problem = tf.Problem(tf.box_mesh((2, 2)), {"f": lambda x, y: x * y})
        >>> tf.solve(problem, Projection(degree=2)).unknowns  # 6 on each of 8 cells
        48
    """

    degree: int

    #: A subclass may define ``constraints(self, state)``; see :class:`~trefftzframe.core.Equation`.
    constraints: ClassVar[Any] = None

    #: Makes the local operator, the Trefftz space and the projection; see :doc:`/replace-a-part`.
    construction: ClassVar[Construction] = Construction()
    #: The class of the map that drivers iterate.
    map_class: ClassVar[type[EmbeddedMap]] = EmbeddedMap

    def __attrs_post_init__(self) -> None:
        settle_degree(self, 0)

    def ambient_fields(self) -> tuple[Field, ...]:
        """The unknown fields, whose product is the DG space 𝕏. A subclass must define them."""
        raise self._missing("ambient_fields", '(Field("u", self.degree),)')

    def forms(self) -> list[Form]:
        """The DG method's bilinear and linear forms. A subclass must define them."""
        raise self._missing("forms", "[Form(self.operator, u, u), Form(self.load, u)]")

    def local_fields(self) -> tuple[Field, ...]:
        """The test fields of the local constraints, whose product is ℚ. Standard DG has none."""
        return ()

    def local_forms(self) -> list[Form]:
        """The forms of the local operator K_w and of its right-hand side. Standard DG has none."""
        return []

    def local_subspaces(self) -> list[Form]:
        """Bilinear forms that restrict the local test functions. By default there are none.

        A form's trial field is one of :meth:`local_fields`, and only those of its functions are
        kept for which the form vanishes, whatever its own test function is. It acts on each cell
        by itself, with the data of the start. See :doc:`/conforming`.
        """
        return []

    def shared_forms(self) -> list[Form]:
        """Forms for the moments that neighbours share. By default there are none.

        They are integrals over ``c.interior`` and ``c.boundary()``, and their test fields are
        your own choice. On each single facet, the solution makes the bilinear forms equal to the
        linear ones, and the test functions of the DG forms make them vanish. See
        :doc:`/conforming`.
        """
        return []

    def lagged_fields(self) -> Mapping[str, Field]:
        """The fields that the forms read from the previous iterate, by coefficient name."""
        return {}

    def time_derivatives(self) -> Mapping[str, Field | tuple[Field, Any]]:
        """The fields that have a time derivative, for ``march`` and ``stability``. None by default.

        Each stands under the name of its equation's source f, which the loads of the DG forms and
        of the local ones must read. That becomes f − ρ ∂ₜu. The weight ρ is 1, or the second entry
        of a pair: a number, or a coefficient's name. See :doc:`/time`.
        """
        return {}

    def coefficients(self, problem: Any, partition: Partition) -> Coefficients:
        """The coefficients that the forms read, by name. A subclass adds its parameters here.

        Args:
            problem: The mesh and the data.
            partition: Says which cells this process owns.

        Returns:
            The problem's data, and each cell's ``"diameter"``.
        """
        mesh = problem.mesh
        diameters = Coefficient.constant(mesh.geometry.diameters[partition.owned], mesh.dimension)
        return {"diameter": diameters, **problem.data}

    def error_indicators(self, problem: Any, solution: Any) -> Array | None:
        """Estimate each cell's error in a way of your own, for ``estimate`` and ``adapt``.

        Args:
            problem: The mesh and the data.
            solution: The solution, which is on that mesh.

        Returns:
            (cells,) numbers whose squares add up to that of the whole error. The default ``None``
            leaves it to the :doc:`comparison with one degree more </adaptivity>`.
        """
        return None

    def spaces(self, dimension: int) -> tuple[ProductSpace, ProductSpace]:
        """Make the method's spaces from its fields.

        Args:
            dimension: The mesh's dimension.

        Returns:
            The DG space 𝕏 and the local test space ℚ.

        Raises:
            InputError: :meth:`ambient_fields` or :meth:`local_fields` gives no tuple of fields, or
                the unknown fields are missing or share a name.
        """
        return self._space("ambient_fields", dimension), self._space("local_fields", dimension)

    def equation(self, problem: Any, partition: Partition) -> Equation:
        """State the discrete problem that this method makes of a problem.

        Args:
            problem: The mesh and the data.
            partition: Says which cells this process owns.

        Returns:
            The spaces, forms and coefficients on the owned cells.

        Raises:
            InputError: The data or the fields are malformed, or :meth:`forms` is not defined.
        """
        mesh, (space, local_space) = problem.mesh, self.spaces(problem.mesh.dimension)
        given: dict[str, Any] = dict(self.coefficients(problem, partition))
        computes_penalty = settle_penalty(self, given, mesh, partition)
        with partition.together():
            read = DataReader(mesh, partition.owned, self.degree, {})
            coefficients = read(given)
            supports = {
                name: np.concatenate([np.arange(0), *(facets for _, _, facets in pieces)])
                for name, value in given.items()
                if (pieces := read.pieces(name, value)) is not None
            }
            read = evolve(read, supports=supports)
            scalars = {
                name: evolve(own, adjusts=read(own.adjusts))
                for name, own in problem._constraints.items()
            }
        scale = np.abs(mesh.geometry.determinants[partition.owned]) ** (1 / mesh.dimension - 1 / 2)
        equation = Equation(
            space=space,
            forms=self.forms(),
            local_space=local_space,
            local_forms=self.local_forms(),
            subspace_forms=self.local_subspaces(),
            shared_forms=self.shared_forms(),
            facet_moments=partial(facet_moments, mesh),
            coefficients=coefficients,
            lagged=self.lagged_fields(),
            scales=dict.fromkeys(space.fields, scale),
            constraints=self.constraints,
            global_constraints=scalars,
            read_data=read,
        )
        return with_computed_penalty(equation, mesh) if computes_penalty else equation

    def _space(self, hook: str, dimension: int) -> ProductSpace:
        fields = getattr(self, hook)()
        if not isinstance(fields, tuple | list) or not all(isinstance(f, Field) for f in fields):
            raise InputError(f"{type(self).__name__}.{hook} must give a tuple of Field objects")
        if hook == "ambient_fields" and not 0 < len({f.name for f in fields}) == len(fields):
            raise InputError(f"{type(self).__name__}.{hook} must give fields of different names")
        return ProductSpace(dimension, tuple(fields))

    def _missing(self, hook: str, example: str) -> InputError:
        return InputError(f"{type(self).__name__} must define {hook}, to return such as {example}")

    # What a family of methods, such as those for flows, knows beyond its forms.

    def _require_problem(self, problem: object) -> None:
        require_instance("problem", problem, Problem, "Problem(mesh, data)")

    def _require_well_posed(self, problem: Any, mapping: EmbeddedMap) -> None:
        """Raise :class:`InputError` if the solution is plainly not unique."""

    def _advise(self, problem: Any, mapping: EmbeddedMap) -> None:
        """Warn before a solve."""

    def _require_sound_forms(
        self, problem: Any, equation: Equation, assembler: Assembler, w: Array | None
    ) -> None:
        """After a failure at w, or at zero, raise :class:`InputError` if a hook is to blame."""

    def _cause_of_failure(self, problem: Any, mapping: EmbeddedMap) -> str | None:
        """Why a solve has failed, with the cure, if that is plain."""
        return None

    def _remedies(self, problem: Any, error: NotConverged) -> list[str]:
        """What may help after a failed solve, and is not in use already."""
        if isinstance(error, SingularMatrix):
            return ["boundary terms that fix the solution, or else a Constraint"]
        return ["a finer mesh"]

    def _solution(self, problem: Any, mapping: EmbeddedMap, x: Array, **known: Any) -> Any:
        return FieldSolution(**known)

    def _amplitudes(self, problem: Any) -> Mapping[str, Array]:
        """By field, (cells,) values at which nonlinear terms are as large as linear ones; or 1."""
        return {}

    def _floors(self, problem: Any, sizes: Mapping[str, float]) -> dict[str, float]:
        """For fields of these sizes, the size against which each one's round-off is measured."""
        return dict.fromkeys(sizes, SMALL * max(sizes.values()))

    def _integrals(self, problem: Any, solution: Any) -> dict[str, tuple[Array, float]]:
        """Named results on the boundary, each with such a floor."""
        return {}
