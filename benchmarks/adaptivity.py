"""The cost of the adaptive loop beside its last solve, and that of one cell of high degree."""

import pickle
import sys
from time import perf_counter

import numpy as np
from attrs import evolve
from verdicts import judge, options

import trefftzframe as tf
from trefftzframe import cases


def seconds(problem, run):
    """The faster of two runs, each on a new mesh, so that nothing of the last one's is kept."""
    times = []
    for _ in range(2):
        fresh = evolve(problem, mesh=pickle.loads(pickle.dumps(problem.mesh)))
        start, result = perf_counter(), run(fresh)
        times.append(perf_counter() - start)
    return min(times), result


def loop():
    case = cases.corner_flow()
    whole, solution = seconds(case.problem, lambda own: tf.adapt(own, case.method, 5e-4))
    method = evolve(case.method, degree=solution.cell_degrees)
    last, _ = seconds(evolve(case.problem, mesh=solution.mesh), lambda own: tf.solve(own, method))
    print(f"{solution.steps}\nthe loop takes {whole:.2f} s, and its last solve {last:.2f} s")
    yield "the loop / its last solve", whole / last, "<=", 5


def degrees():
    """It has no target."""
    case = cases.kovasznay(3)
    squares = tf.box_mesh((32, 32), (-0.5, 0), (1.5, 2), simplices=False)
    for mesh in (case.problem.mesh, squares):
        problem, one = evolve(case.problem, mesh=mesh), 3 + 5 * (np.arange(len(mesh.cells)) == 0)
        low, mixed, high = (
            seconds(problem, lambda own, k=k: tf.solve(own, tf.EmbeddedTrefftz(k, "auto")))[0]
            for k in (3, one, 8)
        )
        print(f"{mesh}: {low:.2f} s at k = 3, {mixed:.2f} s with one cell of 8, {high:.2f} s at 8")
    return []


WORK = {"loop": loop, "degrees": degrees}

if __name__ == "__main__":
    given = options(__doc__, [*WORK])
    sys.exit(judge([target for work in given.work for target in WORK[work]()]))
