"""A study file that several processes add to, and that any of them may be killed over."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

from filelock import FileLock

from labs_pce.errors import InputError, LabsError
from labs_pce.formats.files import PathLike, decode, read_bytes, write_atomically
from labs_pce.studies.run.rows import Contents, RunId, RunRow, header, parse_study


class StudyFile:
    """Appends a row as its run ends. Any other change replaces the file whole, atomically."""

    def __init__(self, path: PathLike) -> None:
        # Resolved, so that two names for one file share a lock and a link stays a link.
        self.path = Path(path).expanduser().resolve()
        self._rows: dict[RunId, RunRow] = {}
        self._notes: tuple[str, ...] = ()
        self._seen: tuple[int, ...] | None = None
        # Refuse another kind of file before putting a lock beside it.
        self._parse(self._read())
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self._lock = FileLock(f"{self.path}.lock")
            with self._lock:
                self._load()
                self.path.open("ab").close()
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror}") from error

    def find(self, run: RunId) -> RunRow | None:
        """The row of this run, whichever process wrote it."""
        if self._stamp() != self._seen:
            with self._locked():
                pass
        return self._rows.get(run)

    def add(self, row: RunRow) -> None:
        """Record a run, unless the file already tells as much about it."""
        with self._locked():
            earlier = self._rows.get(row.id)
            if earlier is None:
                with self.path.open("ab") as stream:
                    stream.write(row.line(self._notes).encode())
                    stream.flush()
                    os.fsync(stream.fileno())
                self._rows[row.id] = row
            elif row.outlasts(earlier):
                row.notes.update(earlier.notes)
                self._rows[row.id] = row
                write_atomically(self.path, self._text())
            self._seen = self._stamp()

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
        rows, self._notes, torn = self._parse(content)
        self._rows = {row.id: row for row in rows}
        if not content.startswith(header(self._notes).encode()) or torn or content[-1:] != b"\n":
            lines = decode(content).text.split("\n")
            if sum(bool(line.strip(",; \t")) for line in lines) > 1 + len(self._rows) + torn:
                # There are titles, comments or repeats, which our form has no place for.
                write_atomically(f"{self.path}.bak", content)
            write_atomically(self.path, self._text())
        self._seen = self._stamp()

    def _read(self) -> bytes:
        return read_bytes(self.path) if os.path.lexists(self.path) else b""

    def _parse(self, content: bytes) -> Contents:
        begun = content.strip()
        if not begun or (b"," in begun and header().encode().startswith(begun)):
            return Contents([], (), torn=False)
        try:
            return parse_study(content, str(self.path), ("key", "seed", "format"))
        except InputError as error:
            if str(error).startswith(f"{self.path}, line"):
                raise
            raise InputError(
                f"{self.path} is not a study that labs-pce bench wrote, so it was left alone; "
                "choose another file"
            ) from error

    def _text(self) -> str:
        return header(self._notes) + "".join(row.line(self._notes) for row in self._rows.values())

    def _stamp(self) -> tuple[int, ...]:
        try:
            status = self.path.stat()
        except FileNotFoundError:
            return ()
        return status.st_ino, status.st_size, status.st_mtime_ns
