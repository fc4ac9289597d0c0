"""The difference between two solvers' bases."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from labs_pce.errors import InputError
from labs_pce.limits import whole_number
from labs_pce.studies.fit import bootstrap as resampling
from labs_pce.studies.fit.fits import MAX_DRAWS, medians, select
from labs_pce.studies.fit.frames import PARITIES, Source, costs, experiments, load, of_parity
from labs_pce.studies.fit.regression import geometric_mean, least_squares
from labs_pce.studies.run.lengths import Lengths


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


def compare(
    source: Source,
    first: str,
    second: str,
    *,
    lengths: Lengths | None = None,
    parity: str | None = None,
    level: int = 0,
    unit: str = "evaluations",
    bootstrap: int = resampling.DRAWS,
) -> list[Difference]:
    """Compare two solvers in a study. Where a solver has several settings, name one by its key."""
    draws = whole_number("bootstrap", bootstrap, 0, MAX_DRAWS)
    frame = load(source)
    pair = [select(_named(frame, name), lengths) for name in (first, second)]
    found = [
        difference(pair[0], pair[1], level, each, unit, draws)
        for each in (PARITIES if parity is None else [parity])
    ]
    if not any(found):
        raise InputError(f"{first} and {second} do not both have medians at two lengths or more")
    return [dataclasses.replace(each, first=first, second=second) for each in found if each]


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
    x, y = both.index.to_numpy(float), np.log(both.to_numpy()).T
    b_first, b_second = (math.exp(least_squares(x, side).slope) for side in y)
    ratio = least_squares(x, y[0] - y[1])
    low = high = bootstrap_low = bootstrap_high = None
    if (margin := ratio.slope_margin) is not None:
        low, high = (b_second * math.expm1(ratio.slope + shift) for shift in (-margin, margin))
    if draws:
        rng = np.random.default_rng(0)
        bases = [resampling.resampled_bases(select(t, both.index), draws, rng) for t in tables]
        bootstrap_low, bootstrap_high = resampling.interval(bases[0] - bases[1])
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
        *geometric_mean(np.exp(y[0] - y[1])),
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
