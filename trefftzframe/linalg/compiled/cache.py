"""A disk cache of compiled loops. If a file cannot be read or written, the loop is recompiled.

Numba's own cache raises in those cases, runs damaged machine code, and misses changes to the
functions that a loop calls. This one replaces it through Numba's internals, so ``pyproject.toml``
caps Numba's version.
"""

import pickle
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from hashlib import sha256
from numbers import Number
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any
from uuid import uuid4

import llvmlite
import numba
from numba.core.caching import CompileResultCacheImpl, NullCache
from numba.core.serialize import dumps
from numba.extending import is_jitted


class LoopCache(NullCache):
    """Keeps a file for each signature and processor, with a checksum and then Numba's pickle.

    The checksum (the seal) covers the pickle, the sources and the compiler's version.

    Raises:
        RuntimeError: No folder is writable.
    """

    def __init__(self, function: Any) -> None:
        self._function, self._format = function, CompileResultCacheImpl(function)
        self._source = Path(function.__code__.co_filename)
        self._folder = Path(self._format.locator.get_cache_path())
        # The sources are read now, for they may be edited before the loop's first call.
        self._suffix = f".{_checksum(self._source.parent)}.loop.nbc"
        self._tools = _checksum(Path(__file__).parent), numba.__version__, llvmlite.__version__
        self._stamp = self._format.locator.get_source_stamp()  # it also sees into a zip file

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        try:
            stored = self._path(signature, context.codegen()).read_bytes()
        except OSError:
            return None
        seal, _, content = stored.partition(b"\n")
        if seal != self._seal(content):
            return None
        return self._format.rebuild(context, pickle.loads(content))

    def save_overload(self, signature: Any, result: Any) -> None:
        if not self._format.check_cachable(result):
            return
        content, path = dumps(self._format.reduce(result)), self._path(signature, result.codegen)
        draft = self._folder / f"{uuid4().hex}{self._suffix}"
        with suppress(OSError):
            self._folder.mkdir(parents=True, exist_ok=True)
            self._remove_outdated()
            try:
                draft.write_bytes(self._seal(content) + b"\n" + content)
                draft.replace(path)
            finally:
                draft.unlink(missing_ok=True)

    def _path(self, signature: Any, codegen: Any) -> Path:
        checked = numba.config.BOUNDSCHECK  # type: ignore[attr-defined]
        kind = signature, codegen.magic_tuple(), sys.implementation.cache_tag, checked
        name = f"{self._source.stem}.{self._function.__name__}.{_hash(kind)}"
        return self._folder / (name + self._suffix)

    def _seal(self, content: bytes) -> bytes:
        origin = _hash((self._tools, self._stamp, *_ingredients(self._function, set())))
        return sha256(origin.encode() + content).hexdigest().encode()

    def _remove_outdated(self) -> None:
        """Delete the files of other versions of the sources, and those of Numba's own cache.

        Each source folder has a cache folder of its own, so no other folder's loops are lost.
        """
        for pattern in ("*.loop.nbc", f"{self._source.stem}.*.nb[ic]"):
            for file in self._folder.glob(pattern):
                if not file.name.endswith(self._suffix):
                    with suppress(OSError):
                        file.unlink()


def _ingredients(function: Any, seen: set[Any]) -> Iterator[Any]:
    """What a loop's machine code depends on: sources and global constants, also of its callees."""
    seen.add(function)
    yield _checksum(Path(function.__code__.co_filename).parent)
    names = [*_names(function.__code__)]
    values = [function.__globals__.get(name) for name in names]
    modules = [vars(value) for value in values if isinstance(value, ModuleType)]
    for value in values + [module.get(name) for module in modules for name in names]:
        if isinstance(value, Number | tuple):
            yield value
        elif is_jitted(value) and value.py_func not in seen:
            yield from _ingredients(value.py_func, seen)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)


@cache
def _checksum(folder: Path) -> str:
    """A hash of a folder's Python files. It skips broken links, such as an editor's lock file."""
    files = sorted(file for file in folder.glob("*.py") if file.is_file())
    return _hash([sha256(file.read_bytes()).digest() for file in files])


def _hash(value: Any) -> str:
    return sha256(repr(value).encode()).hexdigest()[:16]
