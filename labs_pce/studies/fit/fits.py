"""Fits of time to solution, c b^N."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from labs_pce.errors import InputError
from labs_pce.limits import one_of, whole_number
from labs_pce.studies.fit import bootstrap as resampling
from labs_pce.studies.fit import regression
from labs_pce.studies.fit.frames import (
    LEVELS,
    PARITIES,
    UNITS,
    Source,
    costs,
    experiments,
    load,
    of_parity,
)
from labs_pce.studies.run.lengths import Lengths, parse_lengths

METHODS = ("median", "ensemble")
MAX_DRAWS = 100_000


@dataclass(frozen=True)
class Fit:
    """c b^N through the medians or through all runs, with 95% intervals from Student's t.

    An interval that the data cannot give is None, and `note` says why.
    """

    solver: str
    level: int
    parity: str
    method: str
    b: float
    b_low: float | None
    b_high: float | None
    c: float
    c_low: float | None
    c_high: float | None
    r2: float
    unit: str
    settings: str
    key: str
    lengths: tuple[int, ...]
    runs: int
    censored: int
    note: str
    bootstrap_low: float | None = None
    bootstrap_high: float | None = None

    def at(self, length: int) -> float:
        """The fitted cost at this length."""
        return self.c * self.b**length

    def as_dict(self) -> dict[str, Any]:
        return {**dataclasses.asdict(self), "lengths": list(self.lengths)}


def fit(
    source: Source,
    *,
    lengths: Lengths | None = None,
    parity: str | None = None,
    level: int | None = None,
    unit: str = "evaluations",
    bootstrap: int | None = None,
) -> list[Fit]:
    """Fit each solver and settings in a study: a file, a list of files, or what `bench` returned.

    Every level and parity with two lengths or more is fitted, unless one is named. `bootstrap` is
    the number of draws; by default only studies with replicates are resampled.
    """
    one_of("unit", unit, UNITS)
    if bootstrap is not None:
        bootstrap = whole_number("bootstrap", bootstrap, 0, MAX_DRAWS)
    frame = select(load(source), lengths)
    recorded = [each for each in LEVELS if not each or f"{unit}_{each}" in frame]
    found = []
    for runs in experiments(frame):
        draws = bootstrap
        if draws is None:
            draws = resampling.DRAWS if runs["replicate"].nunique() > 1 else 0
        for each_level in recorded if level is None else [level]:
            for each_parity in PARITIES if parity is None else [parity]:
                for method in METHODS:
                    found.append(fit_one(runs, each_level, each_parity, method, unit, draws))
    if not any(found):
        raise InputError(f"nothing to fit: {_why_not(frame, level or 0, parity or 'all', unit)}")
    return [each for each in found if each]


def select(frame: pd.DataFrame, lengths: Lengths | None) -> pd.DataFrame:
    return frame if lengths is None else frame[frame["length"].isin(parse_lengths(lengths))]


def medians(table: pd.DataFrame) -> pd.Series:
    """The median cost at each length of a `costs` table; infinite where censoring hides it."""
    lengths, cost, reached = (table[name].to_numpy() for name in ("length", "cost", "reached"))
    found = {
        length: float(regression.median(cost[lengths == length], reached[lengths == length]))
        for length in np.unique(lengths).tolist()
    }
    return pd.Series(found, dtype=float)


def fit_one(
    runs: pd.DataFrame,
    level: int = 0,
    parity: str = "all",
    method: str = "median",
    unit: str = "evaluations",
    draws: int = 0,
) -> Fit | None:
    """One fit to the runs of one solver and settings, or None if fewer than two lengths serve."""
    table = costs(of_parity(runs, parity), level, unit)
    notes = []
    bootstrap_low = bootstrap_high = None
    if one_of("method", method, METHODS) == "median":
        points = medians(table)
        hidden, points = points.index[np.isinf(points)], points[np.isfinite(points)]
        if len(points) < 2:
            return None
        line = regression.least_squares(points.index.to_numpy(float), np.log(points.to_numpy()))
        table = table[table["length"].isin(points.index)]
        if len(hidden):
            notes.append(
                f"N = {', '.join(map(str, hidden))} left out, since censoring hides the median; "
                "b may be too low"
            )
        if draws:
            bases = resampling.resampled_bases(table, draws, np.random.default_rng(0))
            bootstrap_low, bootstrap_high = resampling.interval(bases)
    else:
        if table["length"][table["reached"]].nunique() < 2:
            return None
        line = regression.censored_least_squares(
            table["length"].to_numpy(float),
            np.log(table["cost"].to_numpy()),
            table["reached"].to_numpy(),
        )
    if censored := int((~table["reached"]).sum()):
        how = "Kaplan-Meier medians" if method == "median" else "Buckley-James regression"
        notes.append(f"censored runs count as lower bounds ({how})")
    if line.slope_margin is None:
        notes.append("two points give no interval")
    first = runs.iloc[0]
    return Fit(
        first["solver"],
        level,
        parity,
        method,
        *regression.exponential(line.slope, line.slope_margin),
        *regression.exponential(line.intercept, line.intercept_margin),
        r2=line.r2,
        unit=unit,
        settings=first["settings"],
        key=first["key"],
        lengths=tuple(sorted(int(length) for length in table["length"].unique())),
        runs=len(table),
        censored=censored,
        note="; ".join(notes),
        bootstrap_low=bootstrap_low,
        bootstrap_high=bootstrap_high,
    )


def _why_not(frame: pd.DataFrame, level: int, parity: str, unit: str) -> str:
    frame = of_parity(frame, parity)
    if frame.empty:
        return "there are no runs at these lengths"
    if costs(frame, level, unit).empty:
        return f"the runs do not record {unit} to level {level}"
    solved = ", ".join(map(str, sorted(frame["length"][frame["solved"]].unique()))) or "none"
    return (
        "a fit needs solved runs of one solver and settings at two lengths or more "
        f"(lengths with a solved run: {solved})"
    )
