"""Pictures of plain data on a mesh. Importing this module loads Matplotlib."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import BoundaryNorm, CenteredNorm, LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch
from matplotlib.ticker import MaxNLocator

from trefftzframe.forms.polynomials import on_facet
from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh.mesh import Mesh
from trefftzframe.output.figures import as_label, new_figure, write_figure
from trefftzframe.output.files import PathLike
from trefftzframe.output.section import Layer, Section
from trefftzframe.output.streamlines import streamlines

INK = "#20242b"


def plot_history(
    history: Sequence[float], flag: str, path: PathLike | None, ax: Axes | None
) -> Figure:
    """Each step's change. ``flag`` is a warning for the corner, or empty."""
    ax = ax or new_figure((5.5, 3.6), path).add_subplot()
    ax.plot(np.arange(len(history)) + 1, history, "o-", markersize=4)
    ax.set(xlabel="step", ylabel="L² norm of the change")
    ax.set_yscale("log" if any(history) else "linear")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.grid(alpha=0.3)
    return _finished(ax, flag, path)


def plot_layer(
    mesh: Mesh,
    section: Section,
    layer: Layer,
    label: str,
    flag: str,
    path: PathLike | None,
    ax: Axes | None,
) -> Figure:
    """Values on a section, with the mesh's outline."""
    width = section.inches
    ax = ax or new_figure((width + 1.7, width / section.aspect + 0.7), path).add_subplot()
    _STYLES[layer.style](ax, section, layer.values(section), as_label(layer.label.format(label)))
    simplices, owners = mesh._simplices, mesh._plan.owners
    if layer.style in ("counts", "sizes") and mesh.dimension == 2:
        neighbours = simplices.topology.neighbours
        once = neighbours > np.arange(len(owners))[:, None]
        outer = (owners[neighbours] != owners[:, None]) | (mesh._outline.neighbours < 0)
        _edges(ax, simplices, np.argwhere(once & outer), 0.25)
    if mesh.dimension == 2:
        _edges(ax, simplices, simplices.topology.exterior, 1.0)
    elif not section.inside.all():
        ax.contour(*section.lines, section.inside, [0.5], colors=INK, linewidths=1.0)
    ax.set(xlim=section.window[0], ylim=section.window[1])
    ax.set(xlabel="xyz"[section.axes[0]], ylabel="xyz"[section.axes[1]])
    return _finished(ax, flag, path)


def _finished(ax: Axes, flag: str, path: PathLike | None) -> Figure:
    if flag:
        ax.set_title(flag, loc="right", color="firebrick")
    figure: Any = ax.figure.figure  # the whole, if the axes are in a subfigure
    return write_figure(figure, path)


def _vectors(ax: Axes, section: Section, values: Array, label: str) -> None:
    lengths = np.linalg.norm(values, axis=1)
    low, high = lengths.min(), lengths.max() or 1
    norm = Normalize(low if 0.2 < low / high < 0.999 else 0, high)
    _paint(ax, section, lengths, label, "viridis", norm)
    _streamlines(ax, section, values.real[:, section.axes], lengths.max())


def _levels(ax: Axes, section: Section, values: Array, label: str) -> None:
    low, high = np.percentile(values, [0.05, 99.95])  # corners may be singular
    _paint(ax, section, values, label, "RdYlBu_r", Normalize(low, high))
    if high - low > 1e-9 * abs(high):
        style: Any = {"colors": INK, "linewidths": 0.35, "linestyles": "solid", "alpha": 0.6}
        levels = np.linspace(low, high, 26)[1:-1]
        ax.contour(*section.lines, section.image(values), levels, **style)


def _signs(ax: Axes, section: Section, values: Array, label: str) -> None:
    norm = CenteredNorm(halfrange=np.percentile(np.abs(values), 98) or 1)
    _paint(ax, section, values, label, "RdBu_r", norm)


def _counts(ax: Axes, section: Section, values: Array, label: str) -> None:
    levels, ranks = np.unique(values, return_inverse=True)
    norm = BoundaryNorm(np.arange(len(levels) + 1) - 0.5, 160)  # the light colours only
    bar = _paint(ax, section, ranks, label, "YlGnBu", norm)
    bar.set_ticks(range(len(levels)), labels=levels)
    bar.minorticks_off()


def _sizes(ax: Axes, section: Section, values: Array, label: str) -> None:
    high = values.max() or 1
    low = np.clip(values.min(), 1e-6 * high, high / 10)
    _paint(ax, section, np.maximum(values, low / 2), label, "YlOrRd", LogNorm(low, high))


_STYLES = {
    "vectors": _vectors,
    "levels": _levels,
    "signs": _signs,
    "counts": _counts,
    "sizes": _sizes,
}


def _paint(ax: Axes, section: Section, values: Array, label: str, cmap: Any, norm: Any) -> Any:
    """Draw the values, and return their colour bar."""
    extent: Any = section.window.ravel()
    aspect = np.divide(*np.ptp(section.window, axis=1)) / section.aspect
    image = ax.imshow(
        section.image(values), cmap, norm, aspect=aspect, extent=extent, origin="lower"
    )
    cut: Any = values.min() < norm.vmin, values.max() > norm.vmax
    extend = ("neither", "min", "max", "both")[cut[0] + 2 * cut[1]]
    gap = 0.14 / section.inches
    beside = ax.inset_axes((1 + gap, 0, gap, 1))
    return ax.figure.colorbar(image, cax=beside, label=label + section.caption, extend=extend)


def _streamlines(ax: Axes, section: Section, vectors: Array, longest: float) -> None:
    if np.abs(vectors).max() <= 1e-8 * longest:  # zero, or pointing straight through the slice
        return
    first, pitch = np.array([(line[0], line[1] - line[0]) for line in section.lines]).T
    rates = np.array([section.image(rate).data for rate in (vectors / pitch).T[::-1]])
    lines = [first + pitch * line[:, ::-1] for line in streamlines(rates, section.inside)]
    ax.add_collection(LineCollection(lines, colors="white", linewidths=0.55, alpha=0.8))
    head: Any = {"arrowstyle": "-|>", "mutation_scale": 6, "color": "white", "linewidth": 0}
    for line in (line for line in lines if len(line) > 60):
        tail, tip = line[len(line) // 2 :: 2][:2]
        ax.add_patch(FancyArrowPatch(tail, tip, shrinkA=0, shrinkB=0, **head))


def _edges(ax: Axes, mesh: Mesh, facets: Array, width: float) -> None:
    along = np.linspace(0, 1, 4 * mesh.geometry.degree - 2)[:, None]
    for side in range(3):
        curves: Any = mesh.geometry.positions(
            on_facet(side, along), facets[facets[:, 1] == side, 0]
        )
        lines = LineCollection(curves, colors=INK, linewidths=width, capstyle="round", zorder=3)
        ax.add_collection(lines)
