"""Bilinear integrands at the points of some cells and of their facets, for any backend's cells."""

from collections.abc import Sequence
from itertools import count
from typing import NamedTuple

import numpy as np
from attrs import evolve

from trefftzframe.backends.numpy.batches import Batch, Side
from trefftzframe.backends.numpy.factors import evaluate
from trefftzframe.backends.numpy.isolated_cells import counted_facets, restricted_basis
from trefftzframe.backends.numpy.tables import INSIDE, Rule
from trefftzframe.backends.polytopes import shape_coefficients
from trefftzframe.forms.coefficients import Coefficient, Coefficients
from trefftzframe.forms.degrees import degree
from trefftzframe.forms.scalars import Atom, Scalar, ordered
from trefftzframe.forms.spaces import ProductSpace
from trefftzframe.forms.tree import CELLS, INTERIOR
from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.mesh import Mesh
from trefftzframe.runtime.partition import Partition


class Samples(NamedTuple):
    """Some integrands on simplices or on facets, which are the rows.

    Attributes:
        owners: (rows,) the position of each row's cell among those that were asked for.
        tests: The test function's derivatives on the reference cell. The trial function's begin
            with the same ones.
        factors: For each integrand, (rows, q or 1, tests, trials) its factors times the measure.
        values: (rows, q, trials, t) a basis's derivatives, times the roots of the weights.
    """

    owners: Array
    tests: list[Atom]
    factors: list[Array]
    values: Array


class CellSamples:
    """Each cell is the first side of its facets, and sees the data of its true neighbours.

    The ``component`` of a test or trial atom is the position of its first coefficient in the space.
    All processes must make this object together.
    """

    def __init__(
        self,
        mesh: Mesh,
        partition: Partition,
        space: ProductSpace,
        known: Coefficients,
        integrands: Sequence[Scalar],
    ) -> None:
        self._mesh, self._space, self._known = mesh, space, dict(known)
        read = {x.data.source for x in ordered(integrands) if x.kind == "function"}
        polytopes, cells = mesh._polytopes, np.arange(len(mesh.cells))
        for name in sorted(read & known.keys()):  # the processes must gather them in one order
            if isinstance(own := known[name], Coefficient) and not own.on_boundary:
                values = partition.gather(own.values)
                values = polytopes.restricted(values, own.degree, cells) if polytopes else values
                self._known[name] = evolve(own, values=getattr(own, "on_simplices", values))
        if polytopes:
            self._known |= shape_coefficients(polytopes, np.arange(len(mesh._simplices.cells)))
        topology = mesh._simplices.topology
        self._exterior = np.full(topology.neighbours.shape, -1)
        self._exterior[*topology.exterior.T] = np.arange(len(topology.exterior))

    def at(
        self, domain: str, integrands: Sequence[Scalar], cells: Array, basis: Array
    ) -> Samples | None:
        """The samples for some cells and their basis (cells, n, t); ``None`` if all are zero."""
        polytopes = self._mesh._polytopes
        simplices, owners = (
            polytopes.division.simplices_of(cells) if polytopes else (cells, np.arange(len(cells)))
        )
        if domain == CELLS:
            rows, facets = np.arange(len(simplices)), np.full(len(simplices), INSIDE)
        else:
            wanted = (self._exterior[simplices] < 0) == (domain == INTERIOR)
            facets, rows = np.nonzero((wanted & counted_facets(self._mesh, simplices)).T)
        if not len(rows):
            return None
        batch = self._batch(domain, simplices[rows], facets, degree([*integrands]).estimate)
        found = [
            own.by_atoms() for own in evaluate([(batch, (f,)) for f in integrands], self._known)
        ]
        if not any(found):
            return None
        tests = [*dict.fromkeys(test for own in found for test, _ in own)]
        trials = [*dict.fromkeys(tests + [b._replace(source=0) for own in found for _, b in own])]
        factors = []
        for own in found:
            points = max((factor.shape[1] for factor in own.values()), default=1)
            factors.append(np.zeros((len(rows), points, len(tests), len(trials))))
            for (test, trial), factor in own.items():
                factors[-1][..., tests.index(test), trials.index(trial._replace(source=0))] = factor
        basis, roots = restricted_basis(polytopes, cells, self._space, basis), batch.weights**0.5
        values = np.empty((len(rows), len(roots), len(trials), basis.shape[2]))
        for facet, group in batch.sides[0].groups:
            for number, atom in enumerate(trials):
                table = batch.rule.table(facet, atom.degree, atom.axes) * roots
                start = atom.component or 0
                values[group, :, number] = table.T @ basis[rows[group], start : start + len(table)]
        return Samples(owners[rows], tests, factors, values)

    def _batch(self, domain: str, simplices: Array, facets: Array, order: int) -> Batch:
        mesh, own = self._mesh._simplices, (simplices, facets)
        behind = mesh.topology.neighbours[own], mesh.topology.neighbour_facets[own]
        sides = [own, behind] if domain == INTERIOR else [own]
        curved = any(mesh.geometry.curved[cells].any() for cells, _ in sides)
        least = max(order + 2 * curved * (mesh.geometry.degree - 1), 1)
        rules = (Rule(mesh.dimension, higher, domain != CELLS) for higher in count(least))
        rule = next(rule for rule in rules if (rule.weights > 0).all())
        return Batch(tuple(Side(mesh, *side, rule, curved) for side in sides), self._exterior[own])
