"""``trefftzframe reproduce``."""

from argparse import ArgumentParser, Namespace
from typing import Any

from attrs import evolve

from trefftzframe.backends import load_backend
from trefftzframe.cli.choice import given
from trefftzframe.cli.paths import prepare
from trefftzframe.studies.paper import cylinder, kovasznay, reynolds
from trefftzframe.studies.paper.report import Reproduction

STUDIES = {
    "kovasznay": (kovasznay, "errors and Picard counts; levels 0 to 2 take about a minute"),
    "schaefer-turek": (cylinder, "drag, lift and pressure difference for degrees 3 to 8"),
    "reynolds": (reynolds, "convergence by viscosity and penalty; the whole grid takes hours"),
}


def add_commands(commands: Any) -> list[ArgumentParser]:
    parser = commands.add_parser("reproduce", help="repeat one of the paper's experiments")
    studies, parsers = parser.add_subparsers(required=True, metavar="STUDY"), []
    for name, (module, text) in STUDIES.items():
        study = studies.add_parser(name, help=text, description=text)
        if module is not cylinder:
            study.add_argument("--levels", type=int, nargs="+", help="only these meshes")
        if module is reynolds:
            study.add_argument("--quick", action="store_true", help="only a few points")
        else:
            study.add_argument("--degrees", type=int, nargs="+", help="only these degrees")
        study.add_argument("--backend", help="default: numpy")
        study.add_argument("--checkpoint", metavar="FILE", help="keep finished runs, and resume")
        study.add_argument(
            "--plot",
            metavar="FILE",
            default=f"results/reproduce-{name}.png",
            help="default: %(default)s",
        )
        study.set_defaults(action=_reproduce, study=module.reproduce)
        parsers.append(study)
    return parsers


def _reproduce(options: Namespace) -> tuple[Reproduction, bool]:
    from trefftzframe.output.figures import new_figure, write_figure

    backend = load_backend(options.backend)
    prepare(options.checkpoint, picture=options.plot)
    result = options.study(
        backend=backend, **given(options, "levels", "degrees", "quick", "checkpoint")
    )
    figure = new_figure((8, 4), options.plot)
    result.draw(figure, result.table)
    write_figure(figure, options.plot)
    return evolve(result, text=f"{result.text}\n\nwrote {options.plot}"), result.ok
