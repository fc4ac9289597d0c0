"""Anyone's table of runs as a pandas table, and the costs in it that a fit can take."""

import contextlib
import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from labs_pce.errors import InputError
from labs_pce.formats.files import PathLike, read_bytes, user_path
from labs_pce.formats.store import Cells, stored_text, whole_rows
from labs_pce.formats.tables import Row, Table, column_name, find_table
from labs_pce.limits import MAX_SEQUENCE_LENGTH, one_of, whole_number
from labs_pce.studies.fit.columns import (
    NO_VALUE,
    advice,
    candidates,
    column_for,
    outcome,
    outcome_column,
    without_summaries,
)
from labs_pce.studies.run.rows import (
    ALWAYS_FILLED,
    COLUMNS,
    LABEL_AND_INSTANCE,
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


def to_frame(rows: Iterable[Cells], extra: Iterable[str] = ()) -> pd.DataFrame:
    frame = pd.DataFrame(list(rows)).reindex(columns=list(dict.fromkeys([*COLUMNS, *extra])))
    numbers = {c: pd.to_numeric(frame[c]) for c in frame if c not in (*TEXT_COLUMNS, "solved")}
    texts = {c: frame[c].astype(object).fillna("").astype(str) for c in TEXT_COLUMNS}
    return frame.assign(**numbers, **texts, solved=frame["solved"].astype(bool))


def read_runs(
    source: Source,
    unit: str | None = None,
    lengths: Lengths | None = None,
    columns: Iterable[str | None] = (),
) -> tuple[pd.DataFrame, str]:
    """The runs in files or a DataFrame, under our column names, and the name of the cost to fit.

    `columns` names those for the `length`, `cost`, `solver` and `solved`, if they are unusual.
    The `lengths` to fit, if given, settle whether a row of sums is a run.
    """
    if unit is not None:
        one_of("unit", unit, UNITS)
    given = zip(("length", "cost", "solver", "solved"), columns, strict=False)
    named = {role: column_name(str(name)) for role, name in given if name is not None}
    if isinstance(source, pd.DataFrame):
        has_our_columns = set(COLUMNS) - {*LABEL_AND_INSTANCE, "total_shots"} <= set(source)
        if has_our_columns and source["solved"].dtype == bool and not named:
            return to_frame(source.to_dict("records")), unit or UNITS[0]
        indexed = any(name and name not in source for name in source.index.names)
        texts = {"the table": source.to_csv(index=indexed)}
    else:
        paths = source if isinstance(source, Iterable) and not isinstance(source, str) else [source]
        files = {user_path(path).resolve(): os.fspath(path) for path in paths}
        texts = {name: stored_text(read_bytes(name), name) for name in files.values()}
    if not texts:
        raise InputError("there are no files to fit")
    tables = [_table(text, name, named, lengths) for name, text in texts.items()]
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


def _table(text: str, name: str, named: Mapping[str, str], lengths: Lengths | None) -> Table:
    """The rows that are runs, under the line that names a length."""

    def lacking(columns: list[str]) -> list[str]:
        wanted = f"{named.get('length', 'for the length')} ({advice('length')})"
        return [] if candidates("length", columns, named) else [wanted]

    table = find_table(text, lacking, name)
    if {"key", "format", *ALWAYS_FILLED} <= set(table.columns):
        table.rows = whole_rows(table, text)
        STUDY.lift(table)
    length, solver = (column_for(table, role, named) or "" for role in ("length", "solver"))
    table.rows = without_summaries(table, length, solver)
    if lengths is None and table.ends_in_sums():
        raise table.rows[-1].error(
            "this may be a run or the total of the rows above; delete it, or say which lengths "
            "to fit with --lengths (lengths= in Python)"
        )
    if set(ALWAYS_FILLED) <= set(table.columns):
        for row in table.rows:
            STUDY.check_version(row)
    return table


def _unit(tables: list[Table], named: Mapping[str, str]) -> str:
    """The cost that the user named, or else the first that every table records."""

    def records(table: Table, role: str) -> bool:
        columns = candidates(role, table.columns, named)
        cells = (row.get(column) for row in table.rows for column in columns)
        return bool(columns) and not (table.rows and all(map(NO_VALUE.fullmatch, cells)))

    if name := named.get("cost"):
        if name in (*TEXT_COLUMNS, "length", "solved", named.get("length")):
            raise InputError(f"the column {name} cannot be the cost")
        return next((unit for unit in UNITS if candidates(unit, [name], {})), name)
    for role in (*UNITS, "cost"):
        if all(records(table, role) for table in tables):
            return role if role in UNITS else str(column_for(tables[0], role, named))
    has = "; ".join(f"{table.name} has {', '.join(table.columns)[:300]}" for table in tables)
    raise InputError(f"no column of costs is filled in every file: {has}; {advice('cost')}")


def _runs(table: Table, unit: str, named: Mapping[str, str]) -> Iterator[Cells]:
    """The table's runs. A cell that no fit uses may hold anything."""
    length = str(column_for(table, "length", named))
    solver = column_for(table, "solver", named) or ""
    cost = str(column_for(table, "cost" if "cost" in named else unit, named, required=True))
    solved = outcome_column(table, named, cost, used=(length, solver, cost))
    timed = {row.get(solver) for row in table.rows if not NO_VALUE.fullmatch(row.get(cost))}
    others = [c for c in COLUMNS if c in table.columns and c not in (length, solver, cost, solved)]
    needed = [f"{unit}_1", f"{unit}_2", *LABEL_AND_INSTANCE]
    if "key" in table.columns:
        needed += ["seed", "replicate"]
    file_name = Path(table.name).stem
    for row in table.rows:
        run = _study_cells(row, others, needed)
        run["solver"] = row.text(solver) if solver else file_name
        run["length"] = row.integer(length)
        if not 1 <= run["length"] <= MAX_SEQUENCE_LENGTH:
            raise row.error(f"{length} must be from 1 to {MAX_SEQUENCE_LENGTH}")
        if row.get(solver) in timed and NO_VALUE.fullmatch(row.get(cost)):
            raise row.error(
                f"this run has no {cost}, and leaving out slow runs makes b too low. If it ran out "
                "of time, give what it spent, and false in a column solved; or else delete the row"
            )
        run[unit] = amount(row, cost) if row.get(solver) in timed else np.nan
        run["solved"] = outcome(row.get(solved), solved) if solved else True
        if solved and run["solved"] is None:
            raise row.refusal(solved, "true or false, nor a word such as ok or timeout")
        yield run


def _study_cells(row: Row, columns: list[str], needed: list[str]) -> Cells:
    # In anyone else's table, a column such as `label` or `instance` means something else.
    is_ours = row.get("key") and row.get("settings")
    cells = {}
    for column in columns:
        cell = row.get(column)
        if (is_ours and cell) if column in LABEL_AND_INSTANCE else not NO_VALUE.fullmatch(cell):
            with contextlib.suppress(*() if column in needed else (InputError,)):
                cells[column] = STUDY.value(row, column)
    return cells


def experiments(frame: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """The runs of each solver and settings, apart."""
    # A spreadsheet may capitalise the odd cell.
    solvers = frame["solver"].astype(str).str.casefold()
    for _, runs in frame.groupby([solvers, "key", "settings"], sort=False):
        label = next(filter(None, reversed(runs["label"].tolist())), "")
        runs = runs.assign(solver=runs["solver"].value_counts().idxmax(), label=label)
        # `bench` keeps two families with one key out of a file, but files can be joined.
        own = runs[runs["instance"] != ""].groupby(["length", "instance_seed"])
        if own["instance"].nunique().gt(1).any():
            raise InputError(
                f"the runs of {name_of(runs)} met unlike instances under one length and seed, so "
                "they cannot be pooled; fit their files one at a time"
            )
        yield runs


def name_of(runs: pd.DataFrame) -> str:
    """What one of the `experiments` is called."""
    return str(runs["label"].iloc[0] or runs["solver"].iloc[0])


def parities_of(runs: pd.DataFrame) -> tuple[str, ...]:
    """Even and odd lengths differ in LABS, whose rows are those that name no instance."""
    return ("all",) if runs["instance"].ne("").any() else PARITIES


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
    table = runs[["length"]].assign(cost=cost, reached=reached, population=population)
    return table[np.isfinite(cost)].reset_index(drop=True)
