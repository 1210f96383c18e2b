"""Newton's method on a statically condensed system, with factors kept while they serve."""

from contextlib import contextmanager

import ngsolve as ngs
import numpy as np
from threadpoolctl import threadpool_limits

from peers.flows import MOST_STEPS, TOLERANCE


@contextmanager
def all_cores():
    """NGSolve's threads fill the cores, and BLAS's own would only get in their way."""
    with threadpool_limits(1, user_api="blas"), ngs.TaskManager():
        yield


def newton(flow, viscosity, jacobian, residual, solution, wind, inverse):
    """From Stokes' solution until the L² change is below the tolerance. Returns the steps.

    The forms read ``wind``, which follows the solution. Factors stay while a step gains a digit.
    """
    defect, change = solution.vec.CreateVector(), ngs.GridFunction(solution.space)
    moved, order, changes = change.components[0], 2 * solution.space.components[0].globalorder, []
    stages, renew = [*flow.stages, 1], True
    for step in range(1, MOST_STEPS + 1):
        viscosity.Set(stages[0] * flow.viscosity)
        if renew:
            inverse.factorise(jacobian.Assemble().mat)
        residual.Apply(solution.vec, defect)
        coupled = inverse.apply((defect + jacobian.harmonic_extension_trans * defect).Evaluate())
        change.vec.data = coupled + jacobian.harmonic_extension * coupled
        change.vec.data += jacobian.inner_solve * defect
        solution.vec.data -= change.vec
        wind.vec.data = solution.vec
        changes.append(np.sqrt(ngs.Integrate(moved * moved, flow.mesh, order=order)))
        if changes[-1] < TOLERANCE and len(stages) == 1:
            return step
        # Stokes' factors get one try, unless the flow is known to be fast.
        renew = changes[-1] > changes[-2] / 10 if step > 1 else bool(flow.stages)
        if len(stages) > 1 and changes[-1] < 0.02:
            stages, renew = stages[1:], True
    raise RuntimeError(f"no convergence in {MOST_STEPS} steps")


def drag(residual, solution, along_x):
    """The force on the cylinder from the residual, which converges at twice the order."""
    defect = solution.vec.CreateVector()
    residual.Apply(solution.vec, defect)
    return -ngs.InnerProduct(defect, along_x.vec)
