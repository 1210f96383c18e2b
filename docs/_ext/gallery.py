"""Makes a page of each script in examples/, from its docstring, picture, output and code.

A script writes ``<its name>.png`` and asserts its own result. The tests run every script, and the
build runs only those that have changed since.
"""

import ast
import shutil
import subprocess
import sys
from pathlib import Path

DOCS = Path(__file__).parents[1]
PAGES = DOCS / "generated" / "gallery"
#: write_a_variant.py has a page of its own.
SCRIPTS = [s for s in sorted(DOCS.parent.glob("examples/*.py")) if s.stem != "write_a_variant"]


def run(script: Path) -> Path:
    """Run a script in an empty folder, and write its page there. Return the picture."""
    folder = PAGES / script.stem
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    command = [sys.executable, "-X", "utf8", script]
    output = subprocess.check_output(command, cwd=folder, encoding="utf-8", timeout=600)
    source = script.read_text("utf-8")
    module = ast.parse(source)
    title, text = ast.get_docstring(module).split("\n", 1)
    code = "\n".join(source.splitlines()[module.body[0].end_lineno :]).strip()
    page = [
        f"# {title.rstrip('.')}",
        text,
        f"![{title}]({script.stem}.png)",
        f"Run it with `python examples/{script.name}`.",
        f"```python\n{code}\n```",
        f"It prints:\n\n```text\n{output}```\n",
    ]
    (folder / "index.md").write_text("\n\n".join(page), "utf-8")
    return folder / f"{script.stem}.png"


def write_pages(app):
    for folder in PAGES.glob("*"):
        if folder.name not in {script.stem for script in SCRIPTS}:
            shutil.rmtree(folder)
    for script in SCRIPTS:
        page = PAGES / script.stem / "index.md"
        if not page.exists() or page.stat().st_mtime < script.stat().st_mtime:
            run(script)


def setup(app):
    app.connect("builder-inited", write_pages)
