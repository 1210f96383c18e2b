"""``trefftzframe compare``, ``certify`` and ``doctor``."""

from argparse import ArgumentParser, Namespace
from typing import Any

from trefftzframe.analysis import certify
from trefftzframe.backends.doctor import doctor
from trefftzframe.cli.choice import add_case_options, add_driver_options, choose
from trefftzframe.cli.paths import prepare
from trefftzframe.verification import compare


def add_commands(commands: Any) -> list[ArgumentParser]:
    comparing = commands.add_parser("compare", help="solve on each backend; say where they differ")
    add_case_options(comparing)
    add_driver_options(comparing)
    comparing.add_argument("--backends", nargs="+", help="default: all that are installed")
    comparing.set_defaults(action=_compare)

    certifying = commands.add_parser("certify", help="compute the constants of the paper's theory")
    add_case_options(certifying)
    certifying.add_argument("--backend", help="default: numpy")
    certifying.add_argument("--plot", metavar="FILE", help="draw the resolution indicator")
    certifying.set_defaults(action=_certify)

    examining = commands.add_parser("doctor", help="say which backends and linear solvers load")
    examining.set_defaults(action=_doctor)
    return [comparing, certifying, examining]


def _compare(options: Namespace) -> tuple[Any, bool]:
    case, driver = choose(options)
    comparison = compare(case.problem, case.method, options.backends, driver=driver)
    return comparison, comparison.agree


def _certify(options: Namespace) -> tuple[Any, bool]:
    case, _ = choose(options)
    prepare(picture=options.plot)
    certificate = certify(case.problem, case.method, options.backend, progress=True)
    if options.plot:
        certificate.plot(options.plot)
    return certificate, True


def _doctor(_: Namespace) -> tuple[Any, bool]:
    diagnosis = doctor()
    return diagnosis, diagnosis.ok
