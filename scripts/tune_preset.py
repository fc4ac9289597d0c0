"""The search behind the preset `tuned`: `python -m scripts.tune_preset`.

It uses only lengths that no fit uses, and seeds that no study uses. One setting's hit rate is too
noisy to rank, so it tries many random settings briefly and fits one smooth model to all the hits.
"""

import itertools

import numpy as np
from scipy.optimize import minimize

from labs_pce.solvers.descent.solver import descent_solver
from labs_pce.solvers.restarts import ENERGY, EVALUATIONS
from labs_pce.solvers.settings import Settings
from labs_pce.solvers.stepper import Task

# The optimum, but at N = 46, where it is too rare to count, a merit factor of about 5.4.
HIT_ENERGIES = {18: 25, 22: 39, 26: 45, 46: 195}
RANGES = {"alpha": (4, 10), "beta": (3, 18), "depth": (10, 45), "tolerance": (4e-4, 8e-3)}
TRIALS, EVALUATIONS_A_TRIAL, FIRST_SEED = 100, 60_000, 900_000
LOW, HIGH = np.log(list(RANGES.values())).T


def values_at(point: np.ndarray) -> dict[str, float]:
    """Settings for a point of the cube [-1, 1]^4."""
    values = dict(zip(RANGES, np.exp(LOW + (point + 1) / 2 * (HIGH - LOW)).tolist(), strict=True))
    return values | {"depth": round(values["depth"])}


def hits_and_evaluations(settings: Settings, seed: int) -> tuple[int, int]:
    solver, hits, evaluations = descent_solver(Task(settings, seed)), 0, 0
    while evaluations < EVALUATIONS_A_TRIAL:
        solver.advance(10_000)
        hits += int(np.sum(solver.just_closed[:, ENERGY] <= HIT_ENERGIES[settings.length]))
        evaluations += int(solver.just_closed[:, EVALUATIONS].sum())
    return hits, evaluations


def quadratic(point: np.ndarray) -> np.ndarray:
    terms = itertools.combinations_with_replacement([1.0, *point], 2)
    return np.array([left * right for left, right in terms])


def tune(length: int) -> None:
    points = np.random.default_rng(length).uniform(-1, 1, (TRIALS, len(RANGES)))
    trials = [
        hits_and_evaluations(Settings.of(length, "default", **values_at(point)), FIRST_SEED + i)
        for i, point in enumerate(points)
    ]
    hits, evaluations = np.array(trials).T
    design = np.array([quadratic(point) for point in points])
    exposure = evaluations * hits.sum() / evaluations.sum()
    poisson = minimize(
        lambda w: exposure @ np.exp(design @ w) - hits @ design @ w, np.zeros(design.shape[1])
    )
    best = minimize(
        lambda point: -quadratic(point) @ poisson.x, points[0] * 0, bounds=[(-1, 1)] * len(RANGES)
    )
    cost = evaluations.sum() / hits.sum() * np.exp(best.fun)
    found = ", ".join(f"{name} {value:.3g}" for name, value in values_at(best.x).items())
    print(f"N = {length}: {found}; {cost:,.0f} evaluations a hit ({hits.sum()} hits)", flush=True)


if __name__ == "__main__":
    for tuning_length in HIT_ENERGIES:
        tune(tuning_length)
