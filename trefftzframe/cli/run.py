"""``trefftzframe run``."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from functools import partial
from time import perf_counter
from typing import Any

from attrs import frozen

from trefftzframe.adaptivity import adapt
from trefftzframe.cases import Case, Reference
from trefftzframe.cli.choice import add_case_options, add_driver_options, choose, given
from trefftzframe.cli.paths import prepare
from trefftzframe.flow import load_solution
from trefftzframe.output.real_parts import real_parts
from trefftzframe.runtime.errors import InputError, Interrupted, NotConverged
from trefftzframe.solving import FieldSolution, solve
from trefftzframe.studies import Table


def add_commands(commands: Any) -> list[ArgumentParser]:
    parser = commands.add_parser("run", help="solve a case, or the problem in a Python file")
    add_case_options(parser)
    add_driver_options(parser)
    parser.add_argument("--backend", help="numpy (default), ngsolve, dolfinx, or a registered one")
    parser.add_argument("--initial", metavar="FILE", help="start from a saved solution")
    parser.add_argument(
        "--adapt", type=float, metavar="TOLERANCE", help="refine until the error is below this"
    )
    parser.add_argument("--goal", help="bound the error of this figure of the case, such as drag")
    parser.add_argument("--max-unknowns", type=int, help="the most that --adapt may reach")
    parser.add_argument(
        "--plot", metavar="FILE", help="draw the first field; for a flow, speed and streamlines"
    )
    parser.add_argument("--vtu", metavar="FILE", help="write a file for ParaView")
    parser.add_argument(
        "--save",
        metavar="FILE",
        help="save the solution; after a failure or Ctrl-C, the last iterate",
    )
    parser.set_defaults(action=_run)
    return [parser]


@frozen
class _Report:
    case: Case
    solution: FieldSolution
    seconds: float
    files: list[str]

    def as_dict(self) -> dict[str, Any]:
        solution = self.solution
        return {
            "method": solution.method,
            "backend": solution.backend,
            "cells": len(solution.mesh.cells),
            "unknowns": solution.unknowns,
            "iterations": solution.iterations,
            "seconds": self.seconds,
            "history": solution.history,
            **({"steps": solution.steps.rows} if solution.steps else {}),
            **self.case.errors(solution),
            "scalars": real_parts(solution.scalars),
            "figures": [_figure(reference, solution) for reference in self.case.references],
            "boundaries": solution._boundary_rows(),
            "files": self.files,
        }

    def __str__(self) -> str:
        data = self.as_dict()
        head = (
            "{method} on {backend}\n"
            "{cells} cells, {unknowns} unknowns, {iterations} steps, {seconds:.2f} s"
        ).format(**data)
        boundaries = Table(
            {"boundary": row["name"], "flux": row["flux"]}
            | {f"force {axis}": value for axis, value in zip("xyz", row["force"], strict=False)}
            for row in data["boundaries"]
        )
        errors = Table([{name: value for name, value in data.items() if name.endswith("_error")}])
        figures = Table(row | {"error": f"{row['error']:.1e}"} for row in data["figures"])
        files = "\n".join(f"wrote {name}" for name in self.files)
        scalars = Table({"scalar": name, "value": own} for name, own in data["scalars"].items())
        parts = head, self.solution.steps or "", figures, errors, scalars, boundaries, files
        return "\n\n".join(filter(None, map(str, parts)))


def _figure(reference: Reference, solution: FieldSolution) -> dict[str, Any]:
    value = reference.measure(solution)
    row = {"name": reference.name, "value": value, "reference": reference.value}
    row["error"] = abs(value - reference.value)
    if reference.admissible:
        low, high = reference.admissible
        row |= {"admissible": [low, high], "inside": low <= value <= high}
    return row


def _solver(case: Case, driver: Any, options: Namespace) -> Callable[..., FieldSolution]:
    """``solve`` or ``adapt``, as a function of the problem and the method."""
    common = {"backend": options.backend, "driver": driver}
    if options.adapt is None:
        for name in given(options, "goal", "max_unknowns"):
            raise InputError(f"--{name.replace('_', '-')} needs --adapt with a tolerance")
        initial = load_solution(options.initial) if options.initial else None
        return partial(solve, initial=initial, **common)
    if options.initial:
        raise InputError("--adapt starts from the case's own mesh: leave out --initial")
    goals = {None: None} | {own.name: own.measure for own in case.references}
    if options.goal not in goals:
        known = ", ".join(repr(own.name) for own in case.references) or "none"
        raise InputError(f"the case has no figure {options.goal!r} for --goal; it has {known}")
    limits = {"tolerance": options.adapt, "max_unknowns": options.max_unknowns}
    return partial(adapt, goal=goals[options.goal], **limits, **common)


def _run(options: Namespace) -> tuple[_Report, bool]:
    case, driver = choose(options)
    run = _solver(case, driver, options)
    prepare(options.save, options.vtu, picture=options.plot)
    start = perf_counter()
    try:
        solution = run(case.problem, case.method)
    except (NotConverged, Interrupted) as error:
        if options.save and error.last_iterate is not None:
            error.last_iterate.save(options.save)
            error.add_note(f"The last iterate is in {options.save}; --initial starts from it")
        raise
    seconds = perf_counter() - start
    if options.save:
        solution.save(options.save)
    if options.vtu:
        solution.write_vtu(options.vtu)
    if options.plot:
        solution.plot(path=options.plot)
    files = [name for name in (options.save, options.vtu, options.plot) if name]
    return _Report(case, solution, seconds, files), True
