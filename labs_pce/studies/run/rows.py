"""The study format: one CSV row a run."""

import dataclasses
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from labs_pce.formats.files import decode
from labs_pce.formats.tables import Row, Table, format_row, parse_table
from labs_pce.limits import MAX_SEARCH_LENGTH

FORMAT = 1
ESSENTIAL_COLUMNS = ("solver", "length", "run", "evaluations", "seconds", "solved")
# Numbers with one reading: exactly three decimals could be a thousands separator's group.
_PLAIN = re.compile(r"\d{1,18}(\.\d{4,18})?")


class RunId(NamedTuple):
    """What makes two rows the same run. A budget is no part of it."""

    key: str
    length: int
    run: int
    replicate: int | None
    seed: int | None


@dataclass(frozen=True)
class RunRow:
    """One run, as docs/studies.md describes it. A file from elsewhere fills only the first six."""

    solver: str
    length: int
    run: int
    evaluations: float
    seconds: float
    solved: bool
    cpu_seconds: float | None = None
    gradients: int | None = None
    iterations: int | None = None
    restarts: int | None = None
    circuit_executions: int | None = None
    evaluations_1: float | None = None
    evaluations_2: float | None = None
    iterations_1: int | None = None
    iterations_2: int | None = None
    target: int | None = None
    target_1: int | None = None
    target_2: int | None = None
    energy: int | None = None
    sequence: str = ""
    preset: str = ""
    settings: str = ""
    key: str = ""
    replicate: int | None = None
    seed: int | None = None
    study_seed: str = ""
    version: str = ""
    notes: dict[str, str] = field(default_factory=dict, compare=False)
    """Columns that someone else has added."""

    @property
    def id(self) -> RunId:
        return RunId(self.key, self.length, self.run, self.replicate, self.seed)

    def outlasts(self, other: "RunRow") -> bool:
        """Whether this tells more about the same run than `other` does."""
        return not other.solved and (self.solved or self.evaluations > other.evaluations)

    def line(self, notes: Iterable[str] = ()) -> str:
        values = [getattr(self, column) for column in COLUMNS]
        return format_row([*values, *(self.notes.get(column) for column in notes), FORMAT])


COLUMNS = tuple(declared.name for declared in dataclasses.fields(RunRow))[:-1]


def header(notes: Iterable[str] = ()) -> str:
    # The one-digit format comes last, so a line that has it was written whole.
    return format_row([*COLUMNS, *notes, "format"])


class Contents(NamedTuple):
    """A parsed study. `torn` says that an unfinished last line was left out."""

    rows: list[RunRow]
    notes: tuple[str, ...]
    torn: bool


def parse_study(content: bytes, name: str, required: Iterable[str] = ()) -> Contents:
    """The runs in a file, each run once however often it was recorded."""
    table, torn = _whole_rows(content, name, (*ESSENTIAL_COLUMNS, *required))
    notes = tuple(column for column in table.columns if column not in (*COLUMNS, "format"))
    return Contents(distinct(_parsed(row, notes) for row in table.rows), notes, torn)


def distinct(rows: Iterable[RunRow]) -> list[RunRow]:
    """Drop repeats of a run, which joining files makes. Only seeds can show a repeat."""
    kept: dict[object, RunRow] = {}
    for position, row in enumerate(rows):
        identity = row.id if row.key and row.seed is not None else position
        if identity not in kept or row.outlasts(kept[identity]):
            kept[identity] = row
    return list(kept.values())


def _whole_rows(content: bytes, name: str, required: tuple[str, ...]) -> tuple[Table, bool]:
    text = decode(content, name).text
    whole, _, last = text.rpartition("\n")
    if whole and last.count('"') % 2:
        return parse_table(whole, required, name=name), True
    table = parse_table(text, required, name=name)
    if not table.rows:
        return table, False
    if "format" in table.columns:
        torn = not table.rows[-1].get("format")
    else:
        torn = not table.ends_in_newline and not table.rows[-1].complete
    if torn:
        table.rows.pop()
    return table, torn


def _parsed(row: Row, notes: tuple[str, ...]) -> RunRow:
    if "format" in row.table.columns and (version := row.integer("format")) > FORMAT:
        raise row.error(
            f"this row has study format {version}, and this labs-pce reads up to {FORMAT}; "
            "upgrade labs-pce"
        )
    values = {
        column: _READERS.get(column, _count)(row, column)
        for column in COLUMNS
        if row.cells.get(column) or column in ESSENTIAL_COLUMNS
    }
    if not 1 <= values["length"] <= MAX_SEARCH_LENGTH:
        raise row.error(f"length must be from 1 to {MAX_SEARCH_LENGTH}, not {values['length']}")
    return RunRow(**values, notes={column: row.get(column) for column in notes})


def _count(row: Row, column: str) -> int:
    # Most cells are as we wrote them, and a study has a great many.
    text = row.get(column)
    return int(text) if text.isdecimal() and len(text) < 19 else row.integer(column)


def _amount(row: Row, column: str) -> float:
    text = row.get(column)
    value = float(text) if _PLAIN.fullmatch(text) else row.number(column)
    if value < 0:
        raise row.error(f"{column} is {row.get(column)}, but cannot be negative")
    return int(value) if value.is_integer() and value < 2**53 else value


def _seed(row: Row, column: str) -> int:
    return row.integer(column, exact="key" in row.table.columns)


_READERS: dict[str, Callable[[Row, str], Any]] = {
    **dict.fromkeys(("solver", "sequence", "preset", "settings", "key", "version"), Row.text),
    **dict.fromkeys(
        ("evaluations", "evaluations_1", "evaluations_2", "seconds", "cpu_seconds"), _amount
    ),
    "solved": Row.boolean,
    "seed": _seed,
    # Only a label, since a spreadsheet may have rounded it.
    "study_seed": lambda row, column: re.sub(r"[.,]0*$", "", row.text(column)),
}
