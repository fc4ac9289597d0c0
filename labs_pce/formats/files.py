"""The one place where users' files are read, decoded and written."""

import bz2
import codecs
import contextlib
import gzip
import io
import itertools
import lzma
import math
import os
import re
import shutil
import tempfile
import tokenize
import warnings
import zlib
from collections.abc import Callable
from pathlib import Path
from time import sleep
from typing import BinaryIO, NamedTuple

import numpy as np

from labs_pce.errors import InputError
from labs_pce.limits import MAX_FILE_BYTES

PathLike = str | os.PathLike[str]

# UTF-32 comes first, since its little-endian mark begins with UTF-16's.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
NPY_SIGNATURE = b"\x93NUMPY"
_NOT_TEXT = {
    b"PK\x03\x04": "an Excel workbook, .npz or other zip archive; save it as CSV or unpack it",
    b"\xd0\xcf\x11\xe0": "an Excel or Word file; save it as CSV or plain text",
    b"\x1f\x8b": "compressed with gzip; unpack it first",
    b"\xfd7zXZ": "compressed with xz; unpack it first",
    b"%PDF-": "a PDF; copy its contents into a text file",
    b"{\\rtf": "rich text; save it as plain text",
    NPY_SIGNATURE: "a NumPy array, not text",
}
_FROM_CODE_PAGE = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(0x80, 0x100)
}
_REPLACE_PAUSES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 1, 2)
_CONTROL_CHARACTER = re.compile("[\x00-\x08\x0e-\x1f]")


class Decoded(NamedTuple):
    """Text with plain newlines and no byte-order mark, and how it was stored."""

    text: str
    encoding: str  # writes no mark of its own, so it is safe for appending
    newline: str


def user_path(path: object) -> Path:
    """The path that a user means: a leading `~` is their home folder."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"a path must be text or a Path, not {type(path).__name__}")
    name = os.fsdecode(path)
    if not name or "\0" in name:
        raise InputError(f"{name!r} is not the name of a file or folder")
    try:
        return Path(name).expanduser()
    except RuntimeError as error:
        # "~draft.csv" is an ordinary name, but "~typo/a.csv" must not make a folder "~typo".
        first, *rest = Path(name).parts
        if (first != "~" and not rest) or Path(first).exists():
            return Path(name)
        raise InputError(f"cannot find the home folder {first} of {name}") from error


def read_text(path: PathLike) -> str:
    """Read a text file however it was saved."""
    return decode(read_bytes(path), str(path)).text


def read_bytes(path: PathLike) -> bytes:
    source = user_path(path)
    try:
        if source.is_dir():
            raise InputError(f"cannot read {path}: it is a folder, not a file")
        with source.open("rb") as stream:
            return read_stream(stream, str(path))
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {_cause(error)}") from error


def read_stream(stream: BinaryIO, name: str) -> bytes:
    """Read to the end, but never far past the size limit: a pipe may have no end."""
    data = stream.read(MAX_FILE_BYTES + 1)
    _refuse_oversize(data, name)
    return data


def unpacked(data: bytes, name: str) -> bytes:
    """The contents of a gzip, bzip2 or xz file, within the size limit. Other data is unchanged."""
    stream: io.BufferedIOBase
    if data.startswith(b"\x1f\x8b"):
        stream = gzip.GzipFile(fileobj=io.BytesIO(data))
    elif re.match(rb"BZh\d1AY&SY", data):
        stream = bz2.BZ2File(io.BytesIO(data))
    elif data.startswith(b"\xfd7zXZ"):
        stream = lzma.LZMAFile(io.BytesIO(data))  # noqa: SIM115
    else:
        return data
    try:
        with stream:
            contents = stream.read(MAX_FILE_BYTES + 1)
    except (OSError, EOFError, MemoryError, lzma.LZMAError, zlib.error) as error:
        raise InputError(f"{name} is compressed, but damaged or cut short: {error}") from None
    _refuse_oversize(contents, f"{name}, once unpacked,")
    return contents


def load_array(content: bytes, name: str) -> np.ndarray:
    """The numbers of a .npy file. Unlike numpy.load, it does not trust the header's size."""
    stream = io.BytesIO(content)
    npy = np.lib.format
    try:
        with warnings.catch_warnings(action="ignore"):
            first = npy.read_magic(stream) == (1, 0)
            read_header = npy.read_array_header_1_0 if first else npy.read_array_header_2_0
            shape, by_column, dtype = read_header(stream)
    except (ValueError, TypeError, IndexError, SyntaxError, RecursionError, tokenize.TokenError):
        raise InputError(f"{name} has a damaged .npy header") from None
    if dtype.kind not in "biuf" or len(shape) not in (1, 2) or min(shape) < 1:
        raise InputError(f"{name} must hold numbers in one or two dimensions, and no pickles")
    count = math.prod(shape)
    if count * dtype.itemsize > len(content) - stream.tell():
        raise InputError(f"{name} is cut short: it holds fewer elements than its header promises")
    flat = np.frombuffer(content, dtype, count, stream.tell())
    return flat.reshape([int(size) for size in shape], order="F" if by_column else "C")


def decode(data: bytes | str, name: str = "the text") -> Decoded:
    """Decode a file's or an upload's bytes, or tidy pasted text. `name` is for messages."""
    _refuse_oversize(data, name)
    text, encoding = (data, "utf-8") if isinstance(data, str) else _decode_bytes(data, name)
    newline = next((ending for ending in ("\r\n", "\r") if ending in text), "\n")
    # Joined files have marks in the middle; a power cut leaves NULs at the end, and DOS a Ctrl-Z.
    text = re.sub("\r\r?\n|\r", "\n", text.replace("\ufeff", "").rstrip("\x00\x1a"))
    text = re.sub("\x1b\\[[0-9;]*m", "", text)  # A log may hold a terminal's colours.
    if control := _CONTROL_CHARACTER.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise InputError(f"{name} is not plain text: line {line} holds the byte {control[0]!r}")
    return Decoded(text, encoding, newline)


def _refuse_oversize(data: bytes | str, name: str) -> None:
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"{name} is larger than the limit of {MAX_FILE_BYTES // 2**20} MiB")


def _decode_bytes(data: bytes, name: str) -> tuple[str, str]:
    for signature, what in _NOT_TEXT.items():
        if data.startswith(signature):
            raise InputError(f"{name} is {what}")
    known = _unicode_encoding(data)
    try:
        return data.decode(known or "utf-8"), known or "utf-8"
    except UnicodeDecodeError as error:
        if known:
            line = data[: error.start].decode(known).count("\n") + 1
            raise InputError(
                f"{name} begins as {known.upper()}, but line {line} is damaged or not text"
            ) from error
    # Windows code pages agree on digits, signs, dashes and spaces, which is all we compute with.
    # Byte by byte, so that a UTF-8 file with one line from elsewhere keeps its other lines.
    return data.decode("utf-8", "surrogateescape").translate(_FROM_CODE_PAGE), "cp1252"


def _unicode_encoding(data: bytes) -> str | None:
    """The encoding that a mark declares, or that the zero bytes of mostly Latin text betray."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    head = data[:4096].rstrip(b"\x00")
    if b"\x00" not in head:
        return None
    if not any(head[2::4] + head[3::4]):
        return "utf-32-le"
    if not any(head[0::4] + head[1::4]):
        return "utf-32-be"
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if abs(even - odd) < len(head) // 16:
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def check_writable(path: PathLike, what: str, is_own_kind: Callable[[Path], bool]) -> None:
    """Refuse a path that cannot be written, or that holds anything but `what` ("a saved model").

    Call it before the work starts. An InputError from `is_own_kind` means no, so a reader will do.
    """
    target = user_path(path)
    try:
        if target.is_dir():
            raise IsADirectoryError("it is a folder, not a file")
        if target.exists() and not os.access(target, os.W_OK):
            raise PermissionError("it is read-only")
        if target.exists() and not target.is_file():
            return  # A pipe or a device holds nothing to lose.
        real = Path(os.path.realpath(target))
        folder = next(parent for parent in real.parents if parent.exists())
        if not folder.is_dir():
            raise NotADirectoryError(f"{folder} is a file, not a folder")
        tempfile.TemporaryFile(dir=folder).close()
        if not target.exists() or not target.stat().st_size:
            return
    except OSError as error:
        raise InputError(f"cannot write {path}: {_cause(error)}") from error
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
    try:
        if target.is_dir():
            raise IsADirectoryError("it is a folder, not a file")
        if target.exists() and not target.is_file():
            # A pipe or a device must be written to, not replaced.
            target.write_bytes(data)
        else:
            _replace(Path(os.path.realpath(target)), data)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot write {path}: {_cause(error)}") from error


def _replace(target: Path, data: bytes) -> None:
    if target.exists() and not os.access(target, os.W_OK):
        raise PermissionError("it is read-only")
    if target.parent.is_file():
        raise NotADirectoryError(f"{target.parent} is a file, not a folder")
    target.parent.mkdir(parents=True, exist_ok=True)
    leftovers = _scratch_files(target)
    while not _write_and_rename(target, data):
        leftovers = []
    for leftover in leftovers:
        with contextlib.suppress(OSError):
            leftover.unlink()
    # Makes the new name survive a power cut. Windows cannot open a folder.
    with contextlib.suppress(OSError):
        folder = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def _scratch_files(target: Path) -> list[Path]:
    """Those that killed saves have left. If one belongs to a live save, that save begins again."""
    pattern = re.compile(rf"\.{re.escape(target.name[:40])}\.[0-9a-f]{{12}}\.tmp")
    with contextlib.suppress(OSError), os.scandir(target.parent) as entries:
        return [Path(entry) for entry in entries if pattern.fullmatch(entry.name)]
    return []


def _write_and_rename(target: Path, data: bytes) -> bool:
    """False if another save took our scratch file for a leftover."""
    # Not tempfile, whose files only their owner can read.
    scratch = target.with_name(f".{target.name[:40]}.{os.urandom(6).hex()}.tmp")
    stream = scratch.open("xb")
    try:
        with stream:
            if target.exists():
                shutil.copymode(target, scratch)
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
        _rename(scratch, target)
    except BaseException as error:
        if isinstance(error, FileNotFoundError) and not scratch.exists():
            return False
        with contextlib.suppress(OSError):
            scratch.unlink()
        raise
    return True


def _rename(scratch: Path, target: Path) -> None:
    """Windows refuses while another program, such as a virus scanner, has either file open."""
    for pause in _REPLACE_PAUSES:
        with contextlib.suppress(PermissionError):
            scratch.replace(target)
            return
        sleep(pause)
    try:
        scratch.replace(target)
    except PermissionError as error:
        raise PermissionError(f"{_cause(error)}; another program may have it open") from error


def _cause(error: Exception) -> str:
    return getattr(error, "strerror", None) or str(error)
