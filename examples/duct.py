"""A duct at a given flow rate.

One periodic slice of a square duct holds the developed flow. The gradient of pressure that drives
it is an unknown, which a `Constraint` fixes by the flow rate. Its value follows from a series.
"""

import numpy as np

import trefftzframe as tf

mesh = tf.box_mesh((4, 4, 2), upper=(1, 1, 0.5), simplices=False).periodic("back", "front")


def flow_rate(c):
    section = c.interface("front")
    return section.integral(c.dot(section.average(c.coefficient("velocity")), section.normal))


drive = tf.Constraint(flow_rate, 1.0, adjusts={"force": (0, 0, 1)})
problem = tf.NavierStokes(mesh, 1, tf.NoSlip(), constraints={"drive": drive})
method = tf.EmbeddedTrefftz(5, "auto")

if __name__ == "__main__":
    solution = tf.solve(problem, method)
    odd = np.arange(1, 99, 2)
    exact = 12 / (1 - 192 / np.pi**5 * (np.tanh(odd * np.pi / 2) / odd**5).sum())
    print(f"gradient {solution.scalars['drive']:.4f}, exact {exact:.4f}")
    assert abs(solution.flux("front") - 1) < 1e-10
    assert abs(solution.scalars["drive"] / exact - 1) < 1e-4
    solution.plot("speed", "duct.png")
    solution.write_vtu("duct.vtu")
