"""The one place where users' files are read, decoded and written."""

import bz2
import contextlib
import gzip
import io
import itertools
import lzma
import os
import re
import shutil
import tempfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from bs4 import UnicodeDammit

from labs_pce.errors import InputError
from labs_pce.limits import MAX_FILE_BYTES

PathLike = str | os.PathLike[str]

NPY_SIGNATURE = b"\x93NUMPY"
_UNPACKERS: dict[bytes, Callable[[BinaryIO], Any]] = {
    b"\x1f\x8b": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
# After a byte-order mark, the first that fits is taken. Latin-1 fits any bytes.
_ENCODINGS = ["utf-8", "cp1252", "latin-1"]
_CONTROLS = [chr(code) for code in (*range(9), *range(14, 32))]


def user_path(path: object) -> Path:
    """The path that a user means: a leading `~` is their home folder."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"a path must be text or a Path, not {type(path).__name__}")
    name = os.fsdecode(path)
    if not name or "\0" in name:
        raise InputError(f"{name!r} is not the name of a file or folder")
    target = Path(os.path.expanduser(name))  # noqa: PTH111  Path.expanduser fails on "~draft.csv".
    first = Path(*target.parts[:1])
    if first.name.startswith("~") and first != target and not first.exists():
        raise InputError(f"cannot find the home folder {first} of {name}")
    return target


def read_text(path: PathLike) -> str:
    """Read a text file however it was saved."""
    return decode(read_bytes(path), str(path))


def read_bytes(path: PathLike) -> bytes:
    try:
        if user_path(path).is_dir():
            raise IsADirectoryError("it is a folder, not a file")
        with user_path(path).open("rb") as stream:
            return read_stream(stream, str(path))
    except (OSError, UnicodeError) as error:
        raise InputError(f"cannot read {path}: {_cause(error)}") from error


def read_stream(stream: BinaryIO, name: str) -> bytes:
    """Read to the end, but never far past the size limit: a pipe may have no end."""
    data = stream.read(MAX_FILE_BYTES + 1)
    _refuse_oversize(data, name)
    return data


def unpacked(data: bytes, name: str) -> bytes:
    """The contents of a gzip, bzip2 or xz file, within the size limit. Other data is unchanged."""
    for signature, unpack in _UNPACKERS.items():
        if re.match(signature, data):
            try:
                return read_stream(unpack(io.BytesIO(data)), f"{name}, once unpacked,")
            except (OSError, EOFError, MemoryError, lzma.LZMAError, zlib.error) as error:
                raise InputError(f"{name} is compressed, but damaged or cut short") from error
    return data


def load_array(content: bytes, name: str) -> np.ndarray:
    """The array of a .npy file. Pickles are refused, since they can run code."""
    try:
        return np.lib.format.read_array(io.BytesIO(content), allow_pickle=False)
    except Exception:  # Damage surfaces as many kinds of error.
        raise InputError(f"{name} is a damaged .npy file, or holds pickles") from None


def decode(data: bytes | str, name: str = "the text") -> str:
    """The text of a file, an upload or a paste, with plain line ends. `name` is for messages."""
    _refuse_oversize(data, name)
    text = UnicodeDammit(data or "", user_encodings=_ENCODINGS).unicode_markup or ""  # type: ignore[arg-type]
    # Joined files have marks in the middle; a power cut leaves NULs at the end, and DOS a Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x00\x1a")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    text = re.sub("\x1b\\[[0-9;]*m", "", text)  # A log may hold a terminal's colours.
    faults = [text.index(control) for control in _CONTROLS if control in text]
    if faults or text.startswith(("%PDF-", "{\\rtf")):
        line = text.count("\n", 0, min(faults, default=0)) + 1
        raise InputError(
            f"{name} is not plain text, at line {line}. Unpack a zip or gzip archive; save an "
            "Excel workbook, a document, or UTF-16 with no byte-order mark as UTF-8 text or CSV"
        )
    return text


def _refuse_oversize(data: bytes | str, name: str) -> None:
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"{name} is larger than the limit of {MAX_FILE_BYTES // 2**20} MiB")


@contextlib.contextmanager
def writing(path: PathLike) -> Iterator[Path]:
    """Gives the nearest folder that exists, and names whatever stops the writing."""
    given = user_path(path)
    try:
        target = Path(os.path.realpath(given))
        folder = next((parent for parent in target.parents if parent.exists()), target)
        if target.is_dir():
            raise IsADirectoryError("it is a folder, not a file")
        if not folder.is_dir():
            raise NotADirectoryError(f"{folder} is a file, not a folder")
        if target.exists() and not os.access(target, os.W_OK):
            raise PermissionError("it is read-only")
        yield folder
    except (OSError, UnicodeError) as error:
        raise InputError(f"cannot write {path}: {_cause(error)}") from error


def check_writable(path: PathLike, what: str, is_own_kind: Callable[[Path], bool]) -> None:
    """Refuse a path that cannot be written, or that holds anything but `what` ("a saved model").

    Call it before the work starts. An InputError from `is_own_kind` means no, so a reader will do.
    """
    target = user_path(path)
    with writing(path) as folder:
        if target.exists() and not target.is_file():
            return  # A pipe or a device holds nothing to lose.
        tempfile.TemporaryFile(dir=folder).close()
        if not target.exists() or not target.stat().st_size:
            return
    with contextlib.suppress(InputError):
        if is_own_kind(target):
            return
    raise InputError(f"will not replace {path}: it is not {what}. Choose another name")


def unused_backup(path: PathLike) -> Path:
    """The first of NAME.bak, NAME.2.bak, NAME.3.bak, ... that is free."""
    target = user_path(path)
    endings = itertools.chain([".bak"], (f".{number}.bak" for number in itertools.count(2)))
    backups = (target.with_name(target.name + ending) for ending in endings)
    return next(backup for backup in backups if not os.path.lexists(backup))


def write_atomically(path: PathLike, content: str | bytes) -> None:
    """Replace a file whole or not at all, making its folder if need be. Text becomes UTF-8."""
    data = content.encode(errors="backslashreplace") if isinstance(content, str) else content
    target = user_path(path)
    with writing(path):
        if target.exists() and not target.is_file():
            target.write_bytes(data)  # A pipe or a device must be written to, not replaced.
            return
        target = Path(os.path.realpath(target))
        target.parent.mkdir(parents=True, exist_ok=True)
        # Not tempfile, whose files only their owner can read.
        scratch = target.with_name(f".{target.name[:40]}.{os.urandom(6).hex()}.tmp")
        try:
            with scratch.open("xb") as stream:
                if target.exists():
                    shutil.copymode(target, scratch)
                stream.write(data)
                stream.flush()
                os.fsync(stream.fileno())
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)


def _cause(error: Exception) -> str:
    return getattr(error, "strerror", None) or str(error)
