"""Medians, straight lines and their intervals, for costs of which some are only lower bounds."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import stdtrit

from labs_pce.problem.base import Floats

Flags = NDArray[np.bool_]

_IMPUTATIONS = 30
_RESAMPLES = 100
FEWEST_TO_RESAMPLE = 5
"""With fewer runs or populations, a 95% bootstrap interval holds the truth too seldom."""


class Line(NamedTuple):
    """y = intercept + slope x. A margin is half a 95% interval, and None from too few points."""

    slope: float
    intercept: float
    slope_margin: float | None
    intercept_margin: float | None
    r2: float


def least_squares(x: Floats, y: Floats) -> Line:
    from scipy.stats import linregress

    line = linregress(x, y)
    slope, intercept = float(line.slope), float(line.intercept)
    r2 = float(line.rvalue**2) if np.ptp(y) else 1.0
    if len(x) < 3:
        return Line(slope, intercept, None, None, r2)
    errors = np.nan_to_num([line.stderr, line.intercept_stderr])  # A flat line has no scatter.
    slope_margin, intercept_margin = (_student(len(x)) * errors).tolist()
    return Line(slope, intercept, slope_margin, intercept_margin, r2)


def censored_least_squares(x: Floats, y: Floats, reached: Flags) -> Line:
    """The Buckley-James line, which assumes no distribution and is least squares if all `reached`.

    Each censored y is replaced by its mean given that it lies above its bound, under the
    Kaplan-Meier distribution of the residuals. The margins come from resampling the runs.
    """
    if reached.all():
        return least_squares(x, y)
    line = least_squares(x, _completed(x, y, reached))
    if reached.sum() < FEWEST_TO_RESAMPLE:
        return line._replace(slope_margin=None, intercept_margin=None)
    rng = np.random.default_rng(0)
    groups = [np.flatnonzero(x == value) for value in np.unique(x)]
    # Resampling within a length would show no scatter where it has one run.
    groups = groups if min(map(len, groups)) >= FEWEST_TO_RESAMPLE else [np.arange(len(x))]
    lines: list[Floats] = []
    while len(lines) < _RESAMPLES:
        picks = np.concatenate([rng.choice(group, len(group)) for group in groups])
        if np.ptp(x[picks]):
            lines.append(np.polyfit(x[picks], _completed(x[picks], y[picks], reached[picks]), 1))
    margins = _student(int(reached.sum())) * np.std(lines, axis=0, ddof=1)
    return line._replace(slope_margin=float(margins[0]), intercept_margin=float(margins[1]))


def median(cost: Floats, reached: Flags, weights: NDArray[np.int64] | None = None) -> Floats:
    """The Kaplan-Meier median, infinite where censoring hides it; one for each row of `weights`.

    With nothing censored it is the ordinary median.
    """
    order = np.lexsort((~reached, cost))
    counts = np.ones(len(cost)) if weights is None else weights[..., order]
    survival = _survival(reached[order], counts)
    ordered = np.append(cost[order], np.inf)
    below = ordered[np.sum(survival > 0.5 + 1e-9, axis=-1)]
    above = ordered[np.sum(survival > 0.5 - 1e-9, axis=-1)]
    return np.asarray((below + above) / 2)


def geometric_mean(values: Floats) -> tuple[float, float | None, float | None]:
    """With the ends of its 95% interval, if there are two values or more."""
    logs = np.log(values)
    if len(logs) < 2:
        return exponential(logs.mean(), None)
    error = logs.std(ddof=1) / math.sqrt(len(logs))
    return exponential(logs.mean(), error * stdtrit(len(logs) - 1, 0.975))


def exponential(value: float, margin: float | None) -> tuple[float, float | None, float | None]:
    """e^value and the ends of its interval, kept finite so that JSON can hold them."""
    if margin is None:
        return math.exp(min(value, 700)), None, None
    middle, low, high = (math.exp(min(value + shift, 700)) for shift in (0, -margin, margin))
    return middle, low, high


def can_resample(costs: pd.DataFrame) -> bool:
    """Whether each length has enough runs; or enough populations, if its runs share several."""
    sizes = costs.groupby("length")["population"].agg(["size", "nunique"])
    independent = sizes["nunique"].where(sizes["nunique"] > 1, sizes["size"])
    return bool(independent.min() >= FEWEST_TO_RESAMPLE)


def resampled_bases(costs: pd.DataFrame, draws: int, rng: np.random.Generator) -> Floats:
    """The base of the median fit in each draw. The lengths stay fixed.

    This is the two-level bootstrap of Cadavid et al.: it resamples populations, then the runs
    within each. A length's figure is the median over populations of each one's median. Runs that
    share no population form one. NaN marks a draw too censored to fit.
    """
    sizes = list(costs.groupby("length"))
    x = np.array([length for length, _ in sizes], float)
    y = np.log(np.column_stack([_resampled_medians(runs, draws, rng) for _, runs in sizes]))
    # As in the fit itself, a length whose median is censored is left out.
    used = np.isfinite(y)
    with np.errstate(invalid="ignore", divide="ignore"):
        centred = used * (x - (used @ x / used.sum(axis=1))[:, None])
        slopes = np.sum(centred * np.where(used, y, 0), axis=1) / np.sum(centred**2, axis=1)
    return np.asarray(np.exp(np.minimum(slopes, 700)))


def interval(draws: Floats) -> tuple[float, float] | tuple[None, None]:
    """The central 95%, unless so many draws failed that it would mean nothing."""
    if np.isnan(draws).mean() > 0.025:
        return None, None
    low, high = np.nanquantile(draws, [0.025, 0.975])
    return float(low), float(high)


def _resampled_medians(runs: pd.DataFrame, draws: int, rng: np.random.Generator) -> Floats:
    costs, hits, groups = (runs[name].to_numpy() for name in ("cost", "reached", "population"))
    populations = np.unique(groups)
    chosen = rng.integers(len(populations), size=(draws, len(populations)))
    medians = np.empty(chosen.shape)
    for index, population in enumerate(populations):
        cost, reached = costs[groups == population], hits[groups == population]
        places = np.flatnonzero(chosen == index)
        # In batches, to bound the memory that a large study takes.
        for batch in np.array_split(places, 1 + len(places) * len(cost) // 10**6):
            medians.flat[batch] = median(cost, reached, _tallies(len(batch), len(cost), rng))
    return np.asarray(np.median(medians, axis=1))


def _tallies(draws: int, runs: int, rng: np.random.Generator) -> NDArray[np.int64]:
    """How often each run is picked in each draw; several times quicker than `rng.multinomial`."""
    picks = rng.integers(runs, size=(draws, runs)) + runs * np.arange(draws)[:, None]
    return np.bincount(picks.ravel(), minlength=draws * runs).reshape(draws, runs)


def _survival(reached: Flags, counts: NDArray[np.number]) -> Floats:
    """The share of runs still searching after each of the sorted costs."""
    at_risk = np.cumsum(counts[..., ::-1], axis=-1)[..., ::-1]
    return np.cumprod(1 - counts * reached / np.maximum(at_risk, 1), axis=-1)


def _completed(x: Floats, y: Floats, reached: Flags) -> Floats:
    completed = y
    slope = math.inf
    for _ in range(_IMPUTATIONS):
        previous = slope
        slope = np.polyfit(x, completed, 1)[0]
        if abs(slope - previous) < 5e-5:
            break
        residuals = y - slope * x
        order = np.lexsort((~reached, residuals))
        exact = reached[order]
        exact[-1] = True  # The mass beyond the largest residual has nowhere else to go.
        survival = _survival(exact, np.ones(len(x)))
        mass = -np.diff(survival, prepend=1.0)
        beyond = np.cumsum((mass * residuals[order])[::-1])[::-1]
        hidden = order[~exact]
        completed = y.copy()
        completed[hidden] = slope * x[hidden] + beyond[~exact] / survival[~exact]
    return completed


def _student(points: int) -> float:
    return float(stdtrit(points - 2, 0.975))
