"""Parses the arguments, prints a command's report, and turns an error into one line."""

import json
import os
import sys
from argparse import ArgumentParser
from collections.abc import Sequence
from contextlib import redirect_stdout
from importlib.metadata import version
from typing import NoReturn

from trefftzframe.cli import checks, dynamics, mesh, reproduce, run
from trefftzframe.runtime.errors import BackendUnavailable, InputError, NotConverged
from trefftzframe.runtime.processes import is_first_process, together

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130


class _Parser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see {self.prog} --help")


def build_parser() -> ArgumentParser:
    """Each command sets ``action``: it takes the options, and returns a report and its success."""
    parser = _Parser(
        prog="trefftzframe", description="Embedded Trefftz DG for steady Navier-Stokes flow."
    )
    parser.add_argument("--version", action="version", version=version("trefftzframe"))
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for module in (run, dynamics, mesh, reproduce, checks):
        for command in module.add_commands(commands):
            command.add_argument("--json", action="store_true", help="print the report as JSON")
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the ``trefftzframe`` command: print its report, or an error on standard error.

    Args:
        arguments: The words after the program's name, such as ``["mesh", "pipe.msh"]``; by default
            those of ``sys.argv``.

    Returns:
        The exit status. It is 0 for success, 1 for a failed solve or check, 2 for bad input or an
        unavailable backend, and 130 after Ctrl-C.

    Raises:
        SystemExit: After ``--help`` or ``--version``.
    """
    try:
        with together():  # one rank alone may fail to read or write a file
            options = build_parser().parse_args(arguments)
            # A user's file may print, and that must not get into the JSON.
            with redirect_stdout(sys.stderr if options.json else sys.stdout):
                report, ok = options.action(options)
    except (InputError, BackendUnavailable) as error:
        return _fail(error, BAD_INPUT)
    except (NotConverged, MemoryError) as error:
        return _fail(error, FAILED)
    except KeyboardInterrupt as error:
        return _fail(error, INTERRUPTED)
    try:
        if is_first_process():
            print(json.dumps(report.as_dict(), indent=2) if options.json else report, flush=True)
    except BrokenPipeError:  # the reader has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0 if ok else FAILED


def _fail(error: BaseException, status: int) -> int:
    parts = [str(error) or type(error).__name__, *getattr(error, "__notes__", ())]
    message = ". ".join(" ".join(part.split()) for part in parts)
    if is_first_process():
        print(f"trefftzframe: {message}", file=sys.stderr)
    return status
