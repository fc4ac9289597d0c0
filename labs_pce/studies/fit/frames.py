"""Studies as pandas tables, and the costs in them that a fit can take."""

import os
from collections.abc import Iterable, Iterator
from operator import attrgetter
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from labs_pce.errors import InputError
from labs_pce.formats.files import PathLike, read_bytes
from labs_pce.limits import one_of, whole_number
from labs_pce.studies.run.rows import COLUMNS, ESSENTIAL_COLUMNS, RunRow, distinct, parse_study

UNITS = ("evaluations", "iterations", "seconds", "cpu_seconds")
LEVELS = (0, 1, 2)
PARITIES = ("even", "odd", "all")

Source: TypeAlias = PathLike | Iterable[PathLike] | pd.DataFrame


def to_frame(rows: Iterable[RunRow]) -> pd.DataFrame:
    frame = pd.DataFrame(map(attrgetter(*COLUMNS), rows), columns=list(COLUMNS))
    text = ("solver", "sequence", "preset", "settings", "key", "study_seed", "version")
    numbers = {c: pd.to_numeric(frame[c]) for c in COLUMNS if c not in (*text, "solved")}
    return frame.assign(**numbers, solved=frame["solved"].astype(bool))


def load(source: Source) -> pd.DataFrame:
    """The runs in one file or several, or in a table that has the essential columns."""
    if isinstance(source, pd.DataFrame):
        if missing := [column for column in ESSENTIAL_COLUMNS if column not in source]:
            raise InputError(f"the table has no column {', '.join(missing)}")
        if not source["solved"].isin([True, False]).all():
            raise InputError("the table's column solved must hold only True and False")
        frame = source.reindex(columns=list(COLUMNS)).reset_index(drop=True)
        names = {c: frame[c].astype("string").fillna("") for c in ("settings", "key", "study_seed")}
        return frame.assign(**names, solved=frame["solved"].astype(bool))
    paths = [source] if isinstance(source, str | os.PathLike) else source
    files = {Path(path).expanduser().resolve(): path for path in paths}
    studies = (parse_study(read_bytes(path), str(path)) for path in files.values())
    return to_frame(distinct(row for study in studies for row in study.rows))


def experiments(frame: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """The runs of each solver and settings, apart."""
    # A spreadsheet may capitalise the odd cell.
    solvers = frame["solver"].astype(str).str.casefold()
    for _, runs in frame.groupby([solvers, "key", "settings"], sort=False):
        yield runs.assign(solver=runs["solver"].value_counts().idxmax())


def of_parity(frame: pd.DataFrame, parity: str) -> pd.DataFrame:
    if one_of("parity", parity, PARITIES) == "all":
        return frame
    return frame[frame["length"] % 2 == (parity == "odd")]


def costs(runs: pd.DataFrame, level: int = 0, unit: str = "evaluations") -> pd.DataFrame:
    """What each run paid to reach the level: `length`, `cost`, `reached` and `population`.

    Where `reached` is false the run is censored, and `cost` is what it had paid when it stopped.
    Runs that do not record this level or unit are left out.
    """
    cost = runs[one_of("unit", unit, UNITS)].to_numpy(float)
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
