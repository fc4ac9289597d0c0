"""The two-level bootstrap of Cadavid et al.: resample populations, then the runs within each."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from labs_pce.studies.fit.regression import Floats, median

DRAWS = 5000


def resampled_bases(costs: pd.DataFrame, draws: int, rng: np.random.Generator) -> Floats:
    """The base of the median fit in each draw. The lengths stay fixed.

    A length's figure is the median over populations of each one's median. Runs that share no
    population form one, so they get the plain bootstrap. NaN marks a draw too censored to fit.
    """
    sizes = list(costs.groupby("length"))
    x = np.array([length for length, _ in sizes], float)
    y = np.log(np.column_stack([_resampled_medians(runs, draws, rng) for _, runs in sizes]))
    # As in the fit itself, a length whose median is censored is left out.
    used = np.isfinite(y)
    with np.errstate(invalid="ignore", divide="ignore"):
        centred = used * (x - (used @ x / used.sum(axis=1))[:, None])
        slopes = np.sum(centred * np.where(used, y, 0), axis=1) / np.sum(centred**2, axis=1)
    return np.asarray(np.exp(slopes))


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
