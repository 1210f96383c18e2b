"""What each rank runs: ``mpiexec -n 3 python rank_checks.py FOLDER [NAME...]``.

Starting MPI is slow, so one launch does all checks. Each rank writes what every check returned or
raised to FOLDER, and test_mpi.py judges it.
"""

import io
import os
import pickle
import runpy
import signal
import sys
import traceback
from contextlib import redirect_stderr, redirect_stdout
from functools import cache, partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from attrs import evolve, frozen

import trefftzframe as tf
from trefftzframe import cli, fixedpoint, variants
from trefftzframe.cases import corner_flow
from trefftzframe.core import Field, Form
from trefftzframe.flow import discretise
from trefftzframe.forms.polynomials import lattice
from trefftzframe.mesh import cylinder_channel_mesh
from trefftzframe.mesh.geometry import barycentric
from trefftzframe.runtime.launch import rank_and_size
from trefftzframe.runtime.processes import collect
from trefftzframe.studies import sweep

polytopes = SimpleNamespace(**runpy.run_path(Path(__file__).parents[1] / "polytopes.py"))

METHOD = tf.EmbeddedTrefftz(3)
DRIVERS = sorted(set(fixedpoint.__all__) - {"Driver", "Step"})
VARIANTS = variants.__all__


def last_rank():
    rank, size = rank_and_size()
    return rank == size - 1


def wavy(points):
    return points + 0.05 * np.sin(3 * np.roll(points, 1, axis=-1))


@cache
def box(*counts, degree=1):
    mesh = tf.box_mesh(counts)
    nodes = barycentric(lattice(len(counts), degree)) @ mesh.points[mesh.cells]
    return tf.Mesh(wavy(mesh.points), mesh.cells, mesh.boundaries, wavy(nodes))


def swirl(*x):
    return [np.sin(3 * a) + b * b for a, b in zip(x[1:] + x[:1], x[::-1], strict=True)]


def closed(mesh, viscosity=1.0, force=swirl):
    return tf.NavierStokes(mesh, viscosity, tf.NoSlip(), force)


def channel(mesh, viscosity=1.0, inlet="left", outlet="right"):
    inflow = tf.Velocity(lambda x, y, *z: (y * (1.1 - y), *[0] * (1 + len(z))))
    walls = dict.fromkeys(mesh.boundaries, tf.NoSlip())
    return tf.NavierStokes(mesh, viscosity, walls | {inlet: inflow, outlet: tf.Outflow()}, swirl)


@frozen
class Patchy(variants.AdaptiveTrefftz):
    """Cell 0 is released and cell 1 relaxed, so the ranks differ in their largest cell."""

    def indicator(self, state):
        cells = np.rint(state.coefficients["cell_number"].values[:, 0] * 2**0.5)
        return np.select([cells == 0, cells == 1], [np.inf, 2], 0)


def two_rooms():
    """Two closed parts, each with its own pressure mean."""
    room = box(2, 2)
    points = np.vstack([room.points, room.points + 2])
    return tf.Mesh(points, np.vstack([room.cells, room.cells + len(room.points)]))


def figures(solution):
    mesh = solution.mesh
    points = mesh.geometry.positions(np.full((1, mesh.dimension), 0.2))[:, 0]
    return {
        "velocity": solution.velocity(points),
        "pressure": solution.pressure(points),
        "forces": np.array([solution.force(name) for name in mesh.boundaries]),
        "torques": np.array(
            [solution.torque(k, [9, 3, 1][: mesh.dimension]) for k in mesh.boundaries]
        ),
        "fluxes": np.array([solution.flux(name) for name in mesh.boundaries]),
        "cell_unknowns": solution.cell_unknowns,
        "first change": np.array(solution.history[:1]),
    }


def solve(problem, method=METHOD, backend="dolfinx", **settings):
    return tf.solve(problem, method, backend, **settings)


def with_options(**options):
    return solve(channel(box(3, 3)), backend=tf.load_backend("dolfinx", petsc_options=options))


def with_driver(name):
    return solve(channel(box(2, 2)), driver=getattr(fixedpoint, name)(tolerance=1e-5))


def with_variant(name):
    more = {"reaction": 50} if name == "Brinkman" else {}
    return solve(channel(box(3, 3)), getattr(variants, name)(3, **more))


def with_multigrid(problem, method, driver=None):
    backend = tf.load_backend("dolfinx", linear_solver="multigrid")
    solution = solve(problem, method, backend, driver=driver or tf.Automatic(1e-12))
    # The ranks do not change a sweep, so even a rough step agrees, but for its single precision.
    return evolve(solution, history=(float(f"{solution.history[0]:.5g}"),))


POLYTOPES = {
    "quadrilaterals": lambda: polytopes.shaken(3),
    "Voronoi cells": lambda: polytopes.voronoi(3),
    "curved agglomerates": lambda: box(4, 4, degree=2).agglomerated(5),
    "one polygon": lambda: box(2, 2).agglomerated(1),
    "hexahedra": lambda: polytopes.shaken(2, 3),
    "prisms": lambda: polytopes.shaken(2, 3, prisms=True),
}


def on_polytopes(make):
    mesh = make()
    return solve(closed(mesh), tf.EmbeddedTrefftz(5 - mesh.dimension))


def with_all_conditions():
    boundary = {"top": tf.Velocity((1, 0)), "bottom": tf.Slip(), ("left", "right"): tf.Pressure(1)}
    return solve(
        tf.Stokes(box(3, 2, degree=2), lambda x, y: 3 + y, boundary), tf.EmbeddedTrefftz(2)
    )


def with_a_third_field():
    names = runpy.run_path(Path(__file__).parents[2] / "examples" / "heated_cavity.py")
    problem = evolve(names["problem"], mesh=tf.box_mesh((3, 3)), viscosity=30)
    return solve(problem, evolve(names["method"], degree=2))


PROBLEMS = {
    "closed": lambda: closed(box(4, 3)),
    "outflow": lambda: channel(box(3, 3)),
    "two cells": lambda: channel(box(1, 1)),
    "bad data": lambda: closed(box(3, 3), force=bad_in_a_corner),
}
SOLVES = {
    "closed": lambda: solve(PROBLEMS["closed"]()),
    "outflow": lambda: solve(PROBLEMS["outflow"]()),
    "cylinder": lambda: solve(
        channel(cylinder_channel_mesh(0.2, 0.04, 1.0), 1.0, "inlet", "outlet")
    ),
    "3D closed": lambda: solve(closed(box(2, 2, 1)), tf.EmbeddedTrefftz(2)),
    "3D curved": lambda: solve(channel(box(2, 1, 1, degree=2)), tf.EmbeddedTrefftz(2)),
    "two cells": lambda: solve(PROBLEMS["two cells"]()),
    "one cell": lambda: solve(closed(tf.Mesh([(0, 0), (1, 0), (0, 1)], [(0, 1, 2)]))),
    "two rooms": lambda: solve(closed(two_rooms())),
    "Stokes": lambda: solve(tf.Stokes(box(3, 3), 1.0, tf.NoSlip(), swirl)),
    "StandardDG": lambda: solve(closed(box(3, 3)), tf.StandardDG(3)),
    "mixed dimensions": lambda: solve(closed(box(3, 3)), Patchy(3)),
    "mixed dimensions, two cells": lambda: solve(closed(box(1, 1)), Patchy(3)),
    "changing dimensions": lambda: solve(channel(box(3, 3), 0.1), variants.AdaptiveTrefftz(3)),
    "restart": lambda: solve(channel(box(1, 1)), initial=solve(channel(box(2, 2)))),
    "multigrid": lambda: with_multigrid(closed(box(4, 4)), METHOD),
    "multigrid, mixed dimensions": lambda: with_multigrid(channel(box(3, 3)), Patchy(3)),
    "multigrid, two cells": lambda: with_multigrid(
        closed(box(1, 1)), variants.Brinkman(3, reaction=9), tf.Picard()
    ),
    **{name: partial(on_polytopes, make) for name, make in POLYTOPES.items()},
    "multigrid, polygons": lambda: with_multigrid(channel(polytopes.voronoi(4)), METHOD),
    "all conditions": with_all_conditions,
    "a third field": with_a_third_field,
    "another solver": lambda: with_options(
        ksp_type="gmres", pc_factor_mat_solver_type="superlu_dist"
    ),
    **{name: partial(with_driver, name) for name in DRIVERS},
    **{name: partial(with_variant, name) for name in VARIANTS},
}


class Awkward(Exception):
    """Pickle cannot rebuild it."""

    def __init__(self, *, reason):
        super().__init__(reason)


@frozen
class FailingDriver(tf.Picard):
    """Does something on the last rank alone, in the middle of the iteration."""

    action: object = None

    def advance(self, x, image):
        if last_rank():
            self.action()
        return image


@frozen
class LosesRank(tf.EmbeddedTrefftz):
    def local_divergence(self, c, u, s):
        return c.cells.integral(c.coefficient("intact") * c.div(u) * s)

    def coefficients(self, problem, partition):
        intact = tf.core.Coefficient.constant(partition.owned != 5, 2)
        return super().coefficients(problem, partition) | {"intact": intact}


def fail_with(error):
    def action():
        raise error

    return solve(closed(box(3, 3)), driver=FailingDriver(action=action))


def bad_in_a_corner(x, y):
    """It is finite at the cells' centres, where the problem itself looks."""
    return np.where(x + y < 0.1, np.nan, 1), 0


def interrupt(_):
    try:
        driver = FailingDriver(action=lambda: os.kill(os.getpid(), signal.SIGINT))
        solve(closed(box(3, 3)), driver=driver)
    except tf.Interrupted as error:
        return figures(error.last_iterate)


def unconverged(_):
    try:
        solve(closed(box(3, 3)), driver=tf.Picard(max_steps=2))
    except tf.NotConverged as error:
        return figures(error.last_iterate)


def files(folder):
    """Files of each rank's own, one that all write at once, and one that a single rank touches."""
    solution, (rank, size) = solve(channel(box(3, 3))), rank_and_size()
    solution.save(folder / f"flow-{size}-{rank}.npz")
    solution.write_vtu(folder / f"flow-{size}-{rank}.vtu")
    if last_rank():
        solution.save(folder / f"alone-{size}.npz")
        tf.load_solution(folder / f"alone-{size}.npz")
    for _ in range(5):
        solution.save(folder / f"all-{size}.npz")
        loaded = tf.load_solution(folder / f"all-{size}.npz")
    return figures(loaded)


def sweeps(folder):
    """The runs of a sweep of all ranks, of its sequel, and of points that each rank has alone."""
    (rank, size), runs = rank_and_size(), []

    def run(n):
        runs.append(n)
        return {"sum": sum(collect(n)) if n < 10 else n, "rank": rank}

    for values in ([1, 2], [1, 2, 3], range(10 + rank, 40, size)):
        sweep(run, {"n": values}, folder / f"sweep-{size}.jsonl")
    return runs


def command(folder):
    """The status and the output of a run, and of one whose file only the last rank misses."""
    path, outcomes = folder / f"command-{rank_and_size()[1]}.npz", []
    for more in (["--save", path], ["--initial", "missing" if last_rank() else path]):
        with redirect_stderr(io.StringIO()) as text, redirect_stdout(text):
            arguments = ["run", "cavity", "--boxes", 2, "--degree", 3, "--reynolds", 1, *more]
            status = cli.main([*map(str, arguments), "--backend", "dolfinx"])
        outcomes.append((status, text.getvalue()))
    return outcomes


def teams(_):
    """Ranks 0 and 1 share solves and an error, while rank 2 does others. Then each works alone."""
    from mpi4py import MPI

    world, found = MPI.COMM_WORLD, {}
    pair = world.Split(world.rank // 2)
    backend = tf.load_backend("dolfinx", communicator=pair)
    solve(channel(box(3, 3)))
    for name in ["outflow", "bad data", "closed"] if world.rank < 2 else ["two cells"]:
        try:
            found[name] = figures(solve(PROBLEMS[name](), backend=backend))
        except tf.InputError as error:
            found[name] = str(error)
    found["owned"] = len(backend.assembler(box(3, 3)).partition.owned)
    pair.Free()
    alone = tf.load_backend("dolfinx", communicator=MPI.COMM_SELF, linear_solver="superlu")
    if last_rank():
        found["alone"] = figures(solve(PROBLEMS["closed"](), backend=alone))
        for boxes in range(1, 6):  # so that this rank alone forgets the grid that all share
            alone.assembler(box(boxes, 1))
    found["all again"] = figures(solve(channel(box(3, 3))))
    return found


def progress(_):
    with redirect_stderr(io.StringIO()) as text:
        solution = solve(closed(box(2, 2)), driver=tf.Picard(progress=True))
    return text.getvalue().count("\n"), solution.iterations


def native(_):
    import ufl
    from dolfinx import fem

    u, p = solve(channel(box(3, 3))).native()
    form = fem.form((ufl.inner(u, u) + p) * ufl.dx + ufl.jump(p) ** 2 * ufl.dS)
    return sum(collect(fem.assemble_scalar(form)))


def shares(_):
    """The owned cells and the rows of one matrix, on a large and on a tiny mesh."""
    mapping = discretise(closed(box(8, 8)), METHOD, "dolfinx")
    one = Field("one", 0)
    mass = Form(lambda c, u, v: c.cells.integral(u * v), one, one, quadrature=0)
    tiny = tf.load_backend("dolfinx").assembler(box(1, 1)).partition
    held = len(mapping.partition.cells), len(mapping.assembler.assemble(mass, {}))
    return mapping.partition.owned, *held, len(tiny.owned)


def embeddings(_):
    """The errors on groups of unknowns that cells of several ranks share."""
    names = runpy.run_path(Path(__file__).parents[1] / "core" / "embedded.py")
    return [
        names["solve"](
            tf.box_mesh((6, 6)), names[kind], tf.load_backend("dolfinx", linear_solver=solver)
        )[0]
        for kind in ("stacked", "continuous", "nested")
        for solver in ("direct", "multigrid")
    ]


def penalties(_):
    """Those of an equation that is no flow, whose cells see the data of other ranks."""
    own = SimpleNamespace(**runpy.run_path(Path(__file__).parents[1] / "solving/penalised.py"))
    method, found = own.Harmonic(2, trefftz=False), {}
    for mesh in (tf.box_mesh((1, 1)), tf.box_mesh((3, 3)), polytopes.voronoi(3)):
        problem = own.problem(mesh, method, lambda x, y: np.exp(x - y))
        mapping = discretise(problem, method, "dolfinx")
        values = mapping.equation.coefficients["penalty"].values
        found[repr(mesh)] = mapping.partition.gather(values)
    return found


def other_equation(name, folder):
    """On several polygons and on one, so that a rank has no cell. A second solve restarts."""
    sys.path.insert(0, str(Path(__file__).parents[1]))  # for the imports of those tests
    from solving import test_constraints as means
    from solving import test_kinds_of_fields as kinds
    from solving import test_regions as regions
    from solving import test_shared_moments as shared

    meshes = polytopes.voronoi(3), tf.box_mesh((2, 2)).agglomerated(1)
    if name == "a complex field":
        method = kinds.helmholtz()["Helmholtz"](2)
        problems = [kinds.plane_wave(mesh, 2 + 1j)[0] for mesh in meshes]
    elif name == "a tensor field":
        method, problems = kinds.MixedElasticity(2), [kinds.bulge(mesh)[0] for mesh in meshes]
    elif name == "an interface":
        method, data = regions.Contact(1), {"k": {"a": 2, "b": 0.1}}
        problems = [tf.Problem(regions.halves(2, merged, merged), data) for merged in (False, True)]
    elif name == "shared moments":
        method = shared.Harmonic(3)
        problems = [shared.laplace(own) for own in (polytopes.shaken(3), box(1, 1).agglomerated(1))]
    else:
        method, edge = means.Neumann(3), tf.Constraint(means.mean, 0.5, adjusts={"f": 1})
        problems = [means.neumann(mesh, edge, offset=5) for mesh in meshes]
    found = {}
    for number, problem in enumerate(problems):
        solve(problem, method).save(path := folder / f"{name} {number} {rank_and_size()}.npz")
        solution = solve(problem, method, initial=tf.load_solution(path))
        found |= {(number, key): own.values for key, own in solution.fields.items()}
        found |= {(number, key): own for key, own in solution.scalars.items()}
        found[number, "integral"] = solution.integral(
            lambda c: c.cells.integral(c.inner(*[c.coefficient("u")] * 2))
        )
        solution.native()
        if last_rank():  # it must wait for no other
            solution.evaluate(lambda c: c.position)
    return found


def refinement(_):
    """Mixed degrees and hanging nodes, and the decisions that lead to them."""
    solution = tf.adapt(corner_flow().problem, tf.EmbeddedTrefftz(4, "auto"), 0.7)
    assert len({*solution.cell_degrees}) > 1
    assert len(solution.mesh.cells) > 12
    return {"velocity": solution.velocity.values, "indicators": solution.indicators}


def in_time(_):
    """With chosen steps, and with data that change on one rank's cells alone."""
    sides = {"top": tf.Velocity(lambda t: (t * t, 0)), ("left", "right", "bottom"): tf.NoSlip()}
    mesh, method = tf.box_mesh((2, 2), simplices=False), tf.EmbeddedTrefftz(2, "auto")
    problem = tf.NavierStokes(mesh, 0.1, sides, lambda x, y, t: (t * (x + y < 0.4), 0))
    *_, last = tf.march(problem, method, 1, tolerance=1e-1, backend="dolfinx")
    return {"velocity": last.velocity.values, "force": last.force("top")}


def conflict(_):
    """One polygon has too many edges, and only one rank has it."""
    sys.path.insert(0, str(Path(__file__).parents[1]))
    from solving import test_shared_moments as shared

    mesh = tf.box_mesh((6, 1))
    labels = np.where(mesh.geometry.corners[..., 0].max(axis=1) < 0.7, 0, np.arange(12) + 1)
    return solve(shared.laplace(mesh.agglomerated(labels)), shared.Harmonic(3))


EQUATIONS = ["a complex field", "a tensor field", "an interface", "a constraint", "shared moments"]
CHECKS = {
    **{name: partial(other_equation, name) for name in EQUATIONS},
    **{name: lambda _, run=run: figures(run()) for name, run in SOLVES.items()},
    **{check.__name__: check for check in (files, sweeps, command, teams, progress)},
    **{check.__name__: check for check in (native, shares, embeddings, unconverged, interrupt)},
    "penalties": penalties,
    "refinement": refinement,
    "in time": in_time,
    "conflict": conflict,
    "default backend": lambda _: tf.load_backend().name,
    "bad data": lambda _: solve(PROBLEMS["bad data"]()),
    "rank loss": lambda _: solve(closed(box(3, 3)), LosesRank(3)),
    "user's error": lambda _: fail_with(ZeroDivisionError("mine")),
    "awkward error": lambda _: fail_with(Awkward(reason="mine")),
    "diverged": lambda _: with_options(ksp_type="gmres", pc_type="none", ksp_max_it=2),
    "unknown option": lambda _: with_options(ksp_type="nonsense"),
    "missing folder": lambda folder: solve(closed(box(1, 1))).save(folder / "missing" / "a.npz"),
    "different meshes": lambda _: solve(closed(tf.box_mesh((2, 2), upper=(1 + last_rank(), 1)))),
    "numpy": lambda _: solve(closed(box(1, 1)), backend="numpy"),
    "superlu": lambda _: tf.load_backend("dolfinx", linear_solver="superlu"),
    "after the errors": lambda _: figures(SOLVES["outflow"]()),
}

#: A third rank adds nothing to these, and is slow where there are two cores.
PAIR_ONLY = {*DRIVERS, *VARIANTS, "cylinder", "3D curved", "Stokes", "StandardDG", "restart"}
PAIR_ONLY |= {
    "another solver",
    "command",
    "progress",
    "unconverged",
    "all conditions",
    "a third field",
}
PAIR_ONLY |= {"multigrid", "multigrid, polygons", "refinement", "in time", *POLYTOPES, *EQUATIONS}
#: By the number of ranks. One process gives the results with which the others are compared.
PLANS = {
    1: [
        *SOLVES,
        *EQUATIONS,
        "files",
        "native",
        "unconverged",
        "interrupt",
        "default backend",
        "penalties",
        "refinement",
        "in time",
    ],
    2: [name for name in CHECKS if name != "teams"],
    3: [name for name in CHECKS if name not in PAIR_ONLY],
}


def main(folder, *names):
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    results = {}
    for name in names or PLANS[min(rank_and_size()[1], 3)]:
        print(f"rank {rank_and_size()[0]}: {name}\n", end="", flush=True)  # names a hang
        try:
            results[name] = CHECKS[name](Path(folder))
        except Exception as error:
            results[name] = f"{type(error).__name__}: {error}"
            traceback.print_exc(limit=-3)
    rank, size = rank_and_size()
    Path(folder, f"results-{size}-{rank}").write_bytes(pickle.dumps(results))


if __name__ == "__main__":
    main(*sys.argv[1:])
