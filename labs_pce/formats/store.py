"""The resumable CSV file behind every study. Processes may share it, and be killed over it."""

import contextlib
import os
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from filelock import FileLock

from labs_pce import limits
from labs_pce.errors import InputError, LabsError
from labs_pce.formats import files
from labs_pce.formats.documents import check_version, inside
from labs_pce.formats.tables import TOTALS, Row, Table, format_row, parse_table

Cells = dict[str, Any]
"""One row, by column. An empty optional cell is None. Columns that a user has added are text."""

_READERS: dict[object, Callable[[Row, str], Any]] = {
    int: lambda row, column: row.integer(column, exact=True),
    float: Row.number,
    str: Row.text,
    bool: Row.boolean,
}


@dataclass(frozen=True)
class Layout:
    """What one kind of file holds.

    `columns` gives each column's type, or a function `(row, column)` that reads it. Rows with the
    same `key` cells are the same piece of work; the first stands unless `supersedes(new, old)`.
    The `version_column` is among the columns, and is filled in and checked here.
    `lift` brings a table's rows of earlier versions up to this one, before they are read.
    """

    name: str
    columns: Mapping[str, type | Callable[[Row, str], Any]]
    key: tuple[str, ...]
    version: int = 1
    version_column: str | None = "format"
    optional: Collection[str] = ()
    supersedes: Callable[[Cells, Cells], bool] = lambda new, old: False
    lift: Callable[[Table], None] = lambda table: None

    def key_of(self, cells: Mapping[str, Any]) -> tuple[Any, ...]:
        return tuple(cells.get(column) for column in self.key)

    def read(self, path: files.PathLike) -> list[Cells]:
        """The rows of a file, which is neither locked nor changed."""
        return list(self.parse(files.read_bytes(path), str(path)).values())

    def parse(self, content: bytes, name: str) -> dict[tuple[Any, ...], Cells]:
        """The rows by key: each once, however often joining files has repeated it."""
        text = stored_text(content, name)
        required = [column for column in self.columns if column not in self.optional]
        table = parse_table(text, required, name=name)
        found: dict[tuple[Any, ...], Cells] = {}
        table.rows = whole_rows(table, text)
        self.lift(table)
        for row in table.rows:
            self.check_version(row)
            cells: Cells = row.cells
            for column in self.columns:
                is_empty = column in self.optional and not row.get(column)
                cells[column] = None if is_empty else self.value(row, column)
            key = self.key_of(cells)
            if key not in found or self.supersedes(cells, found[key]):
                found[key] = cells
        return found

    def value(self, row: Row, column: str) -> Any:
        kind = self.columns[column]
        return _READERS.get(kind, kind)(row, column)

    def check_version(self, row: Row) -> None:
        if self.version_column in row.table.columns:
            version = row.integer(self.version_column)
            if version != self.version:
                with inside(f"{row.table.name}, line {row.line}"):
                    check_version(version, self.version)


def stored_text(content: bytes, name: str) -> str:
    """Without a last line that a kill cut inside quotes or inside a character."""
    whole, _, last = content.rstrip(b"\0").rpartition(b"\n")
    is_cut = last.count(b'"') % 2 or not last[-1:].isascii()
    is_appended_to = content.partition(b"\n")[0].endswith(b",format")
    return files.decode(whole + b"\n" if is_cut and is_appended_to else content, name)


def whole_rows(table: Table, text: str) -> list[Row]:
    """A stored file's rows, without a spreadsheet's totals or a last one that was cut short."""
    rows = [row for row in table.rows if not TOTALS.fullmatch(row.label)]
    if not rows or rows[-1] is not table.rows[-1]:
        return rows
    is_short = len(rows[-1].written) <= max(table.columns.values()) and not text.endswith("\n")
    # We write the one-digit format last, so a line that has it was written whole.
    lacks_format = "format" in table.columns and not rows[-1].get("format")
    return rows[:-1] if is_short or lacks_format or table.ends_in_sums() else rows


class Store:
    """A file of `layout` to add to. It is made if need be; another kind of file is left alone."""

    def __init__(self, path: files.PathLike, layout: Layout) -> None:
        # Resolved, so that two names for one file share a lock and a link stays a link.
        self.path = files.user_path(path).resolve()
        self._layout = layout
        self._rows: dict[tuple[Any, ...], Cells] = {}
        self._lines: dict[tuple[Any, ...], str] = {}
        self._columns = list(layout.columns)
        self._seen: tuple[int, ...] | None = None
        # Refuse another kind of file before putting a lock beside it.
        self._parse(self._read())
        with files.writing(path):
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self._lock = FileLock(f"{self.path}.lock")
            with self._lock:
                self._load()
                self.path.open("ab").close()

    @property
    def rows(self) -> list[Cells]:
        """Every row, whichever process wrote it."""
        self._refresh()
        return list(self._rows.values())

    def find(self, cells: Mapping[str, Any]) -> Cells | None:
        """The row with the same key as `cells`, if there is one."""
        self._refresh()
        return self._rows.get(self._layout.key_of(cells))

    def add(self, *rows: Cells) -> None:
        """Record all of the rows or, if killed, none. Those that tell nothing new are dropped."""
        layout = self._layout
        blank = dict.fromkeys(layout.columns)
        version = {layout.version_column: layout.version} if layout.version_column else {}
        with self._locked():
            before, self._seen = len(self._rows), None  # If writing fails, the file is read again.
            changed = []
            for row in rows:
                key = layout.key_of(row)
                if key not in self._rows or layout.supersedes(row, self._rows[key]):
                    self._rows[key] = self._rows.get(key, blank) | row | version
                    self._lines.pop(key, None)
                    changed.append(key)
            # Appending is quickest, but safe only where a line that is cut short shows it.
            if len(changed) == len(self._rows) - before == 1 and self._columns[-1] == "format":
                line = self._line(changed[0]).encode()
                self.check_room(len(line))
                with self.path.open("ab") as stream:
                    stream.write(line)
                    stream.flush()
                    os.fsync(stream.fileno())
            elif changed:
                self._rewrite()
            self._seen = self._stamp()

    def check_room(self, more_bytes: int, kept: bool = True) -> None:
        """Refuse to grow past what can be read back. `kept`: what is there will stay."""
        if (self.path.stat().st_size if kept else 0) + more_bytes > limits.MAX_FILE_BYTES:
            raise InputError(
                f"{self.path} would grow past {limits.MAX_FILE_BYTES / 2**20:g} MiB, the most that "
                "is read back; its rows are kept. Ask for fewer, or share the lengths among files"
            )

    def _refresh(self) -> None:
        if self._stamp() != self._seen:
            with self._locked():
                pass

    @contextlib.contextmanager
    def _locked(self) -> Iterator[None]:
        try:
            with self._lock:
                if self._stamp() != self._seen:
                    self._load()
                yield
        except OSError as error:
            raise LabsError(f"cannot write {self.path}: {error.strerror}") from error

    def _load(self) -> None:
        """Read the file, and bring it back to our own form if a kill or an editor changed it."""
        content = self._read()
        self._rows = self._parse(content)
        self._lines = {}
        stored = (name for row in self._rows.values() for name in row)
        columns = dict.fromkeys([*self._layout.columns, *stored])
        self._columns = sorted(columns, key=lambda column: column == "format")
        lines = [line for line in files.decode(content).split("\n") if line.strip(",; \t")]
        spare = len(lines) - 1 - len(self._rows)
        ours = content.startswith(format_row(self._columns).encode()) and content.endswith(b"\n")
        if spare or not ours:
            # Titles, comments, totals and repeats have no place in our form. A cut line is no loss.
            if spare > 1 or (spare == 1 and content.endswith(b"\n")):
                files.write_atomically(files.unused_backup(self.path), content)
            self._rewrite()
        self._seen = self._stamp()

    def _read(self) -> bytes:
        return files.read_bytes(self.path) if os.path.lexists(self.path) else b""

    def _parse(self, content: bytes) -> dict[tuple[Any, ...], Cells]:
        begun = content.strip()
        header = format_row(self._layout.columns).encode()
        if not begun or (b"," in begun and header.startswith(begun)):
            return {}
        try:
            return self._layout.parse(content, str(self.path))
        except InputError as error:
            raise InputError(
                f"{error}. It cannot be read as a {self._layout.name} file, so it was left alone"
            ) from error

    def _line(self, key: tuple[Any, ...]) -> str:
        if key not in self._lines:
            self._lines[key] = format_row(map(self._rows[key].get, self._columns))
        return self._lines[key]

    def _rewrite(self) -> None:
        lines = map(self._line, self._rows)
        content = (format_row(self._columns) + "".join(lines)).encode(errors="backslashreplace")
        self.check_room(len(content), kept=False)
        files.write_atomically(self.path, content)

    def _stamp(self) -> tuple[int, ...]:
        try:
            status = self.path.stat()
        except FileNotFoundError:
            return ()
        return status.st_ino, status.st_size, status.st_mtime_ns
