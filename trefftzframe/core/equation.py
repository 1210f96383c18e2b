"""A discrete nonlinear equation, stated without reference to a backend."""

from collections.abc import Callable, Mapping
from typing import Any

from attrs import evolve, field, frozen

from trefftzframe.embeddings.constraints import Constraint
from trefftzframe.embeddings.truncation import Truncation
from trefftzframe.forms.coefficients import Coefficients
from trefftzframe.forms.form import Form
from trefftzframe.forms.spaces import Field, ProductSpace
from trefftzframe.linalg.arrays import Array


@frozen(eq=False)
class LocalState:
    """What a method may look at to choose each cell's constraints. Rows are owned cells.

    Attributes:
        test_space: ℚ, whose functions stand for the rows of the local operator.
        operator: K_w (cells, m, n) on the ambient functions, scaled to an energy of about one.
        operator_at_rest: An older name of :attr:`stokes_operator`.
        coefficients: The data and the fields of w.
    """

    test_space: ProductSpace
    operator: Array
    operator_at_rest: Array
    coefficients: Coefficients

    @property
    def stokes_operator(self) -> Array:
        """K_0 (cells, m, n) on the ambient functions, scaled to an energy of about one."""
        return self.operator_at_rest


@frozen(eq=False, kw_only=True)
class Equation:
    """Find x in the ambient space with K_x x = f on each cell and A_x x = b on ker K_x.

    The paper's method has ``space``, ``forms``, ``local_space``, ``local_forms``, ``coefficients``,
    the wind in ``lagged`` and the pressure in ``floating``. The others can be left out.

    Attributes:
        space: The ambient space 𝕏.
        forms: The forms of A_w and b.
        local_space: The local test space ℚ. Without fields, the method is standard DG.
        local_forms: The forms of K_w and f.
        subspace_forms: Bilinear forms whose trial fields are those of ℚ. Only their kernel tests
            the local equations.
        shared_forms: Forms on facets. On each facet, the bilinear ones equal the linear ones.
        facet_moments: Makes each facet's conditions from those. It needs the mesh, so a
            :class:`~trefftzframe.Method` sets it.
        truncation: The degrees of the ambient fields and of the shared moments on each cell, if
            they are not the same everywhere.
        local_truncation: Likewise those of the local test fields.
        coefficients: The data, by name: numbers, :class:`Coefficient` objects, constant vectors
            and functions of the coordinates.
        lagged: The names under which the forms read fields of the previous iterate w. The
            L² norm of these fields measures the iteration.
        at_rest: The data with which w = 0 gives the Stokes operators A_0 and K_0: zero for a
            wind that is given, say.
        scales: For each field, (owned,) factors that give its basis functions an energy of
            about one. They keep the algebra well conditioned in any units. The default is 1.
        floating: A field that is determined only up to a constant on some parts of the mesh,
            with each cell's part (all cells,), counted from 0, or -1. It gets mean zero.
        global_constraints: Scalar equations with their unknowns, by name. What they adjust is
            given as coefficients. ``floating`` is the case whose unknown is known beforehand.
        constraints: Chooses the local constraints: the rows of K_w that each cell imposes, as a
            mask (owned, m) or (m,). By default all rows are imposed.
        rescaling: Computes more factors for ``scales`` from the :class:`EmbeddedMap`'s forms.
        tuning: Computes coefficients from the :class:`EmbeddedMap`, such as the penalty, and again
            whenever the local constraints change. They replace those of their names.
        least_sizes: From the :class:`EmbeddedMap` and each field's L² norm, gives norms that some
            fields' errors are measured against even if they are smaller themselves, as a pressure
            near zero is. A field with such a norm is never taken for zero.
        read_data: Turns the values that ``EmbeddedMap.update`` is given into coefficients, and
            refuses those that would not take effect.
    """

    space: ProductSpace
    forms: tuple[Form, ...] = field(converter=tuple[Form, ...])
    local_space: ProductSpace
    local_forms: tuple[Form, ...] = field(converter=tuple[Form, ...])
    subspace_forms: tuple[Form, ...] = field(default=(), converter=tuple[Form, ...])
    shared_forms: tuple[Form, ...] = field(default=(), converter=tuple[Form, ...])
    facet_moments: Callable[..., Any] | None = None
    truncation: Truncation = field(factory=Truncation)
    local_truncation: Truncation = field(factory=Truncation)
    coefficients: Coefficients
    lagged: Mapping[str, Field] = field(factory=dict)
    at_rest: Coefficients = field(factory=dict)
    scales: Mapping[Field, Array] = field(factory=dict)
    floating: tuple[Field, Array] | None = None
    global_constraints: Mapping[str, Constraint] = field(factory=dict)
    constraints: Callable[[LocalState], Array] | None = None
    rescaling: Callable[[Any], Mapping[Field, Array]] | None = None
    tuning: Callable[[Any], Coefficients] | None = None
    least_sizes: Callable[[Any, Mapping[Field, float]], Mapping[Field, float]] | None = None
    read_data: Callable[[Mapping[str, Any]], Coefficients] | None = None


def without_local_equations(equation: Equation) -> Equation:
    """The ambient DG method's equation. It keeps the moments that neighbours share."""
    none = ProductSpace(equation.space.dimension, ())
    return evolve(equation, local_space=none, local_forms=(), subspace_forms=(), constraints=None)
