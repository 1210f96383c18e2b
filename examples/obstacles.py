"""Many obstacles, few cells.

Stokes flow through a bed of forty grains. Thousands of triangles describe the geometry, and
`agglomerated` merges them into a few hundred polygons, which keep every edge of the boundary. The
flow rate is compared with that on the triangles.
"""

import numpy as np
from scipy.spatial import Delaunay

import trefftzframe as tf

grid = np.mgrid[1:11, 0.5:4].reshape(2, -1).T
centres, radius = grid + np.random.default_rng(1).uniform(-0.15, 0.15, grid.shape), 0.25


def distance(points):
    return np.linalg.norm(points[:, None] - centres, axis=2).min(axis=1) - radius


angles = np.linspace(0, 2 * np.pi, 24, endpoint=False)
rims = centres[:, None] + radius * np.column_stack([np.cos(angles), np.sin(angles)])
fluid = np.mgrid[0:11:89j, 0:4:33j].reshape(2, -1).T
points = np.vstack([fluid[distance(fluid) > 0.05], *rims])
triangles = Delaunay(points).simplices
fine = tf.Mesh(points, triangles[distance(points[triangles].mean(axis=1)) > 0])
fine = fine.named(inlet=lambda x, y: x < 1e-9, outlet=lambda x, y: x > 11 - 1e-9)
coarse = fine.agglomerated(600)

boundary = {"inlet": tf.Pressure(1.0), "outlet": tf.Pressure(0.0), "unnamed": tf.NoSlip()}
solution = tf.solve(tf.Stokes(coarse, 1, boundary), tf.EmbeddedTrefftz(5, "auto"))
reference = tf.solve(tf.Stokes(fine, 1, boundary), tf.EmbeddedTrefftz(3, "auto"))
solution.plot("velocity", "obstacles.png")

for own in (solution, reference):
    print(f"{len(own.mesh.cells)} cells, {own.unknowns} unknowns: {own.flux('outlet'):.5f}")
assert abs(solution.flux("outlet") / reference.flux("outlet") - 1) < 0.02
