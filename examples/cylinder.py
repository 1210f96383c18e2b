"""The flow around a cylinder.

Schäfer and Turek's case 2D-1, at Reynolds number 20. The cells on the cylinder are curved, and the
drag comes from the method's own flux. For a mesh of your own, use `tf.read_mesh`.
"""

import trefftzframe as tf
from trefftzframe.mesh import cylinder_channel_mesh

problem = tf.NavierStokes(
    cylinder_channel_mesh(size=0.1, cylinder_size=0.025),
    viscosity=1e-3,
    boundary={
        "inlet": tf.Velocity(lambda x, y: (1.2 * y * (0.41 - y) / 0.41**2, 0)),
        "wall": tf.NoSlip(),
        "cylinder": tf.NoSlip(),
        "outlet": tf.Outflow(),
    },
)
solution = tf.solve(problem, tf.EmbeddedTrefftz(degree=5, penalty="auto"))
solution.plot("pressure", "cylinder.png", window=((0, 1), (0, 0.41)))

mean_speed, diameter = 0.2, 0.1
drag = 2 * solution.force("cylinder")[0] / (mean_speed**2 * diameter)
print(f"drag {drag:.4f} with {solution.unknowns} unknowns")
assert 5.57 < drag < 5.59  # the benchmark's admissible interval
