"""One step of the paper's method: the Oseen problem for a given w, solved on 𝕋_w.

In matrices, it seeks x = T_w y + x_f with K_w x_f = f and T_wᵀ (A_w x − b) = 0. The second
condition says that A_w x + K_wᵀ λ = b for some multiplier λ in ℚ. In that form the residual needs
no Trefftz space, so the factors of one w can also correct an iterate for another w nearby.

``Linearisation._corrected`` is the step. From x = 0 and λ = 0, it finds x_f cell by cell, solves
T_wᵀ A_w T_w y = T_wᵀ (b − A_w x_f), and then finds λ cell by cell.
"""

from functools import cached_property
from typing import cast

import numpy as np
from attrs import evolve, frozen

from trefftzframe.core.discretisation import Discretisation
from trefftzframe.core.protocols import LocalOperator, TrefftzProjection, TrefftzSpace
from trefftzframe.core.splitting import Projection, Splitting, as_splitting, by_degree
from trefftzframe.embeddings.bordering import Border, Pinned
from trefftzframe.embeddings.conforming import ConformingSpace
from trefftzframe.embeddings.embedding import Embedding
from trefftzframe.embeddings.solver import EXACT, Accuracy, EmbeddedSolver
from trefftzframe.forms.coefficients import Coefficients
from trefftzframe.linalg.arrays import Array
from trefftzframe.linalg.operators import LinearSystem
from trefftzframe.runtime.errors import NotConverged, Undetermined
from trefftzframe.runtime.progress import report


@frozen(eq=False, slots=False)
class Linearisation:
    """An equation at one w. Each part is computed when it is first needed, and never changes.

    To reuse its factors, keep the object. :meth:`EmbeddedMap.linearise` makes one.

    Args:
        discretisation: The forms, data and constraints that all w share.
        construction: Makes the paper's objects.
        w: (owned, n) the member of 𝕏 from which the forms read their lagged fields. Its other
            fields do not count.
    """

    _discretisation: Discretisation
    _construction: "Construction"
    w: Array

    @cached_property
    def ambient(self) -> LinearSystem:
        """A_w and b."""
        return self._discretisation.dg_form.at(self.w)

    @cached_property
    def local(self) -> LinearSystem:
        """K_w and f."""
        return self._construction.local_operator(self._discretisation.local_forms).at(self.w)

    @cached_property
    def local_matrices(self) -> Array:
        """K_w as blocks (owned, m, n)."""
        return self.local.operator.dense()[:, 0]

    @property
    def coefficients(self) -> Coefficients:
        """The data and the lagged fields of w, by the names under which the forms read them."""
        return self._discretisation.dg_form.coefficients_at(self.w)

    @property
    def scales(self) -> Array:
        """(owned, n) factors that give the ambient functions an energy of about one."""
        return self._discretisation.scales

    @property
    def imposed(self) -> Array:
        """(owned, m) which rows of K_w are constraints."""
        return self._discretisation.imposed

    @property
    def stokes(self) -> "Linearisation":
        """The same equation at w = 0, and without a wind that is given as data."""
        return evolve(self, discretisation=self._discretisation.without_wind, w=0 * self.w)

    @cached_property
    def splitting(self) -> Splitting:
        """𝕏 = 𝕋_w ⊕ 𝕃, as :meth:`Construction.trefftz_space` finds it from K_w alone."""
        report("finding the Trefftz spaces")
        with self.local.operator.partition.together():
            return self._as_splitting(self._construction.trefftz_space(self))

    def correct(
        self, iterate: Array, equation: "Linearisation", accuracy: Accuracy = EXACT
    ) -> Array:
        """Correct an iterate by its residual in an equation, with the factors of this one.

        If the two are the same, the result solves the Oseen problem, from any iterate.

        Args:
            iterate: (owned, n + m): x, and then λ. The unknowns of global constraints follow.
            equation: The linearisation whose residual is taken.
            accuracy: The relative residuals at which the linear solver aims.

        Returns:
            The new iterate.

        Raises:
            NotConverged: K_w has lost rank, the matrix is singular, or the residual is not finite.
        """
        ambient, local = equation.ambient, equation.local
        if (common := equation._discretisation).constraints.rows:
            ambient, local = (
                evolve(own, load=own.load + np.tensordot(common.unknowns(iterate), columns, 1))
                for own, columns in zip((ambient, local), equation._columns, strict=True)
            )
        values = common.offsets, common.constraints.values
        return self._with_constraints(iterate, ambient, local, *values, accuracy)

    def solve(self, load: Array, local_load: Array, accuracy: Accuracy = EXACT) -> Array:
        """Solve A_w x + K_wᵀ λ = b and K_w x = f for given right-hand sides.

        Args:
            load: b (owned, n).
            local_load: f (owned, m).
            accuracy: The relative residuals at which the linear solver aims.

        Returns:
            An array (owned, n + m) with x, and then λ. Shared moments and global constraints hold
            with the value zero, and the unknowns of the latter follow.

        Raises:
            NotConverged: K_w has lost rank, or the global matrix is singular.
        """
        given = (
            LinearSystem(self.ambient.operator, load),
            LinearSystem(self.local.operator, local_load),
        )
        zero = np.zeros(len(self._discretisation.constraints.rows))
        start = np.pad(0 * load, [(0, 0), (0, local_load.shape[1] + len(zero))])
        return self._with_constraints(start, *given, 0, zero, accuracy)

    # The step itself

    def _corrected(
        self,
        iterate: Array,
        ambient: LinearSystem,
        local: LinearSystem,
        offsets: Array | float,
        accuracy: Accuracy,
    ) -> tuple[Array, Array]:
        """The new x and λ, and the part of the change that the global solve has made.

        The spaces and factors are this object's. The systems ``ambient`` and ``local`` give the
        residual, and may belong to another w. Without shared moments, ``offsets`` is not used.
        """
        space, solver, gauge = self._step_space, self._solver, self._discretisation.gauge
        # The cached blocks of K_w have served, and would take memory beside the factors.
        vars(self).pop("local_matrices", None)
        x, multipliers = np.hsplit(iterate, [self.w.shape[1]])
        # 1. Move along 𝕃 until the local equations hold. From zero, this gives x_f.
        x = x + space.lift(local.load - local.operator @ x)
        if conforming := self._conforming:
            x = x + conforming.lift(x, offsets)
        # 2. Take the defect of the DG equation.
        multipliers = multipliers * self.imposed
        defect = ambient.load - ambient.operator @ x - local.operator.transposed_times(multipliers)
        if not np.isfinite(local.operator.partition.sum(defect.sum())):
            raise NotConverged("the residual is not finite")
        # 3. Solve for it on 𝕋_w. This is the only global solve.
        change, residual = solver.solve(defect, accuracy)
        x = x + change if gauge is None else gauge.centred(x + change)
        # 4. The residual now vanishes on 𝕋_w, so it is K_wᵀ times a change of the multipliers.
        if conforming:
            residual = residual - conforming.reactions(residual).sum(axis=1)
        return np.hstack([x, multipliers + space.lift(residual, transpose=True)]), change

    # What the step needs: the space, its basis, and the factors of the global matrix

    @cached_property
    def _step_space(self) -> Splitting:
        """The target of Π^{0→w}, on which the step is solved. By default it is ``splitting``."""
        with self.local.operator.partition.together():
            return self._as_splitting(self._construction.projection(self).target)

    @cached_property
    def _trefftz_basis(self) -> Embedding:
        """T_w, as the embedding of the global unknowns y into 𝕏."""
        common, space = self._discretisation, self._step_space
        partition, low = common.mass.partition, common.equation.space._lowest
        # Neighbours on different processes need blocks of one size.
        missing = max(partition.collect(space.basis.shape[2])) - space.basis.shape[2]
        basis = np.pad(space.basis, [(0, 0), (0, 0), (0, missing)]) if missing else space.basis
        # Multigrid takes the functions of lowest degree as its coarse space.
        coarse = (basis[:, low] / common.scales[:, low, None]).mT
        return Embedding(partition, basis, common.dimensions, coarse)

    @cached_property
    def _solver(self) -> EmbeddedSolver:
        """Holds the global matrix T_wᵀ A_w T_w, or its factors."""
        common, operator = self._discretisation, self.ambient.operator
        embedding = self._conforming.embedding if self._conforming else self._trefftz_basis
        if common.constraints.rows:
            operator = Pinned.of(operator, common.constraints.gradients, common.scales)
        return EmbeddedSolver(
            operator, embedding, common.equation.space, common.scales, common.gauge, common.solver
        )

    @cached_property
    def _kernel(self) -> Splitting:
        """What the default construction gives as ``splitting``. A backend may offer the basis."""
        forms, equation = self._discretisation.local_forms, self._discretisation.equation
        if forms.kept:  # the cells have different degrees
            return by_degree(self.local_matrices, self.scales, self.imposed, forms.kept[1])
        space = Splitting.orthogonal(self.local_matrices, self.scales, self.imposed)
        imposes_all_rows = not (equation.constraints or forms.subspace) and forms.test_space.size
        if imposes_all_rows and self._construction.local_operator(forms) is forms:
            basis = forms.assembler.kernel(forms, self.coefficients)
            return space if basis is None else evolve(space, basis=basis)
        return space

    def _as_splitting(self, space: TrefftzSpace) -> Splitting:
        """Check a space of a user's own against K_w. One that this object holds needs no check."""
        if any(
            space is vars(self).get(name) for name in ("_kernel", "splitting") if name in vars(self)
        ):
            return cast(Splitting, space)
        kept = self._discretisation.kept
        return as_splitting(space, self.local.operator, self.scales, self.imposed, kept)

    def _with_same_space(self, discretisation: Discretisation) -> "Linearisation":
        """The same w with other data. They must leave K_w as it is, since its kernel is kept."""
        new = evolve(self, discretisation=discretisation)
        if "splitting" in vars(self):
            vars(new)["splitting"] = self.splitting
        return new

    # Beyond the paper: shared moments and global constraints

    @cached_property
    def _conforming(self) -> ConformingSpace | None:
        """The Trefftz functions that share the method's moments with their neighbours, if any."""
        moments = self._discretisation.moments
        return moments.within(self._trefftz_basis, self.scales) if moments else None

    def _with_constraints(
        self,
        iterate: Array,
        ambient: LinearSystem,
        local: LinearSystem,
        offsets: Array | float,
        values: Array,
        accuracy: Accuracy,
    ) -> Array:
        """``_corrected``, and then the change that gives any global constraints these values."""
        if not len(values):
            return self._corrected(iterate, ambient, local, offsets, accuracy)[0]
        border, (old, unknowns) = self._border, np.hsplit(iterate, [-len(values)])
        new, change = self._corrected(old, ambient, local, offsets, accuracy)
        reached = np.tensordot(border.gradients, new[:, : self.w.shape[1]])
        more, shifts = border.correction(change, values - local.operator.partition.sum(reached))
        return np.hstack([new + more, unknowns + shifts])

    @cached_property
    def _columns(self) -> list[Array]:
        """What each unknown of the global constraints adds to b and to f."""
        return self._discretisation.constraints.columns(self.w)

    @cached_property
    def _border(self) -> Border:
        """The small dense system for the global constraints, from one step for each column."""
        pinned, constraints = cast(Pinned, self._solver.operator), self._discretisation.constraints
        zero, responses = np.zeros(self.imposed.shape), []
        for load, local_load in [
            *((pin, zero) for pin in pinned.pins),
            *zip(*self._columns, strict=True),
        ]:
            given = LinearSystem(pinned, load), LinearSystem(self.local.operator, local_load)
            responses.append(self._corrected(np.hstack([0 * load, zero]), *given, 0, EXACT)[0])
        try:
            return Border.of(pinned, constraints.gradients, np.array(responses), self.scales)
        except np.linalg.LinAlgError:
            names = ", ".join(map(repr, dict.fromkeys(row.name for row in constraints.rows)))
            raise Undetermined(
                f"with the constraints {names} the system is singular: each must say something "
                "that the forms and the others do not, and its unknown must change its integral"
            ) from None


class Construction:
    """How a solve makes the paper's objects. Override a method to replace one on every backend.

    A method names its construction in the class attribute ``construction``; see
    :doc:`/replace-a-part`.
    """

    def local_operator(self, forms: LocalOperator) -> LocalOperator:
        """Return w ↦ K_w.

        Args:
            forms: The operator that the method's ``local_forms`` state, which is the default.
        """
        return forms

    def trefftz_space(self, point: Linearisation) -> TrefftzSpace:
        """Return ker K_w with a complement; by default, :meth:`Splitting.orthogonal`.

        Args:
            point: The equation at w, with its ``local_matrices``, ``scales`` and ``imposed``.
        """
        return point._kernel

    def projection(self, point: Linearisation) -> TrefftzProjection:
        """Return Π^{0→w}, whose target is the space on which the step is solved.

        By default each w has a complement of its own, which exists wherever K_w has full rank.
        Then nothing needs to be projected. The paper's analysis has one complement for all w, as
        ``point.stokes.splitting.projection_to(point.local_matrices)`` has.

        Args:
            point: The equation at w.
        """
        return _AlongOwnComplement(point)


@frozen(eq=False)
class _AlongOwnComplement:
    """Π^{0→w} along the complement of w itself. A step reads only its ``target``."""

    point: Linearisation

    @property
    def source(self) -> Splitting:
        return self.point.stokes.splitting

    @property
    def target(self) -> Splitting:
        return self.point.splitting

    def __call__(self, functions: Array) -> Array:
        return Projection(None, self.target, self.point.local_matrices)(functions)
