"""What a user wants to know of a mesh before stating a problem on it."""

from typing import Any

import numpy as np
from attrs import frozen

from trefftzframe.forms.polynomials import lattice
from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.arguments import show
from trefftzframe.mesh.geometry import barycentric_gradients
from trefftzframe.mesh.mesh import Mesh
from trefftzframe.mesh.topology import find_rows

TITLES = {"regions": "Region", "boundaries": "Boundary", "interior_groups": "Interior group"}


def interior_groups(mesh: Mesh) -> dict[str, Any]:
    """The vertices of each named group's facets between two cells, as in ``mesh.boundaries``."""
    groups = {key: own for key, own in mesh._groups.interior.items() if isinstance(key, str)}
    if mesh._polytopes is None or not groups:
        return groups
    # Each facet is taken from the cell with the lower number, so that a face stays whole.
    outline = mesh._outline
    facets = np.argwhere(outline.neighbours > np.arange(len(outline.corners))[:, None])
    vertices = outline.facet_vertices(facets)
    return {key: whole_faces(mesh, facets[find_rows(vertices, own)]) for key, own in groups.items()}


def whole_faces(mesh: Mesh, facets: Array) -> Any:
    """The vertices of the cells' faces that some facets (n, 2) of the simplices form."""
    return (
        mesh._polytopes.whole_faces(facets)
        if mesh._polytopes
        else mesh.topology.facet_vertices(facets)
    )


def aspect_ratios(mesh: Mesh) -> Array:
    """(cells,) the longest edge over the smallest height, scaled to 1 for a regular cell.

    For polytopes, it is the ratio of the longest to the shortest axis of inertia.
    """
    if mesh._polytopes:
        return np.linalg.cond(mesh._polytopes.geometry.widths)
    d, geometry = mesh.dimension, mesh.geometry
    steepest = np.linalg.norm(barycentric_gradients(geometry.edges), axis=2).max(axis=1)
    return geometry.diameters * steepest * np.sqrt((d + 1) / (2 * d))


@frozen
class Summary:
    """The cells, the names with their places, and the worst cell."""

    mesh: Mesh

    def as_dict(self) -> dict[str, Any]:
        mesh, geometry, ratios = self.mesh, self.mesh.geometry, aspect_ratios(self.mesh)
        worst = int(ratios.argmax())
        simplices = mesh._simplices
        regions = {
            name: {
                "cells": len(mesh.regions[name]),
                "extent": _extent(simplices.points, simplices.cells[own]),
            }
            for name, own in simplices.regions.items()
        }
        report = {
            "dimension": mesh.dimension,
            "cells": len(mesh.cells),
            "vertices": len(mesh.points),
            "degree": simplices.geometry.degree,
            "parts": int(mesh.topology.parts.max()) + 1,
            "volume": float(geometry.volumes.sum()),
            "extent": _extent(simplices.points, simplices.cells),
            "diameters": [float(geometry.diameters.min()), float(geometry.diameters.max())],
            "worst_cell": {
                "cell": worst,
                "centre": geometry.corners[worst].mean(axis=0).tolist(),
                "aspect_ratio": float(ratios[worst]),
            },
            "regions": regions,
            "boundaries": self._described(mesh.boundaries),
            "interior_groups": self._described(interior_groups(mesh)),
        }
        if mesh._polytopes:
            report["shapes"] = mesh._counted
        curved = np.flatnonzero(simplices.geometry.curved)
        if len(curved):
            jacobians = simplices.geometry.jacobians(lattice(mesh.dimension, 6), curved)
            sizes = np.abs(np.linalg.det(jacobians))
            spread = sizes.min(axis=1) / sizes.max(axis=1)
            cell = int(mesh._plan.owners[curved[spread.argmin()]])
            report["worst_curved_cell"] = {
                "cell": cell,
                "centre": geometry.corners[cell].mean(axis=0).tolist(),
                "jacobian_ratio": float(spread.min()),
            }
        return report

    def __str__(self) -> str:
        report = self.as_dict()
        kind, size = self.mesh._counted, "area" if report["dimension"] == 2 else "volume"
        kind += f" of degree {report['degree']}" * (report["degree"] > 1)
        parts = f", in {report['parts']} separate parts" * (report["parts"] > 1)
        facts = [
            ["Cells", f"{kind} on {report['vertices']} vertices{parts}"],
            ["Extent", f"{_span(report['extent'])}, with the {size} {report['volume']:.6g}"],
            ["Diameters", "{:.3g} to {:.3g}".format(*report["diameters"])],
        ]
        for key, title, figure, label in (
            ("worst_cell", "Worst cell", "aspect_ratio", "aspect ratio"),
            ("worst_curved_cell", "Most bent", "jacobian_ratio", "least over largest Jacobian"),
        ):
            if cell := report.get(key):
                place = f"cell {cell['cell']} at {_short(cell['centre'])}"
                facts.append([title, f"{place}: {label} {cell[figure]:.3g}"])
        names = [
            [title, repr(name), f"{group[unit]} {unit}", _span(group["extent"])]
            for key, title in TITLES.items()
            for unit in ["cells" if key == "regions" else "facets"]
            for name, group in report[key].items()
        ]
        return _aligned(facts) + "\n\n" + _aligned(names)

    def _described(self, groups: Any) -> dict[str, Any]:
        points = self.mesh.points
        return {
            name: {"facets": len(own), "extent": _extent(points, np.concatenate(own))}
            for name, own in groups.items()
        }


def _extent(points: Array, vertices: Array) -> list[list[float]]:
    used = points[vertices.ravel()]
    return [used.min(axis=0).tolist(), used.max(axis=0).tolist()]


def _short(point: list[float]) -> str:
    return show(np.array([float(f"{coordinate:.6g}") for coordinate in point]))


def _span(extent: list[list[float]]) -> str:
    return " to ".join(map(_short, extent))


def _aligned(rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
