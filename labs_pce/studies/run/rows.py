"""The rows of a study, one a run, and the lengths that they cover."""

import re
import unicodedata
import warnings
from collections.abc import Iterable
from numbers import Integral
from typing import Any

from labs_pce import limits
from labs_pce.errors import InputError
from labs_pce.formats.migrations.studies import lift_study
from labs_pce.formats.store import Cells, Layout, Store
from labs_pce.formats.tables import Row

Lengths = int | str | Iterable[int]

ALWAYS_FILLED = ("solver", "length", "run", "evaluations", "seconds", "solved")
_LONGEST_LABEL = 60
# Beyond these a table's columns overflow, or the sums of squares in a fit do.
_LARGEST_COUNT, _LARGEST_AMOUNT = 2**63 - 1, 1e100


def amount(row: Row, column: str) -> float:
    """A cost, which stays a whole number if it is one."""
    try:
        value = row.number(column)
    except InputError:
        if not re.search("eval|iter|steps|calls", column):
            raise
        value = float(whole(row, column))  # As a count, 1,024 has only one reading.
    if value < 0:
        raise row.error(f"{column} is {row.get(column)}, but cannot be negative")
    if value > _LARGEST_AMOUNT:
        raise row.error(f"{column} is {row.get(column)[:60]}, which is too large to be a cost")
    return plain(value)


def plain(number: float) -> float:
    """A whole number as an int, so that a file has 13 and not 13.0."""
    number = float(number)
    return int(number) if number.is_integer() and abs(number) < 2**53 else number


def real(row: Row, column: str) -> float:
    return plain(row.number(column))


def whole(row: Row, column: str) -> int:
    """A seed must have all its digits, but a count may have been rounded."""
    value = row.integer(column, exact=column.endswith("seed"))
    if abs(value) > _LARGEST_COUNT:
        raise row.error(f"{column} is {row.get(column)[:60]}, which is too large")
    return value


def checked_label(label: object) -> str | None:
    """As it will read from a file."""
    if label is None:
        return None
    text = " ".join(unicodedata.normalize("NFC", label).split()) if isinstance(label, str) else ""
    if not (0 < len(text) <= _LONGEST_LABEL and text.isprintable()):
        raise InputError(f"label must be text of 1 to {_LONGEST_LABEL} letters, not {label!r:.80}")
    return text


def is_relabelled(new: Cells, old: Cells) -> bool:
    return new.get("label") not in (None, old.get("label"))


def relabel(store: Store, label: str, series: Cells) -> None:
    """A label names a whole series, which is the rows with these cells, whenever they were run."""
    rows = [row for row in store.rows if series.items() <= row.items()]
    if former := {row["label"] for row in rows if row.get("label")} - {label}:
        warnings.warn(
            f"the file has these settings as {min(former)!r}; they are now {label!r}", stacklevel=4
        )
    store.add(*(row | {"label": label} for row in rows))


def _study_seed(row: Row, column: str) -> str:
    """A study's seed is only a label, since a spreadsheet may have rounded it."""
    return re.sub(r"[.,]0*$", "", row.text(column))


def _supersedes(new: Cells, old: Cells) -> bool:
    if (new["solved"], new["evaluations"]) == (old["solved"], old["evaluations"]):
        return is_relabelled(new, old)
    return not old["solved"] and (new["solved"] or new["evaluations"] > old["evaluations"])


LABEL_AND_INSTANCE: dict[str, Any] = {
    "label": str,
    "instance": str,
    "instance_seed": whole,
    "target_status": str,
}
"""Columns of both studies and sweeps, empty unless the user gives a label or a problem."""
TEXT_COLUMNS = (
    *("solver", "sequence", "preset", "settings", "key", "study_seed", "version"),
    *(column for column, kind in LABEL_AND_INSTANCE.items() if kind is str),
)
_COLUMNS: dict[str, Any] = {
    "solver": str,
    "length": whole,
    "run": whole,
    "evaluations": amount,
    "seconds": amount,
    "solved": bool,
    "cpu_seconds": amount,
    **dict.fromkeys(("gradients", "iterations", "restarts", "circuit_executions"), whole),
    **dict.fromkeys(("evaluations_1", "evaluations_2"), amount),
    **dict.fromkeys(("iterations_1", "iterations_2"), whole),
    **dict.fromkeys(("target", "target_1", "target_2", "energy"), real),
    "sequence": str,
    "preset": str,
    "settings": str,
    "key": str,
    "replicate": whole,
    "seed": whole,
    "study_seed": _study_seed,
    "version": str,
    **LABEL_AND_INSTANCE,
    "total_shots": whole,
    "format": int,
}
STUDY = Layout(
    "study",
    _COLUMNS,
    # A budget is no part of what makes two rows the same run.
    key=("key", "length", "run", "replicate", "seed"),
    optional=_COLUMNS.keys() - {*ALWAYS_FILLED, "key", "seed", "format"},
    version=3,
    supersedes=_supersedes,
    lift=lift_study,
)
COLUMNS = tuple(_COLUMNS)[:-1]


def parse_lengths(lengths: Lengths) -> tuple[int, ...]:
    """Sorted lengths from numbers, or from text such as "20,24,27-38" or "15-45:2"."""
    values: Iterable[object]
    if isinstance(lengths, str):
        pieces = re.split(r"[,\s]+", re.sub(r"\s*([-–:])\s*", r"\1", lengths))
        values = [length for piece in pieces if piece for length in _span(piece)]
    elif isinstance(lengths, Integral) or not isinstance(lengths, Iterable):
        values = [lengths]
    else:
        values = lengths
    found = tuple(sorted({_length(value) for value in values}))
    if not found:
        raise InputError("lengths is empty; give some such as 20,24 or 27-38")
    return found


def _span(piece: str) -> range:
    match = re.fullmatch(r"(\d{1,9})(?:[-–](\d{1,9})(?::([1-9]\d{0,8}))?)?", piece)
    if not match:
        raise InputError(f"lengths must look like 20,24 or 27-38 or 15-45:2, not {piece[:60]!r}")
    first, last = _length(int(match[1])), _length(int(match[2] or match[1]))
    if last < first:
        raise InputError(f"the range of lengths {piece} runs backwards")
    return range(first, last + 1, int(match[3] or 1))


def _length(value: object) -> int:
    return limits.whole_number("length", value, limits.MIN_SEARCH_LENGTH, limits.MAX_SEARCH_LENGTH)
