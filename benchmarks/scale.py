"""Large flows in 3D, with the multigrid solver. All of it takes about 45 minutes, and 20 GB."""

import sys
from itertools import count

from one_run import measure
from verdicts import judge, options, record, shown

from trefftzframe.cases import schaefer_turek_3d
from trefftzframe.studies import Table

MULTIGRID, CUBE, CYLINDER = "trefftzframe, multigrid", "ABC in the unit cube", "3D cylinder"
MIRRORED = "3D cylinder, mirrored"
#: The boxes along an edge of the largest mesh on which Taylor–Hood fits into 24 GB.
PEER_BOXES = 17


def growth(run):
    small, large = (run(MULTIGRID, CUBE, boxes, 3, tolerance=1e-8) for boxes in (5, 10))
    for key, bound in (("seconds", 12), ("memory", 9)):
        yield f"eight times the cells: {key}", large[key] / small[key], "<=", bound
    ratio = large["iterations"] / large["steps"] / (small["iterations"] / small["steps"])
    yield "eight times the cells: iterations of a step", ratio, "<=", 1.33
    largest = run("trefftzframe", CUBE, 15, 3, tolerance=1e-8)
    yield "a million unknowns: GB", largest["memory"] / 1e9, "<=", 12
    expected = large["error"] * (10 / 15) ** 4
    yield "a million unknowns: error / that of order 4", largest["error"] / expected, "<=", 1.1


def against_mumps(run):
    ours, direct = (run(solver, CYLINDER, 8, 3) for solver in (MULTIGRID, "trefftzframe, MUMPS"))
    yield "cylinder: time of MUMPS / multigrid", direct["seconds"] / ours["seconds"], ">=", 4
    yield "cylinder: memory of MUMPS / multigrid", direct["memory"] / ours["memory"], ">=", 3
    gap = max(abs(ours["figures"][name] / value - 1) for name, value in direct["figures"].items())
    yield "cylinder: the figures differ by", gap, "<=", 1e-6


def layers(run):
    for number in (3, 4, 6, 8):
        yield (
            f"{number} layers: steps",
            run(MULTIGRID, CYLINDER, number, 3, tolerance=1e-6)["steps"],
            "<=",
            50,
        )


def accuracy(run):
    found = {k: run(MULTIGRID, MIRRORED, 0.14, k, tolerance=1e-6)["figures"] for k in (3, 4, 5, 6)}
    for degree, figures in [*found.items()][-2:]:
        for reference, bound in zip(schaefer_turek_3d().references, (0.1, 3, 1), strict=True):
            off = 100 * abs(figures[reference.name] / reference.value - 1)
            yield f"cylinder, k = {degree}: {reference.name}, % off", off, "<=", bound


def against_taylor_hood(run):
    theirs = run("Taylor-Hood", CUBE, PEER_BOXES, 3)
    runs = (run("trefftzframe", CUBE, 2, degree) for degree in count(5))
    ours = next(own for own in runs if own["error"] <= theirs["error"])
    yield "time of Taylor-Hood / ours at its error", theirs["seconds"] / ours["seconds"], ">=", 1


WORK = {f.__name__: f for f in (growth, against_mumps, layers, accuracy, against_taylor_hood)}

if __name__ == "__main__":
    given, rows = options(__doc__, [*WORK]), []

    def run(*job, **settings):
        rows.append(measure(*job, **settings))
        record(rows, given.output / "scale.json")
        return rows[-1]

    targets = [target for work in given.work for target in WORK[work](run)]
    print(Table(shown(r, "flow", "iterations") | r.get("figures", {}) for r in rows))
    sys.exit(judge(targets))
