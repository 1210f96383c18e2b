"""An adaptive method in the lid-driven cavity.

At Reynolds number 1000 these cells are too coarse for the Trefftz constraints in the main vortex.
`AdaptiveTrefftz` relaxes them in most cells, which then have 21 unknowns in place of 18, and keeps
them where the flow is slow.
"""

from matplotlib import pyplot

import trefftzframe as tf
from trefftzframe import cases

case = cases.cavity(reynolds=1000, boxes=10)
solution = tf.solve(case.problem, tf.AdaptiveTrefftz(degree=4, penalty="auto"))

figure, (left, right) = pyplot.subplots(1, 2, figsize=(10, 4), layout="constrained")
solution.plot("speed", ax=left)
solution.plot("cell_unknowns", ax=right)
figure.savefig("cavity.png", dpi=130)

for reference in case.references:
    value = reference.measure(solution)
    print(f"{reference.name}: {value:.4f}; Botella and Peyret have {reference.value:.4f}")
    assert abs(value - reference.value) < 0.01
