"""The command line: a thin shell over the API."""

from trefftzframe.cli.program import main

__all__ = ["main"]
