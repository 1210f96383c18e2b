"""A backward-facing step, on a mesh from arrays.

The flow separates at the step. It reattaches where the shear stress on the floor changes its sign.
"""

import numpy as np

import trefftzframe as tf

box = tf.box_mesh((20, 6), lower=(-2, -1), upper=(8, 1))
x, y = box.points[box.cells].mean(axis=1).T
cells = box.cells[(x > 0) | (y > 0)]


def edges(chosen):
    """The edges of the cells whose two ends are among the chosen points."""
    pairs = cells[:, [(0, 1), (1, 2), (0, 2)]].reshape(-1, 2)
    return pairs[chosen[pairs].all(axis=1)]


x, y = box.points.T
boundaries = {"inlet": edges(x == -2), "outlet": edges(x == 8), "floor": edges(y == -1)}
problem = tf.NavierStokes(
    tf.Mesh(box.points, cells, boundaries),
    viscosity=0.02,
    boundary={
        "inlet": tf.Velocity(lambda x, y: (6 * y * (1 - y), 0)),
        "outlet": tf.Outflow(),
        "floor": tf.NoSlip(),
        "unnamed": tf.NoSlip(),  # all other facets of the boundary
    },
)
solution = tf.solve(problem, tf.EmbeddedTrefftz(degree=4, penalty="auto"))
solution.plot(path="step.png")

points, shear = solution.wall_shear("floor")
reattachment = points[shear[:, 0] < 0, 0].max()
print(f"reattachment at x = {reattachment:.1f}, outflow {solution.flux('outlet'):.6f}")
upstream, downstream = solution.velocity([(reattachment - 1, -0.9), (reattachment + 1, -0.9)])
assert upstream[0] < 0 < downstream[0]
assert np.isclose(solution.flux("outlet"), 1)
