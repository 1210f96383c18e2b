"""What the three reproductions share."""

import csv
from collections.abc import Callable
from importlib.resources import files
from typing import Any

from attrs import frozen

from trefftzframe.flow import EmbeddedTrefftz, StandardDG
from trefftzframe.output.table import Table

METHODS = {"Trefftz": EmbeddedTrefftz, "DG": StandardDG}


@frozen
class Reproduction:
    """Our figures beside the paper's.

    Attributes:
        table: All figures.
        text: The readable part of them.
        verdict: One sentence on what holds.
        ok: Whether all holds that should.
        draw: Draws them into a Matplotlib figure.
    """

    table: Table
    text: str
    verdict: str
    ok: bool
    draw: Callable[[Any, Table], None]

    def as_dict(self) -> dict[str, Any]:
        return {"ok": self.ok, "verdict": self.verdict, "rows": list(self.table)}

    def __str__(self) -> str:
        return f"{self.text}\n\n{self.verdict}"


def published(name: str) -> list[dict[str, Any]]:
    """The rows of one of the paper's tables, with the key ``method`` added."""
    lines = (files("trefftzframe.cases") / "data" / f"{name}.csv").read_text().splitlines()
    return [
        {"method": "Trefftz" if row.pop("trefftz") in ("1", "True") else "DG"}
        | {key: float(value) for key, value in row.items()}
        for row in csv.DictReader(lines)
    ]
