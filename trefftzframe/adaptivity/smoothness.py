"""What a solution's coefficients say of its smoothness. Those of one degree are orthonormal."""

import numpy as np

from trefftzframe.adaptivity.estimation import Enriched
from trefftzframe.forms.spaces import Field, ProductSpace
from trefftzframe.linalg.arrays import Array
from trefftzframe.solving import FieldSolution


def highest_terms(richer: Enriched) -> Array:
    """(cells,) the energy norm of the terms that one degree more has added to each cell."""
    space, kept = richer.mapping.space, richer.mapping._discretisation.kept
    highest = np.zeros_like(kept)
    for span in map(space.span, space.fields):
        degrees = space.degrees[span]
        highest[:, span] = degrees == (degrees * kept[:, span]).max(axis=1, initial=0)[:, None]
    return richer.norms(richer.member * highest)


def decay(solution: FieldSolution, cell_degrees: Array) -> Array:
    """(cells,) the factor by which the first field's last coefficients fall with each degree."""
    function = next(iter(solution.fields.values()))
    degrees = ProductSpace(solution.mesh.dimension, (Field("", function.degree),)).degrees
    values = function.values.reshape(len(cell_degrees), -1, len(degrees))
    squares = np.square(np.abs(values)).sum(axis=1)
    below = (function.degree - cell_degrees.max() + cell_degrees)[:, None] - degrees
    a, b, c, d = ((squares * (below == steps)).sum(axis=1) + 1e-300 for steps in range(4))
    # A symmetric solution lacks every other degree, and then only whole pairs can be compared.
    return np.where(b > c, ((a + b) / (c + d)) ** (1 / 4), ((a + b) / (b + c)) ** (1 / 2))
