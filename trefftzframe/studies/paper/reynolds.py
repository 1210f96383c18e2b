"""The paper's Reynolds study, with a third row for the adaptive method."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from trefftzframe.cases import kovasznay
from trefftzframe.fixedpoint import Automatic, Picard
from trefftzframe.flow import solve
from trefftzframe.forms.spaces import ProductSpace
from trefftzframe.output.table import Table
from trefftzframe.runtime.errors import require_integer
from trefftzframe.studies.paper.report import METHODS, Reproduction
from trefftzframe.studies.sweeping import sweep
from trefftzframe.variants import AdaptiveTrefftz

DEGREE, TOLERANCE, STEPS = 4, 1e-8, 100
ROWS = {**METHODS, "adaptive": AdaptiveTrefftz}
#: The most that the adaptive method's velocity error may exceed standard DG's by.
ERROR_RATIO = 2


def reproduce(
    levels: Sequence[int] | None = None,
    quick: bool = False,
    backend: Any = None,
    checkpoint: str | None = None,
) -> Reproduction:
    """Kovasznay's flow for ν = 4⁰ … 4⁻⁸ and penalties 2³ … 2⁸; ``quick`` takes a few points.

    Trefftz and DG run Picard, as in the paper. The adaptive method runs the default driver.
    """
    levels = levels or ([1] if quick else [1, 2, 3])
    for level in levels:
        require_integer("level", level, 0, 4)

    def run(level: int, penalty: int, viscosity: float, method: str) -> dict[str, Any]:
        case, chosen = kovasznay(level, viscosity), ROWS[method](DEGREE, penalty)
        plain, default = (
            Picard(TOLERANCE, STEPS, progress=False),
            Automatic(TOLERANCE, progress=False),
        )
        solution = solve(case.problem, chosen, backend, plain if method in METHODS else default)
        ambient = ProductSpace(2, (chosen.velocity, chosen.pressure)).size
        saved = 1 - solution.cell_unknowns.mean() / ambient
        return {"iterations": solution.iterations, "saved": saved} | case.errors(solution)

    grid = {
        "level": levels,
        "penalty": [32] if quick else [2**j for j in range(3, 9)],
        "viscosity": [4.0**-i for i in ((0, 3, 5) if quick else range(9))],
        "method": ROWS,
    }
    table = sweep(run, grid, checkpoint)
    points = [table.rows[start : start + len(ROWS)] for start in range(0, len(table), len(ROWS))]
    ratios = [_ratio(dg, adaptive) for _, dg, adaptive in points if dg["converged"]]
    met = sum(ratio <= ERROR_RATIO for ratio in ratios)
    counts = ", ".join(
        f"{name} at {len(table.where(method=name).where(converged=True))}" for name in ROWS
    )
    verdict = (
        f"Of {len(points)} points, the iteration converges for {counts}. At {met} of DG's "
        f"{len(ratios)}, adaptive converges with at most {ERROR_RATIO} times DG's velocity error."
    )
    text = str(Table(_shown(*point) for point in points))
    return Reproduction(table, text, verdict, met == len(ratios), _draw)


def _ratio(dg: Mapping[str, Any], adaptive: Mapping[str, Any]) -> float:
    return adaptive.get("velocity_error", np.inf) / dg["velocity_error"]


def _shown(*rows: Mapping[str, Any]) -> dict[str, Any]:
    _, dg, adaptive = rows
    shown = {name: dg[name] for name in ("level", "penalty")}
    shown["viscosity"] = f"{dg['viscosity']:.2e}"
    shown |= {f"{row['method']} steps": str(row.get("iterations", "failed")) for row in rows}
    both = dg["converged"] and adaptive["converged"]
    shown["error / DG's"] = f"{_ratio(dg, adaptive):.2f}" if both else ""
    return shown | {"unknowns saved": f"{adaptive['saved']:.0%}" if adaptive["converged"] else ""}


def _draw(figure: Any, table: Table) -> None:
    levels, penalties, viscosities = (
        list(dict.fromkeys(table.column(name))) for name in ("level", "penalty", "viscosity")
    )
    figure.set_size_inches(4.2 * len(levels) + 1.2, 8.6)
    axes = figure.subplots(len(ROWS), len(levels), squeeze=False, sharex=True, sharey=True)
    for (row, column), ax in np.ndenumerate(axes):
        method, level = list(ROWS)[row], levels[column]
        runs = table.where(method=method, level=level)
        steps = np.reshape([run.get("iterations", np.nan) for run in runs], (len(penalties), -1))
        image = ax.imshow(steps, origin="lower", aspect="auto", cmap="YlGnBu", vmin=0, vmax=STEPS)
        for run, (y, x) in zip(runs, np.ndindex(steps.shape), strict=True):
            label = str(run.get("iterations", "×"))
            label += f"\n{run['saved']:.0%}" if method not in METHODS and run["converged"] else ""
            colour = "white" if steps[y, x] > 0.55 * STEPS else "black"
            ax.text(x, y, label, ha="center", va="center", fontsize=7, color=colour)
        driver = "Picard" if method in METHODS else "default driver; unknowns saved"
        ax.set_title(f"{method} ({driver}), level {level}", fontsize=9)
        ax.set_xticks(
            range(len(viscosities)), [f"$4^{{{np.log2(v) / 2:.0f}}}$" for v in viscosities]
        )
        ax.set_yticks(range(len(penalties)), penalties)
    figure.supxlabel("viscosity")
    figure.supylabel("penalty")
    figure.colorbar(image, ax=axes, label="steps (×: no convergence)", shrink=0.6, extend="max")
