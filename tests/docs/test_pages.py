"""Runs the code blocks of the README and the manual: a page's blocks in order, in one namespace."""

import ast
import re
import shlex
import sys
import tomllib
from importlib import import_module
from pathlib import Path

import pytest
from reference import MODULES

from trefftzframe.cli.program import build_parser, main

ROOT = Path(__file__).parents[2]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md"))]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
#: The commands of these pages are quick, and are run. Those of the others are parsed.
QUICK_COMMANDS = {"backends", "command-line", "install"}
#: What a page needs beyond NumPy. ``compare`` needs some second backend.
NEEDS = {
    "README": pytest.mark.ngsolve,
    "backends": pytest.mark.ngsolve,
    "command-line": pytest.mark.ngsolve,
    "conditions": pytest.mark.ngsolve,
    "write-an-equation": pytest.mark.ngsolve,
    "mpi": pytest.mark.dolfinx,
    "verify": pytest.mark.ngsolve,
    "write-a-variant": pytest.mark.ngsolve,
}


def blocks(page):
    """The language, the first line's number and the code of each fenced block."""
    text = page.read_text("utf-8")
    for match in re.finditer(r"^```(\S*).*\n((?s:.*?))^```$", text, re.MULTILINE):
        yield match[1], text.count("\n", 0, match.start(2)), match[2]


def check_command(line, run):
    words = shlex.split(line, comments=True)
    if "trefftzframe" in (programs := [Path(word).name for word in words]) and "git" not in words:
        arguments = words[programs.index("trefftzframe") + 1 :]
        if words[0] not in ("cd", "conda"):
            build_parser().parse_args(arguments)
            assert not run or main(arguments) == 0, line
    elif words[:1] == ["make"]:
        assert f"\n{words[1]}:" in (ROOT / "Makefile").read_text("utf-8"), line
    elif "pip" in programs:
        for extras in re.findall(r"\[(.*?)\]", line):
            assert {*extras.split(",")} <= {*PROJECT["optional-dependencies"]}, line
    for word in words:
        assert not word.startswith(("benchmarks/", "examples/")) or (ROOT / word).exists(), line


@pytest.mark.parametrize(
    "page", [pytest.param(page, id=page.stem, marks=NEEDS.get(page.stem, ())) for page in PAGES]
)
def test_the_blocks_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path])
    names = {"__name__": "__main__"}
    for language, line, code in blocks(page):
        if language == "python":
            if file := re.match(r"# (\w+\.py)\n", code):
                Path(file[1]).write_text(code, "utf-8")
            exec(compile("\n" * line + code, page, "exec"), names)
        elif language == "sh":
            for command in code.replace("\\\n", " ").splitlines():
                check_command(command, run=page.stem in QUICK_COMMANDS)
        elif language == "toml":
            tomllib.loads(code)
        else:
            assert language in ("text", "{toctree}", "{include}"), f"line {line}: is it code?"


@pytest.mark.parametrize(
    "path", [*PAGES, *sorted(ROOT.glob("examples/*.py"))], ids=lambda path: path.name
)
def test_only_public_names_are_imported(path):
    code = "".join(code for language, _, code in blocks(path) if language == "python")
    for node in ast.walk(ast.parse(path.read_text("utf-8") if path.suffix == ".py" else code)):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("trefftzframe"):
            for name in (alias.name for alias in node.names):
                assert node.module in MODULES
                assert (
                    f"{node.module}.{name}" in MODULES or name in import_module(node.module).__all__
                )
        elif isinstance(node, ast.Import):
            assert all(a.name in MODULES for a in node.names if a.name.startswith("trefftzframe"))


def test_the_variant_script_is_the_blocks_of_its_page():
    page = blocks(ROOT / "docs" / "write-a-variant.md")
    code = "".join(code for language, _, code in page if language == "python")
    _, *script = ast.parse((ROOT / "examples" / "write_a_variant.py").read_text("utf-8")).body
    assert [*map(ast.unparse, script)] == [*map(ast.unparse, ast.parse(code).body)]


@pytest.mark.parametrize("page", sorted(ROOT.glob("*.md")), ids=lambda page: page.stem)
def test_the_links_outside_the_manual_lead_to_files(page):
    targets = re.findall(r"\]\((?!https://)([^)#]+)", page.read_text("utf-8"))
    assert not [target for target in targets if not (ROOT / target).exists()]


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text("utf-8")
    pages = {page.name for page in ROOT.glob("docs/*.md")} - {"index.md", "contributing.md"}
    assert not [name for name in pages if f"(docs/{name})" not in readme]


def test_the_citation_has_the_version_of_the_package():
    assert f"\nversion: {PROJECT['version']}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
