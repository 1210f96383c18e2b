"""How far round-off moves the errors of one row of the paper's first table.

    python benchmarks/round_off.py [--level 4] [--degree 5] [--dg]

New vertex numbers change the cells' bases and nothing else, so the errors differ by round-off
alone. So do those of one step of the paper's own software, ngstrefftz, with two linear solvers.
"""

import argparse

import numpy as np
import peers
from attrs import evolve

import trefftzframe as tf
from trefftzframe.backends.rules import rule
from trefftzframe.cases import kovasznay
from trefftzframe.studies import Table


def errors(case, method, seed):
    old = case.problem.mesh
    order = np.random.default_rng(seed).permutation(len(old.points))
    mesh = tf.Mesh(old.points[order], np.argsort(order)[old.cells])
    solution = tf.solve(evolve(case.problem, mesh=mesh), method)
    return {
        "numbering": seed,
        "velocity error": solution.velocity.distance(case.velocity, rule(2, 6)),
        "pressure error": solution.pressure.distance(case.pressure, rule(2, 6)),
    }


def errors_of_ngstrefftz(case, degree, solver):
    u, p = peers.ngstrefftz_picard(peers.Flow.of(case), degree, solver, one_step=True).errors()
    return {"linear solver": solver, "velocity error": u, "pressure error": p}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--level", type=int, default=4)
    parser.add_argument("--degree", type=int, default=5)
    parser.add_argument("--dg", action="store_true")
    given = parser.parse_args()
    kind = tf.StandardDG if given.dg else tf.EmbeddedTrefftz
    case, method = kovasznay(given.level), kind(given.degree, facet_size="first")
    print(Table(errors(case, method, seed) for seed in (1, 2, 3)))
    if not given.dg:
        print(Table(errors_of_ngstrefftz(case, given.degree, solver) for solver in peers.SOLVERS))
