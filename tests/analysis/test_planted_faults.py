"""`make mutants` is too long for CI, but its list must keep up with the code."""

import runpy
from pathlib import Path


def test_each_planted_fault_still_finds_its_text():
    mutants = runpy.run_path(str(Path(__file__).parents[2] / "mutants" / "run.py"))
    faults, stale = mutants["faults"](), mutants["stale"]
    assert stale(faults) == []
    assert "0 times" in stale([faults[0]._replace(old="no such text")])[0]
