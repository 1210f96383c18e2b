"""Decides which cells of a mesh may be merged, and which are."""

from numbers import Integral
from typing import Any

import numpy as np

from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.arguments import show
from trefftzframe.mesh.boundaries import Groups
from trefftzframe.mesh.description import MeshDescription
from trefftzframe.mesh.geometry import Geometry, barycentric_gradients
from trefftzframe.mesh.locate import Locator
from trefftzframe.mesh.partition import CellGraph
from trefftzframe.mesh.polytopes.merging import merged
from trefftzframe.mesh.topology import Topology, find_rows
from trefftzframe.runtime.errors import InputError


def agglomerated(
    plan: MeshDescription, outline: Topology, geometry: Geometry, groups: Groups, given: Any
) -> MeshDescription:
    """See :meth:`Mesh.agglomerated`. The topology and the geometry are those of the simplices."""
    owners, count = plan.owners, plan.owners[-1] + 1
    facets, pairs, measures = shared_facets(outline, geometry)
    between = np.not_equal(*owners[pairs.T])
    facets, pairs, measures = facets[between], pairs[between], measures[between]
    barriers, free = {}, np.ones(len(pairs), dtype=bool)
    for key, own in plan.regions.items():
        barriers[f"the border of the region {key!r}"] = np.not_equal(*np.isin(pairs.T, own))
    for key, own in groups.interior.items():
        barriers[f"the interior group {key!r}"] = find_rows(own, facets) >= 0
    for barred in barriers.values():
        free &= ~barred
    apart = {name: pairs[barred] for name, barred in barriers.items()}
    apart["a thin wall"] = _across_walls(outline, geometry, owners)
    # A facet counts in relation to its cells, so that the fine part of a mesh is compact too.
    volumes = np.bincount(owners, np.abs(geometry.determinants))[owners[pairs]].mean(axis=1)
    weights = measures / volumes ** (1 - 1 / plan.dimension)
    graph = CellGraph(
        np.ones(count), owners[pairs[free]], weights[free], owners[np.vstack([*apart.values()])]
    )
    if isinstance(given, Integral) and not isinstance(given, bool):
        return merged(plan, _partition(graph, int(given)))
    names, labels = _labels(given, count)

    def refusal(simplices: Array, fault: str) -> InputError:
        label, centres = labels[owners[simplices[0]]], geometry.corners[simplices].mean(axis=1)
        a, b = (f"{n} at {show(x)}" for n, x in zip(owners[simplices], centres, strict=True))
        return InputError(
            f"cell {label}, with the label {names[label]}, would join the cells {a} and {b}, "
            f"{fault}: give them different labels"
        )

    for name, own in apart.items():
        for pair in own[np.equal(*labels[owners[own.T]])][:1]:
            raise refusal(pair, f"across {name}")
    pieces, leaders = graph.pieces(labels), np.unique(labels, return_index=True)[1][labels]
    for cell in np.flatnonzero(pieces != pieces[leaders])[:1]:
        raise refusal(
            np.searchsorted(owners, [leaders[cell], cell]),
            "and be in several pieces, as no path through its facets connects them",
        )
    return merged(plan, labels)


def shared_facets(outline: Topology, geometry: Geometry) -> tuple[Array, Array, Array]:
    """Each interior facet's vertices (n, d), its simplices (n, 2), and (d − 1)! its measure."""
    facets = np.argwhere(outline.neighbours > np.arange(len(outline.corners))[:, None])
    cells, sides = facets.T
    slopes = np.linalg.norm(barycentric_gradients(geometry.edges), axis=2)
    measures = slopes[cells, sides] * np.abs(geometry.determinants[cells])
    pairs = np.column_stack([cells, outline.neighbours[cells, sides]])
    return outline.facet_vertices(facets), pairs, measures


def _across_walls(outline: Topology, geometry: Geometry, owners: Array) -> Array:
    """(n, 2) simplices of different cells that touch at exterior facets, as along a slit."""
    cells, centres = outline.exterior[:, 0], geometry.facet_centres(outline.exterior)
    beyond = centres + 1e-3 * (centres - geometry.corners[cells, outline.exterior[:, 1]])
    behind = Locator(outline, geometry)(beyond, False, False)[0]
    touch = (behind >= 0) & (owners[behind] != owners[cells])
    return np.column_stack([cells, behind])[touch]


def _partition(graph: CellGraph, count: int) -> Array:
    if not 1 <= count <= len(graph.sizes):
        raise InputError(
            f"the number of cells must be from 1 to the mesh's {len(graph.sizes)}, not {count}"
        )
    labels = graph.partition(count)
    if labels.max() >= count:
        raise InputError(
            f"the mesh's parts, regions, interior groups and thin walls keep {labels.max() + 1} "
            f"cells apart, so it cannot have {count}: ask for more"
        )
    return labels


def _labels(given: Any, count: int) -> tuple[Array, Array]:
    """The distinct labels in their order, and each cell's position among them."""
    try:
        labels = np.asarray(given)
    except ValueError:
        labels = np.zeros(0)
    if labels.shape != (count,) or labels.dtype.kind not in "biuf" or (labels % 1 != 0).any():
        raise InputError(
            f"labels must be a whole number for each of the {count} cells, or the number of "
            f"cells wanted, not {given!r:.60}"
        )
    return np.unique(labels, return_inverse=True)
