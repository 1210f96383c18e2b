"""Tries one solver on meshes and degrees, until each mesh is accurate enough or too slow."""

import json
import sys
from itertools import count

from one_run import timed

#: A mesh is left once a run takes so much longer than the fastest that has met the finest goal.
HOPELESS = 1.1
HIGHEST_DEGREE = {"ABC": 10}


def search(solver, flow, first_degrees, finest):
    """A published figure may be met by luck, so there a run has the error of the next one too."""
    timed(solver, flow, *first_degrees[0])  # loads the libraries
    runs = []
    for size, first in first_degrees:
        own = []
        for degree in count(first):
            job = {"solver": solver, "flow": flow, "size": size, "degree": degree}
            run = job | timed(**job)
            if run["seconds"] < 1:  # tables of this degree are made only once
                run["seconds"] = min(run["seconds"], timed(**job)["seconds"])
            lucky = "figures" in run
            if lucky and own:
                own[-1]["error"] = max(own[-1]["error"], run["error"])
            own.append(run)
            settled = own[: -1 if lucky else None]
            best = min((r["seconds"] for r in runs + settled if r["error"] <= finest), default=1e9)
            slow = run["seconds"] > HOPELESS * best and not (lucky and run["error"] <= finest)
            met = settled and settled[-1]["error"] <= finest
            if met or slow or degree == HIGHEST_DEGREE.get(flow, 12 if lucky else 20):
                break
        runs += settled
    return runs


if __name__ == "__main__":
    print("\n" + json.dumps(search(**json.loads(sys.argv[1]))))
