"""How large the unknowns of global constraints would have to be to matter."""

import numpy as np

from trefftzframe.core.embedded_map import EmbeddedMap
from trefftzframe.linalg.arrays import Array


def natural_sizes(mapping: EmbeddedMap, x: Array) -> dict[str, float]:
    """By name, the size at which each would rival the operator's terms at an iterate.

    One that should vanish is round-off of this size.
    """
    member, partition = x[:, : mapping.space.size], mapping.partition

    def size(load: Array) -> float:
        return float(np.sqrt(partition.sum(np.square(load * mapping.scales).sum())))

    # Random factors keep the terms from cancelling.
    cells = int(partition.sum(len(member)))
    factors = np.random.default_rng(0).normal(size=(cells, member.shape[1]))[partition.owned]
    terms = size(mapping.linearise(member).ambient.operator @ (member * factors))
    constraints = mapping._discretisation.constraints
    columns = zip(constraints.rows, constraints.columns(member)[0], strict=True)
    return {row.name: terms / (size(column) or np.inf) for row, column in columns}
