"""The paper's first table: errors and Picard counts for Kovasznay's flow."""

from collections.abc import Mapping, Sequence
from typing import Any

from trefftzframe.backends.rules import rule
from trefftzframe.cases import kovasznay
from trefftzframe.fixedpoint import Picard
from trefftzframe.flow import solve
from trefftzframe.output.table import Table
from trefftzframe.runtime.errors import require_integer
from trefftzframe.studies.paper.report import METHODS, Reproduction, published
from trefftzframe.studies.sweeping import sweep

FIELDS = {"velocity": "ul2error", "pressure": "pl2error"}
#: Differences up to these count as none. They are twice what a change of the linear solver does to
#: the errors of the paper's own software on level 4 at k = 5: see benchmarks/round_off.py.
FLOORS = {"velocity": 4e-11, "pressure": 2e-8}


def reproduce(
    levels: Sequence[int] = range(5),
    degrees: Sequence[int] = range(2, 6),
    backend: Any = None,
    checkpoint: str | None = None,
) -> Reproduction:
    """Solve with the paper's settings, and measure with the paper's 12-point rule."""
    cases = {level: kovasznay(level) for level in levels}
    for degree in degrees:
        require_integer("a degree of the paper's table", degree, 2, 5)

    def run(level: int, method: str, degree: int) -> dict[str, Any]:
        case: Any = cases[level]
        chosen = METHODS[method](degree, penalty=50, facet_size="first")
        solution = solve(case.problem, chosen, backend, Picard(1e-10, progress=False))
        return {
            "iterations": solution.iterations,
            "velocity_error": solution.velocity.distance(case.velocity, rule(2, 6)),
            "pressure_error": solution.pressure.distance(case.pressure, rule(2, 6)),
        }

    paper = {(row["hnr"], row["method"], row["p"]): row for row in published("kovasznay")}
    runs = sweep(run, {"level": levels, "method": METHODS, "degree": degrees}, checkpoint)
    table = Table(_beside(row, paper[row["level"], row["method"], row["degree"]]) for row in runs)
    matching = len(table.where(matches=True))
    verdict = (
        f"{matching} of {len(table)} rows match the paper: the steps exactly, and both errors "
        "to 1e-4 on level 0 and 1e-5 above, relatively, or to round-off: "
        f"{FLOORS['velocity']:.0e} and {FLOORS['pressure']:.0e}, absolutely."
    )
    return Reproduction(
        table, str(Table(map(_shown, table))), verdict, matching == len(table), _draw
    )


def _beside(row: Mapping[str, Any], paper: Mapping[str, Any]) -> dict[str, Any]:
    row = {**row, "paper_iterations": int(paper["iters"])}
    row |= {f"paper_{name}_error": paper[key] for name, key in FIELDS.items()}
    if not row["converged"]:
        return row | {"matches": False}
    deviation = max(abs(row[f"{name}_error"] / paper[key] - 1) for name, key in FIELDS.items())
    share = 1e-4 if row["level"] == 0 else 1e-5
    close = all(
        abs(row[f"{name}_error"] - paper[key]) <= max(share * paper[key], FLOORS[name])
        for name, key in FIELDS.items()
    )
    return row | {"deviation": deviation, "matches": close and row["iterations"] == paper["iters"]}


def _shown(row: Mapping[str, Any]) -> dict[str, Any]:
    shown = {name: row[name] for name in ("level", "method", "degree")}
    if not row["converged"]:
        return shown | {"error": row["error"]}
    for name in FIELDS:
        ours, theirs = row[f"{name}_error"], row[f"paper_{name}_error"]
        shown[f"{name} error (paper)"] = f"{ours:.6e} ({theirs:.6e})"
    shown["steps"] = f"{row['iterations']} ({row['paper_iterations']})"
    return shown | {"deviation": f"{row['deviation']:.0e}", "matches": row["matches"]}


def _draw(figure: Any, table: Table) -> None:
    figure.set_size_inches(10, 4.4)
    for ax, name in zip(figure.subplots(1, 2), FIELDS, strict=True):
        for method, degree in dict.fromkeys((row["method"], row["degree"]) for row in table):
            rows = table.where(method=method, degree=degree)
            h, colour = [0.5 ** row["level"] for row in rows], f"C{degree - 2}"
            errors = [row.get(f"{name}_error", float("nan")) for row in rows]
            style = ".-" if method == "Trefftz" else ".--"
            ax.loglog(h, errors, style, color=colour, label=f"{method}, k = {degree}")
            ax.loglog(h, rows.column(f"paper_{name}_error"), "o", color=colour, fillstyle="none")
        ax.set(title=f"{name} (circles: the paper)", xlabel="the paper's h", ylabel="L² error")
        ax.set_xscale("log", base=2)
        ax.grid(alpha=0.3)
    figure.legend(*ax.get_legend_handles_labels(), loc="outside right center")
