"""Times one solver on one problem in this process: first cold, then warm. speed.py starts it."""

import json
import resource
import sys
from time import perf_counter

import trefftzframe as tf
from trefftzframe import cases

#: Warm runs are repeated until they have taken so many seconds, and the fastest counts.
PATIENCE, MOST_REPEATS = 8, 5


def ours(method=tf.EmbeddedTrefftz, backend=None, driver=None, **options):
    def run(case, degree):
        chosen = tf.load_backend(backend, **options)
        solution = tf.solve(case.problem, method(degree), chosen, driver)
        return solution.unknowns, solution.iterations, lambda: case.errors(solution).values()

    return run


def peer(name, solver):
    def run(case, degree):
        import peers

        result = getattr(peers, name)(case, degree, solver)
        return result.unknowns, result.steps, result.errors

    return run


SOLVERS = {
    "trefftzframe": ours(),
    "trefftzframe, no extras": ours(linear_solver="superlu"),
    "trefftzframe on NGSolve": ours(backend="ngsolve"),
    "trefftzframe on DOLFINx": ours(backend="dolfinx"),
    "trefftzframe on NGSolve, Picard": ours(backend="ngsolve", driver=tf.Picard()),
    "trefftzframe, StandardDG": ours(tf.StandardDG),
    "ngstrefftz": peer("ngstrefftz_picard", "default"),
    "ngstrefftz, MUMPS": peer("ngstrefftz_picard", "mumps"),
    "Taylor-Hood": peer("taylor_hood", "default"),
    "Taylor-Hood, MUMPS": peer("taylor_hood", "mumps"),
}


def measure(solver, flow, size, degree):
    times = []
    while len(times) < 2 or (sum(times[1:]) < PATIENCE and len(times) <= MOST_REPEATS):
        errors = None  # frees the last solution
        case = getattr(cases, flow)(size)  # a new mesh, so that nothing is kept from the last run
        start = perf_counter()
        unknowns, steps, errors = SOLVERS[solver](case, degree)
        times.append(perf_counter() - start)
        if len(times) == 1:
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
    velocity, pressure = errors()
    return {
        "cold": times[0],
        "warm": min(times[1:]),
        "memory": peak,
        "unknowns": unknowns,
        "steps": steps,
        "velocity_error": velocity,
        "pressure_error": pressure,
    }


if __name__ == "__main__":
    print("\n" + json.dumps(measure(*json.loads(sys.argv[1]))))
