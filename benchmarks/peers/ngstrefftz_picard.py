"""Algorithm 1 on ngstrefftz: the discrete problem of ``EmbeddedTrefftz(degree)``."""

import ngsolve as ngs
from ngsolve import Grad, InnerProduct, div, ds, dx
from ngstrefftz import TrefftzEmbedding

from peers.flows import MOST_STEPS, TOLERANCE, Result
from peers.solvers import SOLVERS

PENALTY = 50


def ngstrefftz_picard(flow, degree, solver="default", one_step=False):
    """Embed, assemble, factorise and solve in each step, until the L² change is below 1e-10.

    With ``one_step``, the wind is the exact velocity, and the first step is the result.
    """
    with ngs.TaskManager():
        return _solve(flow, degree, SOLVERS[solver], one_step)


def _solve(flow, k, solver, one_step):
    mesh = flow.mesh
    velocities = ngs.VectorL2(mesh, order=k, dgjumps=True)
    space = velocities * ngs.L2(mesh, order=k - 1, dgjumps=True)
    tests = ngs.VectorL2(mesh, order=k - 2) * ngs.L2(mesh, order=k - 1)
    size = (space.ndof - tests.ndof) // mesh.ne
    solution, wind = ngs.GridFunction(space), ngs.GridFunction(velocities)
    velocity, pressure = solution.components
    stokes, convection, load = _ambient_forms(flow, k, space, wind)
    operator, local_load = _local_forms(flow, k, space, tests, wind)
    change, inverse = ngs.GridFunction(velocities), solver(block=size)
    # One cell's constant pressure is fixed. Unlike a small mass term, that changes no velocity.
    stokes.Assemble().mat[velocities.ndof, velocities.ndof] -= 1
    if one_step:
        wind.Set(flow.velocity)
    for step in range(1, MOST_STEPS + 1):
        embedding = TrefftzEmbedding(
            top=operator, trhs=local_load, ndof_trefftz=size, fes=space, fes_test=tests
        )
        basis, matrix = embedding.GetEmbedding(), convection.Assemble().mat
        matrix.AsVector().data += stokes.mat.AsVector()
        right = load.Assemble().vec
        solution.vec[:] = 0
        if local_load is not None:
            solution.vec.data = embedding.GetParticularSolution()
            right.data -= matrix * solution.vec
        transposed = basis.CreateTranspose()
        reduced = transposed @ matrix @ basis
        inverse.factorise(reduced)
        solution.vec.data += basis * inverse.apply((transposed * right).Evaluate())
        change.vec.data = velocity.vec - wind.vec
        wind.vec.data = velocity.vec
        moved = ngs.Integrate(InnerProduct(change, change), mesh, order=2 * k) ** 0.5
        if one_step or moved < TOLERANCE:
            return Result(flow, velocity, pressure, k, step, size * mesh.ne)
    raise RuntimeError(f"no convergence in {MOST_STEPS} steps")


def _ambient_forms(flow, k, space, w):
    """The Stokes matrix, which is assembled once; the convection matrix; the load."""
    (u, p), (v, q) = space.TnT()
    nu, g, n = flow.viscosity, flow.velocity, ngs.specialcf.normal(flow.mesh.dim)
    h = ngs.specialcf.mesh_size
    sigma, smaller = PENALTY * k**2 * nu, ngs.IfPos(h - h.Other(), h.Other(), h)

    def jump(f):
        return f - f.Other()

    def mean(f):
        return 0.5 * (f + f.Other())

    def facet(ju, jv, du, dv, p, q, size):
        viscous = sigma / size * ju * jv - nu * (du * n) * jv - nu * (dv * n) * ju
        return (viscous + jv * n * p + ju * n * q).Compile()

    stokes = ngs.BilinearForm(space)
    stokes += (nu * InnerProduct(Grad(u), Grad(v)) - div(v) * p - div(u) * q).Compile() * dx
    means = map(mean, (Grad(u), Grad(v), p, q))
    stokes += facet(jump(u), jump(v), *means, smaller) * dx(skeleton=True)
    stokes += facet(u, v, Grad(u), Grad(v), p, q, h) * ds(skeleton=True)

    convection = ngs.BilinearForm(space)
    products = 0.5 * (u * v + u.Other() * v.Other())
    inner = -(mean(w) * n) * (jump(u) * mean(v)) - 0.5 * (jump(w) * n) * products
    convection += ((Grad(u) * w + 0.5 * div(w) * u) * v).Compile() * dx(bonus_intorder=k)
    convection += inner.Compile() * dx(skeleton=True, bonus_intorder=k)
    convection += (-0.5 * (w * n) * (u * v)).Compile() * ds(skeleton=True, bonus_intorder=k)

    load = ngs.LinearForm(space)
    data = g * ((sigma / h - 0.5 * w * n) * v - nu * Grad(v) * n + q * n)
    load += data.Compile() * ds(skeleton=True, bonus_intorder=k + 8)
    if flow.force is not None:
        load += (flow.force * v).Compile() * dx(bonus_intorder=4)
    return stokes, convection, load


def _local_forms(flow, k, space, tests, w):
    (u, p), (r, s), d = space.TrialFunction(), tests.TestFunction(), flow.mesh.dim
    nu, h, hessians = flow.viscosity, ngs.specialcf.mesh_size, u.Operator("hesse")
    laplacian = ngs.CF(tuple(sum(hessians[i, j * (d + 1)] for j in range(d)) for i in range(d)))
    momentum = h / nu * (-nu * laplacian + Grad(u) * w + Grad(p)) * r
    operator = (momentum - div(u) * s).Compile() * dx(bonus_intorder=k)
    if flow.force is None:
        return operator, None
    return operator, (h / nu * flow.force * r).Compile() * dx(bonus_intorder=k + 4)
