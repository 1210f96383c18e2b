"""Solves a system with a few dense rows and columns, by the factors of a sparse one.

The operator A may be singular, as where a constraint fixes a mean. So a few pins P on single cells
make A + P W Pᵀ regular. Woodbury's formula removes them again, together with the border.
"""

from collections.abc import Sequence

import numpy as np
from attrs import frozen

from trefftzframe.linalg.arrays import Array
from trefftzframe.linalg.operators import Blocks, Operator
from trefftzframe.runtime.partition import Partition

#: The small system is singular if its condition number is larger.
LARGEST_CONDITION = 1e12
#: A pin's stiffness below this share of its cell's counts as none.
ROUND_OFF = 1e-11


@frozen(eq=False, slots=False)
class Pinned(Operator):
    """A + P W Pᵀ.

    Attributes:
        pins: P (pins, owned, n), each of which lives on one cell.
        weights: (pins,) the diagonal of W.
    """

    operator: Operator
    pins: Array
    weights: Array

    @classmethod
    def of(cls, operator: Operator, gradients: Array, scales: Array) -> "Pinned":
        """Pins that see what some functionals (rows, owned, n) see, as stiff as A is there."""
        partition = operator.partition
        pins = _pins(partition, gradients * scales) / scales
        weights = []
        for pin in pins:
            image = operator @ (pin * scales**2)
            # On a cell without neighbours, A may be zero on the pin but for round-off.
            whole = operator @ (pin.any(axis=1)[:, None] * scales)
            own, cell = (
                np.sqrt(partition.sum(np.square(a * scales).sum())) for a in (image, whole)
            )
            size = (own if own > ROUND_OFF * cell else cell) or 1
            # The sign is that of the diagonal, and negative for a pressure, whose diagonal is zero.
            positive = partition.sum((image * pin * scales**2).sum()) > 1e-8 * size
            weights.append(size if positive else -size)
        return cls(operator.shape, partition, operator, pins, np.array(weights))

    def blocks(self) -> Sequence[Blocks]:
        own = np.einsum("pci,p,pcj->cij", self.pins, self.weights, self.pins)[:, None]
        whole = slice(0, self.shape[0])
        return [*self.operator.blocks(), Blocks(own, whole, whole)]

    def apply(self, vector: Array, transpose: bool) -> Array:
        seen = self.weights * np.tensordot(self.pins, vector)
        return self.operator.apply(vector, transpose) + np.tensordot(seen, self.pins, 1)

    def restricted(self, basis: Array) -> Array:
        blocks, cells = self.operator.restricted(basis), self.pins.any(axis=(0, 2))
        seen = np.einsum("pcn,cnt->cpt", self.pins[:, cells], basis[cells])
        blocks[cells, 0] += seen.mT @ (self.weights[:, None] * seen)
        return blocks


@frozen(eq=False)
class Border:
    """Turns a solution with the pinned operator into one with A, the columns and the rows.

    Attributes:
        responses: (pins + rows, owned, n + m) the solutions for the pins and for the columns.
        inverse: That of the small system for their amplitudes.
    """

    pinned: Pinned
    gradients: Array
    responses: Array
    inverse: Array

    @classmethod
    def of(cls, pinned: Pinned, gradients: Array, responses: Array, scales: Array) -> "Border":
        """Raises ``LinAlgError`` if the bordered system is singular."""
        partition, members = pinned.partition, responses[..., : scales.shape[1]]
        rows = np.concatenate([pinned.pins, gradients])
        matrix = partition.sum(np.einsum("rcn,kcn->rk", rows, members))
        matrix[np.diag_indices(len(pinned.pins))] -= 1 / pinned.weights
        lengths = [(np.abs(own) ** 2).sum(axis=(1, 2)) for own in (rows * scales, members / scales)]
        sizes = np.outer(*np.sqrt(partition.sum(np.array(lengths))))
        if not sizes.all() or not np.linalg.cond(matrix / sizes) < LARGEST_CONDITION:
            raise np.linalg.LinAlgError
        return cls(pinned, gradients, responses, np.linalg.inv(matrix / sizes) / sizes.T)

    def correction(self, change: Array, missing: Array) -> tuple[Array, Array]:
        """What to add to an iterate (owned, n + m), and to the unknowns (rows,).

        Args:
            change: (owned, n) the solution with the pinned operator.
            missing: (rows,) g − C x, after that change.
        """
        seen = self.pinned.partition.sum(np.tensordot(self.pinned.pins, change))
        amplitudes = self.inverse @ np.concatenate([-seen, missing])
        return np.tensordot(amplitudes, self.responses, 1), amplitudes[len(seen) :]


def _pins(partition: Partition, gradients: Array) -> Array:
    """Orthonormal bases of the functionals on a few cells. Those that can share a cell do so."""
    lengths = partition.gather(np.linalg.norm(gradients, axis=2).T).T
    lengths /= lengths.max(axis=1, keepdims=True)
    left, pins = np.ones(len(gradients), dtype=bool), []
    while left.any():
        # Rounding makes the choice among equal cells the same on all backends.
        cell = np.square(lengths[left]).sum(axis=0).round(6).argmax()
        here, mine = left & (lengths[:, cell] > 1e-3), partition.owned == cell
        rows = partition.sum(gradients[here][:, mine].sum(axis=1))
        _, sizes, basis = np.linalg.svd(rows / np.linalg.norm(rows, axis=1)[:, None], False)
        pins += [mine[:, None] * vector for vector in basis[sizes > 1e-9]]
        left &= ~here
    return np.array(pins)
