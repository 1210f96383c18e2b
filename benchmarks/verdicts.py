"""What the benchmarks have in common: their options, their record and their targets."""

import argparse
import json
import operator
from pathlib import Path

from trefftzframe.studies import Table


def options(description, works):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--work", nargs="+", choices=works, default=works, metavar="NAME")
    parser.add_argument("--output", type=Path, default=Path("results"), metavar="FOLDER")
    given = parser.parse_args()
    given.output.mkdir(parents=True, exist_ok=True)
    return given


def record(rows, path):
    path.write_text(json.dumps(rows, indent=1))


def shown(row, *first):
    return {
        name: row[name] for name in (*first, "solver", "cells", "degree", "unknowns", "steps")
    } | {
        "cold s": round(row["cold"], 2),
        "warm s": round(row["seconds"], 2),
        "MB": round(row["memory"] / 1e6),
        "error": f"{row['error']:.1e}",
    }


def judge(targets):
    """Print each (name, figure, relation, bound), and return the exit status."""
    holds = {">=": operator.ge, "<=": operator.le}
    table = Table(
        {"target": name, "measured": float(f"{x:.3g}"), "bound": f"{sign} {bound}"}
        | {"met": bool(holds[sign](x, bound))}
        for name, x, sign, bound in targets
    )
    print(f"\n{table}")
    return int(not all(table.column("met")))
