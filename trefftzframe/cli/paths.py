"""Makes sure, before the costly work, that its results can be written."""

import os

from trefftzframe.mesh.arguments import as_path
from trefftzframe.runtime.errors import InputError


def prepare(*paths: str | None, picture: str | None = None) -> None:
    """Create the folders of the files that are named."""
    if picture:
        from trefftzframe.output.figures import picture_format  # Matplotlib is slow to load

        picture_format(picture)
    for path in map(as_path, filter(None, [*paths, picture])):
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot create the folder of {path}: {error.strerror}") from None
        if path.is_dir() or not os.access(path.parent, os.W_OK):
            raise InputError(f"cannot write {path}: name a file in a writable folder")
