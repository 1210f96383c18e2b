"""Taylor–Hood elements."""

import ngsolve as ngs
from ngsolve import CF, Grad, InnerProduct, div, dx

from peers.flows import Result
from peers.newton import all_cores, drag, newton
from peers.solvers import SOLVERS


def taylor_hood(flow, degree, solver="mumps"):
    """Continuous P^k and P^(k-1)."""
    with all_cores():
        return _solve(flow, degree, SOLVERS[solver])


def _solve(flow, k, solver):
    mesh, nu = flow.mesh, ngs.Parameter(flow.viscosity)
    velocities = ngs.VectorH1(mesh, order=k, dirichlet=flow.walls)
    space = velocities * ngs.H1(mesh, order=k - 1)
    (u, p), (v, q) = space.TnT()
    solution, lagged = ngs.GridFunction(space), ngs.GridFunction(space)
    (velocity, pressure), wind = solution.components, lagged.components[0]
    velocity.Set(flow.velocity, definedon=mesh.Boundaries(flow.walls), dual=True, bonus_intorder=4)
    if flow.stages:  # the lid ends at rest, or its corners would leak
        for vertex in mesh.vertices:
            if vertex.point[0] in (0, 1):
                velocity.vec[vertex.nr] = 0

    stokes = nu * InnerProduct(Grad(u), Grad(v)) - div(v) * p - div(u) * q
    # The Jacobian is written out, which is faster than AssembleLinearization.
    jacobian = ngs.BilinearForm(space, condense=True)
    jacobian += (stokes + (Grad(u) * wind + Grad(wind) * u) * v).Compile() * dx
    residual = ngs.BilinearForm(space, nonassemble=True)
    source = 0 if flow.force is None else flow.force * v
    residual += (stokes + (Grad(u) * wind) * v - source).Compile() * dx

    free = ngs.BitArray(space.FreeDofs(coupling=True))
    if flow.closed:
        free.Clear(velocities.ndof)  # fixes the pressure's constant
    steps, force = newton(flow, nu, jacobian, residual, solution, lagged, solver(free)), None
    if not flow.closed:
        along_x = ngs.GridFunction(space)
        along_x.components[0].Set(CF((1, 0)), definedon=mesh.Boundaries("cylinder"))
        force = drag(residual, solution, along_x)
    return Result(flow, velocity, pressure, k, steps, free.NumSet(), force)
