"""H(div)-conforming hybrid DG, after Lehrenfeld and Schöberl (2016)."""

import ngsolve as ngs
from ngsolve import CF, Grad, IfPos, InnerProduct, div, dx

from peers.flows import Result
from peers.newton import all_cores, drag, newton
from peers.solvers import SOLVERS

PENALTY = 4


def hybrid_dg(flow, degree, solver="mumps"):
    """BDM_k, divergence-free above the lowest order, so that a constant pressure suffices."""
    with all_cores():
        return _solve(flow, degree, SOLVERS[solver])


def _solve(flow, k, solver):
    mesh, nu, n = flow.mesh, ngs.Parameter(flow.viscosity), ngs.specialcf.normal(flow.mesh.dim)
    inside = ngs.HDiv(mesh, order=k, dirichlet=flow.walls, hodivfree=True)
    traces = ngs.TangentialFacetFESpace(mesh, order=k, dirichlet=flow.walls)
    space = inside * traces * ngs.L2(mesh, order=0, lowest_order_wb=True)
    (u, uhat, p), (v, vhat, q) = space.TnT()
    solution, lagged = ngs.GridFunction(space), ngs.GridFunction(space)
    (velocity, _, pressure), (w, what, _) = solution.components, lagged.components
    for part in solution.components[:2]:
        part.Set(flow.velocity, definedon=mesh.Boundaries(flow.walls), bonus_intorder=8)

    def along(vector):
        return vector - (vector * n) * n

    def carried(speed, u, uhat):
        """The upwind flux, with the side chosen by w."""
        entering = (u * n) * n + along(uhat)
        return speed * IfPos(w * n, u * v + along(uhat - u) * along(vhat), entering * v)

    ju, jv, sigma = along(u - uhat), along(v - vhat), PENALTY * k**2 / ngs.specialcf.mesh_size
    cells = nu * InnerProduct(Grad(u), Grad(v)) - div(v) * p - div(u) * q - (Grad(v) * w) * u
    facets = nu * (sigma * ju * jv - (Grad(u) * n) * jv - (Grad(v) * n) * ju) + carried(
        w * n, u, uhat
    )
    around = dx(element_boundary=True)
    jacobian = ngs.BilinearForm(space, condense=True)
    jacobian += (cells - (Grad(v) * u) * w).Compile() * dx
    jacobian += (facets + carried(u * n, w, what)).Compile() * around
    residual = ngs.BilinearForm(space, nonassemble=True)
    residual += (cells - (0 if flow.force is None else _projected(flow, k) * v)).Compile() * dx
    residual += facets.Compile() * around

    free = ngs.BitArray(space.FreeDofs(coupling=True))
    if flow.closed:
        free.Clear(inside.ndof + traces.ndof)  # fixes the pressure's constant
    steps, force = newton(flow, nu, jacobian, residual, solution, lagged, solver(free)), None
    if not flow.closed:
        along_x = ngs.GridFunction(space)
        for part in along_x.components[:2]:
            part.Set(CF((1, 0)), definedon=mesh.Boundaries("cylinder"), bonus_intorder=8)
        force = drag(residual, solution, along_x)
    return Result(flow, velocity, pressure, k, steps, free.NumSet(), force)


def _projected(flow, k):
    """The force in [P^k]^d. With the forms' own coarse rule, a gradient would move the fluid."""
    force = ngs.GridFunction(ngs.VectorL2(flow.mesh, order=k))
    force.Set(flow.force, bonus_intorder=6)
    return force
