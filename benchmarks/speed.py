"""trefftzframe beside its peers on one mesh and degree, and on each backend: Kovasznay, level 3."""

import sys

from one_run import measure
from verdicts import judge, options, record, shown

from trefftzframe.studies import Table

#: The first needs no extras.
US, *OTHER_INSTALLS = INSTALLS = [
    "penalty 50",
    "penalty 50, NGSolve",
    "penalty 50, DOLFINx",
]
PEERS = {"Taylor-Hood": 1.5, "ngstrefftz": 40}
#: The degrees at which the computed penalty is timed beside the paper's, on level 2.
DEGREES = (5, 6, 7, 8)


def on_one_mesh(rows):
    for degree in (4, 5):
        rows += (own := [measure(s, "Kovasznay", 3, degree) for s in (*INSTALLS, *PEERS)])
        times = {row["solver"]: row["seconds"] for row in own}
        for solver, bound in PEERS.items():
            yield f"k = {degree}: {solver} / ours", times[solver] / times[US], ">=", bound
        for solver in OTHER_INSTALLS:
            ratio = times[solver] / min(map(times.get, INSTALLS))
            yield f"k = {degree}: {solver} / the fastest", ratio, "<=", 3


def with_both_penalties(rows):
    for degree in DEGREES:
        rows += (own := [measure(s, "Kovasznay", 2, degree) for s in ("trefftzframe", US)])
        for key, bound in (("error", 0.55), ("seconds", 1.15)):
            yield (
                f'k = {degree}: {key} with "auto" / with 50',
                own[0][key] / own[1][key],
                "<=",
                bound,
            )


WORK = {"one mesh": on_one_mesh, "penalties": with_both_penalties}

if __name__ == "__main__":
    given, rows = options(__doc__, [*WORK]), []
    targets = [target for work in given.work for target in WORK[work](rows)]
    record(rows, given.output / "speed.json")
    print(Table(map(shown, rows)))
    sys.exit(judge(targets))
