"""Taylor–Hood elements with static condensation and Newton's method."""

import ngsolve as ngs
import numpy as np
from ngsolve import Grad, InnerProduct, div, dx

from peers.flows import MOST_STEPS, TOLERANCE, Flow, Result
from peers.solvers import SOLVERS


def taylor_hood(case, degree, solver="default"):
    """Continuous P^k and P^(k-1), from the Stokes solution until the L² change is below 1e-10."""
    with ngs.TaskManager():
        return _solve(Flow.of(case), degree, SOLVERS[solver])


def _solve(flow, k, solver):
    mesh, nu = flow.mesh, flow.viscosity
    velocities = ngs.VectorH1(mesh, order=k, dirichlet="wall")
    space = velocities * ngs.H1(mesh, order=k - 1)
    (u, p), (v, q) = space.TnT()
    solution, wind = ngs.GridFunction(space), ngs.GridFunction(velocities)
    velocity, pressure = solution.components
    velocity.Set(flow.velocity, ngs.BND, bonus_intorder=4)

    stokes = nu * InnerProduct(Grad(u), Grad(v)) - div(v) * p - div(u) * q
    # The Jacobian is written out, which is faster than AssembleLinearization.
    jacobian = ngs.BilinearForm(space, condense=True)
    jacobian += (stokes + (Grad(u) * wind + Grad(wind) * u) * v).Compile() * dx
    residual = ngs.BilinearForm(space, nonassemble=True)
    source = 0 if flow.force is None else flow.force * v
    residual += (stokes + (Grad(u) * wind) * v - source).Compile() * dx

    free = ngs.BitArray(space.FreeDofs(coupling=True))
    free.Clear(velocities.ndof)  # fixes the pressure's constant
    inverse, defect = solver(free), solution.vec.CreateVector()
    change = ngs.GridFunction(space)
    for step in range(1, MOST_STEPS + 1):
        jacobian.Assemble()
        residual.Apply(solution.vec, defect)
        condensed = (defect + jacobian.harmonic_extension_trans * defect).Evaluate()
        coupled = inverse.solve(jacobian.mat, condensed)
        change.vec.data = coupled + jacobian.harmonic_extension * coupled
        change.vec.data += jacobian.inner_solve * defect
        solution.vec.data -= change.vec
        wind.vec.data = velocity.vec
        moved = change.components[0]
        if np.sqrt(ngs.Integrate(InnerProduct(moved, moved), mesh, order=2 * k)) < TOLERANCE:
            return Result(flow, velocity, pressure, k, step, free.NumSet())
    raise RuntimeError(f"no convergence in {MOST_STEPS} steps")
