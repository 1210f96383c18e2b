"""Cuts simplices into pieces that meet their hanging nodes, and makes them whole again.

The pieces stay in their cell. They only give the backends a conforming mesh to integrate over.
"""

from typing import Any

import numpy as np
from attrs import evolve

from trefftzframe.forms.polynomials import lattice
from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.description import MeshDescription
from trefftzframe.mesh.division import Division
from trefftzframe.mesh.geometry import barycentric
from trefftzframe.mesh.polytopes.loops import ranks
from trefftzframe.mesh.polytopes.transitions import pieces, weights
from trefftzframe.mesh.subdivision import Midpoints, all_edges, images
from trefftzframe.mesh.topology import all_facets, label_rows


def closed(plan: MeshDescription, hanging: Midpoints) -> MeshDescription:
    """The conforming mesh, in which each simplex is cut at the hanging nodes on its edges."""
    assert plan.division is not None
    d, old, count = plan.dimension, plan.division, len(plan.cells)
    # Neighbours see their vertices in one order, even across a period, and so cut a face alike.
    order = np.argsort(ranks(plan.points)[plan.cells], axis=1)
    middles = hanging.between(all_edges(np.take_along_axis(plan.cells, order, axis=1)))
    keys, kinds = np.unique(
        (middles >= 0) @ (1 << np.arange(middles.shape[1])), return_inverse=True
    )
    tables = [pieces(d, key) for key in keys.tolist()]
    sizes = np.array([*map(len, tables)])
    wholes = np.arange(count).repeat(sizes[kinds])
    within = np.arange(len(wholes)) - np.searchsorted(wholes, wholes)
    spans = np.vstack(tables)[(np.cumsum(sizes) - sizes)[kinds[wholes]] + within]
    spans = np.vecdot(spans[..., None] >> np.arange(d + 1) & 1, 1 << order[wholes, None])
    cut = sizes[kinds[wholes]] > 1
    spans[~cut] = 1 << np.arange(d + 1)

    # Each simplex's vertices and their places are looked up by their span.
    vertices, places = np.full((2, count, 2 ** (d + 1)), -1)
    corners = 1 << np.arange(d + 1)
    vertices[:, corners], places[:, corners] = plan.cells, old.places
    vertices[np.arange(count)[:, None], all_edges(1 << order).sum(axis=2)] = middles
    cells, sides = vertices[wholes[:, None], spans], _sides(spans)

    def inherited(values: Array, inner: Any) -> Array:
        return np.where(sides < 0, inner, values[wholes[:, None], sides])

    inside = {key: inherited(own, False) for key, own in memberships(plan).items()}
    division = Division(
        old.owners[wholes],
        places[wholes[:, None], spans],
        inherited(old.faces, -1),
        old.standard[wholes],
        *((wholes, spans) if cut.any() else ()),
    )
    nodes = None if plan.nodes is None else plan.nodes[wholes]
    if nodes is not None:
        grid = barycentric(lattice(d, plan.degree))
        for rows, own in _alike(spans, cut):
            nodes[rows] = images(plan, wholes[rows], grid @ own)
    return evolve(plan, cells=cells, groups=grouped(cells, inside), nodes=nodes, division=division)


def opened(plan: MeshDescription) -> tuple[MeshDescription, Midpoints, Array]:
    """The inverse of :func:`closed`.

    Returns:
        The mesh of whole simplices; its hanging nodes; and (simplices, edges) whether each edge of
        the given simplices is one of the whole simplex.
    """
    assert plan.division is not None
    d, old = plan.dimension, plan.division
    as_given = (
        evolve(plan, division=evolve(old, wholes=None, spans=None)),
        Midpoints(np.zeros((0, 2), dtype=np.intp), np.arange(0)),
        np.ones((len(plan.cells), d * (d + 1) // 2), dtype=bool),
    )
    if old.wholes is None or old.spans is None:
        return as_given
    starts = np.diff(old.wholes, prepend=-1) != 0
    wholes, spans, corners = np.cumsum(starts) - 1, old.spans, 1 << np.arange(d + 1)
    vertices, places = np.full((2, starts.sum(), 2 ** (d + 1)), -1)
    vertices[wholes[:, None], spans], places[wholes[:, None], spans] = plan.cells, old.places
    cells, sides = vertices[:, corners], _sides(spans)
    middles = vertices[:, all_edges(corners[None])[0].sum(axis=1)]
    hanging = Midpoints(np.sort(all_edges(cells)[middles >= 0], axis=1), middles[middles >= 0])
    on_sides = np.nonzero(sides >= 0)
    targets = wholes[on_sides[0]], sides[on_sides]

    def gathered(values: Array) -> Array:
        found = np.zeros(cells.shape, dtype=values.dtype)
        found[targets] = values[on_sides]
        return found

    given = memberships(plan)
    inside = {key: gathered(own) for key, own in given.items()}
    # A later name or slit may tell the pieces apart. They then count as simplices of their own.
    if (hanging.between(hanging.edges) != hanging.vertices).any() or any(
        (inside[key][targets] != own[on_sides]).any() for key, own in given.items()
    ):
        return as_given
    nodes = None if plan.nodes is None else plan.nodes[starts]
    if nodes is not None:
        grid = barycentric(lattice(d, plan.degree))
        for rows, own in _alike(spans, (spans != corners).any(axis=1)):
            there = grid @ np.linalg.inv(own)
            held = np.flatnonzero(there.min(axis=1) > -1e-9)
            nodes[wholes[rows, None], held] = images(plan, rows, there[held])
    division = Division(
        old.owners[starts], places[:, corners], gathered(old.faces), old.standard[starts]
    )
    whole = evolve(plan, cells=cells, groups=grouped(cells, inside), nodes=nodes, division=division)
    return whole, hanging, all_edges(np.isin(spans, corners)).all(axis=2)


def are_pieces(cells: Array, owners: Array, wholes: Array, spans: Array) -> bool:
    """Whether arrays from a file can be those of a :class:`Division`."""
    d, starts = cells.shape[1] - 1, np.diff(wholes, prepend=-1) != 0
    if wholes.min() < 0 or spans.min() < 1 or spans.max() >= 2 ** (d + 1):
        return False
    numbers = np.cumsum(starts) - 1
    vertices = np.full((starts.sum(), 2 ** (d + 1)), -1)
    vertices[numbers[:, None], spans] = cells
    shares = np.bincount(numbers, np.abs(np.linalg.det(weights(spans, d))))
    return bool(
        (owners == owners[starts][numbers]).all()
        and (vertices[numbers[:, None], spans] == cells).all()
        and (vertices[:, 1 << np.arange(d + 1)] >= 0).all()
        and np.allclose(shares, 1)
    )


def memberships(plan: MeshDescription) -> dict[Any, Array]:
    """For each group, (simplices, d + 1) whether it has the facet opposite each vertex."""
    parts = [all_facets(plan.cells), *plan.groups.values()]
    labels = label_rows(np.sort(np.vstack(parts), axis=1))
    own, *groups = np.split(labels, np.cumsum([*map(len, parts)])[:-1])
    return {
        key: np.bincount(group, minlength=len(labels))[own].reshape(plan.cells.shape) > 0
        for key, group in zip(plan.groups, groups, strict=True)
    }


def grouped(cells: Array, inside: dict[Any, Array], kept: Array | None = None) -> dict[Any, Array]:
    """The inverse of :func:`memberships`, for all simplices or those of a mask."""
    facets, groups = all_facets(cells).reshape(*cells.shape, -1), {}
    for key, own in inside.items():
        found = np.sort(facets[own if kept is None else own & kept[:, None]], axis=1)
        groups[key] = found[np.unique(label_rows(found), return_index=True)[1]]
    return groups


def _sides(spans: Array) -> Array:
    """(pieces, d + 1) the whole simplex's facet that holds each facet of a piece, or -1."""
    used = np.bitwise_or.reduce(all_facets(spans), axis=1).reshape(spans.shape)
    unused = ~used[..., None] >> np.arange(spans.shape[1]) & 1
    return np.where(unused.any(axis=2), unused.argmax(axis=2), -1)


def _alike(spans: Array, chosen: Array) -> list[tuple[Array, Array]]:
    """The chosen pieces that lie alike in their simplices, with their vertices' weights."""
    rows = np.flatnonzero(chosen)
    labels = label_rows(spans[rows])
    groups = (rows[labels == label] for label in np.unique(labels))
    return [(own, weights(spans[own[0]], spans.shape[1] - 1)) for own in groups]
