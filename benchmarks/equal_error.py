"""trefftzframe beside Taylor–Hood and hybrid DG, each at its best mesh and degree for an error.

A search finds each solver's fastest run for each error. That run is then timed again, in a process
of its own, which also gives its memory.
"""

import sys
from functools import cache
from pathlib import Path
from statistics import geometric_mean

from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator
from one_run import in_a_process, measure
from verdicts import judge, options, record, shown

from trefftzframe.studies import Table

US, TAYLOR_HOOD, HYBRID = SOLVERS = "trefftzframe", "Taylor-Hood", "hybrid DG"
#: The errors; each mesh with the first degree to try; the target for the ratio of the times.
WORK = {
    "Kovasznay": ((1e-6, 1e-7, 1e-8, 1e-9), [(0, 10), (1, 7), (2, 5)], 2),
    "ABC": ((1e-3, 1e-4, 1e-5), [(1, 6), (2, 4), (3, 3)], 2),
    "cylinder": ((1e-5,), [(0, 5), (1, 4), (2, 4)], 1),
    "cavity": ((1e-4,), [(8, 5), (12, 4), (16, 4)], 1),
}
#: On six tetrahedra its matrix is singular, and it converges only now and then.
UNSTABLE = TAYLOR_HOOD, "ABC", 1


def compete(flow):
    """All runs of the search, and each solver's best for each error."""
    (errors, first_degrees, _), runs, best, again = WORK[flow], [], [], cache(measure)
    for solver in SOLVERS:
        meshes = [mesh for mesh in first_degrees if (solver, flow, mesh[0]) != UNSTABLE]
        job = {"solver": solver, "flow": flow, "first_degrees": meshes, "finest": errors[-1]}
        runs += (own := in_a_process(Path(__file__).with_name("search.py"), **job))
        for goal in errors:
            run = min((r for r in own if r["error"] <= goal), key=lambda r: r["seconds"])
            best.append(again(solver, flow, run["size"], run["degree"]) | {"goal": goal})
    return runs, sorted(best, key=lambda row: -row["goal"])


def targets(best):
    for flow in dict.fromkeys(row["flow"] for row in best):

        def mean(solver, key, flow=flow):
            return geometric_mean(
                r[key] for r in best if (r["flow"], r["solver"]) == (flow, solver)
            )

        ratio = mean(TAYLOR_HOOD, "seconds") / mean(US, "seconds")
        yield f"{flow}: time of {TAYLOR_HOOD} / ours", ratio, ">=", WORK[flow][2]
        yield (
            f"{flow}: time of {HYBRID} / ours",
            mean(HYBRID, "seconds") / mean(US, "seconds"),
            ">=",
            1,
        )
        if len(WORK[flow][0]) > 1:
            ratio = mean(US, "memory") / mean(TAYLOR_HOOD, "memory")
            yield f"{flow}: our memory / that of {TAYLOR_HOOD}", ratio, "<=", 2


def plot(runs, path):
    figure = Figure(figsize=(9, 3.8), layout="constrained")
    for ax, flow in zip(figure.subplots(1, 2), ("Kovasznay", "ABC"), strict=True):
        for number, solver in enumerate(SOLVERS):
            own = sorted(
                (r["seconds"], r["error"])
                for r in runs
                if (r["flow"], r["solver"]) == (flow, solver)
            )
            front = [point for i, point in enumerate(own) if all(point[1] < e for _, e in own[:i])]
            ax.loglog(*zip(*own, strict=True), ".", color=f"C{number}", alpha=0.35)
            ax.loglog(*zip(*front, strict=True), "o-", color=f"C{number}", label=solver)
        ax.set(title=flow, xlabel="seconds", ylabel="L² error of the velocity")
        ax.xaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), major_formatter="{x:g}")
        ax.tick_params(which="minor", labelbottom=False)
        ax.grid(alpha=0.3)
    ax.legend()
    figure.savefig(path, dpi=120)


def main():
    given, runs, best = options(__doc__, [*WORK]), [], []
    for flow in given.work:
        found = compete(flow)
        runs, best = runs + found[0], best + found[1]
        record({"search": runs, "best": best}, given.output / "equal_error.json")
    print(Table(shown(row, "flow", "goal") for row in best))
    if {"Kovasznay", "ABC"} <= {*given.work}:
        plot(runs, given.output / "speed.png")
    return judge(targets(best))


if __name__ == "__main__":
    sys.exit(main())
