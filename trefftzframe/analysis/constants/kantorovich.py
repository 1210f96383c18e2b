"""The Newton–Kantorovich theorem for F(w) = w − S_r(w), in the 1,h norm."""

import math
from functools import cached_property

from trefftzframe.analysis.constants.eigenvalues import operator_norm
from trefftzframe.analysis.constants.oseen_step import OseenStep
from trefftzframe.analysis.scope import NotApplicable
from trefftzframe.linalg.arrays import Array

#: The second derivative is a difference over this share of ‖u‖.
PROBE = 1e-3
#: The search for the worst direction ends when a turn gains less, or after so many turns.
GAIN, TURNS = 1.005, 12


class Kantorovich:
    """Let η = ‖F′(u)⁻¹ F(u)‖, and ‖F′(u)⁻¹ (F′(v) − F′(u))‖ ≤ ω ‖v − u‖ in a ball around u.

    If 2 ω η < 1, a solution lies within (1 − √(1 − 2 ω η)) / ω of u, and no other one in that
    ball lies within (1 + √(1 − 2 ω η)) / ω. It needs neither a contraction nor zero boundary data.

    Raises:
        NotApplicable: The hypothesis fails, u is zero, or a local form reads a neighbour's wind.
        NotConverged: F′(u) is singular, or an Oseen problem in the ball is.
    """

    def __init__(self, step: OseenStep) -> None:
        self._step, self._norm, self._feedback = step, step._norms.velocity, step._feedback()
        # For small data 2 / ω is huge, and a few samples would say nothing about such a ball.
        self._ball = self._norm(step.wind)

    @cached_property
    def correction(self) -> float:
        """η, the length of Newton's step."""
        defect = (self._step.velocity - self._step.wind).ravel()
        return self._norm(defect + self._feedback(defect))

    @cached_property
    def curvature(self) -> tuple[float, Array]:
        """A local maximum of ‖F′(u)⁻¹ F″(u)(z, z)‖ over all z of length one, and that z."""
        best, direction = 0.0, self._step.steepest_direction.ravel()
        for _ in range(TURNS):
            # The second derivative is symmetric, so its worst argument is the next direction.
            before, (best, direction) = best, self._quotient(PROBE * self._ball * direction)
            if best <= GAIN * before:
                break
        return best, direction

    @cached_property
    def lipschitz(self) -> float:
        """ω from below: the curvature, or more if the ball's edge shows more in its direction."""
        best, direction = self.curvature
        edge = 2 / max(best, 2 / self._ball) * direction
        return max(best, *(self._quotient(sign * edge)[0] for sign in (1, -1)))

    def radii(self) -> tuple[float, float]:
        """The error bound and the radius of uniqueness."""
        if not self._ball:
            raise NotApplicable("the fluid is at rest, and the ball is no larger than u")
        return radii(self.correction, self.lipschitz, self._ball)

    def _quotient(self, shift: Array) -> tuple[float, Array]:
        """‖F′(u)⁻¹ (F′(u + shift) − F′(u))‖ / ‖shift‖, and the argument that attains it."""
        step, feedback = self._step, self._feedback
        here = step._wind_response
        there = OseenStep(step._theory, step.wind + shift.reshape(step.wind.shape))._wind_response

        def forward(change: Array) -> Array:
            difference = there(change) - here(change)
            return difference + feedback(difference)

        def backward(functional: Array) -> Array:
            functional = functional + feedback.transposed(functional)
            return there.transposed(functional) - here.transposed(functional)

        value, worst = operator_norm(forward, backward, self._norm, self._norm, rough=True)
        return value / self._norm(shift), worst


def radii(correction: float, lipschitz: float, ball: float) -> tuple[float, float]:
    """The roots of ω r² / 2 − r + η, cut off at the radius of the ball on which ω holds."""
    total = 1 + math.sqrt(max(1 - 2 * lipschitz * correction, 0))
    error, unique = 2 * correction / total, total / max(lipschitz, total / ball)
    if not error < unique:
        raise NotApplicable(
            f"Newton's step of {correction:.2g} is too long for a Lipschitz constant of "
            f"{lipschitz:.2g} in a ball of radius {ball:.2g}"
        )
    return error, unique
