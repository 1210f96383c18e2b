"""Plants each fault of faults.toml in a copy of the package. Some test must then fail.

Arguments choose the faults whose file or name contains one of them.
"""

import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[1]
PYTEST = ["pytest", "-x", "-q", "--tb=no"]


class Fault(NamedTuple):
    """In ``file``, ``old`` becomes ``new``. One of ``tests`` should notice."""

    file: str
    tests: list[str]
    name: str
    old: str
    new: str

    def path(self, root: Path) -> Path:
        return root / "trefftzframe" / self.file

    @property
    def markers(self) -> str:
        """The tests run on NumPy, which compiles no forms, unless another backend has the fault."""
        for backend in ("ngsolve", "dolfinx"):
            if self.file.startswith(f"backends/{backend}/"):
                return f"{backend} and not slow"
        return "not (slow or ngsolve or dolfinx)"


def faults() -> list[Fault]:
    """All faults."""
    table = tomllib.loads(Path(__file__).with_name("faults.toml").read_text("utf-8"))
    return [Fault(file, own["tests"], *row) for file, own in table.items() for row in own["faults"]]


def stale(listed: list[Fault]) -> list[str]:
    """A message for each fault whose text does not occur exactly once."""
    texts = [f.path(ROOT).read_text("utf-8") if f.path(ROOT).exists() else "" for f in listed]
    return [
        f"{f.file} has {f.old!r} {text.count(f.old)} times: update {f.name!r} in faults.toml"
        for f, text in zip(listed, texts, strict=True)
        if text.count(f.old) != 1
    ]


def first_failure(copy: Path, tests: list[str], markers: str) -> str | None:
    """The first of the tests that fails in the copy."""
    command = [sys.executable, "-m", *PYTEST, "-m", markers, *(f"tests/{test}" for test in tests)]
    environment = os.environ | {"PYTHONPATH": str(copy)}
    done = subprocess.run(command, cwd=copy, env=environment, capture_output=True, text=True)
    if done.returncode not in (0, 1):  # a fault that breaks the import shows nothing
        sys.exit(f"pytest could not run {tests}:\n{done.stdout}{done.stderr}")
    failed = [line for line in done.stdout.splitlines() if line.startswith(("FAILED", "ERROR"))]
    return failed[0].split(" - ")[0].split("::")[-1] if done.returncode else None


def main(words: list[str]) -> int:
    """The exit status: 1 if a fault survives."""
    chosen = [f for f in faults() if any(word in f"{f.file} {f.name}" for word in words or [""])]
    if problems := stale(chosen) if chosen else [f"no fault matches {words}"]:
        sys.exit("\n".join(problems))
    survivors = 0
    with TemporaryDirectory() as folder:
        copy = Path(folder)
        for name in ("trefftzframe", "tests", "examples"):
            shutil.copytree(ROOT / name, copy / name, ignore=shutil.ignore_patterns("__pycache__"))
        shutil.copy(ROOT / "pyproject.toml", copy)
        for markers in sorted({f.markers for f in chosen}):
            tests = sorted({test for f in chosen if f.markers == markers for test in f.tests})
            if failure := first_failure(copy, tests, markers):
                sys.exit(f"{failure} fails without any fault")
        for fault in chosen:
            text = fault.path(copy).read_text("utf-8")
            fault.path(copy).write_text(text.replace(fault.old, fault.new), "utf-8")
            failure = first_failure(copy, fault.tests, fault.markers)
            fault.path(copy).write_text(text, "utf-8")
            survivors += not failure
            print(f"{fault.file}, {fault.name}: {failure or 'SURVIVED'}", flush=True)
    print(f"{survivors} of {len(chosen)} faults survived")
    return int(survivors > 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
