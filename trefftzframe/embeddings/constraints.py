"""A few scalar unknowns with their equations, such as a zero mean or a given flow rate."""

from collections.abc import Mapping
from functools import cached_property
from numbers import Complex
from typing import Any

import numpy as np
from attrs import evolve, field, frozen

from trefftzframe.forms.coefficients import Coefficient, Coefficients, combined
from trefftzframe.forms.data import is_function_of_time
from trefftzframe.forms.form import selected
from trefftzframe.forms.functionals import Functional, by_cell, gradients
from trefftzframe.forms.kinds import from_components
from trefftzframe.forms.lowering import Lowering, kind_of
from trefftzframe.forms.spaces import ProductSpace
from trefftzframe.forms.weak_form import WeakForm
from trefftzframe.linalg.arrays import Array
from trefftzframe.runtime.errors import InputError


@frozen(eq=False)
class Constraint:
    """One scalar equation for the whole solution, which brings one scalar unknown λ.

    A problem takes some by name, in ``constraints``, and ``solution.scalars`` has each λ.

    Args:
        integral: A function of the calculus that is linear in the fields, as
            :meth:`~trefftzframe.FieldSolution.integral` takes it. It may read the data too.
        value: What the integral must be. For :func:`~trefftzframe.march` it may be a function of t.
        adjusts: Names entries of the data, each with a value of its kind. λ times that value is
            added to the entry, which only right-hand sides may read. By default λ is a Lagrange
            multiplier, which suits a solution that the forms leave undetermined.

    Raises:
        InputError: The value is no finite number, or ``adjusts`` is no dictionary.

    Example:
        The force that drives a given mean speed through a periodic channel:

        >>> import trefftzframe as tf
        >>> def speed(c):
        ...     return c.cells.integral(c.coefficient("velocity")[0])
        >>> drive = {"drive": tf.Constraint(speed, 1.0, adjusts={"force": (1, 0)})}
        >>> mesh = tf.box_mesh((2, 2)).periodic("left", "right")
        >>> problem = tf.Stokes(mesh, 1, tf.NoSlip(), constraints=drive)
        >>> round(tf.solve(problem, tf.EmbeddedTrefftz(degree=2)).scalars["drive"], 6)
        12.0
    """

    integral: Functional
    value: Any = 0.0
    adjusts: Mapping[str, Any] = field(factory=dict, kw_only=True)

    def __attrs_post_init__(self) -> None:
        finite = isinstance(self.value, Complex) and np.isfinite(complex(self.value))
        if not finite and not is_function_of_time(self.value):
            raise InputError(
                f"a constraint's value must be a finite number, not {self.value!r:.60}"
            )
        if not isinstance(self.adjusts, Mapping):
            raise InputError(
                f'adjusts must be a dictionary such as {{"force": (1, 0)}}, not {self.adjusts!r}'
            )


@frozen(eq=False)
class Row:
    """One real equation ``gradient · x = value``. A complex constraint has two.

    Attributes:
        unit: What its real unknown stands for in λ: 1, or i.
        inside: Whether it has an integral over cells.
    """

    name: str
    unit: complex
    gradient: Array
    value: float
    adjusts: Coefficients
    inside: bool


@frozen(eq=False, slots=False)
class GlobalConstraints:
    """The equations C x = g, and what their unknowns add to the right-hand sides.

    Attributes:
        data: The coefficients, to which the unknowns add.
        forms: The DG forms and the local forms.
    """

    rows: tuple[Row, ...]
    data: Coefficients
    lowering: Lowering
    forms: tuple[WeakForm, WeakForm]

    @classmethod
    def of(
        cls,
        given: Mapping[str, Constraint],
        space: ProductSpace,
        data: Coefficients,
        lowering: Lowering,
        forms: tuple[WeakForm, WeakForm],
    ) -> "GlobalConstraints":
        """For constraints whose ``adjusts`` are coefficients, or raise :class:`InputError`."""
        rows: list[Row] = []
        for name, constraint in given.items():
            try:
                own = cls(
                    tuple(_rows(name, constraint, space, data, forms[0])), data, lowering, forms
                )
                own._require_loads_alone(space)
            except InputError as error:
                raise InputError(f"the constraint {name!r}: {error}") from None
            rows += own.rows
        return cls(tuple(rows), data, lowering, forms)

    @cached_property
    def gradients(self) -> Array:
        """C (rows, owned, n)."""
        return np.array([row.gradient for row in self.rows])

    @cached_property
    def values(self) -> Array:
        """g (rows,)."""
        return np.array([row.value for row in self.rows])

    def scalars(self, unknowns: Array) -> dict[str, Any]:
        """Each constraint's λ, from the real unknowns (rows,)."""
        found: dict[str, Any] = {}
        for row, unknown in zip(self.rows, unknowns.tolist(), strict=True):
            found[row.name] = found.get(row.name, 0) + row.unit * unknown
        return found

    def adjusted(self, unknowns: Array, share: float = 1) -> Coefficients:
        """The adjusted data: a share of the given ones, plus what the unknowns add."""
        terms: dict[str, list[Any]] = {}
        for row, unknown in zip(self.rows, unknowns.tolist(), strict=True):
            for name, shape in row.adjusts.items():
                terms.setdefault(name, [(share, self.data[name])]).append(
                    (row.unit * unknown, shape)
                )
        return {name: combined(own, self.lowering.dimension) for name, own in terms.items()}

    def columns(self, w: Array) -> list[Array]:
        """What each unknown adds to b and to f at w: (rows, owned, n) and (rows, owned, m)."""
        zero, found = self._loads(w, np.zeros(len(self.rows))), []
        for row, unknowns in zip(self.rows, np.eye(len(self.rows)), strict=True):
            if row.adjusts:
                found.append([a - b for a, b in zip(self._loads(w, unknowns), zero, strict=True)])
            else:
                found.append([-row.gradient, 0 * zero[1]])
        return [np.array(own) for own in zip(*found, strict=True)]

    def _loads(self, w: Array, unknowns: Array) -> list[Array]:
        """Those of the forms that read adjusted data, without the given part of these."""
        parts, d = self.lowering.coefficients(self.adjusted(unknowns, 0)), self.lowering.dimension
        loads = []
        for own in (forms.changed(parts) for forms in self.forms):
            known = own.coefficients_at(w)
            reading = (f for f, _ in own.active if parts.keys() & selected(f, d, known).keys())
            loads.append(own.load(reading, known))
        return loads

    def _require_loads_alone(self, space: ProductSpace) -> None:
        if not (names := ", ".join(map(repr, self.rows[0].adjusts))):
            return
        ones, partition = np.ones(len(self.rows)), self.forms[0].assembler.partition
        parts = self.lowering.coefficients(self.adjusted(ones))
        w = np.zeros((len(partition.owned), space.size))
        zero, once, twice = (np.hstack(self._loads(w, n * ones)) for n in range(3))
        bend, slope = (
            partition.sum(np.abs(x).sum()) for x in (twice - 2 * once + zero, once - zero)
        )
        if any(own.operator_reads(parts) for own in self.forms) or not bend <= 1e-6 * slope:
            raise InputError(f"it adjusts {names}, which only right-hand sides may read, linearly")
        if not slope:
            raise InputError(f"it adjusts {names}, but that changes no right-hand side")


def _rows(
    name: str, constraint: Constraint, space: ProductSpace, data: Coefficients, forms: WeakForm
) -> list[Row]:
    if callable(constraint.value):
        raise InputError("its value depends on time: use tf.march, or give a number")
    d, assembler, partition = space.dimension, forms.assembler, forms.assembler.partition
    zero = np.zeros((len(partition.owned), space.size))
    known = dict(data) | {
        own.name: Coefficient(from_components(space.part(zero, own), own._kind, d), own.degree)
        for own in space.fields
        if own.degree >= 0
    }
    value = constraint.value - partition.sum(
        by_cell(constraint.integral, known, assembler, d).sum()
    )
    both, inside = gradients(constraint.integral, space, known, assembler)
    real, imaginary = (bool(partition.sum(own.any())) for own in both)
    if not real or (value.imag and not imaginary):
        raise InputError("its integral does not depend on the fields, or is real and its value not")
    for key, shape in constraint.adjusts.items():
        if key not in data:
            raise InputError(f"it adjusts {key!r}, but there are only {', '.join(map(repr, data))}")
        kind = kind_of(shape)
        if not kind_of(data[key]).holds(kind._replace(complex=kind.complex or imaginary)):
            raise InputError(
                f"it adds a {kind._replace(complex=kind.complex or imaginary)} to {key!r}, which "
                f"is a {kind_of(data[key])}: give both one kind, such as 0j for a complex zero"
            )
    first = Row(name, 1, both[0], value.real, constraint.adjusts, inside)
    return [first, *[evolve(first, unit=1j, gradient=both[1], value=value.imag)] * imaginary]
