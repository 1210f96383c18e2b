"""The vortex street, and its leading mode.

At Reynolds number 100 the steady flow around the cylinder is unstable: `stability` finds a mode
that grows while it oscillates. `march` starts from the steady flow with some of that mode, and the
vortices detach at about its frequency.
"""

import numpy as np
from attrs import evolve
from matplotlib.figure import Figure

import trefftzframe as tf
from trefftzframe.mesh import cylinder_channel_mesh

inflow = tf.Velocity(lambda x, y: (6 * y * (0.41 - y) / 0.41**2, 0))
boundary = {"inlet": inflow, "outlet": tf.Outflow(), ("wall", "cylinder"): tf.NoSlip()}
problem = tf.NavierStokes(cylinder_channel_mesh(0.13, 0.03), 1e-3, boundary)
method = tf.AdaptiveTrefftz(4, "auto")

steady = tf.solve(problem, method)
spectrum = tf.stability(problem, method, steady, count=1, shift=1 + 18j)
print(spectrum)
assert spectrum.eigenvalues[0].real > 0

mode = spectrum.modes[0]
values = steady.velocity.values + 0.2 * mode.fields["velocity"].values.real
start = evolve(steady.velocity, values=values)
times, lifts = [], []
for solution in tf.march(problem, method, until=0.6, step=0.03, initial=start):
    times.append(solution.time)
    lifts.append(solution.force("cylinder")[1])

signs = np.flatnonzero(np.diff(np.sign(lifts)))
frequency = np.pi * (len(signs) - 1) / (times[signs[-1]] - times[signs[0]])
print(f"the lift oscillates with the angular frequency {frequency:.0f}")
assert abs(frequency / spectrum.eigenvalues[0].imag - 1) < 0.2


def cross_flow_of_the_mode(c):
    return c.real(c.coefficient("velocity")[1])


figure = Figure((9, 4), layout="constrained")
top, bottom = figure.subplots(2)
mode.plot(cross_flow_of_the_mode, ax=top)
solution.plot("vorticity", "vortex_street.png", ax=bottom)
