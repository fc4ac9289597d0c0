"""The search behind the preset `tuned`: `python -m scripts.tune_preset`.

It uses only lengths that no fit uses, and seeds that no study uses. One setting's hit rate is too
noisy to rank, so it tries many random settings briefly and fits one smooth model to all the hits.
"""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.optimize import minimize

import labs_pce

# The optimum, but at N = 46, where it is too rare to count, a merit factor of about 5.7.
HIT_ENERGIES = {18: 25, 22: 39, 26: 45, 46: 187}
EVALUATIONS_A_TRIAL = {18: 10_000, 22: 40_000, 26: 80_000, 46: 160_000}
RANGES = {
    "alpha": (3.5, 12),
    "beta": (2, 25),
    "depth": (8, 30),
    "tolerance": (4e-4, 1.5e-2),
    "slides": (8, 120),
}
TRIALS = 120
FIRST_SEED = 900_000
LOW, HIGH = np.log(list(RANGES.values())).T


def values_at(point: np.ndarray) -> dict[str, float]:
    """Settings for a point of the cube that runs from -1 to 1 in each."""
    values = dict(zip(RANGES, np.exp(LOW + (point + 1) / 2 * (HIGH - LOW)).tolist(), strict=True))
    return values | {name: round(values[name]) for name in ("depth", "slides")}


def count_hits(length: int, values: dict[str, Any], seeds: Iterator[int]) -> int:
    """How many searches, one after another, reach the target within a trial's evaluations."""
    hits = 0
    left = EVALUATIONS_A_TRIAL[length]
    while left > 0:
        result = labs_pce.solve(
            length, seed=next(seeds), target=HIT_ENERGIES[length], max_evaluations=left, **values
        )
        hits += result.stopped == "target"
        left -= result.evaluations
    return hits


def quadratic(point: np.ndarray) -> np.ndarray:
    terms = itertools.combinations_with_replacement([1.0, *point], 2)
    return np.array([left * right for left, right in terms])


def tune(length: int) -> None:
    points = np.random.default_rng(length).uniform(-1, 1, (TRIALS, len(RANGES)))
    seeds = itertools.count(FIRST_SEED)
    hits = np.array([count_hits(length, values_at(point), seeds) for point in points])
    design = np.array([quadratic(point) for point in points])
    poisson = minimize(
        lambda w: hits.mean() * np.exp(design @ w).sum() - hits @ design @ w,
        np.zeros(design.shape[1]),
    )
    best = minimize(
        lambda point: -quadratic(point) @ poisson.x, points[0] * 0, bounds=[(-1, 1)] * len(RANGES)
    )
    cost = EVALUATIONS_A_TRIAL[length] / hits.mean() * np.exp(best.fun)
    found = ", ".join(f"{name} {value:.3g}" for name, value in values_at(best.x).items())
    print(f"N = {length}: {found}; {cost:,.0f} evaluations a hit ({hits.sum()} hits)", flush=True)


if __name__ == "__main__":
    for tuning_length in HIT_ENERGIES:
        tune(tuning_length)
