"""Orders of convergence.

A forced Taylor–Green vortex has a known solution. With degree k, the L² errors of the velocity and
the pressure fall like h^(k+1) and h^k.
"""

import numpy as np
from numpy import cos, sin

import trefftzframe as tf
from trefftzframe.cases import Case, kovasznay
from trefftzframe.studies import convergence_in_h

METHOD, VISCOSITY = tf.EmbeddedTrefftz(degree=4, penalty="auto"), 0.5


def velocity(x, y):
    return np.array([sin(x) * cos(y), -cos(x) * sin(y)])


def pressure(x, y):
    return (cos(2 * x) + cos(2 * y)) / 4


def vortex(mesh):
    problem = tf.NavierStokes(
        mesh, VISCOSITY, tf.Velocity(velocity), force=lambda x, y: 2 * VISCOSITY * velocity(x, y)
    )
    return Case(problem, METHOD, velocity=velocity, pressure=pressure)


coarse = kovasznay(level=0).problem.mesh  # the paper's unstructured triangles
meshes = [coarse, coarse.refined(), coarse.refined().refined()]
study = convergence_in_h(map(vortex, meshes), METHOD)
study.plot("convergence.png")

print(study)
assert study.velocity_order > 4.8
assert study.pressure_order > 3.8
