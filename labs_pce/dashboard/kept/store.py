"""The SQLite file that keeps runs, sweeps and races. docs/formats.md describes its format."""

import contextlib
import json
import os
import sqlite3
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import platformdirs

from labs_pce.dashboard.kept.links import MAX_LINK_MOVES
from labs_pce.errors import LabsError
from labs_pce.formats.documents import check_version
from labs_pce.formats.files import user_path

VARIABLE = "LABS_PCE_STORE"
FILE_NAME = "dashboard.sqlite"
VERSION = 3
FULL_BYTES = 10**9
"""For all visitors together. Beyond it, the logs that were used longest ago make room."""

# Seconds to wait for another program's lock. Pages read, and only a thread of its own writes.
_PAGE_WAIT, _SAVER_WAIT = 0.2, 2
_SCHEMA = (
    """CREATE TABLE IF NOT EXISTS items (
    id TEXT PRIMARY KEY, owner TEXT, kind TEXT, number INTEGER, name TEXT, pinned INTEGER,
    used REAL, settings TEXT, outcome TEXT, bytes INTEGER, state TEXT
)""",
    "CREATE INDEX IF NOT EXISTS by_owner ON items (owner)",
    """CREATE TABLE IF NOT EXISTS logs (
    id TEXT REFERENCES items ON DELETE CASCADE, offset INTEGER, data BLOB, PRIMARY KEY (id, offset)
)""",
    # So that a server can tell an item that was deleted from one that a new file never had.
    "CREATE TABLE IF NOT EXISTS deleted (id TEXT PRIMARY KEY) WITHOUT ROWID",
    """CREATE TRIGGER IF NOT EXISTS note_deletion AFTER DELETE ON items
    BEGIN INSERT OR IGNORE INTO deleted VALUES (old.id); END""",
    # Rows already there stay as they are, and are lifted when they are read.
    f"PRAGMA user_version = {VERSION}",
)
# A run's link replays it, unless it has too many moves or needs a part of the user's own.
_REPLAYABLE_LOGS = """
SELECT id FROM items JOIN (SELECT id, sum(bytes) OVER (ORDER BY used DESC) AS total FROM items)
USING (id) WHERE total > ? AND name = '' AND NOT pinned AND id IN (SELECT id FROM logs)
AND CASE WHEN json_valid(state) THEN
    json_array_length(state, '$.recipe.moves') <= ?
    AND json_extract(state, '$.recipe.problem', '$.recipe.circuit', '$.recipe.loss')
        = '[null,null,null]'
END
"""


class Entry(NamedTuple):
    """What the history lists of a run, a sweep or a race."""

    id: str
    owner: str
    kind: str
    number: int
    name: str
    pinned: bool
    used: float
    settings: str
    outcome: str

    @property
    def title(self) -> str:
        return self.name or f"{self.kind.capitalize()} {self.number}"


_ENTRY = ", ".join(Entry._fields)


class StoreError(LabsError):
    """The file cannot be read or written. Nothing in it has been changed."""


def folder_of(given: str | os.PathLike[str] | None) -> Path:
    if given is None:
        given = os.environ.get(VARIABLE) or platformdirs.user_data_path("labs-pce", appauthor=False)
    return user_path(given).absolute()


class Store:
    """Each call opens the file anew, so any thread may make it, and a mended file is found."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / FILE_NAME

    def entries(self, owner: str) -> list[Entry]:
        with self._transaction() as database:
            rows = database.execute(f"SELECT {_ENTRY} FROM items WHERE owner = ?", [owner])
            return [Entry(*row) for row in rows]

    def entries_of(self, ids: Iterable[str]) -> dict[str, Entry]:
        with self._transaction(wait=_SAVER_WAIT) as database:
            query = f"SELECT {_ENTRY} FROM items WHERE id IN (SELECT value FROM json_each(?))"
            return {row[0]: Entry(*row) for row in database.execute(query, [json.dumps([*ids])])}

    def was_deleted(self, id: str) -> bool:
        with self._transaction(_SAVER_WAIT, writes=True) as database:
            return bool(database.execute("SELECT 1 FROM deleted WHERE id = ?", [id]).fetchone())

    def load(self, id: str) -> tuple[Entry, str, bytes] | None:
        """An item's entry, its state as JSON, and its log."""
        with self._transaction() as database:
            query = f"SELECT {_ENTRY}, state FROM items WHERE id = ?"
            if (row := database.execute(query, [id]).fetchone()) is None:
                return None
            pieces = database.execute("SELECT data FROM logs WHERE id = ? ORDER BY offset", [id])
            return Entry(*row[:-1]), row[-1], b"".join(data for (data,) in pieces)

    def recipe_of(self, id: str) -> str | None:
        """The recipe in an item's state, as JSON, if it can be read."""
        query = (
            "SELECT json_extract(state, '$.recipe') FROM items WHERE id = ? AND json_valid(state)"
        )
        with self._transaction() as database:
            row = database.execute(query, [id]).fetchone()
            return row[0] if row else None

    def save(self, entry: Entry, state: str, log: memoryview, over: Entry | None) -> Entry | None:
        """Write all or nothing, and return the entry as stored: a number that is taken changes.

        If another server has changed the item from `over`, write nothing and return None.
        """
        columns = (*Entry._fields, "bytes", "state")
        upsert = (
            f"INSERT INTO items VALUES ({', '.join('?' * len(columns))}) ON CONFLICT (id) "
            f"DO UPDATE SET {', '.join(f'{name} = excluded.{name}' for name in columns[1:])}"
        )
        with self._transaction(_SAVER_WAIT, writes=True) as database:
            query = f"SELECT {_ENTRY} FROM items WHERE id = ?"
            if (row := database.execute(query, [entry.id]).fetchone()) is None:
                query = "SELECT number FROM items WHERE owner = ? AND kind = ?"
                taken = {number for (number,) in database.execute(query, [entry.owner, entry.kind])}
                if entry.number in taken:
                    entry = entry._replace(number=max(taken) + 1)
            elif row != over:
                return None
            database.execute(upsert, [*entry, len(state) + len(log), state])
            # A log only grows, so only its new end is written.
            query = "SELECT coalesce(max(offset + length(data)), 0) FROM logs WHERE id = ?"
            (offset,) = database.execute(query, [entry.id]).fetchone()
            if len(log) > offset:
                piece = entry.id, offset, log[offset:]
                database.execute("INSERT INTO logs VALUES (?, ?, ?)", piece)
        return entry

    def delete(self, id: str) -> None:
        with self._transaction(_SAVER_WAIT, writes=True) as database:
            database.execute("DELETE FROM items WHERE id = ?", [id])

    def make_room(self) -> None:
        """If the store is full, drop old logs that a replay can make again. Every item stays."""
        with self._transaction(_SAVER_WAIT, writes=True) as database:
            ids = database.execute(_REPLAYABLE_LOGS, [FULL_BYTES, MAX_LINK_MOVES]).fetchall()
            database.executemany("DELETE FROM logs WHERE id = ?", ids)
            database.executemany("UPDATE items SET bytes = length(state) WHERE id = ?", ids)

    @contextlib.contextmanager
    def _transaction(
        self, wait: float = _PAGE_WAIT, writes: bool = False
    ) -> Iterator[sqlite3.Connection]:
        try:
            # The file holds the ids, which are what lets someone watch a run.
            self.path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            if not self.path.exists():
                self.path.touch(mode=0o600)
            with contextlib.closing(sqlite3.connect(self.path, wait)) as database, database:
                database.execute("PRAGMA foreign_keys = ON")
                database.execute("BEGIN IMMEDIATE" if writes else "BEGIN")
                if not _has_schema(database) or writes:
                    for statement in _SCHEMA:
                        database.execute(statement)
                self._keep_private()
                yield database
        except (OSError, sqlite3.Error, LabsError) as error:
            cause = error.strerror if isinstance(error, OSError) else error
            raise StoreError(f"{self.path}: {cause}") from error

    def _keep_private(self) -> None:
        """Not every disk has modes, and the file may be another user's."""
        with contextlib.suppress(OSError):
            if (mode := self.path.stat().st_mode) & 0o077:
                self.path.chmod(mode & 0o700)


def _has_schema(database: sqlite3.Connection) -> bool:
    (version,) = database.execute("PRAGMA user_version").fetchone()
    if version:
        check_version(version, VERSION)
    elif database.execute("SELECT name FROM sqlite_master").fetchone():
        raise LabsError("this is another program's database; move it away")
    return bool(version)
