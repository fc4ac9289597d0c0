"""Study and sweep files of earlier formats, lifted in place.

Format 2 added columns, for a label and an instance. Format 3 renamed some `settings`, and gave
studies `total_shots`.
"""

import hashlib
from collections import defaultdict
from typing import Any

from labs_pce.errors import InputError
from labs_pce.formats.cells import number
from labs_pce.formats.migrations.settings import lift_settings
from labs_pce.formats.tables import Row, Table

_STUDY_COLUMNS_OF_2 = ("label", "instance", "instance_seed", "target_status")
_SWEEP_COLUMNS_OF_2 = (*_STUDY_COLUMNS_OF_2, "target", "baseline")
_TUNED = "preset=tuned@7f510b", "preset=tuned@e5d16a"
"""The same preset, whose hash once covered the short lengths alone."""
_TRAINING_SOLVERS = ("pce", "relaxation", "pce-memetic")
_LONGEST_WITH_RESTARTS_AS_DEFAULT = 60


def lift_study(table: Table) -> None:
    for row in _lift(table, _STUDY_COLUMNS_OF_2):
        _set_aside(row, ("total_shots",))
        trains_labs = row.get("solver") in _TRAINING_SOLVERS and not row.get("instance")
        is_long = row.integer("length") > _LONGEST_WITH_RESTARTS_AS_DEFAULT
        if row.get("preset") == "default" and trains_labs and is_long:
            _write(row, "preset", "restarts")


def lift_sweeps(table: Table) -> None:
    _lift(table, _SWEEP_COLUMNS_OF_2)


def _lift(table: Table, added: tuple[str, ...]) -> list[Row]:
    """Lift what both kinds of file share, and return the rows that were old."""
    old = [row for row in table.rows if number(row.get("format")) in (1, 2)]
    series = defaultdict(list)
    for row in old:
        if number(row.get("format")) == 1:
            _set_aside(row, added)
        _write(row, "format", "3")
        series[row.get("solver"), row.get("setting"), row.get("settings")].append(row)
    for (solver, _, settings), rows in series.items():
        lifted = settings.replace(*_TUNED)
        if any(map(_ran_another_search, {_point(row): row for row in rows}.values())):
            lifted += " release=0.1"
        for row in rows if lifted != settings else ():
            _write(row, "settings", lifted)
            if solver:
                digest = hashlib.sha256(f"{solver} {lifted}".encode()).hexdigest()
                _write(row, "key", f"k{digest[:8]}")
    return old


def _set_aside(row: Row, added: tuple[str, ...]) -> None:
    """In a row from before these columns were added, one with such a name is the user's own."""
    for column in filter(row.get, added):
        _write(row, f"own_{column}", row.get(column))
        _write(row, column, "")


def _point(row: Row) -> tuple[str, str]:
    return row.get("length"), row.get("value")


def _ran_another_search(row: Row) -> bool:
    """Whether today's search under these settings differs, so that rows must not be pooled."""
    words = dict(word.partition("=")[::2] for word in row.get("settings").split() if "=" in word)
    given = {name: _value(text) for name, text in words.items()}
    given = {name: v for name, v in given.items() if name not in ("seconds", "max_evaluations")}
    if solver := row.get("solver"):
        given["solver"] = solver
    elif setting := row.get("setting"):
        given[setting] = _value(row.get("value"))
    given["preset"] = words.get("preset", "restarts").partition("@")[0]
    if any("@" in str(value) for value in given.values()):
        return False  # A user's code has another fingerprint today, which keeps its rows apart.
    try:
        lifted = lift_settings(row.integer("length"), given)
    except InputError:
        return False  # Today's search refuses them.
    return bool(lifted.keys() - given.keys()) or ("rate" in given and "rate" not in lifted)


def _value(text: str) -> Any:
    if (value := number(text) or number(text, ",")) is not None:
        return int(value) if float(value).is_integer() else value
    return text.split("/") if "/" in text else {"True": True, "False": False}.get(text, text)


def _write(row: Row, column: str, text: str) -> None:
    columns = row.table.columns
    place = columns.setdefault(column, max(columns.values()) + 1)
    cells = [*row.written, *[""] * (place + 1 - len(row.written))]
    cells[place] = text
    row.written = tuple(cells)
