"""Turns a method's shared forms into the conditions on each facet, with any backend.

A backend sums a cell's integrals over its facets. So the forms are assembled once for each local
facet of the simplices, with test functions that vanish on the others. The rows of a facet's first
cell are its conditions. They are far too many, since only their traces count, and a singular value
decomposition keeps the independent ones.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from attrs import evolve, frozen

from trefftzframe.backends.polytopes import PolytopeAssembler, on_simplices
from trefftzframe.embeddings.conforming import FacetMoments
from trefftzframe.embeddings.truncation import Truncation
from trefftzframe.forms.calculus import Calculus, Expression, Integral
from trefftzframe.forms.coefficients import Coefficient, Coefficients
from trefftzframe.forms.form import checked_form, selected
from trefftzframe.forms.polynomials import lattice, tabulate
from trefftzframe.forms.tree import CELLS, Node
from trefftzframe.forms.weak_form import WeakForm
from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.arguments import show
from trefftzframe.mesh.mesh import Mesh
from trefftzframe.runtime.errors import InputError
from trefftzframe.runtime.scatter import Scatter

#: The name of the barycentric coordinate that vanishes on the chosen facet.
CHOSEN = "chosen facet"
#: A singular value below this share of a facet's largest one is zero.
ZERO = 1e-10
#: Values that no function can have are refused from this share of the largest ones.
UNREACHABLE = 1e-7


def facet_moments(mesh: Mesh, forms: WeakForm, truncation: Truncation) -> FacetMoments:
    """The conditions that some forms state.

    Raises:
        InputError: A form integrates over cells, or adds its transpose.
    """
    d, reads = mesh.dimension, (set[str](), set[str]())
    for form, _ in forms.active:
        if form.add_transpose or CELLS in checked_form(form, d, forms.coefficients).integrands:
            raise InputError(
                f"the shared form {form.name} must be an integral over facets, without its "
                "transpose: move a condition on a cell to local_forms"
            )
        reads[form.trial is None].update(selected(form, d, forms.coefficients))
    facets = _Facets.of(mesh, forms, truncation)
    found = [_independent(b, forms) for b in facets.assembled(forms.coefficients, bilinear=True)]
    most = max(part.shape[1] for part, _, _ in found)
    independent, own, across = (
        np.stack([np.pad(a, [(0, 0), (0, most - a.shape[1]), (0, 0)]) for a in parts], axis=1)
        for parts in zip(*found, strict=True)
    )
    rows = facets.on_sides(own, -across)
    counts = independent.any(axis=3).sum(axis=2)
    if isinstance(forms.assembler, PolytopeAssembler):
        flat = rows.reshape(len(rows), (d + 1) * rows.shape[2], rows.shape[3])
        rows = forms.assembler.functionals(forms.trial_space, flat.mT).mT.reshape(rows.shape)
    return FacetMoments(
        forms.assembler.partition,
        facets.of_cells(rows),
        facets.of_cells(facets.on_sides(counts, counts)),
        facets.of_cells(facets.numbers + 1) - 1,
        facets.of_cells((facets.first & (facets.numbers >= 0)).astype(int)) > 0,
        partial(_offsets, facets, independent),
        reads,
        partial(_cell, mesh),
    )


@frozen(eq=False)
class _Facets:
    """The facets of the owned simplices. Arrays have the shape (simplices, d + 1, ...).

    Attributes:
        numbers: That of each facet between two cells, or -1.
        first: Whether a simplex's own rows are the facet's conditions.
        moved: Takes rows for these facets to the facets of the owned cells.
        present: (owned cells, facets) false where a polytope has fewer facets than another.
        tested: Which rows count: those of a first side, up to the lower of the two cells' degrees.
    """

    mesh: Mesh
    forms: WeakForm
    simplices: Any
    numbers: Array
    first: Array
    moved: Scatter
    present: Array
    tested: Array

    @classmethod
    def of(cls, mesh: Mesh, forms: WeakForm, truncation: Truncation) -> "_Facets":
        topology, cells = mesh._simplices.topology, forms.assembler.partition
        simplices = on_simplices(forms.assembler, {})[0].partition
        keys = np.arange(topology.neighbours.size).reshape(topology.neighbours.shape)
        inner, twins = (
            topology.neighbours >= 0,
            keys[topology.neighbours, topology.neighbour_facets],
        )
        counted = mesh._polytopes.on_faces if mesh._polytopes else np.ones_like(inner)
        first = counted & (~inner | (keys < twins))
        numbers = (np.cumsum(first & inner) - 1)[np.minimum(keys, twins)]
        owners = mesh._plan.owners[np.nonzero(counted)[0]]
        wanted = np.full(mesh.topology.neighbours.shape, -1)
        wanted[owners, np.arange(len(owners)) - np.searchsorted(owners, owners)] = keys[counted]
        wanted, own = wanted[cells.owned], simplices.owned
        moved = Scatter.of(cells, keys[own].ravel(), wanted.clip(min=0))
        numbers = np.where(counted & inner, numbers, -1)
        kept = truncation.kept(forms.test_space, mesh._plan.owners)
        behind = kept[topology.neighbours[own]] | ~inner[own, :, None]
        tested = first[own, :, None] & kept[own, None] & behind
        return cls(mesh, forms, simplices, numbers[own], first[own], moved, wanted >= 0, tested)

    def assembled(self, coefficients: Coefficients, bilinear: bool) -> Iterator[Array]:
        """By local facet: a first side's loads, or its blocks for itself and the neighbour."""
        d = self.mesh.dimension
        chosen = [form for form, _ in self.forms.active if bool(form.trial) == bilinear]
        read = {k: v for form in chosen for k, v in selected(form, d, coefficients).items()}
        assembler, known = on_simplices(self.forms.assembler, read)
        forms = tuple(
            evolve(form, integral=_OnOneFacet(form.integral), quadrature=None) for form in chosen
        )
        for facet, coordinate in enumerate(np.linalg.inv(tabulate(1, lattice(d, 1))).T):
            known[CHOSEN] = Coefficient(np.tile(coordinate, (len(self.first), 1)), 1)
            own = evolve(self.forms, forms=forms, assembler=assembler, coefficients=dict(known))
            system = own.at(np.zeros((len(self.first), own.trial_space.size)))
            if bilinear:
                blocks = system.operator.dense(d + 2)[:, [0, facet + 1]]
                yield blocks * self.tested[:, None, facet, :, None]
            else:
                yield system.load * self.tested[:, facet]

    def on_sides(self, own: Array, across: Array) -> Array:
        """``own`` on a first side, and on a second one what its first side has in ``across``."""
        stencil, mirror = self.simplices.stencil[:, 1:], self.simplices.mirror[:, 1:] - 1
        result = self.simplices.exchange(across)[stencil, mirror]
        result[self.first] = own[self.first]
        return result

    def of_cells(self, values: Array) -> Array:
        """The values for the facets of the owned cells, and zero where one has none."""
        result = self.moved(values.reshape(self.first.size, *values.shape[2:]))
        result[~self.present] = 0
        return result


@frozen
class _OnOneFacet:
    func: Any

    def __call__(self, c: Calculus, *functions: Expression) -> Integral:
        marker = Node("vanishes", c.coefficient(CHOSEN))
        return self.func(c, *functions[:-1], marker * functions[-1])


def _independent(blocks: Array, forms: WeakForm) -> tuple[Array, Array, Array]:
    """(simplices, r, rows) orthonormal combinations of rows, then zeros; and each side's result."""
    found = np.zeros((len(blocks), blocks.shape[2], blocks.shape[2]))
    for span in map(forms.test_space.span, forms.test_space.fields):
        both = np.concatenate([blocks[:, 0, span], blocks[:, 1, span]], axis=2)
        left, values, _ = np.linalg.svd(both, full_matrices=False)
        kept = left.mT * (values > ZERO * values[:, :1])[..., None]
        found[:, span.start : span.start + kept.shape[1], span] = kept
    empty = ~found.any(axis=2)
    most = max(forms.assembler.partition.collect((~empty).sum(axis=1).max(initial=1)))
    found = np.take_along_axis(found, np.argsort(empty, kind="stable")[:, :most, None], axis=1)
    return found, found @ blocks[:, 0], found @ blocks[:, 1]


def _offsets(facets: _Facets, independent: Array, coefficients: Coefficients) -> Array:
    loads = np.stack([*facets.assembled(coefficients, bilinear=False)], axis=1)
    values = np.einsum("sfri,sfi->sfr", independent, loads)
    left = np.abs(loads - np.einsum("sfri,sfr->sfi", independent, values)).max(
        axis=(1, 2), initial=0
    )
    largest = max(facets.simplices.collect(np.abs(loads).max(initial=0)))
    with facets.simplices.together():
        for simplex in facets.simplices.owned[left > UNREACHABLE * largest][:1]:
            raise InputError(
                f"on {_cell(facets.mesh, facets.mesh._plan.owners[simplex])} the shared moments "
                "have values that no function has: give the linear and the bilinear forms the same "
                "facets, and the moments no higher degree than the field"
            )
    own = np.where((facets.numbers < 0)[..., None], -values, 0)
    return facets.of_cells(facets.on_sides(own, values))


def _cell(mesh: Mesh, number: int) -> str:
    return f"cell {number} at {show(mesh.geometry.corners[number].mean(axis=0))}"
