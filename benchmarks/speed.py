"""trefftzframe beside its peers, from the problem to the solution at tolerance 1e-10.

Each measurement has a process of its own, with all cores and an empty cache of compiled forms.
The cold run includes loading the finite element package and the linear solver.
"""

import argparse
import json
import operator
import os
import subprocess
import sys
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from matplotlib.figure import Figure
from one_run import SOLVERS

from trefftzframe.studies import Table

US, NGSTREFFTZ, TAYLOR_HOOD = "trefftzframe", "ngstrefftz", "Taylor-Hood"
DG, PICARD = f"{US}, StandardDG", f"{US} on NGSolve, Picard"
INSTALLS = [US, f"{US}, no extras", f"{US} on NGSolve", f"{US} on DOLFINx"]
CURVES = [US, NGSTREFFTZ, f"{NGSTREFFTZ}, MUMPS", TAYLOR_HOOD, f"{TAYLOR_HOOD}, MUMPS"]
# For each problem, as (case, size, degree), the solvers that run.
WORK = {
    "level 1, k = 4": (("kovasznay", 1, 4), CURVES),
    "level 2, k = 4": (("kovasznay", 2, 4), CURVES),
    "level 3, k = 4": (("kovasznay", 3, 4), [*INSTALLS, PICARD, *CURVES[1:]]),
    "level 3, k = 5": (("kovasznay", 3, 5), [*INSTALLS, DG, *CURVES[1:]]),
    "level 4, k = 4": (("kovasznay", 4, 4), [US, *CURVES[3:]]),
    "level 4, k = 5": (("kovasznay", 4, 5), [US]),
    "ABC, k = 3": (("abc_flow", 6, 3), CURVES[:3]),
}


def measure(work, solver):
    with TemporaryDirectory() as cache:
        script = [Path(__file__).with_name("one_run.py"), json.dumps([solver, *WORK[work][0]])]
        run = subprocess.run(
            [sys.executable, *script],
            env=os.environ | {"XDG_CACHE_HOME": cache},
            capture_output=True,
            text=True,
        )
    if run.returncode:
        return {"failure": (run.stderr.strip() or f"status {run.returncode}").splitlines()[-1]}
    return json.loads(run.stdout.splitlines()[-1])


def targets(results):
    """Each target as (name, figure, relation, bound). A figure that was not measured is NaN."""

    def get(key, work, solver=US):
        return results.get((work, solver), {}).get(key, float("nan"))

    time, level_3 = partial(get, "warm"), ["level 3, k = 4", "level 3, k = 5"]
    for works, slower, faster, bound in [
        (level_3, NGSTREFFTZ, US, 15),
        (["ABC, k = 3"], NGSTREFFTZ, US, 5),
        (level_3[:1], NGSTREFFTZ, PICARD, 2),
        ([*level_3, "level 4, k = 4"], TAYLOR_HOOD, US, 1),
        (level_3[1:], DG, US, 2),
    ]:
        for work in works:
            yield (
                f"{work}: {slower} / {faster}",
                time(work, slower) / time(work, faster),
                ">=",
                bound,
            )
    for work in level_3:
        finer, fastest = work.replace("3", "4"), min(time(work, solver) for solver in INSTALLS)
        yield f"{finer} / level 3: time", time(finer) / time(work), "<=", 6
        yield f"{finer} / level 3: memory", get("memory", finer) / get("memory", work), "<=", 5
        for solver in INSTALLS[1:]:
            yield f"{work}: {solver} / the fastest", time(work, solver) / fastest, "<=", 3
    yield "level 4, k = 5: GB", get("memory", "level 4, k = 5") / 1e9, "<=", 2


def shown(work, solver, row, ours):
    if "failure" in row:
        return {"work": work, "solver": solver} | row
    return {
        "work": work,
        "solver": solver,
        "cold s": round(row["cold"], 2),
        "warm s": round(row["warm"], 2),
        "ratio": round(row["warm"] / ours["warm"], 2) if "warm" in ours else None,
        "MB": round(row["memory"] / 1e6),
        "unknowns": row["unknowns"],
        "steps": row["steps"],
        "velocity error": f"{row['velocity_error']:.2e}",
        "pressure error": f"{row['pressure_error']:.2e}",
    }


def plot(results, path):
    ax = Figure(figsize=(6.4, 4.2), layout="constrained").add_subplot()
    for solver, style in zip(CURVES, ["C0o-", "C1s-", "C1s:", "C2^-", "C2^:"], strict=True):
        rows = [results.get((work, solver), {}) for work in WORK if work.endswith("k = 4")]
        points = [[row[key] for row in rows if key in row] for key in ("warm", "velocity_error")]
        ax.plot(*points, style, label=solver)
    ax.set(xscale="log", yscale="log", xlabel="seconds, warm", ylabel="L² error of the velocity")
    ax.set_title("Kovasznay's flow, k = 4, levels 1 to 4")
    ax.grid(alpha=0.3)
    ax.legend()
    ax.figure.savefig(path, dpi=130)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--work", nargs="+", choices=WORK, default=WORK, metavar="NAME")
    parser.add_argument("--solvers", nargs="+", choices=SOLVERS, default=SOLVERS, metavar="NAME")
    parser.add_argument("--output", type=Path, default=Path("results"), metavar="FOLDER")
    given = parser.parse_args()
    given.output.mkdir(parents=True, exist_ok=True)
    results = {}
    for work in given.work:
        for solver in (name for name in WORK[work][1] if name in given.solvers):
            print(f"{work}: {solver}", file=sys.stderr, flush=True)
            results[work, solver] = measure(work, solver)
            rows = [{"work": w, "solver": s} | row for (w, s), row in results.items()]
            (given.output / "speed.json").write_text(json.dumps(rows, indent=1))
    print(Table(shown(w, s, row, results.get((w, US), {})) for (w, s), row in results.items()))
    holds = {">=": operator.ge, "<=": operator.le}
    verdicts = Table(
        {
            "target": name,
            "measured": round(x, 2),
            "bound": f"{sign} {bound}",
            "met": holds[sign](x, bound),
        }
        for name, x, sign, bound in targets(results)
        if x > 0
    )
    print(f"\n{verdicts}")
    if any("warm" in row for (work, _), row in results.items() if work.endswith("k = 4")):
        plot(results, given.output / "speed.png")
    failed = any("failure" in row for row in results.values())
    return int(failed or not all(verdicts.column("met")))


if __name__ == "__main__":
    sys.exit(main())
