"""The cache of compiled loops heals itself. Each run imports two tiny loops anew."""

import errno
import shutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import numba
import pytest

from trefftzframe.linalg.compiled import cache

MODULES = "constants", "inner", "outer"
HEAD = "from trefftzframe.linalg.compiled.jit import compiled\n"
#: Its bytes can be found in the machine code.
NUMBER = 0x1234_5678_9ABC_DEF0


def forget_sources():
    cache._checksum.cache_clear()
    for name in MODULES:
        sys.modules.pop(name, None)


class Sources:
    """A loop that calls one from another folder, with a constant from a third."""

    def __init__(self, root):
        self.root = root
        self.write("constants", "SHIFT = 0")
        self.write("inner", f"{HEAD}@compiled\ndef g(): return {NUMBER}")
        body = "@compiled\ndef f(): return inner.g() + SHIFT"
        self.write("outer", f"{HEAD}import inner\nfrom constants import SHIFT\n{body}")

    def write(self, name, text):
        (self.root / name).mkdir(exist_ok=True)
        (self.root / name / f"{name}.py").write_text(text)

    def loop(self):
        forget_sources()
        return import_module("outer").f

    def run(self):
        """The result, and whether it came from the cache."""
        loop = self.loop()
        return loop(), bool(loop.stats.cache_hits)

    def files(self):
        return [file for file in self.root.glob("outer/__pycache__/*") if file.is_file()]


@pytest.fixture
def sources(tmp_path, monkeypatch):
    own = Sources(tmp_path)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    for name in MODULES:
        monkeypatch.syspath_prepend(tmp_path / name)
    yield own
    forget_sources()


DAMAGE = {
    "empty": lambda _: b"",
    "cut": lambda data: data[: len(data) // 2],
    "zeros": lambda data: bytes(len(data)),
    "a bit of machine code": lambda data: data.replace(
        NUMBER.to_bytes(8, "little"), (NUMBER + 1).to_bytes(8, "little")
    ),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_file_is_replaced(sources, damage):
    sources.run()
    (file,) = sources.files()
    if (damaged := DAMAGE[damage](file.read_bytes())) == file.read_bytes():
        damaged = damaged[:-99] + bytes([damaged[-99] ^ 1]) + damaged[-98:]  # ARM splits numbers
    file.write_bytes(damaged)
    assert [sources.run(), sources.run()] == [(NUMBER, False), (NUMBER, True)]


@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EROFS])
def test_a_failed_write_leaves_no_file_and_the_next_one_fills_the_cache(sources, code, monkeypatch):
    def write_bytes(path, _):
        path.touch()
        raise OSError(code, "cannot write")

    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", write_bytes)
        assert sources.run() == (NUMBER, False)
    assert not sources.files()
    assert [sources.run(), sources.run()] == [(NUMBER, False), (NUMBER, True)]


def test_a_file_that_can_be_neither_read_nor_replaced_is_passed_over(sources):
    sources.run()
    (file,) = sources.files()
    file.unlink()
    file.mkdir()
    assert sources.run() == (NUMBER, False)


def test_a_folder_that_is_removed_comes_back(sources):
    loop = sources.loop()
    shutil.rmtree(sources.root / "outer" / "__pycache__")
    assert (loop(), sources.run()) == (NUMBER, (NUMBER, True))


@pytest.mark.parametrize(
    ("name", "text", "result"),
    [("inner", f"{HEAD}@compiled\ndef g(): return 7", 7), ("constants", "SHIFT = 1", NUMBER + 1)],
    ids=["loop", "constant"],
)
def test_a_change_in_another_folder_renews_the_cache(sources, name, text, result):
    sources.run()
    sources.write(name, text)
    assert [sources.run(), sources.run()] == [(result, False), (result, True)]
    assert len(sources.files()) == 1


def test_an_edit_between_import_and_call_does_not_file_old_code_as_new(sources):
    loop = sources.loop()
    sources.write("inner", f"{HEAD}@compiled\ndef g(): return 7")
    assert (loop(), sources.run()) == (NUMBER, (7, False))


@pytest.mark.parametrize(
    ("owner", "name", "value"), [(numba, "__version__", "0"), (numba.config, "BOUNDSCHECK", 1)]
)
def test_another_compiler_does_not_take_the_old_code(sources, owner, name, value, monkeypatch):
    sources.run()
    monkeypatch.setattr(owner, name, value)
    assert sources.run() == (NUMBER, False)


def test_the_files_of_older_sources_are_removed(sources):
    sources.run()
    (old,) = sources.files()
    for name in ("outer.f_3a-4.py311.nbi", "outer.f_3a-4.py311.1.nbc", "other.f-4.py311.nbi"):
        old.with_name(name).touch()
    sources.write("outer", f"{HEAD}@compiled\ndef h(): return 1\nf = h")
    sources.run()
    assert sorted(file.name[:7] for file in sources.files()) == ["other.f", "outer.h"]


def test_another_process_takes_the_code_from_the_cache(sources, monkeypatch):
    sources.run()
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    script = (
        "import sys; sys.path += ['constants', 'inner', 'outer'];"
        "from outer import f; print(f(), len(f.stats.cache_hits))"
    )
    output = subprocess.check_output([sys.executable, "-c", script], cwd=sources.root, text=True)
    assert output.split() == [str(NUMBER), "1"]
