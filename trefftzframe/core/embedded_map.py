"""The map that a driver iterates: w ↦ the solution of the equation linearised at w."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from attrs import evolve, frozen

from trefftzframe.core.discretisation import Discretisation
from trefftzframe.core.equation import Equation, LocalState
from trefftzframe.core.linearisation import Construction, Linearisation
from trefftzframe.core.protocols import LocalOperator, ReducedOseenMap
from trefftzframe.core.splitting import Splitting
from trefftzframe.embeddings.constraints import Constraint
from trefftzframe.embeddings.gauge import ZeroMean
from trefftzframe.embeddings.reduced_system import ReducedSystem
from trefftzframe.embeddings.solver import EXACT, ROUGH, Accuracy
from trefftzframe.forms.assembler import Assembler
from trefftzframe.forms.coefficients import Coefficients
from trefftzframe.forms.data import checked_data, require_replaceable
from trefftzframe.forms.jacobians import defect_jacobians
from trefftzframe.forms.weak_form import WeakForm
from trefftzframe.linalg.arrays import Array
from trefftzframe.linalg.operators import Operator, times
from trefftzframe.runtime.errors import require_instance
from trefftzframe.runtime.progress import log, report

#: A cell that has changed its constraints this often may only shed some, so the choice settles.
FREE_CHANGES = 8


@frozen(eq=False)
class Correction:
    """A step from w to an image, with the factors of ``factorised``. Drivers judge the last one."""

    w: Array
    image: Array
    factorised: Linearisation


class EmbeddedMap(ReducedOseenMap):
    """Maps w to the embedded Trefftz solution of the equation linearised at w.

    For a flow it solves the full Oseen problem, whose velocity is the paper's S_r(w).

    An iterate is an array (owned cells, n + m): a member of the ambient space, followed by the
    multipliers of the local constraints. The unknowns of global constraints, if any, end each row.
    Where a method takes w, the first n columns suffice.
    :func:`~trefftzframe.solving.discretise` makes the map of a problem and a method.

    Args:
        equation: The spaces, forms and data.
        assembler: The backend at work on the mesh.
        construction: Makes the local operator, the Trefftz space and the projection.

    Raises:
        InputError: A form or a coefficient is wrong.
    """

    def __init__(
        self, equation: Equation, assembler: Assembler, construction: Construction | None = None
    ) -> None:
        self.assembler, self.partition, self.space = assembler, assembler.partition, equation.space
        self._construction = Construction() if construction is None else construction
        require_instance("construction", self._construction, Construction, "Construction()")
        self._discretisation = Discretisation.of(equation, assembler)
        self.last_step: Correction | None = None
        self._latest: Linearisation | None = None
        self._stokes_matrices: Array | None = None
        self._changes = np.zeros(len(self.scales), dtype=int)  # of each cell's imposed rows
        self._computed = set[str]()  # the names of the coefficients that ``_tune`` sets
        for field, factors in (equation.rescaling(self) if equation.rescaling else {}).items():
            self.scales[:, self.space.span(field)] *= factors[:, None]
            self._latest = None
        if not self.adapt(self.start()):  # if it changes any rows, it has tuned already
            self._tune()

    # The steps

    def linearise(self, w: Array) -> Linearisation:
        """Return the equation at w. Every step of every driver starts here.

        Args:
            w: An iterate, or a member (owned, n) of the ambient space.
        """
        return self._at(self._discretisation, w)

    def __call__(self, x: Array) -> Array:
        """Return S(x), the solution of the equation linearised at the iterate ``x``.

        Args:
            x: An iterate.
        """
        return self._step(self.linearise(x), x, x, EXACT)

    def frozen_at(self, x: Array, strength: float = 1.0) -> Callable[[Array], Array]:
        """Return a stand-in for y ↦ S(strength · y) that keeps the spaces and factors of x.

        It corrects y by its own defect, so it has the same fixed points.

        Args:
            x: The iterate at which it is linearised.
            strength: The share of the nonlinearity, which continuation raises to 1.
        """
        point = self.linearise(strength * x)
        return lambda y: self._step(point, strength * y, y, EXACT if self.constant else ROUGH)

    def linearised(self, x: Array) -> tuple[Array, Callable[[Array], Array]]:
        """Return S(x), and the derivative of S at x as a function of a direction.

        It is exact: the forms themselves are differentiated, and the Trefftz space moves.

        Args:
            x: An iterate.
        """
        point, size = self.linearise(x), self.space.size
        image = self._step(point, x, x, EXACT)
        ambient, local = self._jacobians(point, image)
        return image, lambda change: point.solve(
            ambient @ change[:, :size], local @ change[:, :size]
        )

    def _step(self, factorised: Linearisation, w: Array, x: Array, accuracy: Accuracy) -> Array:
        """Correct x by its defect in the equation at w, with the factors of ``factorised``."""
        self.last_step = None  # frees older factors before new ones are made
        image = factorised.correct(x, point := self.linearise(w), accuracy)
        if self.constant:  # no further step follows to remove the solver's error
            image = factorised.correct(image, point, ROUGH._replace(worst=np.inf))
        self.last_step = Correction(w, image, factorised)
        return image

    def _at(self, discretisation: Discretisation, w: Array) -> Linearisation:
        """The linearisation at w. The latest is kept, since a step often asks for it again."""
        w, latest = w[:, : self.space.size], self._latest
        if latest is not None and latest._discretisation is discretisation:
            spans = map(self.space.span, self.equation.lagged.values())
            if not self.partition.sum(any((w[:, s] != latest.w[:, s]).any() for s in spans)):
                return latest
        self._latest = Linearisation(discretisation, self._construction, w.copy())
        return self._latest

    def _jacobians(self, point: Linearisation, image: Array) -> tuple[Operator, Operator]:
        """The derivatives by w of the DG and the local defect, at the solution for that w."""
        size, common = self.space.size, self._discretisation.adjusted(image)
        solution, multipliers, _ = np.hsplit(image, [size, size + self.imposed.shape[1]])
        forms = common.dg_form, common.local_forms
        return defect_jacobians(*forms, common.dg_form.lagged, point.w, solution, multipliers)

    # The paper's objects

    @property
    def equation(self) -> Equation:
        """The spaces, the forms and the present data."""
        return self._discretisation.equation

    @property
    def dg_form(self) -> WeakForm:
        """The ambient DG system, whose ``at(w)`` has A_w as ``operator`` and b as ``load``."""
        return self._discretisation.dg_form

    @property
    def local_operator(self) -> LocalOperator:
        """The local equations, whose ``at(w)`` has K_w as ``operator`` and f as ``load``."""
        return self._construction.local_operator(self._discretisation.local_forms)

    @property
    def stokes(self) -> Linearisation:
        """The equation at w = 0, and without a wind that is given as data."""
        return self._at(self._discretisation.without_wind, self.start())

    def local_matrices(self, w: Array) -> Array:
        """Return K_w as blocks (owned, m, n).

        Args:
            w: An iterate, or a member of the ambient space.
        """
        return self.linearise(w).local.operator.dense()[:, 0]

    def trefftz_space(self, w: Array) -> Splitting:
        """Return 𝕋_w with the complement of 𝕋_0. A step may use another basis and complement.

        Args:
            w: An iterate, or a member of the ambient space.
        """
        stokes, operator = self.stokes.splitting, self.local_operator.at(w).operator.dense()[:, 0]
        with self.partition.together():
            return stokes.projection_to(operator).target

    def reduced_system(self, w: Array | None = None) -> ReducedSystem:
        """Return the global system of one step, in SciPy's sparse arrays.

        It has no rows or columns for global constraints.

        Args:
            w: The iterate from which the step starts; by default zero.
        """
        point = self.linearise(self.start() if w is None else w)
        particular = times(point._step_space.right_inverse, point.local.load)
        if point._conforming:
            particular += point._conforming.lift(particular, self._discretisation.offsets)
        solver = evolve(point._solver, operator=point.ambient.operator)
        return ReducedSystem._of(solver, point.ambient.load, particular)

    @property
    def scales(self) -> Array:
        """(owned, n) the factors that give the ambient functions an energy of about one."""
        return self._discretisation.scales

    @property
    def imposed(self) -> Array:
        """(owned, m) the rows of K_w that each cell imposes at present."""
        return self._discretisation.imposed

    @imposed.setter
    def imposed(self, rows: Array) -> None:
        self._discretisation = evolve(self._discretisation, imposed=rows)
        self.last_step = self._latest = None

    @property
    def dimensions(self) -> Array:
        """(owned,) each cell's share of the global system."""
        moments = self._discretisation.moments
        return self._discretisation.dimensions - (moments.saved if moments else 0)

    @property
    def gauge(self) -> ZeroMean | None:
        """The condition that fixes the floating field, if there is one."""
        return self._discretisation.gauge

    @property
    def mass(self) -> Array:
        """(owned, n, n) the scalar mass matrix of the highest degree; a lower one is its corner."""
        return self._discretisation.mass.dense()

    # What a driver needs

    def start(self, member: Array | None = None) -> Array:
        """Return an iterate, whose multipliers are zero.

        Args:
            member: (owned, n) its part in the ambient space; by default zero.
        """
        member = (
            np.zeros_like(self.scales) if member is None else member * self._discretisation.kept
        )
        more = self.imposed.shape[1] + len(self._discretisation.constraints.rows)
        return np.hstack([member, np.zeros((len(member), more))])

    def scalars(self, x: Array) -> dict[str, Any]:
        """Return the unknown of each global constraint, by name.

        Args:
            x: An iterate.
        """
        return self._discretisation.constraints.scalars(self._discretisation.unknowns(x))

    @property
    def constant(self) -> bool:
        """Whether no form reads w, so that one step solves the problem."""
        return not self.equation.lagged

    def inner(self, x: Array, others: Sequence[Array]) -> Array:
        """Return the L² products in the lagged fields, or in the first field if there is none.

        Args:
            x: An iterate.
            others: The iterates to multiply it with.
        """
        fields = dict.fromkeys(self.equation.lagged.values()) or self.space.fields[:1]
        return self._discretisation.mass.inner(x, others, fields)

    def noise(self, x: Array) -> float:
        # Round-off in any field, such as a large pressure, leaks into the measured one.
        energy = np.abs(x[:, : self.space.size] / self.scales).max(axis=1, keepdims=True)
        return 1e-14 * self.norm(energy * self.scales)

    # Beyond the paper: other imposed rows, and new data

    def adapt(self, x: Array) -> bool:
        """Let the method choose each cell's imposed rows anew, and return whether any changed.

        The paper's method imposes all rows, so for it nothing happens.

        Args:
            x: The iterate at which the method looks.
        """
        if self.equation.constraints is None:
            return False
        if self._stokes_matrices is None:
            self._stokes_matrices = self.stokes.local_matrices * self.scales[:, None]
        point = self.linearise(x)
        operator, known = point.local_matrices * self.scales[:, None], point.coefficients
        state = LocalState(self.equation.local_space, operator, self._stokes_matrices, known)
        with self.partition.together():
            wanted = np.broadcast_to(self.equation.constraints(state), self.imposed.shape)
        wanted = wanted & self._discretisation.local_forms.rows
        allowed = (self._changes < FREE_CHANGES) | (wanted.sum(axis=1) < self.imposed.sum(axis=1))
        changed = allowed & (wanted != self.imposed).any(axis=1)
        self._changes += changed
        if count := self.partition.sum(changed.sum()):
            log.info("%d cells change their local constraints", count)
            self.imposed = np.where(changed[:, None], wanted, self.imposed)
            self._tune()
        return bool(count)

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
        old, read = self._discretisation, self.equation.read_data or dict
        with self.partition.together():
            new = checked_data(read(coefficients), self.space, self.assembler)
        require_replaceable(old.equation.coefficients, new, self._computed)
        self._discretisation = old.with_data(new)
        parts = old.lowering.coefficients(new)
        try:
            _ = self._discretisation.offsets  # so that wrong values are refused now
            if old.dg_form.operator_reads(parts) or old.local_forms.operator_reads(parts):
                self._stokes_matrices = None
                self._tune()
        except BaseException:
            self._discretisation = old
            raise

    def _constrain(self, constraints: Mapping[str, Constraint]) -> None:
        """Give the global constraints new values. Their integrals must stay the same."""
        equation = evolve(self.equation, global_constraints=constraints)
        self._discretisation = evolve(self._discretisation, equation=equation)

    def _tune(self) -> None:
        """Compute the coefficients that follow from the operators, such as the penalty."""
        if self.equation.tuning is None:
            return
        report("computing coefficients")
        computed, old = self.equation.tuning(self), self._discretisation
        self._computed, self._discretisation = set(computed), old.with_data(computed)
        if old.local_forms.operator_reads(computed):
            self._stokes_matrices = None
        elif self._latest is not None and self._latest._discretisation is old:
            self._latest = self._latest._with_same_space(self._discretisation)
