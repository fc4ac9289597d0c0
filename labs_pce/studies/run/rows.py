"""The rows of a study, one a run, and the lengths that they cover."""

import re
from collections.abc import Iterable
from numbers import Integral
from typing import Any

from labs_pce import limits
from labs_pce.errors import InputError
from labs_pce.formats.store import Cells, Layout
from labs_pce.formats.tables import Row

Lengths = int | str | Iterable[int]

ALWAYS_FILLED = ("solver", "length", "run", "evaluations", "seconds", "solved")
TEXT_COLUMNS = ("solver", "sequence", "preset", "settings", "key", "study_seed", "version")


def amount(row: Row, column: str) -> float:
    """A cost, which stays a whole number if it is one."""
    try:
        value = row.number(column)
    except InputError:
        if not re.search("eval|iter|steps|calls", column):
            raise
        value = float(row.integer(column))  # As a count, 1,024 has only one reading.
    if value < 0:
        raise row.error(f"{column} is {row.get(column)}, but cannot be negative")
    return int(value) if value.is_integer() and value < 2**53 else value


def _label(row: Row, column: str) -> str:
    """A study's seed is only a label, since a spreadsheet may have rounded it."""
    return re.sub(r"[.,]0*$", "", row.text(column))


def _went_further(new: Cells, old: Cells) -> bool:
    return not old["solved"] and (new["solved"] or new["evaluations"] > old["evaluations"])


_COLUMNS: dict[str, Any] = {
    "solver": str,
    "length": int,
    "run": int,
    "evaluations": amount,
    "seconds": amount,
    "solved": bool,
    "cpu_seconds": amount,
    **dict.fromkeys(("gradients", "iterations", "restarts", "circuit_executions"), Row.integer),
    **dict.fromkeys(("evaluations_1", "evaluations_2"), amount),
    **dict.fromkeys(("iterations_1", "iterations_2"), Row.integer),
    **dict.fromkeys(("target", "target_1", "target_2", "energy"), int),
    **dict.fromkeys(("sequence", "preset", "settings", "key"), str),
    "replicate": int,
    "seed": int,
    "study_seed": _label,
    "version": str,
    "format": int,
}
STUDY = Layout(
    "study",
    _COLUMNS,
    # A budget is no part of what makes two rows the same run.
    key=("key", "length", "run", "replicate", "seed"),
    optional=_COLUMNS.keys() - {*ALWAYS_FILLED, "key", "seed", "format"},
    supersedes=_went_further,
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
    if hasattr(value, "energy"):
        raise InputError("studies are for LABS alone: give lengths, not a problem")
    return limits.whole_number("length", value, limits.MIN_SEARCH_LENGTH, limits.MAX_SEARCH_LENGTH)
