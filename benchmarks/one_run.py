"""Times one solver on one problem, in a process of its own: first cold, then warm."""

import json
import os
import resource
import subprocess
import sys
from functools import partial
from tempfile import TemporaryDirectory
from time import perf_counter

from problems import FLOWS, accuracy

import trefftzframe as tf
from trefftzframe.runtime.progress import listener
from trefftzframe.variants import PressureRobustTrefftz

#: Runs are repeated until they have taken so many seconds, and the fastest warm one counts.
PATIENCE, MOST_REPEATS = 5, 5
#: A run that takes longer is not repeated: loading the libraries is no share of it.
LONG = 15


def ours(penalty="auto", backend=None, kind=tf.EmbeddedTrefftz, **options):
    def prepare(case, degree, tolerance=1e-10):
        method, driver = kind(degree, penalty), tf.Automatic(tolerance)
        return lambda: tf.solve(case.problem, method, tf.load_backend(backend, **options), driver)

    return prepare


def peer(name, solver):
    def prepare(case, degree):
        import peers

        return partial(getattr(peers, name), peers.Flow.of(case), degree, solver)

    return prepare


#: Each takes a case and a degree, and gives the call to time.
SOLVERS = {
    "trefftzframe": ours(),
    "trefftzframe, MUMPS": ours(linear_solver="mumps"),
    "trefftzframe, multigrid": ours(linear_solver="multigrid"),
    "pressure-robust": ours(kind=PressureRobustTrefftz),
    "standard DG": ours(kind=tf.StandardDG),
    "penalty 50": ours(50),
    "penalty 50, NGSolve": ours(50, "ngsolve"),
    "penalty 50, DOLFINx": ours(50, "dolfinx"),
    "ngstrefftz": peer("ngstrefftz_picard", "default"),
    "ngstrefftz, MUMPS": peer("ngstrefftz_picard", "mumps"),
    "Taylor-Hood": peer("taylor_hood", "mumps"),
    "hybrid DG": peer("hybrid_dg", "mumps"),
}


def timed(solver, flow, size, degree, **settings):
    """One run, on a new mesh, so that nothing of the last one's is kept."""
    case, stages = FLOWS[flow](size), []
    run = SOLVERS[solver](case, degree, **settings)
    listener.set(stages.append)
    start = perf_counter()
    result = run()
    return {
        "seconds": perf_counter() - start,
        "memory": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024,
        "cells": len(case.problem.mesh.cells),
        "unknowns": result.unknowns,
        "steps": result.iterations,
        "iterations": sum(stage.startswith("multigrid") for stage in stages),
    } | accuracy(case, result)


def repeated(**job):
    first, warm = timed(**job), []
    while first["seconds"] < LONG and sum(warm) < PATIENCE and len(warm) < MOST_REPEATS:
        warm.append(timed(**job)["seconds"])
    return first | {"cold": first["seconds"], "seconds": min(warm, default=first["seconds"])}


def in_a_process(script, **job):
    """What a script prints last, as JSON. It gets all cores, and DOLFINx an empty cache."""
    print(*job.values(), file=sys.stderr, flush=True)
    with TemporaryDirectory() as cache:
        run = subprocess.run(
            [sys.executable, script, json.dumps(job)],
            env=os.environ | {"XDG_CACHE_HOME": cache},
            capture_output=True,
            text=True,
        )
    if run.returncode:
        raise RuntimeError(f"{job} failed with status {run.returncode}:\n{run.stderr[-2000:]}")
    return json.loads(run.stdout.splitlines()[-1])


def measure(solver, flow, size, degree, **settings):
    job = {"solver": solver, "flow": flow, "size": size, "degree": degree}
    return job | in_a_process(__file__, **job, **settings)


if __name__ == "__main__":
    print("\n" + json.dumps(repeated(**json.loads(sys.argv[1]))))
