"""Anyone's table of runs as a pandas table, and the costs in it that a fit can take."""

import contextlib
import os
import re
import warnings
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from labs_pce.errors import InputError
from labs_pce.formats.cells import TRUTH_WORDS
from labs_pce.formats.files import PathLike, read_text, user_path
from labs_pce.formats.store import Cells, whole_rows, without_open_quote
from labs_pce.formats.tables import Row, Table, column_name, find_table, parse_table
from labs_pce.limits import MAX_SEQUENCE_LENGTH, one_of, whole_number
from labs_pce.studies.run.families import differ
from labs_pce.studies.run.rows import (
    ADDED,
    ALWAYS_FILLED,
    COLUMNS,
    STUDY,
    TEXT_COLUMNS,
    Lengths,
    amount,
    parse_lengths,
)

UNITS = ("evaluations", "seconds", "cpu_seconds", "iterations")
LEVELS = (0, 1, 2)
PARITIES = ("even", "odd", "all")

Source: TypeAlias = PathLike | Iterable[PathLike] | pd.DataFrame

# What others call our columns. A pattern must match a whole name, with its words joined by spaces.
_AVERAGE = "(?:(?:median|mean|avg|average|total|num|n|number of) ?)?(?:{})(?: (?:median|mean|avg))?"
_TIME = "(?:{}|seconds|secs?)(?: (?:in )?(?:s|secs?|seconds))?"
_CLOCK = "(?:wall ?(?:clock)?|run|running|elapsed|solve|solution|search|exec|execution)? ?time"
_USUAL_NAMES = {
    "length": "n|l|(?:(?:seq|sequence|problem|system|instance) ?)?(?:len|length|size)(?: [nl])?"
    "|(?:(?:n|num|number of) ?)?(?:bits|spins|vars|variables)|dim|dimension",
    "solver": "(?:solver|algorithm|algo|alg|method|heuristic|approach|optimi[sz]er)(?: name)?",
    "solved": "(?:is )?(?:solved|success|successful|found|hit|reached|converged|optimal|status)"
    "(?: (?:optimum|target))?",
    "censored": "(?:is )?(?:censored|timed ?out|time ?out|failed)",
    "evaluations": _AVERAGE.format(
        "(?:(?:cost|function|f|energy) ?){0,2}(?:evaluations|evals?|calls)(?: count)?|nfev?|"
        "cntprobe|probes"
    ),
    "seconds": _AVERAGE.format(_TIME.format(f"{_CLOCK}|wall|elapsed|duration|t")),
    "cpu_seconds": _AVERAGE.format(f"(?:cpu|user|process) ?(?:{_TIME.format('time')}|s)?"),
    "iterations": _AVERAGE.format("iterations|iters?|nit|steps|generations"),
    # These are fitted under their own names, since we do not convert or guess a unit.
    "cost": _AVERAGE.format(
        f"costs?|(?:tts|time to (?:solution|target))(?: \\w+)?|(?:{_CLOCK}|elapsed|duration|cpu"
        "(?: ?time)?) (?:in )?(?:[mµμun]s|(?:milli|micro|nano)seconds|min|minutes|h|hours)"
    ),
}
_OUTCOMES = (
    TRUTH_WORDS
    | dict.fromkeys(("solved", "success", "ok", "optimal", "found", "1", "1.0"), True)
    | dict.fromkeys(("unsolved", "timeout", "censored", "failed", "fail", "0", "0.0"), False)
)
_NO_VALUE = re.compile(r"|-+|–|n/?a|#n/a|nan|none|null", re.IGNORECASE)
_COUNTER = re.compile(r"run|trial|seed|rep(eat|etition)?|id|index|instance")


class PassedOver(UserWarning):
    """Something in a table that no fit uses."""


def warn(message: str) -> None:
    # The message names the user's line; a line of ours would only distract.
    warnings.warn_explicit(message, PassedOver, "labs_pce", 0)


def to_frame(rows: Iterable[Cells], extra: Iterable[str] = ()) -> pd.DataFrame:
    frame = pd.DataFrame(list(rows), columns=list(dict.fromkeys([*COLUMNS, *extra])))
    numbers = {c: pd.to_numeric(frame[c]) for c in frame if c not in (*TEXT_COLUMNS, "solved")}
    texts = {c: frame[c].astype(object).fillna("").astype(str) for c in TEXT_COLUMNS}
    return frame.assign(**numbers, **texts, solved=frame["solved"].astype(bool))


def load(source: Source) -> pd.DataFrame:
    return read_runs(source)[0]


def read_runs(
    source: Source,
    unit: str | None = None,
    length: str | None = None,
    cost: str | None = None,
    solver: str | None = None,
    solved: str | None = None,
) -> tuple[pd.DataFrame, str]:
    """The runs in files or a DataFrame, under our column names, and the name of the cost to fit.

    `length`, `cost`, `solver` and `solved` name columns whose names are not the usual ones.
    """
    if unit is not None:
        one_of("unit", unit, UNITS)
    given = {"length": length, unit or "cost": cost, "solver": solver, "solved": solved}
    named = {role: column_name(str(name)) for role, name in given.items() if name is not None}
    if isinstance(source, pd.DataFrame):
        if (
            not named
            and set(COLUMNS) - set(ADDED) <= set(source)
            and source["solved"].dtype == bool
        ):
            return to_frame(source.to_dict("records")), unit or UNITS[0]
        indexed = any(name and name not in source for name in source.index.names)
        texts = {"the table": source.to_csv(index=indexed)}
    else:
        paths = source if isinstance(source, Iterable) and not isinstance(source, str) else [source]
        files = {user_path(path).resolve(): path for path in paths}
        texts = {os.fspath(path): read_text(path) for path in files.values()}
    tables = [_table(without_open_quote(text), name, named) for name, text in texts.items()]
    unit = unit or _unit(tables, named)
    runs: dict[object, Cells] = {}
    for position, run in enumerate(run for table in tables for run in _runs(table, unit, named)):
        # Joining files repeats runs. Only a key and a seed can show that.
        key: object = position
        if run.get("key") and run.get("seed") is not None:
            key = *STUDY.key_of(run), run.get("instance")
        if key in runs and run.get("label"):
            runs[key]["label"] = run["label"]
        if key not in runs or (run["solved"], run[unit]) > (runs[key]["solved"], runs[key][unit]):
            runs[key] = run
    return to_frame(runs.values(), [unit]), unit


def _table(text: str, name: str, named: Mapping[str, str]) -> Table:
    """The whole rows under the first line that names a length."""

    def is_header(columns: list[str], delimiter: str) -> bool:
        return len(columns) > 1 and bool(_candidates("length", columns, named))

    # A title such as "Time against N" looks like a header, but for what stands below it.
    table = find_table(text, is_header, name=name, numeric=True)
    if (table := table or find_table(text, is_header, name=name)) is None:
        raise _lacks(parse_table(text, name=name), "length", named)
    _keep(table, whole_rows(table), "a totals row or an unfinished line")
    if set(ALWAYS_FILLED) <= set(table.columns):
        for row in table.rows:
            STUDY.check_version(row)
    return table


def _candidates(role: str, columns: Iterable[str], named: Mapping[str, str]) -> list[str]:
    if role in named:
        return [named[role]] if named[role] in columns else []
    free = [column for column in columns if column not in named.values()]
    if role in free:
        return [role]
    usual = _USUAL_NAMES.get(role, "")
    return [c for c in free if re.fullmatch(usual, " ".join(re.findall(r"[^\W_]+", c)))]


def _column(table: Table, role: str, named: Mapping[str, str]) -> str | None:
    """The one column that plays this role, if any does."""
    found = _candidates(role, table.columns, named)
    if role in named and not found:
        raise _lacks(table, role, named)
    if role in ("solved", "censored") and role not in named and "solved" not in found:
        # "timeout" may hold the limit, and "optimal" an energy.
        found = [c for c in found if all(r.get(c, "1").lower() in _OUTCOMES for r in table.rows)]
    if role in ("solver", "solved") and role not in named:
        found = [c for c in found if any(row.get(c) for row in table.rows)]
    if len(found) > 1:
        raise InputError(
            f"{table.name}: {' and '.join(found)} could each be the {role}; {_advice(role)}"
        )
    return found[0] if found else None


def _lacks(table: Table, role: str, named: Mapping[str, str]) -> InputError:
    if not any(column[:1].isalpha() for column in table.columns):
        return InputError(f"{table.name} has no header; add a first line such as: length,seconds")
    wanted = named.get(role) or f"for the {role}"
    return InputError(
        f"{table.name} has no column {wanted}; it has {', '.join(table.columns)[:300]}; "
        + _advice(role)
    )


def _advice(role: str) -> str:
    word = "cost" if role in UNITS else role.replace("censored", "solved")
    return f"name one with --{word}-column ({word}_column= in Python)"


def _unit(tables: list[Table], named: Mapping[str, str]) -> str:
    """The cost that the user named, or else the first that every table records."""

    def is_filled(table: Table, role: str) -> bool:
        columns = _candidates(role, table.columns, named)
        cells = (row.get(column) for row in table.rows for column in columns)
        return bool(columns) and not (table.rows and all(map(_NO_VALUE.fullmatch, cells)))

    if "cost" in named:
        name = named["cost"]
        if name in (*TEXT_COLUMNS, "length", "solved", named.get("length")):
            raise InputError(f"the column {name} cannot be the cost")
        return next((unit for unit in UNITS if _candidates(unit, [name], {})), name)
    if not tables:
        raise InputError("there are no files to fit")
    costs = (*UNITS, "cost")
    for role in costs:
        if all(is_filled(table, role) for table in tables):
            return role if role in UNITS else str(_column(tables[0], role, named))
    for table in tables:
        columns = [column for role in costs for column in _candidates(role, table.columns, named)]
        if not columns:
            raise _lacks(table, "cost", named)
        if not any(is_filled(table, role) for role in costs):
            raise InputError(f"{table.name}: the column {columns[0]} is empty")
    raise InputError("there is no cost that every file records; fit them one at a time")


def _runs(table: Table, unit: str, named: Mapping[str, str]) -> Iterator[Cells]:
    """The table's runs. A cell that no fit uses may hold anything."""
    roles = ("length", "solver", "solved", "censored")
    length, solver, solved, censored = (_column(table, role, named) for role in roles)
    cost = _column(table, "cost" if "cost" in named else unit, named)
    if length is None or cost is None:
        raise _lacks(table, unit, named)
    if not (solver and (solved or censored)):
        known = (length, solver, solved, censored, cost, *STUDY.columns)
        others = [c for c in table.columns if c not in known and not _COUNTER.fullmatch(c)]
        if others:
            warn(f"{table.name}: passed over the columns {', '.join(others)[:300]}")
    timed = [row for row in table.rows if not _NO_VALUE.fullmatch(row.get(cost))]
    _refuse_lost_runs(table, timed, length, cost, solver)
    _keep(table, timed, f"no {cost}")
    needed = [f"{unit}_1", f"{unit}_2"]
    if "key" in table.columns:
        needed += ["seed", "replicate"]
    for row in table.rows:
        run: Cells = {"solver": Path(table.name).stem, "solved": True}
        # In any other table, columns with the names that format 2 added mean something else.
        is_recent = row.get("key") and row.get("settings") and row.get("format") != "1"
        for column in COLUMNS:
            if column in ADDED:
                if is_recent and row.get(column):
                    run[column] = STUDY.value(row, column)
            elif column in row.cells and not _NO_VALUE.fullmatch(row.cells[column]):
                with contextlib.suppress(*() if column in needed else (InputError,)):
                    run[column] = STUDY.value(row, column)
        run |= {"length": row.integer(length), unit: amount(row, cost)}
        if not 1 <= run["length"] <= MAX_SEQUENCE_LENGTH:
            raise row.error(f"{length} must be from 1 to {MAX_SEQUENCE_LENGTH}")
        if solver:
            run["solver"] = row.text(solver)
        if solved:
            outcome = _OUTCOMES.get(row.get(solved).lower())
            run["solved"] = row.boolean(solved) if outcome is None else outcome
        elif censored:
            run["solved"] = not _OUTCOMES[row.get(censored, "0").lower()]
        yield run


def _refuse_lost_runs(
    table: Table, timed: list[Row], length: str, cost: str, solver: str | None
) -> None:
    """A run with no cost, among others that have one, may be the slowest of them."""
    fitted, kept = {row.get(solver or "") for row in timed}, set(timed)
    for row in table.rows:
        if row not in kept and row.get(length).isdigit() and row.get(solver or "") in fitted:
            raise row.error(
                f"this run has no {cost}, and leaving out slow runs makes b too low. If it ran out "
                "of time, give what it spent, and false in a column solved; or else delete the row"
            )


def _keep(table: Table, rows: list[Row], why_not: str) -> None:
    if lines := sorted(row.line for row in set(table.rows) - set(rows)):
        listed = ", ".join(map(str, lines[:8]))
        if len(lines) > 8:
            listed += f" and {len(lines) - 8} more"
        warn(f"{table.name}: left out line {listed}: {why_not}")
    table.rows = rows


def experiments(frame: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """The runs of each solver and settings, apart."""
    # A spreadsheet may capitalise the odd cell.
    solvers = frame["solver"].astype(str).str.casefold()
    for _, runs in frame.groupby([solvers, "key", "settings"], sort=False):
        label = next(filter(None, reversed(runs["label"].tolist())), "")
        runs = runs.assign(solver=runs["solver"].value_counts().idxmax(), label=label)
        _refuse_two_families(runs)
        yield runs


def _refuse_two_families(runs: pd.DataFrame) -> None:
    """`bench` keeps two families with one key out of a file, but files can be joined."""
    own = runs[runs["instance"] != ""].groupby(["length", "instance_seed"])
    if own["instance"].nunique().gt(1).any():
        raise InputError(
            f"the runs of {name_of(runs)} met unlike instances under one length and seed, so they "
            "cannot be pooled; fit their files one at a time"
        )


def name_of(runs: pd.DataFrame) -> str:
    """What one of the `experiments` is called."""
    return str(runs["label"].iloc[0] or runs["solver"].iloc[0])


def parities_of(runs: pd.DataFrame) -> tuple[str, ...]:
    """Even and odd lengths differ in LABS, whose rows are those that name no instance."""
    return ("all",) if runs["instance"].ne("").any() else PARITIES


def beat_their_target(runs: pd.DataFrame) -> pd.Series:
    energy, target = runs["energy"].astype(float), runs["target"].astype(float)
    return (energy < target) & differ(energy, target)


def select(frame: pd.DataFrame, lengths: Lengths | None) -> pd.DataFrame:
    return frame if lengths is None else frame[frame["length"].isin(parse_lengths(lengths))]


def of_parity(frame: pd.DataFrame, parity: str) -> pd.DataFrame:
    if one_of("parity", parity, PARITIES) == "all":
        return frame
    remainder = 1 if parity == "odd" else 0
    return frame[frame["length"] % 2 == remainder]


def costs(runs: pd.DataFrame, level: int = 0, unit: str = "evaluations") -> pd.DataFrame:
    """What each run paid to reach the level: `length`, `cost`, `reached` and `population`.

    Where `reached` is false the run is censored, and `cost` is what it had paid when it stopped.
    Runs that do not record this level or unit are left out.
    """
    cost = runs[unit if unit in runs else one_of("unit", unit, UNITS)].to_numpy(float)
    reached = solved = runs["solved"].to_numpy(bool)
    if whole_number("level", level, 0, max(LEVELS)):
        if f"{unit}_{level}" not in runs:
            raise InputError(f"{unit} are recorded for level 0 only; count evaluations instead")
        first = runs[f"{unit}_{level}"].to_numpy(float)
        reached = ~np.isnan(first)
        # A file from elsewhere names no targets; there an unsolved run with no entry is censored.
        foreign = runs["target"].isna().to_numpy() & ~solved & reached.any()
        watched = runs[f"target_{level}"].notna().to_numpy() | foreign
        cost = np.where(reached, first, np.where(watched, cost, np.nan))
    population = np.full(len(runs), -1)
    if runs["replicate"].notna().any():
        population = runs.groupby(["study_seed", "replicate"], dropna=False).ngroup().to_numpy()
    # A cost of zero has no logarithm. It is less than was measurable, so it joins the smallest.
    cost = np.maximum(cost, np.min(cost, where=cost > 0, initial=np.inf))
    columns = {
        "length": runs["length"].to_numpy(),
        "cost": cost,
        "reached": reached,
        "population": population,
    }
    return pd.DataFrame({name: values[np.isfinite(cost)] for name, values in columns.items()})
