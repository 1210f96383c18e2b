"""The paper's second table: drag, lift and pressure difference of Schäfer–Turek 2D-1."""

from collections.abc import Mapping, Sequence
from typing import Any

from trefftzframe.cases import schaefer_turek
from trefftzframe.fixedpoint import Automatic
from trefftzframe.flow import solve
from trefftzframe.output.table import Table
from trefftzframe.runtime.errors import require_integer
from trefftzframe.studies.paper.report import METHODS, Reproduction, published
from trefftzframe.studies.sweeping import sweep

FIGURES = {"drag": "eCD", "lift": "eCL", "pressure_difference": "epdiff"}


def reproduce(
    degrees: Sequence[int] = range(3, 9), backend: Any = None, checkpoint: str | None = None
) -> Reproduction:
    """The paper's mesh is not known exactly, so errors are compared and not digits."""
    case = schaefer_turek()
    for degree in degrees:
        require_integer("a degree of the paper's table", degree, 3, 8)

    def run(method: str, degree: int) -> dict[str, Any]:
        solution = solve(case.problem, METHODS[method](degree), backend, Automatic(progress=False))
        row: dict[str, Any] = {"unknowns": solution.unknowns}
        for name, reference in zip(FIGURES, case.references, strict=True):
            row[name] = reference.measure(solution)
            row[f"{name}_error"] = abs(row[name] - reference.value)
        return row

    paper = {
        (row["method"], row["p"]): {
            f"paper_{name}_error": row[key] for name, key in FIGURES.items()
        }
        for row in published("schaefer-turek")
    }
    runs = sweep(run, {"method": METHODS, "degree": degrees}, checkpoint)
    table = Table({**row, **paper[row["method"], row["degree"]]} for row in runs)
    solved = table.where(converged=True)
    better = sum(r[f"{name}_error"] < r[f"paper_{name}_error"] for r in solved for name in FIGURES)
    verdict = (
        f"{better} of {len(FIGURES) * len(table)} errors are below the paper's, on "
        f"{len(case.problem.mesh.cells)} cells. The references are "
        + ", ".join(str(reference.value) for reference in case.references)
    )
    text = str(Table(map(_shown, table)))
    return Reproduction(table, text, verdict + ".", len(solved) == len(table), _draw)


def _shown(row: Mapping[str, Any]) -> dict[str, Any]:
    shown = {name: row[name] for name in ("method", "degree", "unknowns", "error") if name in row}
    for name, short in zip(
        FIGURES if row["converged"] else (), ("drag", "lift", "Δp"), strict=False
    ):
        ours, theirs = row[f"{name}_error"], row[f"paper_{name}_error"]
        shown |= {short: f"{row[name]:.7f}", f"{short} error (paper)": f"{ours:.1e} ({theirs:.1e})"}
    return shown


def _draw(figure: Any, table: Table) -> None:
    figure.set_size_inches(12, 3.8)
    for ax, name in zip(figure.subplots(1, 3), FIGURES, strict=True):
        for colour, method in enumerate(METHODS):
            rows = table.where(method=method)
            for prefix, style, label in (("", "o-", method), ("paper_", "x:", f"{method}, paper")):
                errors = [row.get(f"{prefix}{name}_error", float("nan")) for row in rows]
                ax.semilogy(rows.column("degree"), errors, style, color=f"C{colour}", label=label)
        ax.set(title=name.replace("_", " "), xlabel="degree", ylabel="absolute error")
        ax.set_xticks(table.column("degree"))
        ax.grid(alpha=0.3)
    figure.legend(*ax.get_legend_handles_labels(), loc="outside right center")
