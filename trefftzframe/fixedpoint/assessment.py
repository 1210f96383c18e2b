"""How well an iterate solves the discrete equation, and how well round-off lets it."""

from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from trefftzframe.core.embedded_map import Correction, EmbeddedMap
from trefftzframe.embeddings.solver import ESTIMATE
from trefftzframe.forms.spaces import Field
from trefftzframe.linalg.arrays import Array, rounding_errors

#: With a relative error above this, a field has few digits, and the user is told.
FEW_DIGITS = 1e-6
#: A field that is no more than so many times its round-off cannot be told from zero.
LIKE_ZERO = 100


# The rule and the warning both ask about the last step.
_assessed: "WeakKeyDictionary[Correction, Assessment]" = WeakKeyDictionary()


def assess(mapping: EmbeddedMap, x: Array, tolerance: float) -> "Assessment":
    """Judge the result of the map's last step, or any other iterate as a step from itself."""
    if (step := mapping.last_step) is None or step.image is not x:
        factorised = step.factorised if step else mapping.linearise(x)
        return Assessment(mapping, Correction(x, x, factorised), tolerance)
    if step not in _assessed:
        _assessed[step] = Assessment(mapping, step, tolerance)
    return _assessed[step]


class Assessment:
    """The L² norms by which a step's result is judged. Each array has an entry for each field.

    Nothing is factorised: the step's own factors, which may be those of an older w, turn
    residuals into errors.

    Attributes:
        lagged: Whether the forms read each field from w.
        least_sizes: What each field is measured against, even if it is smaller itself.
    """

    def __init__(self, mapping: EmbeddedMap, step: Correction, tolerance: float) -> None:
        self._tolerance = tolerance
        self.iterate, self.w, self._factorised = step.image, step.w, step.factorised
        self.space, self.fields, self.scales = mapping.space, mapping.space.fields, mapping.scales
        self._point, self.norms = mapping.linearise(step.w), mapping._discretisation.mass.norms
        equation, sizes = (
            mapping.equation,
            dict(zip(self.fields, self.norms(step.image), strict=True)),
        )
        least = equation.least_sizes(mapping, sizes) if equation.least_sizes else {}
        self.lagged = np.array([field in equation.lagged.values() for field in self.fields])
        self.least_sizes = np.array([least.get(field, 0.0) for field in self.fields])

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
        stiffening, sizes = self._stiffening, np.maximum(self.norms(self.iterate), self.least_sizes)
        # If the step itself has changed no field, another correction would tell nothing new.
        last = stiffening * self.norms(self.iterate - self.w)
        if self.w is not self.iterate and (last <= self._tolerance * sizes).all():
            return last
        return stiffening * self.norms(self._corrected(self.iterate) - self.iterate)

    @cached_property
    def round_off(self) -> Array:
        """By how much the rounding errors of one residual change each field."""
        noise = self._round_off(self.iterate)
        unsure = (noise > FEW_DIGITS * self.sizes) & ~self.lagged
        # More steps would only wander along a null vector.
        return np.where(unsure, np.inf, noise) if unsure.any() and self._singularity else noise

    def doubt(self) -> str | None:
        """A message if the matrix is singular or round-off leaves few digits, and else ``None``."""
        least = max(FEW_DIGITS, self._tolerance) * self.sizes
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
        return self._factorised._solver.singularity()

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
        old, new = self._factorised.ambient.operator, self._point.ambient.operator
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
        return self._factorised.correct(iterate, self._point, ESTIMATE)

    def _round_off(self, iterate: Array) -> Array:
        size = self.space.size
        x, multipliers, _ = np.hsplit(iterate, [size, size + self._point.imposed.shape[1]])
        ambient, local = self._point.ambient.operator, self._point.local.operator
        load = rounding_errors(ambient.__matmul__, x)
        load += rounding_errors(local.transposed_times, multipliers)
        change = self._factorised.solve(load, rounding_errors(local.__matmul__, x), ESTIMATE)
        return self.norms(change) + np.finfo(float).eps * self.norms(x)

    def _only(self, field: Field) -> Array:
        """The iterate with all else set to zero."""
        part, span = np.zeros_like(self.iterate), self.space.span(field)
        part[:, span] = self.iterate[:, span]
        return part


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
