"""Draws the resolution indicator. Importing this module loads Matplotlib."""

from typing import Any

from matplotlib.figure import Figure

from trefftzframe.linalg.arrays import Array
from trefftzframe.mesh import Mesh
from trefftzframe.output.figures import new_figure, write_figure
from trefftzframe.output.files import PathLike
from trefftzframe.output.section import Section


def draw(
    mesh: Mesh,
    indicator: Array,
    titles: tuple[str, str],
    path: PathLike | None,
    plane: tuple[str, float] | None,
) -> Figure:
    """The indicator (cells,), under a title and a warning."""
    section = Section.of(mesh, plane, None)
    width = section.inches
    figure = new_figure((width + 1.7, width / section.aspect + 1.0), path)
    ax = figure.add_subplot(xlabel="xyz"[section.axes[0]], ylabel="xyz"[section.axes[1]])
    extent: Any = section.window.ravel()
    image = ax.imshow(
        section.image(indicator[section.cells]),
        "viridis",
        vmin=0,
        vmax=indicator.max() or 1,
        extent=extent,
        origin="lower",
        aspect="auto",
    )
    figure.colorbar(image, label=r"resolution $|u|_{h,d}$" + section.caption)
    ax.set_title(titles[0])
    ax.set_title(titles[1], loc="right", color="firebrick")
    return write_figure(figure, path)
