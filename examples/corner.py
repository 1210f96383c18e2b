"""Refinement at a corner.

At a re-entrant corner the stress is infinite, and uniform meshes converge slowly at any degree.
From twelve cells, `adapt` makes small cells of low degree at the corner, and raises the degree
elsewhere.
"""

from matplotlib.figure import Figure

import trefftzframe as tf
from trefftzframe.cases import corner_flow

case, method = corner_flow(), tf.EmbeddedTrefftz(3, "auto")
solution = tf.adapt(case.problem, method, tolerance=0.1)
uniform = tf.solve(corner_flow(boxes=8).problem, method)

print(solution.steps)
errors = [own.velocity_error(case.velocity) for own in (solution, uniform)]
print(f"adapted: {solution.unknowns} unknowns, velocity error {errors[0]:.1e}")
print(f"uniform: {uniform.unknowns} unknowns, velocity error {errors[1]:.1e}")
assert solution.unknowns < uniform.unknowns
assert errors[0] < errors[1] / 10

figure = Figure((9, 3.6), layout="constrained")
left, right = figure.subplots(1, 2)
solution.plot("velocity", ax=left)
solution.plot("cell_degrees", "corner.png", ax=right)
