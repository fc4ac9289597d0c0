"""Fits of time to solution, c b^N, and the difference between two solvers' bases."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from labs_pce.errors import InputError
from labs_pce.limits import one_of, whole_number
from labs_pce.studies.fit import regression
from labs_pce.studies.fit.frames import (
    LEVELS,
    PARITIES,
    Source,
    costs,
    experiments,
    of_parity,
    read_runs,
    select,
    warn,
)
from labs_pce.studies.run.rows import Lengths

METHODS = ("median", "ensemble")
DRAWS = 5000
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


@dataclass(frozen=True)
class Difference:
    """The first median fit's base minus the second's, on the lengths that both have.

    `low` and `high` (95%, Student's t) come from a line through the ratio of the medians, so what
    makes a length hard for both cancels and the rest of the scatter counts. The bootstrap's
    interval holds these lengths fixed: it is narrower, and says nothing about other lengths.
    `cost_ratio` is the geometric mean of the first's medians over the second's.
    """

    first: str
    second: str
    level: int
    parity: str
    unit: str
    b_first: float
    b_second: float
    difference: float
    low: float | None
    high: float | None
    bootstrap_low: float | None
    bootstrap_high: float | None
    cost_ratio: float
    cost_ratio_low: float | None
    cost_ratio_high: float | None
    lengths: tuple[int, ...]

    def as_dict(self) -> dict[str, Any]:
        return {**dataclasses.asdict(self), "lengths": list(self.lengths)}


def fit(
    source: Source,
    *,
    lengths: Lengths | None = None,
    parity: str | None = None,
    level: int | None = None,
    unit: str | None = None,
    bootstrap: int | None = None,
    length_column: str | None = None,
    cost_column: str | None = None,
    solver_column: str | None = None,
    solved_column: str | None = None,
) -> list[Fit]:
    """Fit c b^N to the cost of each solver and settings in a table of runs.

    Parameters
    ----------
    source : path, list of paths or DataFrame
        What `bench` wrote or returned, or any table with a column of lengths and one of costs.
    lengths : int, str or iterable of int, optional
        Fit only these, such as ``"20,24"`` or ``"27-38"``.
    parity : {"even", "odd", "all"}, optional
        By default, each that has two lengths or more.
    level : {0, 1, 2}, optional
        The optimum, or the second or third lowest energy. By default, each that is recorded.
    unit : {"evaluations", "iterations", "seconds", "cpu_seconds"}, optional
        The cost to fit. By default evaluations, or else the cost that the table has.
    bootstrap : int, optional
        Draws for a bootstrap interval. By default only studies with replicates are resampled.
    length_column, cost_column, solver_column, solved_column : str, optional
        The columns of a table that does not use their usual names.

    Returns
    -------
    list of Fit
        A median fit and an ensemble fit for each solver and settings, level and parity.

    Examples
    --------
    >>> import labs_pce, pandas as pd
    >>> table = pd.DataFrame({"N": [10, 12, 14], "time": [1.0, 4.0, 16.0]})
    >>> median, ensemble = labs_pce.fit(table, parity="all")
    >>> round(median.b, 3), median.unit
    (2.0, 'seconds')
    """
    if bootstrap is not None:
        bootstrap = whole_number("bootstrap", bootstrap, 0, MAX_DRAWS)
    frame, unit = read_runs(source, unit, length_column, cost_column, solver_column, solved_column)
    frame = select(frame, lengths)
    recorded = [each for each in LEVELS if not each or f"{unit}_{each}" in frame]
    found: list[Fit] = []
    unfitted = []
    for runs in experiments(frame):
        draws = bootstrap
        if draws is None:
            draws = DRAWS if runs["replicate"].nunique() > 1 else 0
        own = [
            fit_one(runs, each_level, each_parity, method, unit, draws)
            for each_level in (recorded if level is None else [level])
            for each_parity in (PARITIES if parity is None else [parity])
            for method in METHODS
        ]
        found += filter(None, own)
        if not any(own):
            unfitted.append(runs.iloc[0])
    if not found:
        raise InputError(f"nothing to fit: {_why_not(frame, level or 0, parity or 'all', unit)}")
    for run in unfitted:
        name = run["solver"]
        if run["settings"]:
            name += f" ({run['settings']})"
        warn(f"{name} is not fitted: fewer than two lengths have usable runs")
    return found


def compare(
    source: Source,
    first: str,
    second: str,
    *,
    lengths: Lengths | None = None,
    parity: str | None = None,
    level: int = 0,
    unit: str | None = None,
    bootstrap: int = DRAWS,
    length_column: str | None = None,
    cost_column: str | None = None,
    solver_column: str | None = None,
    solved_column: str | None = None,
) -> list[Difference]:
    """Find how much one solver's base b differs from another's, on the lengths that both have.

    Parameters
    ----------
    source : path, list of paths or DataFrame
        The runs of both solvers, as for `fit`.
    first, second : str
        The solvers. Where one was run with several settings, give the `key` of those meant.
    lengths, parity, level, unit, bootstrap : optional
        As for `fit`.
    length_column, cost_column, solver_column, solved_column : str, optional
        As for `fit`.

    Returns
    -------
    list of Difference
        One for each parity.

    Examples
    --------
    >>> import labs_pce, pandas as pd
    >>> table = pd.DataFrame({"solver": [*"aabb"], "N": [10, 11] * 2, "time": [1, 3, 1, 2]})
    >>> (gap,) = labs_pce.compare(table, "a", "b")
    >>> round(gap.difference, 3)
    1.0
    """
    draws = whole_number("bootstrap", bootstrap, 0, MAX_DRAWS)
    frame, unit = read_runs(source, unit, length_column, cost_column, solver_column, solved_column)
    pair = [select(_named(frame, name), lengths) for name in (first, second)]
    found = [
        difference(pair[0], pair[1], level, each, unit, draws)
        for each in (PARITIES if parity is None else [parity])
    ]
    if not any(found):
        raise InputError(f"{first} and {second} do not both have medians at two lengths or more")
    return [dataclasses.replace(each, first=first, second=second) for each in found if each]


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
        hidden = points.index[np.isinf(points)]
        points = points[np.isfinite(points)]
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
            bases = regression.resampled_bases(table, draws, np.random.default_rng(0))
            bootstrap_low, bootstrap_high = regression.interval(bases)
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


def difference(
    first: pd.DataFrame,
    second: pd.DataFrame,
    level: int = 0,
    parity: str = "all",
    unit: str = "evaluations",
    draws: int = 0,
) -> Difference | None:
    tables = [costs(of_parity(runs, parity), level, unit) for runs in (first, second)]
    both = pd.concat(map(medians, tables), axis=1, join="inner")
    both = both[np.isfinite(both).all(axis=1)]
    if len(both) < 2:
        return None
    x = both.index.to_numpy(float)
    y = np.log(both.to_numpy()).T
    b_first, b_second = (math.exp(regression.least_squares(x, side).slope) for side in y)
    ratio = regression.least_squares(x, y[0] - y[1])
    low = high = bootstrap_low = bootstrap_high = None
    if (margin := ratio.slope_margin) is not None:
        low, high = (b_second * math.expm1(ratio.slope + shift) for shift in (-margin, margin))
    if draws:
        rng = np.random.default_rng(0)
        bases = [regression.resampled_bases(select(t, both.index), draws, rng) for t in tables]
        bootstrap_low, bootstrap_high = regression.interval(bases[0] - bases[1])
    return Difference(
        first["solver"].iloc[0],
        second["solver"].iloc[0],
        level,
        parity,
        unit,
        b_first,
        b_second,
        b_first - b_second,
        low,
        high,
        bootstrap_low,
        bootstrap_high,
        *regression.geometric_mean(np.exp(y[0] - y[1])),
        tuple(int(length) for length in both.index),
    )


def _named(frame: pd.DataFrame, name: str) -> pd.DataFrame:
    everything = list(experiments(frame))
    found = [runs for runs in everything if name in (runs["solver"].iloc[0], runs["key"].iloc[0])]
    if len(found) == 1:
        return found[0]
    choices = ", ".join(
        "{solver} ({settings}, key {key})".format(**row) if row["key"] else row["solver"]
        for row in (runs.iloc[0] for runs in found or everything)
    )
    if found:
        raise InputError(f"{name} was run with several settings; name one by its key: {choices}")
    raise InputError(f"the study has no solver or key {name!r}; it has {choices or 'no runs'}")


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
