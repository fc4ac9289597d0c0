"""Fits of time to solution, c b^N, and the difference between two solvers' bases."""

import dataclasses
import math
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from labs_pce.errors import InputError
from labs_pce.limits import whole_number
from labs_pce.studies.fit import regression
from labs_pce.studies.fit.frames import (
    LEVELS,
    Source,
    costs,
    experiments,
    name_of,
    of_parity,
    parities_of,
    read_runs,
    select,
)
from labs_pce.studies.run.families import RIVAL, differ
from labs_pce.studies.run.rows import Lengths

METHODS = ("median", "ensemble")
DRAWS = 5000
MAX_DRAWS = 100_000
_TOO_FEW = (
    f"no bootstrap: it needs {regression.FEWEST_TO_RESAMPLE} runs, or populations if they share "
    "any, at every length"
)


class _Figures:
    def as_dict(self) -> dict[str, Any]:
        return {name: list(v) if isinstance(v, tuple) else v for name, v in vars(self).items()}


@dataclass(frozen=True)
class Fit(_Figures):
    """c b^N through the medians or through all runs, with 95% intervals from Student's t.

    An interval that the data cannot give is None, and `note` says why. `runs_by_length`
    counts the runs at each of the `lengths`.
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
    label: str = ""
    runs_by_length: tuple[int, ...] = ()

    def at(self, length: int) -> float:
        """The fitted cost at this length."""
        return self.c * self.b**length


@dataclass(frozen=True)
class Difference(_Figures):
    """The first median fit's base minus the second's, on the lengths that both have.

    `low` and `high` (95%, Student's t) come from a line through the ratio of the medians, so what
    makes a length hard for both cancels and the rest of the scatter counts. The bootstrap's
    interval holds these lengths fixed: it is narrower, and says nothing about other lengths.
    `cost_ratio` is the geometric mean of the first's medians over the second's. `runs_first` and
    `runs_second` count the runs at each of the `lengths`, and `note` says what to beware of.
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
    runs_first: tuple[int, ...] = ()
    runs_second: tuple[int, ...] = ()
    note: str = ""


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
        Which lengths to fit. By default, each parity that has two lengths or more;
        for a problem of your own, all.
    level : {0, 1, 2}, optional
        The optimum, or the second or third lowest energy. By default, each that is recorded.
    unit : {"evaluations", "iterations", "seconds", "cpu_seconds"}, optional
        The cost to fit. By default evaluations, or else the cost that the table has.
    bootstrap : int, optional
        Draws for a bootstrap interval. By default only studies with replicates are resampled.
        None is given from fewer than five runs a length.
    length_column, cost_column, solver_column : str, optional
        The column's name, in a table that does not use a usual one.
    solved_column : str, optional
        Likewise, for whether a run reached its target. ``"none"`` says that every run did.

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
    frame, unit = read_runs(
        source, unit, lengths, (length_column, cost_column, solver_column, solved_column)
    )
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
            for each_parity in (parities_of(runs) if parity is None else [parity])
            for method in METHODS
        ]
        found += filter(None, own)
        if not any(own):
            unfitted.append(_title(runs))
    if not found:
        solved = ", ".join(map(str, sorted(set(frame["length"][frame["solved"]])))) or "none"
        raise InputError(
            f"nothing to fit: a fit needs {unit} to level {level or 0}, from solved runs of one "
            f"solver, settings and parity at two lengths or more (with a solved run: {solved})"
        )
    for name in unfitted:
        warnings.warn(f"{name} is not fitted: under two lengths have usable runs", stacklevel=2)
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
        Each is a `label`, a solver, or the `key` of one of a solver's settings.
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
    frame, unit = read_runs(
        source, unit, lengths, (length_column, cost_column, solver_column, solved_column)
    )
    pair = [select(_named(frame, name), lengths) for name in (first, second)]
    found = [
        difference(pair[0], pair[1], level, each, unit, draws)
        for each in (parities_of(pd.concat(pair)) if parity is None else [parity])
    ]
    if not any(found):
        raise InputError(f"{first} and {second} do not both have medians at two lengths or more")
    if unlike := _unlike(*pair):
        raise InputError(
            f"{first} and {second} cannot be compared, since {unlike}; "
            "run both with one problem, target and seed, or fit each alone"
        )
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
    if method == "median":
        points = medians(table)
        hidden = points.index[np.isinf(points)]
        points = points[np.isfinite(points)]
        if len(points) < 2:
            return None
        line = regression.least_squares(points.index.to_numpy(float), np.log(points.to_numpy()))
        table = table[table["length"].isin(points.index)]
        notes += _on_hidden(hidden)
        if draws and not regression.can_resample(table):
            notes.append(_TOO_FEW)
        elif draws:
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
        too_few = "so few solved runs" if censored and method != "median" else "two points"
        notes.append(f"{too_few} give no interval")
    notes += _on_targets(runs[runs["length"].isin(table["length"])])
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
        label=first["label"],
        runs_by_length=_counts(table),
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
    hidden = both.index[~np.isfinite(both).all(axis=1)]
    both = both.drop(hidden)
    if len(both) < 2:
        return None
    tables = [table[table["length"].isin(both.index)] for table in tables]
    first, second = (runs[runs["length"].isin(both.index)] for runs in (first, second))
    notes = _on_targets(pd.concat([first, second])) + _on_hidden(hidden)
    solvers = {runs["solver"].iloc[0] for runs in (first, second)}
    if unit == "evaluations" and RIVAL in solvers and solvers & {"pce", "relaxation"}:
        notes.append(f"an evaluation of {RIVAL} is far cheaper, so compare costs in cpu_seconds")
    x = both.index.to_numpy(float)
    y = np.log(both.to_numpy()).T
    b_first, b_second = (
        regression.exponential(regression.least_squares(x, side).slope, None)[0] for side in y
    )
    ratio = regression.least_squares(x, y[0] - y[1])
    low = high = bootstrap_low = bootstrap_high = None
    if (margin := ratio.slope_margin) is not None:
        centre = math.log(b_second or math.ulp(0)) + ratio.slope
        low, high = (math.exp(min(centre + shift, 700)) - b_second for shift in (-margin, margin))
    else:
        notes.append("two points give no interval")
    if draws and not all(map(regression.can_resample, tables)):
        notes.append(_TOO_FEW)
    elif draws:
        rng = np.random.default_rng(0)
        bases = [regression.resampled_bases(table, draws, rng) for table in tables]
        bootstrap_low, bootstrap_high = regression.interval(bases[0] - bases[1])
    return Difference(
        name_of(first),
        name_of(second),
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
        *regression.geometric_mean(np.exp(np.clip(y[0] - y[1], -700, 700))),
        tuple(int(length) for length in both.index),
        _counts(tables[0]),
        _counts(tables[1]),
        "; ".join(notes),
    )


def _counts(table: pd.DataFrame) -> tuple[int, ...]:
    return tuple(table.groupby("length").size().tolist())


def _on_hidden(lengths: pd.Index) -> list[str]:
    note = "N = {} left out, since censoring hides the median; b may be too low"
    return [note.format(", ".join(map(str, lengths)))] if len(lengths) else []


def _on_targets(runs: pd.DataFrame) -> list[str]:
    unproven = runs[runs["target_status"].str.startswith("unproven")]
    if unproven.empty:
        return []
    lengths = ", ".join(map(str, sorted(unproven["length"].unique())))
    note = f"the targets at N = {lengths} are unproven"
    energy, target = unproven["energy"].astype(float), unproven["target"].astype(float)
    if beaten := sum((energy < target) & differ(energy, target)):
        note += f", and {beaten} of {len(unproven)} runs beat theirs"
    return [note]


def _unlike(first: pd.DataFrame, second: pd.DataFrame) -> str:
    """How two series were not set the same task, if they were not. One may have more runs."""
    if not any(first["instance"]) and not any(second["instance"]):
        return ""
    for length in sorted(set(first["length"]) & set(second["length"])):
        ours, theirs = (
            runs[runs["length"] == length].groupby("instance")["target"].min()
            for runs in (first, second)
        )
        shared = ours.index.intersection(theirs.index)
        if len(shared) < min(len(ours), len(theirs)):
            return "they did not meet the same instances"
        if differ(ours[shared].astype(float), theirs[shared].astype(float)).any():
            return "they did not aim at the same targets"
    return ""


def _named(frame: pd.DataFrame, name: str) -> pd.DataFrame:
    everything = list(experiments(frame))
    found = [runs for runs in everything if name == name_of(runs)] or [
        runs for runs in everything if name in (runs["solver"].iloc[0], runs["key"].iloc[0])
    ]
    if len(found) != 1:
        raise InputError(
            f"{len(found)} series go by {name!r}; name one by its key, label or solver: "
            + (", ".join(map(_title, everything)) or "the study has no runs")
        )
    return found[0]


def _title(runs: pd.DataFrame) -> str:
    settings, key = runs[["settings", "key"]].iloc[0]
    return name_of(runs) + (f" ({settings}, key {key})" if key or settings else "")
