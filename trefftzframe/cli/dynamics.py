"""``trefftzframe march`` and ``trefftzframe stability``."""

from argparse import ArgumentParser, Namespace
from typing import Any

from attrs import frozen

from trefftzframe.cli.choice import add_case_options, choose, given
from trefftzframe.cli.paths import prepare
from trefftzframe.dynamics import march, stability
from trefftzframe.flow import load_solution
from trefftzframe.output.table import Table
from trefftzframe.solving import solve


def add_commands(commands: Any) -> list[ArgumentParser]:
    steps = commands.add_parser("march", help="solve a case in time")
    modes = commands.add_parser("stability", help="find the eigenvalues of a steady solution")
    for parser, subject in ((steps, "last solution"), (modes, "fastest growing mode")):
        add_case_options(parser)
        parser.add_argument("--backend", help="numpy (default), ngsolve, dolfinx, or another one")
        parser.add_argument("--initial", metavar="FILE", help="start from a saved solution")
        parser.add_argument("--plot", metavar="FILE", help=f"draw the {subject}")
    steps.add_argument("--until", type=float, required=True, help="the time at which it ends")
    steps.add_argument("--step", type=float, help="default: chosen by the tolerance")
    steps.add_argument(
        "--tolerance", type=float, dest="step_tolerance", help="of a chosen step; default: 1e-4"
    )
    steps.add_argument("--series", metavar="FILE", help="write each step for ParaView, as flow.pvd")
    steps.add_argument("--save", metavar="FILE", help="keep the latest step, for --initial")
    steps.set_defaults(action=_march)
    modes.add_argument("--count", type=int, help="of the eigenvalues; default: 6")
    modes.add_argument("--shift", type=complex, help="find those nearest to it, such as 18j")
    modes.add_argument("--vtu", metavar="FILE", help="write that mode for ParaView")
    modes.set_defaults(action=_stability)
    return [steps, modes]


@frozen
class _Report:
    name: str
    table: Table

    def as_dict(self) -> dict[str, Any]:
        return {self.name: self.table.rows}

    def __str__(self) -> str:
        return str(self.table)


def _march(options: Namespace) -> tuple[_Report, bool]:
    case, _ = choose(options)
    initial, rows = load_solution(options.initial) if options.initial else None, []
    prepare(options.save, options.series, picture=options.plot)
    settings = given(options, "step", "backend")
    if options.step_tolerance is not None:
        settings["tolerance"] = options.step_tolerance
    for solution in march(case.problem, case.method, options.until, initial=initial, **settings):
        if options.save:
            solution.save(options.save)
        if options.series:
            solution.write_series(options.series)
        forces = {
            f"force {axis} on {row['name']}": value
            for row in solution._boundary_rows()
            for axis, value in zip("xyz", row["force"], strict=False)
        }
        rows.append({"time": solution.time, **forces})
    if options.plot:
        solution.plot(path=options.plot)
    return _Report("steps", Table(rows)), True


def _stability(options: Namespace) -> tuple[_Report, bool]:
    case, driver = choose(options)
    initial = load_solution(options.initial) if options.initial else None
    prepare(options.vtu, picture=options.plot)
    steady = solve(case.problem, case.method, options.backend, driver, initial)
    settings = given(options, "count", "shift", "backend")
    spectrum = stability(case.problem, case.method, steady, **settings)
    if options.vtu:
        spectrum.modes[0].write_vtu(options.vtu)
    if options.plot:
        spectrum.modes[0].plot(path=options.plot)
    return _Report("eigenvalues", spectrum.table), True
