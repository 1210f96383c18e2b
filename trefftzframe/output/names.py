"""A picture of where the names of a mesh lie."""

from collections.abc import Mapping
from itertools import cycle, islice, pairwise
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.mesh import Mesh
from trefftzframe.mesh.summary import interior_groups, whole_faces
from trefftzframe.mesh.topology import all_facets, find_rows
from trefftzframe.output.figures import as_text, new_figure, write_figure
from trefftzframe.output.files import PathLike

#: The most panels in 3D, and the most cells whose edges are drawn in 2D.
PANELS, EDGED = 24, 50_000
STRONG = [colormaps["tab10"](i) for i in (0, 3, 2, 1, 4, 9, 6, 5, 8, 7)]
PALE = [colormaps["Pastel2"](i) for i in (2, 6, 0, 3, 4, 1, 5)]


def draw_names(mesh: Mesh, path: PathLike | None = None) -> Figure:
    """In 2D one picture with a legend. In 3D, where one name may hide another, a panel each."""
    regions = mesh._simplices.regions if len(mesh.regions) > 1 else {}
    return write_figure((_plane if mesh.dimension == 2 else _panels)(mesh, regions, path), path)


def _plane(mesh: Mesh, regions: Mapping[str, Array], path: PathLike | None) -> Figure:
    width, height = np.ptp(mesh.points, axis=0)
    figure = new_figure((9, float(np.clip(7 * height / width + 0.6, 2.4, 7))), path)
    ax, handles = figure.subplots(), []
    simplices, edge = mesh._simplices, 0.2 * (len(mesh.cells) <= EDGED)
    steps = np.linspace(0, 1, 2 if simplices.geometry.degree == 1 else 9)[:, None]
    corners = np.array([(1, 0), (0, 1), (0, 0), (1, 0)])  # around the facets 0, 1 and 2
    around = np.vstack([a + steps * (b - a) for a, b in pairwise(corners)])
    outlines = simplices.geometry.positions(around)
    lines, facets = outlines.reshape(-1, len(steps), 2), all_facets(simplices.topology.corners)
    style: Any = {"edgecolors": "0.6", "linewidths": edge}
    if mesh._polytopes:  # the seams between a cell's triangles must not show
        style = {"edgecolors": "face", "linewidths": 0.3}
        edges = list(lines[mesh._polytopes.on_faces.ravel()])
        ax.add_collection(LineCollection(edges, colors="0.6", linewidths=2 * edge, zorder=1.5))
        facets = np.where(mesh._polytopes.shown, mesh._polytopes.vertex_numbers, -1)[facets]
    ax.add_collection(PolyCollection(list(outlines), facecolors="0.96", **style))
    # Larger groups go first, and what overlaps them is drawn narrower, so that all stay in view.
    for name, colour in zip(_largest_first(regions), cycle(PALE), strict=False):
        patch = PolyCollection(list(outlines[regions[name]]), facecolors=colour, **style)
        handles.append((ax.add_collection(patch), f"region {name}"))
    depths, inner = np.zeros(len(facets)), interior_groups(mesh)
    colours = dict(zip({**mesh.boundaries, **inner}, cycle(STRONG), strict=False))
    for groups, suffix, dashes in ((mesh.boundaries, "", "-"), (inner, " (interior)", (0, (2, 1)))):
        for name in _largest_first(groups):
            rows = find_rows(facets, groups[name])
            widths = (2 if suffix else 3.5) / 2.2 ** depths[rows].max()
            style = {"colors": [colours[name]], "linewidths": widths, "linestyles": [dashes]}
            drawn = ax.add_collection(LineCollection(list(lines[rows]), **style))
            handles.append((drawn, name + suffix))
            depths[rows] += 1
    ax.autoscale()
    ax.set(aspect="equal", xlabel="x", ylabel="y")
    ax.spines[:].set_visible(False)
    artists, labels = zip(*handles, strict=True)
    place: Any = {"loc": "center left", "bbox_to_anchor": (1, 0.5), "ncols": len(labels) // 24 + 1}
    ax.legend(artists, map(as_text, labels), frameon=False, **place)
    return figure


def _panels(mesh: Mesh, regions: Mapping[str, Array], path: PathLike | None) -> Figure:
    topology, shown = mesh._simplices.topology, dict(mesh.boundaries)
    shown |= {f"{name} (interior)": own for name, own in interior_groups(mesh).items()}
    for name, cells in regions.items():
        outer = np.argwhere(~np.isin(topology.neighbours[cells], cells))
        shown[f"region {name}"] = whole_faces(mesh, np.c_[cells[outer[:, 0]], outer[:, 1]])
    count = min(len(shown), PANELS)
    columns = count if count <= 3 else 2 if count == 4 else 3 if count <= 9 else 4
    rows = -(-count // columns)
    figure = new_figure((3.8 * columns, 3.3 * rows), path)
    if len(shown) > count:
        figure.suptitle(f"The first {count} of {len(shown)} names")
    hull = mesh._simplices.points[topology.facet_vertices(topology.exterior)]
    lower, upper = mesh.points.min(axis=0), mesh.points.max(axis=0)
    for number, (name, colour) in enumerate(islice(zip(shown, cycle(STRONG), strict=False), count)):
        ax: Any = figure.add_subplot(rows, columns, number + 1, projection="3d")
        ax.computed_zorder = False
        ax.add_collection3d(Poly3DCollection(hull, facecolors="0.4", alpha=0.08, linewidths=0))
        style = {"facecolors": colour, "edgecolors": (0, 0, 0, 0.45), "linewidths": 0.2}
        ax.add_collection3d(Poly3DCollection([mesh.points[own] for own in shown[name]], **style))
        for axis, low, high in zip("xyz", lower, upper, strict=True):
            ax.set(**{f"{axis}lim": (low, high), f"{axis}label": axis})
            getattr(ax, f"{axis}axis").set_major_locator(MaxNLocator(2))
            getattr(ax, f"{axis}axis").set_pane_color((1, 1, 1, 0))
        ax.set_box_aspect(upper - lower, zoom=0.85)
        ax.set_title(as_text(name))
        ax.tick_params(labelsize=7)
        ax.grid(False)
    return figure


def _largest_first(groups: Mapping[str, Array]) -> list[str]:
    return sorted(groups, key=lambda name: -len(groups[name]))
