"""The boundary terms state the boundary conditions, so they cannot be compared with any.

But they can be counted. Green's formula has some traces, such as u and ∂ₙu, of which the conditions
of the problem and those of its adjoint fix complementary sets. A wrong term adds a condition, and a
wrong load makes two of them contradict each other. Tangential derivatives are left out, since they
follow from the values. The same holds for the fluxes where a datum jumps.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from attrs import evolve

from trefftzframe.forms.scalars import Atom
from trefftzframe.linalg.arrays import Array
from trefftzframe.testing.properties.equations.level import Level
from trefftzframe.testing.properties.equations.points import Points
from trefftzframe.testing.properties.equations.terms import (
    Term,
    by_parts,
    on_second_side,
    transposed,
)
from trefftzframe.testing.properties.trial import Bound

#: A singular value counts against the method above the first, and for it above the second.
SURELY, PERHAPS = 1e-7, 1e-11


def bounds(level: Level, cells: Sequence[Term], given: Sequence[Term]) -> Iterator[Bound]:
    """For each boundary, the number of conditions that some cell and boundary terms impose."""
    mesh = level.problem.mesh
    if not mesh.boundaries:
        return
    points = Points.on_the_boundary(level)
    own, adjoint = by_parts(cells)[1], by_parts(transposed(cells))[1]
    system, count, allowed = _counts(points, own, adjoint, given)
    with_data, without = _ranks(system, SURELY), _ranks(system[..., 1:], PERHAPS)
    for name in mesh.boundaries:
        rows = np.flatnonzero(np.isin(points.facets, mesh.boundary_facets(name)))  # type: ignore[arg-type]
        worst = rows[np.argmax((count - allowed)[rows])]
        yield Bound(f"conditions on {name!r}", count[worst], allowed[worst])
        if any(term.trial is None for term in given):
            yield Bound(
                f"contradictory loads on {name!r}", int((with_data > without)[rows].sum()), 0
            )


def between_regions(level: Level, cells: Sequence[Term], given: Sequence[Term]) -> Iterator[Bound]:
    """The same count for the conditions of transmission, where a datum in the cell terms jumps."""
    points = Points.between_regions(level)
    if not len(points.cells):
        return
    own, adjoint = (by_parts(terms)[1] for terms in (cells, transposed(cells)))
    other = [*on_second_side(own)]
    (first, sizes), (second, _) = (points.sums([t.factor for t in ts]) for ts in (own, other))
    if not (jumps := (np.abs(first + second) > SURELY * sizes).any(axis=0)).any():
        return
    # A slight penalty on the jumps of a pressure is no condition of transmission.
    top = max(term.field.degree for term in cells)
    given = [t for t in given if t.trial and (t.trial.source != t.field or t.field.degree == top)]
    _, count, allowed = _counts(points, [*own, *other], [*adjoint, *on_second_side(adjoint)], given)
    worst = np.argmax((count - allowed)[jumps])
    yield Bound("conditions between regions", count[jumps][worst], allowed[jumps][worst])


def _counts(
    points: Points, own: Sequence[Term], adjoint: Sequence[Term], given: Sequence[Term]
) -> tuple[Array, Array, Array]:
    """The conditions as matrices, their number, and how many the adjoint's leave room for."""
    green = [*own, *(term._replace(factor=-term.factor) for term in transposed(adjoint))]
    traces = _ranks(_matrices(points, green)[..., 1:], PERHAPS)
    taken = _ranks(_matrices(points, [*adjoint, *transposed(given)])[..., 1:], SURELY)
    system = _matrices(points, [*own, *given])
    return system, _ranks(system[..., 1:], SURELY), np.maximum(traces - taken, traces / 2)


def _matrices(points: Points, terms: Sequence[Term]) -> Array:
    """(points, tests, 1 + traces) the load and the operator, scaled so that round-off is small.

    The rows for cells of two sizes are stacked, since a condition must not depend on the size.
    """
    rows, columns = _numbers([t.test for t in terms]), _numbers([None, *(t.trial for t in terms)])
    found = np.zeros((2, len(points.cells), 2, max(rows, default=0) + 1, max(columns) + 1))
    for i, own in enumerate((points, evolve(points, stretch=2))):
        pairs = np.stack(own.sums([term.factor for term in terms]), axis=1)
        for term, pair, row, column in zip(terms, pairs, rows, columns[1:], strict=True):
            axes = [*term.test.axes, *(term.trial.axes if term.trial else ())]
            normal = points.normals[axes].prod(axis=0)
            found[:, :, i, row, column] += pair * [normal, np.abs(normal)]
    values, sizes = np.nan_to_num(found).reshape(2, len(points.cells), -1, found.shape[-1])
    for _ in range(30):  # Ruiz's equilibration
        largest = sizes.max(axis=2, keepdims=True) * sizes.max(axis=1, keepdims=True)
        scales = np.sqrt(np.where(largest > 0, largest, 1))
        values, sizes = values / scales, sizes / scales
    return values


def _numbers(atoms: Sequence[Atom | None]) -> list[int]:
    """Equal numbers for derivatives of one order of one component, on one side."""
    known: dict[Any, int] = {}
    keys = (atom and (atom.source, atom.component, atom.side, len(atom.axes)) for atom in atoms)
    return [known.setdefault(key, len(known)) for key in keys]


def _ranks(matrices: Array, threshold: float) -> Array:
    return (np.linalg.svd(matrices, compute_uv=False) > threshold).sum(axis=1)
