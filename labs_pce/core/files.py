"""The one place where users' files are read and written."""

import os
import tempfile
from pathlib import Path

from labs_pce.core.errors import InputError

PathLike = str | os.PathLike[str]


def read_text(path: PathLike) -> str:
    """Read a text file however it was saved."""
    try:
        return Path(path).read_text(encoding="utf-8-sig")
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error


def write_atomically(path: PathLike, content: str | bytes) -> None:
    """Replace a file whole or not at all."""
    target = Path(path)
    data = content.encode() if isinstance(content, str) else content
    handle, scratch = tempfile.mkstemp(dir=target.parent, prefix=f".{target.name}.")
    with os.fdopen(handle, "wb") as stream:
        stream.write(data)
    Path(scratch).replace(target)
