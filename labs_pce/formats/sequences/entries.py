"""Find the sequences in JSON, a NumPy array, a table or plain lines, and what is said of them."""

import io
import json
import math
import re
import tokenize
import unicodedata
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from labs_pce.errors import InputError
from labs_pce.formats.cells import SPREADSHEET_ERROR
from labs_pce.formats.files import decode
from labs_pce.formats.sequences.lines import Entry, entries_in_lines
from labs_pce.formats.sequences.notations import element
from labs_pce.formats.tables import Row, Table, find_table

_SEQUENCE_COLUMNS = (
    "sequence", "best_sequence", "binary_sequence", "seq", "signs", "spins", "bits", "bitstring",
    "solution", "hex", "run_lengths", "run_length", "rle", "spin", "sign", "bit", "value",
)  # fmt: skip
_LENGTH_COLUMNS = ("length", "n", "l")
_ENERGY_COLUMNS = ("energy", "best_energy", "e")
_KNOWN_COLUMNS = {*_SEQUENCE_COLUMNS, *_LENGTH_COLUMNS, *_ENERGY_COLUMNS}


def find_entries(
    content: bytes | str, name: str, length: int | None, limit: int
) -> Iterator[Entry]:
    """The entries in order. `limit` is the longest sequence; `length` the one asked for."""
    if isinstance(content, bytes) and content.startswith(b"\x93NUMPY"):
        return entries_in_array(_load_array(content, name), name, limit)
    # Full-width digits and no-break spaces become plain ones, and Markdown's fences go.
    text = unicodedata.normalize("NFKC", decode(content, name).text)
    text = re.sub("(?m)^```[a-z]*$", "", text) if "```" in text else text
    if text.count("\n") > 2 * limit + 1000:
        raise InputError(f"{name} has too many lines for the limit of {limit} elements")
    if re.match(r'[\s\[]*\{\s*"|\s*\[\s*"[^",.]{3,}"', text):
        return _entries_in_json(text, name)
    if table := find_table(text, _is_header, name=name):
        return _entries_in_table(table)
    return entries_in_lines(text, name, length, limit)


def entries_in_array(array: ArrayLike, name: str, limit: int) -> Iterator[Entry]:
    """A flat array or single column is one sequence; otherwise each row is one."""
    try:
        values = np.asarray(array)
    except ValueError as error:
        raise InputError(f"{name} has rows of different lengths") from error
    if values.dtype.kind not in "biuf" or values.ndim not in (1, 2):
        raise InputError(f"{name} must hold numbers in one or two dimensions")
    rows = values.reshape(1, -1) if values.shape[1:] in ((), (1,)) else values
    if rows.shape[1] > limit:
        raise InputError(f"{name} is longer than the limit of {limit} elements")
    for number, row in enumerate(rows, 1):
        place = f"row {number}" if len(rows) > 1 else ""
        low = 0 if (row == 0).any() else -1
        if len(strays := np.flatnonzero((row != 1) & (row != low))):
            raise InputError(
                f"{name}{place and ', '}{place}: element {strays[0] + 1} is {row[strays[0]]}, "
                f"not 1 or {low}"
            )
        signs = np.where(row == 1, ord("+"), ord("-")).astype(np.uint8).tobytes().decode()
        yield Entry(signs, place)


def _load_array(content: bytes, name: str) -> np.ndarray:
    """Unlike numpy.load, this allocates nothing on the word of the header."""
    stream, npy = io.BytesIO(content), np.lib.format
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


def _entries_in_json(text: str, name: str) -> Iterator[Entry]:
    """Strings, or objects with a `sequence` as `--json` prints them: one, a list, or one a line."""
    items: list[Any] = []
    position = len(text) - len(text.lstrip())
    while position < len(text):
        try:
            value, position = json.JSONDecoder().raw_decode(text, position)
        except (ValueError, RecursionError) as error:
            raise InputError(f"{name} is damaged JSON: {error}") from None
        items += value if isinstance(value, list) else [value]
        while text[position : position + 1].isspace():
            position += 1
    for number, item in enumerate(items, 1):
        item = {"sequence": item} if isinstance(item, str) else item
        if not isinstance(item, dict) or not isinstance(item.get("sequence"), str | list):
            raise InputError(f'{name}, item {number}: there is no "sequence" of text or numbers')
        stated = [item.get(key) for key in ("length", "energy")]
        length, energy = (_whole(value, f"{name}, item {number}") for value in stated)
        yield Entry(str(item["sequence"]), f"item {number}", length, energy)


def _whole(value: object, where: str) -> int | None:
    if value is None:
        return None
    if parts := re.fullmatch(r"([0-9]{1,30})(\.0*)?", str(value)):
        return int(parts[1])
    raise InputError(f"{where}: a length or energy is {str(value)[:30]}, not a whole number")


def _is_header(columns: list[str], delimiter: str) -> bool:
    if _element_columns(columns):
        return True
    if len(columns) < 2 or not set(_SEQUENCE_COLUMNS).intersection(columns):
        return False
    # A title such as "Best sequence of length 13" also splits into known names.
    if delimiter == " ":
        return set(columns) <= _KNOWN_COLUMNS | {"f", "mf", "merit_factor", "source", "status"}
    return not any(re.fullmatch(r"[\d\W_]+|[ne]_?=.*", column) for column in columns) and (
        len(_KNOWN_COLUMNS.intersection(columns)) > 1 or all(c.count("_") < 2 for c in columns)
    )


def _element_columns(columns: list[str] | tuple[str, ...]) -> list[str]:
    """Columns that count up, as s1, s2, s3 or pandas's 0, 1, 2 do, hold an element each."""
    counted = [column for column in columns if re.fullmatch(r"([a-z]+_?)?[0-9]+", column)]
    if len(counted) < 3:
        return []
    stem = counted[0].rstrip("0123456789")
    first = 1 if stem and counted[0] == f"{stem}1" else 0
    return counted if counted == [f"{stem}{first + i}" for i in range(len(counted))] else []


def _entries_in_table(table: Table) -> Iterator[Entry]:
    column = next((name for name in _SEQUENCE_COLUMNS if name in table.columns), None)
    spread = _element_columns(table.columns)
    if column and any(element(row.get(column)) is not None for row in table.rows[:2]):
        yield _column_entry(table.rows, column)
        return
    for row in table.rows:
        if column:
            yield _entry(row, row.text(column))
            continue
        last = max((i for i, name in enumerate(spread) if row.get(name)), default=0)
        yield _entry(row, " ".join(map(row.text, spread[: last + 1])))


def _column_entry(rows: list[Row], column: str) -> Entry:
    """One sequence, an element a row."""
    for row in rows:
        if element(row.text(column)) is None:
            raise row.error(f"{column} is {row.text(column)[:20]!r}, not 1, -1 or 0")
    return _entry(rows[0], " ".join(row.text(column) for row in rows))


def _entry(row: Row, text: str) -> Entry:
    if re.fullmatch(SPREADSHEET_ERROR, text):
        raise row.error(f"a spreadsheet took the sequence for a formula and saved only {text}")
    length, energy = (
        next((row.integer(name) for name in names if row.get(name)), None)
        for names in (_LENGTH_COLUMNS, _ENERGY_COLUMNS)
    )
    return Entry(text, f"line {row.line}", length, energy)
