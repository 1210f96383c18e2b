"""The default direct solver beside MUMPS, on the matrices of Oseen steps."""

from time import perf_counter

import numpy as np

import trefftzframe as tf
from trefftzframe.backends import choose_solver
from trefftzframe.linalg.solvers.multifrontal import FrontalInverse
from trefftzframe.runtime.threads import one_blas_thread
from trefftzframe.studies import Table

#: The boxes of each mesh, and the degree.
WORK = [((12, 12), 7), ((32, 32), 4), ((80, 80), 3), ((4, 4, 4), 3), ((7, 7, 7), 2)]


class Timing:
    """Times both on the matrix that it is given. The fastest of three runs counts."""

    def __init__(self):
        mumps, self.row = choose_solver("mumps"), {}
        self.solvers = {"ours": FrontalInverse, "MUMPS": lambda m: mumps.factorise(m, False)}

    def factorise(self, matrix, careful):
        load = np.ones(matrix.used.sum())
        for name, factorise in 3 * [*self.solvers.items()]:
            inverse = self._timed(f"{name}: factors", factorise, matrix)
            with one_blas_thread():
                self._timed(f"{name}: solve", inverse, load)
        return inverse

    def _timed(self, name, work, given):
        start, result = perf_counter(), work(given)
        self.row[name] = min(self.row.get(name, np.inf), perf_counter() - start)
        return result


def ratios(boxes, degree):
    def swirl(x, y, *z):
        return y - 0.5, 0.5 - x, *(0 * x for _ in z)

    mesh, timing = tf.box_mesh(boxes), Timing()
    problem = tf.Oseen(mesh, 0.1, tf.NoSlip(), wind=swirl, force=swirl)
    tf.solve(problem, tf.EmbeddedTrefftz(degree, "auto"), tf.load_backend(linear_solver=timing))
    return {"dimension": len(boxes), "cells": len(mesh.cells), "degree": degree} | {
        f"{stage}: MUMPS / ours": timing.row[f"MUMPS: {stage}"] / timing.row[f"ours: {stage}"]
        for stage in ("factors", "solve")
    }


if __name__ == "__main__":
    print(Table(ratios(*job) for job in WORK))
