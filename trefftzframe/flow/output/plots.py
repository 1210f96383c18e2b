"""Pictures of a solution. Importing this module loads Matplotlib."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.collections import LineCollection
from matplotlib.colors import BoundaryNorm, CenteredNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from trefftzframe.core.arrays import Array
from trefftzframe.core.errors import InputError
from trefftzframe.core.polynomials import on_facet
from trefftzframe.flow.output.derived import curl
from trefftzframe.flow.output.files import PathLike, as_path, write_atomically
from trefftzframe.flow.output.section import Section
from trefftzframe.mesh.mesh import Mesh

if TYPE_CHECKING:
    from trefftzframe.flow.solution import Solution

QUANTITIES = ("speed", "pressure", "vorticity", "cell_unknowns", "history")
INK = "#20242b"


def plot(
    solution: "Solution",
    quantity: str,
    path: PathLike | None,
    plane: tuple[str, float] | None,
    window: ArrayLike | None,
    ax: Axes | None,
) -> Figure:
    """See :meth:`Solution.plot`."""
    if quantity not in QUANTITIES:
        raise InputError(
            f"cannot plot {quantity!r}: choose from {', '.join(map(repr, QUANTITIES))}, "
            "and name a file with path="
        )
    kind = (path is not None and as_path(path).suffix[1:].lower()) or "png"
    if kind not in FigureCanvasBase.get_supported_filetypes():
        raise InputError(f"cannot write a picture as .{kind}: use .png, .pdf or .svg")
    if quantity == "history":
        ax = ax or _new_axes(5.5, 3.6, shown=path is None)
        _history(ax, solution)
    else:
        section = Section.of(solution.mesh, plane, window)
        width = min(9.0, 4.6 * section.aspect)
        ax = ax or _new_axes(width + 1.7, width / section.aspect + 0.7, shown=path is None)
        _field(ax, solution, quantity, section)
    if not solution.converged:
        ax.set_title("not converged", loc="right", color="firebrick")
    figure: Any = ax.figure.figure  # the whole, if the axes are in a subfigure
    if path is not None:
        options = {"format": kind, "dpi": 170, "bbox_inches": "tight"}
        write_atomically(path, lambda draft: figure.savefig(draft, **options))
    return figure


def _new_axes(*size: float, shown: bool) -> Axes:
    from matplotlib import pyplot

    return (pyplot.figure if shown else Figure)(figsize=size, layout="constrained").add_subplot()


def _history(ax: Axes, solution: "Solution") -> None:
    ax.plot(np.arange(solution.iterations) + 1, solution.history, "o-", markersize=4)
    ax.set(xlabel="step", ylabel="L² norm of the velocity's change")
    ax.set_yscale("log" if any(solution.history) else "linear")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.grid(alpha=0.3)


def _field(ax: Axes, solution: "Solution", quantity: str, section: Section) -> None:
    pixels, mesh = (section.cells, section.reference), solution.mesh
    if quantity == "speed":
        velocity = solution.velocity.at(*pixels)
        speed = np.linalg.norm(velocity, axis=1)
        _paint(ax, section, speed, "speed", "viridis", Normalize(0, speed.max() or 1))
        _streamlines(ax, section, velocity[:, section.axes], speed.max())
    elif quantity == "cell_unknowns":
        levels, ranks = np.unique(solution.cell_unknowns, return_inverse=True)
        colours = colormaps["YlGnBu"].resampled(256)
        norm = BoundaryNorm(np.arange(len(levels) + 1) - 0.5, 160)
        bar = _paint(ax, section, ranks[section.cells], "unknowns per cell", colours, norm)
        bar.set_ticks(range(len(levels)), labels=levels)
        bar.minorticks_off()
        if mesh.dimension == 2:
            once = mesh.topology.neighbours > np.arange(len(mesh.cells))[:, None]
            _edges(ax, mesh, np.argwhere(once), 0.25)
    elif quantity == "pressure":
        values = solution.pressure.at(*pixels)
        norm = Normalize(*np.percentile(values, [0.2, 99.8]))  # corners may be singular
        _paint(ax, section, values, "pressure", "RdYlBu_r", norm)
        levels = np.linspace(norm.vmin, norm.vmax, 26)[1:-1]
        if np.ptp(levels) > 1e-9 * np.abs(levels).max():
            style = {"colors": INK, "linewidths": 0.35, "linestyles": "solid", "alpha": 0.6}
            ax.contour(*section.lines, section.image(values), levels, **style)
    else:
        gradient = solution.velocity.gradient_at(*pixels)
        values = curl(gradient[:, section.axes][:, :, section.axes])
        norm = CenteredNorm(halfrange=np.percentile(np.abs(values), 98) or 1)
        _paint(ax, section, values, "vorticity", "RdBu_r", norm)
    if mesh.dimension == 2:
        _edges(ax, mesh, mesh.topology.exterior, 1.0)
    elif not section.inside.all():
        ax.contour(*section.lines, section.inside, [0.5], colors=INK, linewidths=1.0)
    for spine in ax.spines.values():
        spine.set_visible(mesh.dimension == 3)
    ax.set(xlim=section.window[0], ylim=section.window[1])
    ax.set(xlabel="xyz"[section.axes[0]], ylabel="xyz"[section.axes[1]])


def _paint(ax: Axes, section: Section, values: Array, label: str, cmap: Any, norm: Any) -> Any:
    """Draw the values, and return their colour bar."""
    extent: Any = section.window.ravel()
    aspect = np.divide(*np.ptp(section.window, axis=1)) / section.aspect
    image = ax.imshow(
        section.image(values), cmap, norm, aspect=aspect, extent=extent, origin="lower"
    )
    cut: Any = values.min() < norm.vmin, values.max() > norm.vmax
    extend = ("neither", "min", "max", "both")[cut[0] + 2 * cut[1]]
    unit = 1 / min(9.0, 4.6 * section.aspect)
    beside = ax.inset_axes((1 + 0.14 * unit, 0, 0.14 * unit, 1))
    return ax.figure.colorbar(image, cax=beside, label=label + section.caption, extend=extend)


def _streamlines(ax: Axes, section: Section, velocity: Array, speed: float) -> None:
    if np.abs(velocity).max() <= 1e-8 * speed:  # at rest, or flowing straight through the slice
        return
    density = 1.1 * np.sqrt([section.aspect, 1 / section.aspect])
    components = map(section.image, velocity.T)
    style: Any = {"color": (1, 1, 1, 0.75), "linewidth": 0.55, "arrowsize": 0.55}
    ax.streamplot(*section.lines, *components, density=density, **style)


def _edges(ax: Axes, mesh: Mesh, facets: Array, width: float) -> None:
    along = np.linspace(0, 1, 4 * mesh.geometry.degree - 2)[:, None]
    for side in range(3):
        curves: Any = mesh.geometry.positions(
            on_facet(side, along), facets[facets[:, 1] == side, 0]
        )
        lines = LineCollection(curves, colors=INK, linewidths=width, capstyle="round", zorder=3)
        ax.add_collection(lines)
