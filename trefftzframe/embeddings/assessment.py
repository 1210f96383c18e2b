"""How well an iterate solves the discrete equation, and how well round-off lets it."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from attrs import frozen

from trefftzframe.embeddings.solver import ESTIMATE, EmbeddedInverse
from trefftzframe.forms.spaces import Field, ProductSpace
from trefftzframe.forms.weak_form import LinearSystem
from trefftzframe.linalg.arrays import Array, rounding_errors
from trefftzframe.runtime.partition import Partition

#: With a relative error above this, a field has few digits, and the user is told.
FEW_DIGITS = 1e-6
#: A field that is no more than so many times its round-off cannot be told from zero.
LIKE_ZERO = 100


@frozen(eq=False, slots=False)
class Assessment:
    """The L² norms by which an iterate is judged. Each array has an entry for each field.

    Nothing is factorised: the factors of the latest step turn residuals into errors.

    Attributes:
        iterate: (owned, n + m) a member of the ambient space, and its multipliers.
        w: The iterate from which its step started.
        space: The ambient space.
        ambient: A_w and b.
        local: K_w and f.
        inverse: That of the latest step, whose w may be older.
        scales: (owned, n) factors that give the ambient functions an energy of about one.
        norms: Gives the L² norm of each field of a member.
        lagged: Whether the forms read each field from w.
        least_sizes: What each field is measured against, even if it is smaller itself.
    """

    iterate: Array
    w: Array
    space: ProductSpace
    ambient: LinearSystem
    local: LinearSystem
    inverse: EmbeddedInverse
    scales: Array
    norms: Callable[[Array], Array]
    lagged: Array
    least_sizes: Array

    @property
    def fields(self) -> Sequence[Field]:
        return self.space.fields

    @cached_property
    def sizes(self) -> Array:
        """The size of each field."""
        sizes = np.maximum(self.norms(self.iterate), self.least_sizes)
        if (self.errors > sizes / 2).any():
            # A field whose solution is exactly zero never gains a digit, so it counts absolutely.
            sizes[self.norms(self._corrected(0 * self.iterate)) == 0] = 1
        return sizes

    @cached_property
    def changes(self) -> Array:
        """How far each field that the forms read from w is from w."""
        return self.lagged * self.norms(self.iterate - self.w)

    @cached_property
    def errors(self) -> Array:
        """How far each field is from the solution of the equation linearised at w."""
        return self._stiffening * self.norms(self._corrected(self.iterate) - self.iterate)

    @cached_property
    def round_off(self) -> Array:
        """By how much the rounding errors of one residual change each field."""
        noise = self._round_off(self.iterate)
        unsure = (noise > FEW_DIGITS * self.sizes) & ~self.lagged
        # More steps would only wander along a null vector.
        return np.where(unsure, np.inf, noise) if unsure.any() and self._singularity else noise

    def doubt(self, tolerance: float) -> str | None:
        """A message if the matrix is singular or round-off leaves few digits, and else ``None``."""
        least = max(FEW_DIGITS, tolerance) * self.sizes
        if self._plainly_accurate:
            return None
        # What the steps have left is round-off too, unless it is far more.
        noise = np.clip(
            np.maximum(self.errors, self.changes), self.round_off, LIKE_ZERO * self.round_off
        )
        unsure = (noise > FEW_DIGITS * self.sizes) | (self.sizes == 0)
        if unsure.any() and (free := self._singularity):
            return (
                f"the matrix is singular to working precision, and the solution not unique: {free}"
            )
        for number in np.flatnonzero(noise > least).tolist():
            effects = [self._round_off(self._only(field))[number] for field in self.fields]
            field, source = self.fields[number], self.fields[int(np.argmax(effects))]
            like_zero = (
                not self.least_sizes[number] and self.sizes[number] < LIKE_ZERO * noise[number]
            )
            if source == field or not like_zero:
                return _few_digits(field, source, noise[number] / self.sizes[number])
        return None

    @cached_property
    def _singularity(self) -> str | None:
        return self.inverse.singularity()

    @property
    def _plainly_accurate(self) -> bool:
        """Whether the estimate of round-off can be spared.

        The errors are a sample of round-off themselves. But they miss that of a far larger field,
        whose last digits the steps no longer change.
        """
        member = self.iterate[:, : self.space.size]
        energy = np.abs(member / self.scales).max(axis=1, keepdims=True)
        leak = np.finfo(float).eps * self.norms(energy * self.scales)
        return bool((np.maximum(self.errors, leak) < FEW_DIGITS / 1000 * self.sizes).all())

    @property
    def _stiffening(self) -> float:
        """How much stiffer the factorised operator is than the present one, on the worst cell.

        Old factors hide an error by that much.
        """
        old, new = self.inverse.operator, self.ambient.operator
        if old is new:
            return 1.0
        rough = self.scales * np.cos(np.arange(self.space.size) ** 2)
        before, now = (np.square(self.scales * (own @ rough)) for own in (old, new))
        ratios = [
            before[:, span].sum(axis=1) / (now[:, span].sum(axis=1) + 1e-300)
            for span in map(self.space.span, self.fields)
        ]
        return float(np.sqrt(max(new.partition.collect(np.max(ratios, initial=1)))))

    def _corrected(self, iterate: Array) -> Array:
        return self.inverse.corrected(iterate, self.ambient, self.local, ESTIMATE)

    def _round_off(self, iterate: Array) -> Array:
        x, multipliers = np.hsplit(iterate, [self.space.size])
        ambient, local = self.ambient.operator, self.local.operator
        load = rounding_errors(ambient.__matmul__, x)
        load += rounding_errors(local.transposed_times, multipliers)
        change, _ = self.inverse.solve(load, rounding_errors(local.__matmul__, x), ESTIMATE)
        return self.norms(change) + np.finfo(float).eps * self.norms(x)

    def _only(self, field: Field) -> Array:
        """The iterate with all else set to zero."""
        part, span = np.zeros_like(self.iterate), self.space.span(field)
        part[:, span] = self.iterate[:, span]
        return part


def freedom(space: ProductSpace, scales: Array, partition: Partition, motion: Array) -> str:
    """Which field a null vector (owned, n) moves, and the cure."""
    weights = partition.sum(np.square(motion / scales).sum(axis=0))
    field = max(space.fields, key=lambda own: weights[space.span(own)].sum())
    own, degrees = weights[space.span(field)], space.degrees[space.span(field)]
    if not field.vector and own[degrees > 0].sum() < 1e-4 * own.sum():
        return (
            f"{field.name!r} is determined only up to a constant. Give it a value on some "
            "boundary, or name it as floating in the method's Equation"
        )
    return (
        f"nothing resists some change of {field.name!r}, such as a rigid motion. Check that the "
        "forms and the boundary conditions determine it"
    )


def _few_digits(field: Field, source: Field, error: float) -> str:
    digits = max(int(-np.log10(error)), 0)
    left = f"only about {digits} digit{'s' * (digits > 1)}" if digits else "no digit"
    if source == field:
        cause = (
            "the matrix is ill-conditioned: its coefficients, penalties or cell sizes span many "
            "orders of magnitude"
        )
    else:
        cause = (
            f"the terms with {source.name!r} are far larger than its own: subtract from "
            f"{source.name!r} any large part that is known, such as a constant or one that only "
            "balances a force"
        )
    return f"round-off leaves {left} of {field.name!r}, since {cause}"
