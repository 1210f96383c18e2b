"""A flow in three dimensions.

The Arnold–Beltrami–Childress flow in the unit cube, shown on a slice. Only the mesh and the number
of coordinates differ from a plane problem.
"""

import numpy as np
from numpy import cos, sin

import trefftzframe as tf

VISCOSITY = 0.5


def velocity(x, y, z):
    return np.array([sin(z) + cos(y), sin(x) + cos(z), sin(y) + cos(x)])


problem = tf.NavierStokes(
    tf.box_mesh((2, 2, 2)),
    VISCOSITY,
    boundary=tf.Velocity(velocity),
    force=lambda x, y, z: VISCOSITY * velocity(x, y, z),
)
solution = tf.solve(problem, tf.EmbeddedTrefftz(degree=3, penalty="auto"))
solution.plot("speed", "three_dimensions.png", plane=("z", 0.4))

error = solution.velocity_error(velocity)
print(f"velocity error {error:.1e} with {solution.unknowns} unknowns")
assert error < 1e-4
