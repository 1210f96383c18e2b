"""The map that a driver iterates: w -> the solution of the equation linearised at w."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
from attrs import evolve

from trefftzframe.core.equation import Equation, LocalState
from trefftzframe.core.protocols import ReducedOseenMap
from trefftzframe.core.reduced_system import ReducedSystem
from trefftzframe.core.rest import Rest
from trefftzframe.core.splitting import Splitting
from trefftzframe.embeddings.assessment import Assessment, freedom
from trefftzframe.embeddings.gauge import ZeroMean
from trefftzframe.embeddings.solver import EXACT, ROUGH, Accuracy, EmbeddedInverse, SolverChoice
from trefftzframe.forms.coefficients import require_fitting
from trefftzframe.forms.form import Assembler, Coefficients, Form
from trefftzframe.forms.jacobians import defect_jacobians
from trefftzframe.forms.spaces import Field
from trefftzframe.forms.weak_form import LinearSystem, WeakForm
from trefftzframe.linalg.arrays import Array
from trefftzframe.linalg.mass import Mass
from trefftzframe.runtime.errors import InputError
from trefftzframe.runtime.progress import report

#: A cell that has changed its constraints this often may only shed some, so the choice settles.
FREE_CHANGES = 8


class EmbeddedMap(ReducedOseenMap):
    """The embedded Trefftz solution map of an equation; S_r for a flow.

    An iterate is an array (owned cells, n + m): a member of the ambient space, followed by the
    multipliers of the local constraints. Where a method reads w, the first n columns suffice.

    Attributes:
        dg_form: A_w and b.
        local_operator: K_w and f.
        scales: (owned, n) the factors that give the ambient functions an energy of about one.
        imposed: (owned, m) the rows of K_w that each cell imposes at present.
    """

    def __init__(self, equation: Equation, assembler: Assembler) -> None:
        self.assembler, self.partition = assembler, assembler.partition
        self.equation = equation = _with_checked_data(equation, assembler)
        self.space = space = equation.space
        data = (space, assembler, equation.coefficients, equation.lagged)
        self.dg_form = WeakForm(equation.forms, space, *data)
        self.local_operator = WeakForm(equation.local_forms, equation.local_space, *data)
        _ = self.dg_form.active  # so that a wrong form is refused before any assembly
        self.local_operator.require_local()
        cells = len(self.partition.owned)
        self.scales = np.ones((cells, space.size))
        for field, factors in equation.scales.items():
            self.scales[:, space.span(field)] = factors[:, None]
        self.imposed = np.ones((cells, equation.local_space.size), dtype=bool)
        for field, factors in (equation.rescaling(self) if equation.rescaling else {}).items():
            self.scales[:, space.span(field)] *= factors[:, None]
        self._choice = SolverChoice(assembler.linear_solver)
        self._changes = np.zeros(cells, dtype=int)
        self._latest: tuple[Array, LinearSystem, LinearSystem] | None = None
        self._last_step: tuple[EmbeddedInverse, Array, Array] | None = None
        self._assessment: Assessment | None = None
        self._computed: set[str] = set()
        self._kept: dict[str, Any] = {}  # see Rest
        if not self.adapt(self.start()):
            self._tune()

    def start(self, member: Array | None = None) -> Array:
        """The iterate for a member (owned, n) of the ambient space, or for zero."""
        member = np.zeros_like(self.scales) if member is None else member
        return np.hstack([member, np.zeros(self.imposed.shape)])

    @property
    def dimensions(self) -> Array:
        """(owned,) each cell's share of the global system."""
        return self.space.size - self.imposed.sum(axis=1)

    @property
    def constant(self) -> bool:
        return not self.equation.lagged

    def __call__(self, x: Array) -> Array:
        return self._step(self._inverse_at(x), x, x, EXACT)

    def frozen_at(self, x: Array, strength: float = 1.0) -> Callable[[Array], Array]:
        inverse = self._inverse_at(strength * x)
        return lambda y: self._step(inverse, strength * y, y, EXACT if self.constant else ROUGH)

    def linearised(self, x: Array) -> tuple[Array, Callable[[Array], Array]]:
        """S(x), and the derivative of S at x as a function of a direction.

        It is exact: the forms themselves are differentiated, and the Trefftz space moves.
        """
        inverse, size = self._inverse_at(x), self.space.size
        image = self._step(inverse, x, x, EXACT)
        ambient, local = defect_jacobians(
            self.dg_form, self.local_operator, self.equation.lagged, x, *np.hsplit(image, [size])
        )

        def derivative(direction: Array) -> Array:
            change = direction[:, :size]
            return np.hstack(inverse.solve(ambient @ change, local @ change, EXACT))

        return image, derivative

    def reduced_system(self, w: Array | None = None) -> ReducedSystem:
        """The global system of the step from w, or from zero, in SciPy's sparse arrays."""
        w = self.start() if w is None else w
        inverse, (ambient, local) = self._inverse_at(w), self._systems(w)
        load = ambient.load if self.gauge is None else self.gauge.compatible(ambient.load)
        return ReducedSystem._of(ambient.operator, load, inverse.space, local.load)

    def trefftz_space(self, w: Array) -> Splitting:
        at_rest = Rest(self).space
        with self.partition.together():
            return at_rest.projection_to(self.local_matrices(w)).target

    def local_matrices(self, w: Array) -> Array:
        """K_w as blocks (owned, m, n)."""
        return self.local_operator.at(w).operator.dense()[:, 0]

    def inner(self, x: Array, others: Sequence[Array]) -> Array:
        """The L² products of the fields that the forms lag; of the first field if there is none."""
        products = np.zeros(len(others))
        for field in dict.fromkeys(self.equation.lagged.values()) or self.space.fields[:1]:
            weighted, span = self._weighted(x, field), self.space.span(field)
            products += [np.einsum("ci,ci->", weighted, other[:, span]) for other in others]
        return self.partition.sum(products)

    def noise(self, x: Array) -> float:
        # Round-off in any field, such as a large pressure, leaks into the measured one.
        energy = np.abs(x[:, : self.space.size] / self.scales).max(axis=1, keepdims=True)
        return 1e-14 * self.norm(energy * self.scales)

    def assess(self, x: Array) -> Assessment:
        """How well each field of an iterate solves the equation, and what round-off allows.

        Drivers stop by this. It reuses the factors of the latest step.
        """
        if self._assessment is not None and self._assessment.iterate is x:
            return self._assessment
        inverse, w, image = self._last_step or (self._inverse_at(x), x, x)
        w, fields = w if image is x else x, self.space.fields
        least: Mapping[Field, float] = {}
        if self.equation.least_sizes:
            least = self.equation.least_sizes(self, dict(zip(fields, self._norms(x), strict=True)))
        self._assessment = Assessment(
            x,
            w,
            self.space,
            *self._systems(w),
            inverse,
            self.scales,
            self._norms,
            lagged=np.array([field in self.equation.lagged.values() for field in fields]),
            least_sizes=np.array([least.get(field, 0.0) for field in fields]),
        )
        return self._assessment

    def adapt(self, x: Array) -> bool:
        if self.equation.constraints is None:
            return False
        state = LocalState(
            self.equation.local_space,
            self.local_matrices(x) * self.scales[:, None],
            Rest(self).local_matrices * self.scales[:, None],
            self.local_operator.coefficients_at(x),
        )
        with self.partition.together():
            wanted = np.broadcast_to(self.equation.constraints(state), self.imposed.shape)
        allowed = (self._changes < FREE_CHANGES) | (wanted.sum(axis=1) < self.imposed.sum(axis=1))
        changed = allowed & (wanted != self.imposed).any(axis=1)
        self._changes += changed
        self.imposed = np.where(changed[:, None], wanted, self.imposed)
        if anywhere := bool(self.partition.sum(changed.sum())):
            self._tune()
        return anywhere

    def update(self, coefficients: Coefficients) -> None:
        """Replace some data, as for the next step in time.

        What :meth:`frozen_at` has given goes on with its factors, and solves the new equation.

        Args:
            coefficients: New values by name, of any kind that a problem's data may have. A
                function or a constant for a coefficient on the boundary holds on the facets where
                the old one was given; for a flow, those with a ``Velocity``.

        Raises:
            InputError: The equation has no coefficient of such a name or computes it itself, or a
                value does not fit. The map is then as it was.
        """
        old = self.equation.coefficients
        if unknown := coefficients.keys() - old.keys():
            known = ", ".join(map(repr, old))
            raise InputError(
                f"there is no coefficient {min(unknown)!r} to update; there are {known}"
            )
        if computed := coefficients.keys() & self._computed:
            raise InputError(
                f"the method computes {min(computed)!r} itself, so an update would have no effect"
            )
        with self.partition.together():
            read = self.equation.read_data or dict
            changes = evolve(self.equation, coefficients=read(coefficients))
        new = _with_checked_data(changes, self.assembler).coefficients
        for name, value in new.items():
            if (vector := getattr(old[name], "vector", False)) != getattr(value, "vector", False):
                raise InputError(
                    f"the coefficient {name!r} must stay a {'vector' if vector else 'scalar'}"
                )
        before = {**vars(self), "_kept": dict(self._kept)}
        try:
            self._replace(new)
            if any(own.operator_reads(new) for own in (self.dg_form, self.local_operator)):
                self._tune()
        except BaseException:
            vars(self).update(before)
            raise

    @property
    def mass(self) -> Array:
        """(owned, n, n) the scalar mass matrix of the highest degree; a lower one is its corner."""
        return self._mass.dense()

    @cached_property
    def _mass(self) -> Mass:
        field = Field("mass", max(field.degree for field in self.space.fields))
        form = Form(
            lambda c, u, v: c.cells.integral(u * v), field, field, quadrature=2 * field.degree
        )
        return Mass.of(self.assembler.assemble(form, {})[:, 0])

    @cached_property
    def gauge(self) -> ZeroMean | None:
        """The condition that fixes the floating field, if there is one."""
        if self.equation.floating is None:
            return None
        field, parts = self.equation.floating
        span, moments = self.space.span(field), np.zeros_like(self.scales)
        moments[:, span.start] = 1
        moments[:, span] = self._mass.times(moments[:, None, span])[:, 0]
        return ZeroMean(span.start, moments, parts, self.partition)

    def _tune(self) -> None:
        self._last_step = self._assessment = None
        self._forget()
        if self.equation.tuning is not None:
            report("computing coefficients")
            self._replace(computed := self.equation.tuning(self))
            self._computed = set(computed)

    def _replace(self, coefficients: Coefficients) -> None:
        if self.local_operator.operator_reads(coefficients):
            self._kept = {}
        self._kept.pop("blocks", None)
        self.dg_form = self.dg_form.changed(coefficients)
        self.local_operator = self.local_operator.changed(coefficients)
        self.equation = evolve(self.equation, coefficients=self.dg_form.coefficients)
        self._latest = self._assessment = None

    def _forget(self) -> None:
        """Free what is known at rest. The choice of constraints needs K_0 in each step."""
        needed = {"matrices"} if self.equation.constraints else set()
        self._kept = {name: value for name, value in self._kept.items() if name in needed}

    def _systems(self, w: Array) -> tuple[LinearSystem, LinearSystem]:
        if self._latest is None or (
            not self.constant and self.partition.sum(not np.array_equal(self._latest[0], w))
        ):
            self._latest = None  # frees the old blocks first
            self._latest = (w.copy(), self.dg_form.at(w), self.local_operator.at(w))
        return self._latest[1:]

    def _split(self, matrices: Array, w: Array) -> Splitting:
        report("finding the Trefftz spaces")
        with self.partition.together():
            splitting = Splitting.orthogonal(matrices, self.scales, self.imposed)
        if self.equation.constraints is None and matrices.shape[1]:
            basis = self.assembler.kernel(
                self.local_operator, self.local_operator.coefficients_at(w)
            )
            return splitting if basis is None else evolve(splitting, basis=basis)
        # Neighbours on different processes need blocks of one size.
        missing = max(self.partition.collect(splitting.basis.shape[2])) - splitting.basis.shape[2]
        return evolve(splitting, basis=np.pad(splitting.basis, [(0, 0), (0, 0), (0, missing)]))

    def _inverse_at(self, w: Array) -> EmbeddedInverse:
        self._last_step = self._assessment = None  # frees the old factors first
        ambient, local = self._systems(w)
        resting = not self.partition.sum(w[:, : self.space.size].any()) and Rest(self).is_start
        space, blocks = (self._kept.get(name) if resting else None for name in ("space", "blocks"))
        self._forget()
        space = space or self._split(local.operator.dense()[:, 0], w)
        low = self.space._lowest
        coarse = (space.basis[:, low] / self.scales[:, low, None]).mT
        describe = partial(freedom, self.space, self.scales, self.partition)
        return EmbeddedInverse(
            ambient.operator, space, self.gauge, self._choice, coarse, describe, blocks
        )

    def _step(
        self, inverse: EmbeddedInverse, w: Array, iterate: Array, accuracy: Accuracy
    ) -> Array:
        """Correct the iterate by its defect in the equation linearised at w."""
        image = inverse.corrected(iterate, *self._systems(w), accuracy)
        if self.constant:  # no further step follows to remove the solver's error
            image = inverse.corrected(image, *self._systems(w), ROUGH._replace(worst=np.inf))
        self._last_step, self._assessment = (inverse, w, image), None
        return image

    def _norms(self, x: Array) -> Array:
        """The L² norm of each field."""
        squares = [
            self._weighted(x, field).ravel() @ x[:, self.space.span(field)].ravel()
            for field in self.space.fields
        ]
        return np.sqrt(np.maximum(self.partition.sum(np.array(squares)), 0))

    def _weighted(self, x: Array, field: Field) -> Array:
        """The mass matrix times one field, as (owned, its functions)."""
        values, span = self.space.part(x, field), self.space.span(field)
        weighted = self._mass.times(values if field.vector else values[:, None])
        return weighted.reshape(len(x), span.stop - span.start)


def _with_checked_data(equation: Equation, assembler: Assembler) -> Equation:
    space, partition = equation.space, assembler.partition
    if hasattr(assembler, "projected"):
        degree = max(field.degree for field in space.fields)
        equation = evolve(equation, coefficients=assembler.projected(equation.coefficients, degree))
    for name, field in equation.lagged.items():
        if field not in space.fields:
            raise InputError(
                f"{name!r} lags {field}, which is not one of the fields {space.fields}"
            )
    rows = len(partition.owned), partition.sum(partition.exterior.sum())
    with partition.together():
        require_fitting(equation.coefficients, space.dimension, *rows, finite=True)
    return equation
