"""One MPI rank against two on a 3D flow, with the multigrid solver.

Each run is a fresh launch with one thread per rank. It compiles its forms on a tiny mesh, and then
times `solve` on the ABC flow with 6 · boxes³ tetrahedra.
"""

import argparse
import json
import os
import resource
import shutil
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from verdicts import judge

import trefftzframe as tf
from trefftzframe.cases import abc_flow
from trefftzframe.runtime.processes import collect, is_first_process
from trefftzframe.studies import Table

#: The two take turns so many times, and the fastest run of each counts.
REPEATS = 3


def timed_solve(boxes, path):
    """What each rank runs."""
    case, backend = abc_flow(boxes), tf.load_backend("dolfinx", linear_solver="multigrid")
    tf.solve(abc_flow(1).problem, case.method, backend)
    start = time.perf_counter()
    solution = tf.solve(case.problem, case.method, backend)
    seconds = max(collect(time.perf_counter() - start))
    peak = max(collect(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)) * 1024
    if is_first_process():
        solution.save(path)
        print(
            json.dumps(
                {"seconds": seconds, "MB of a rank": peak // 10**6, "steps": solution.iterations}
            )
        )


def launch(ranks, boxes, path):
    launcher = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"
    script = [sys.executable, __file__, f"--as-rank={path}", f"--boxes={boxes}"]
    limits = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MPIEXEC_TIMEOUT": "3600"}
    output = subprocess.check_output([launcher, "-n", str(ranks), *script], env=os.environ | limits)
    return {"ranks": ranks} | json.loads(output.splitlines()[-1]), tf.load_solution(path)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--boxes", type=int, default=8)
    parser.add_argument("--as-rank", help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.as_rank:
        return timed_solve(given.boxes, given.as_rank)
    with TemporaryDirectory() as folder:
        runs = [launch(n, given.boxes, Path(folder, "flow")) for n in (1, 2) * REPEATS]
    (one, alone), (two, shared) = (min(runs[i::2], key=lambda r: r[0]["seconds"]) for i in (0, 1))
    print(Table([one, two]))
    pairs = zip(alone.fields.values(), shared.fields.values(), strict=True)
    gap = max(np.abs(a.values - b.values).max() / np.abs(a.values).max() for a, b in pairs)
    speed_up = one["seconds"] / two["seconds"]
    return judge([("speed-up", speed_up, ">=", 1.6), ("the solutions differ by", gap, "<=", 1e-8)])


if __name__ == "__main__":
    sys.exit(main())
