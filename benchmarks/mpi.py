"""One MPI rank against two on a 3D flow, and the fill of the factors.

    python benchmarks/mpi.py [--boxes 6] [--degree 3] [--ranks 1 2] [--repeats 3] [--json]

Each run is a fresh launch with one thread per rank. It compiles its forms on a tiny mesh, and then
times `solve` on the ABC flow with 6 · boxes³ tetrahedra. The fastest run counts.
"""

import argparse
import json
import os
import re
import resource
import shutil
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import trefftzframe as tf
from trefftzframe.cases import abc_flow
from trefftzframe.core.parallel.processes import collect, is_first_process

#: The memory of all ranks together, in bytes, for which the largest problem is estimated.
CLUSTERS = (256e9, 4e12, 64e12)


def timed_solve(boxes, degree):
    """What each rank runs."""
    case, method = abc_flow(boxes), tf.EmbeddedTrefftz(degree)
    tf.solve(abc_flow(1).problem, method, "dolfinx")
    start = time.perf_counter()
    solution = tf.solve(case.problem, method, "dolfinx")
    seconds = max(collect(time.perf_counter() - start))
    peak = max(collect(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)) * 1024
    return {
        "seconds": seconds,
        "peak bytes of a rank": peak,
        "unknowns": solution.unknowns,
        "steps": solution.iterations,
        "velocity error": solution.velocity.distance(case.velocity),
    }


def launch(ranks, boxes, degree, seconds):
    launcher = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"
    script = [sys.executable, __file__, "--as-rank", f"--boxes={boxes}", f"--degree={degree}"]
    limits = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MPIEXEC_TIMEOUT": str(seconds)}
    run = subprocess.run(
        [launcher, "-n", str(ranks), *script],
        env=os.environ | limits,
        stdout=subprocess.PIPE,
        check=True,
        timeout=seconds + 20,
    )
    return {"ranks": ranks} | json.loads(run.stdout.splitlines()[-1])


def fill(boxes, degree):
    """The size and cost of one factorisation, as MUMPS reports them."""
    problem = tf.Stokes(tf.box_mesh([boxes] * 3), 1.0, tf.NoSlip(), lambda x, y, z: (y, z, x))
    with TemporaryDirectory() as folder:
        view = Path(folder, "view")
        options = {"ksp_view": f"ascii:{view}:ascii_info_detail"}
        backend = tf.load_backend("dolfinx", petsc_options=options)
        unknowns = tf.solve(problem, tf.EmbeddedTrefftz(degree), backend).unknowns
        text = view.read_text()
    entries, operations = (
        float(re.search(rf"\b{name} .*: *(\S+)", text)[1])
        for name in (r"INFOG\(29\)", r"RINFOG\(3\)")
    )
    entries = entries if entries > 0 else -1e6 * entries  # MUMPS's way to write a large count
    return {"unknowns": unknowns, "entries": entries, "operations": operations}


def estimates(fills):
    """The largest problems whose factors take half of a cluster's memory.

    Nested dissection in 3D stores N^(4/3) entries in N² operations. Small meshes grow faster, so
    the range runs from the measured exponent to that one.
    """
    small, large = fills[0], fills[-1]
    exponent = np.log(large["entries"] / small["entries"]) / np.log(
        large["unknowns"] / small["unknowns"]
    )
    rows = []
    for memory in CLUSTERS:
        growth = (memory / 2 / 8 / large["entries"]) ** (1 / np.array([exponent, 4 / 3]))
        rows.append(
            {
                "cluster bytes": memory,
                "measured exponent": exponent,
                "unknowns from": large["unknowns"] * growth.min(),
                "unknowns to": large["unknowns"] * growth.max(),
                "operations at the upper end": large["operations"] * growth.max() ** 2,
            }
        )
    return rows


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    for name, default in (("boxes", 6), ("degree", 3), ("repeats", 3), ("time-limit", 900)):
        parser.add_argument(f"--{name}", type=int, default=default)
    parser.add_argument("--ranks", type=int, nargs="+", default=[1, 2])
    parser.add_argument("--json", action="store_true")
    parser.add_argument("--as-rank", action="store_true", help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.as_rank:
        result = timed_solve(given.boxes, given.degree)
        if is_first_process():
            print(json.dumps(result))
        return
    rounds = [
        [launch(ranks, given.boxes, given.degree, given.time_limit) for ranks in given.ranks]
        for _ in range(given.repeats)
    ]
    runs = [min(same, key=lambda run: run["seconds"]) for same in zip(*rounds, strict=True)]
    fills = [fill(boxes, given.degree) for boxes in (given.boxes // 2, given.boxes)]
    tables = {
        "runs": [run | {"speed-up": runs[0]["seconds"] / run["seconds"]} for run in runs],
        "fill": fills,
        "estimate": estimates(fills),
    }
    if given.json:
        print(json.dumps(tables, indent=2))
        return
    for title, rows in tables.items():
        print(f"\n{title}\n" + " | ".join(rows[0]))
        for row in rows:
            print(" | ".join(f"{value:{len(name)}.6g}" for name, value in row.items()))


if __name__ == "__main__":
    main()
