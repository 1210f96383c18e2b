"""Draws the resolution indicator. Importing this module loads Matplotlib."""

from typing import Any

from matplotlib.figure import Figure

from trefftzframe.analysis.certificate import Certificate
from trefftzframe.mesh import Mesh
from trefftzframe.output.figures import new_figure, write_figure
from trefftzframe.output.files import PathLike
from trefftzframe.output.section import Section


def draw(
    certificate: Certificate, mesh: Mesh, path: PathLike | None, plane: tuple[str, float] | None
) -> Figure:
    """See :meth:`Certificate.plot`."""
    section = Section.of(mesh, plane, None)
    width = section.inches
    figure = new_figure((width + 1.7, width / section.aspect + 1.0), path)
    ax = figure.add_subplot(xlabel="xyz"[section.axes[0]], ylabel="xyz"[section.axes[1]])
    extent: Any = section.window.ravel()
    image = ax.imshow(
        section.image(certificate.indicator[section.cells]),
        "viridis",
        vmin=0,
        vmax=certificate.indicator.max() or 1,
        extent=extent,
        origin="lower",
        aspect="auto",
    )
    figure.colorbar(image, label=r"resolution $|u|_{h,d}$" + section.caption)
    limits = {
        r"$\alpha_0$": certificate.local_stability_at_rest,
        r"reduced $\alpha_0$": certificate.reduced_local_stability_at_rest,
    }
    ax.set_title(", ".join(f"{name} = {x:.3g}" for name, x in limits.items() if x is not None))
    if not certificate.converged:
        ax.set_title("Stokes flow", loc="right", color="firebrick")
    return write_figure(figure, path)
