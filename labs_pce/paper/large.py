"""The study of long sequences: what merit factor a budget buys, and the shots to read it."""

import bisect
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import ndtr, stdtrit

from labs_pce._package import __version__
from labs_pce.formats.store import Cells, Layout
from labs_pce.pce.settings import Settings
from labs_pce.problem.base import BaseProblem
from labs_pce.problem.labs import free_elements, merit_factor
from labs_pce.search.stepper import Task
from labs_pce.studies.run.naming import describe
from labs_pce.studies.run.plan import Run, derive_seed, search

LENGTHS = (101, 201, 401, 701, 1001, 2001, 4001)
RUNS = 6
# The largest budget at each length, in evaluations, since those do not depend on a machine's load.
# Each takes a little over SECONDS on the machine that made the stored rows.
MOST_EVALUATIONS = {
    "pce": (120_000, 88_000, 45_000, 22_000, 19_000, 12_000, 4700),
    "relaxation": (160_000, 130_000, 120_000, 110_000, 115_000, 80_000, 42_000),
    "tabu": (1.4e9, 1.3e9, 1.4e9, 1.6e9, 1.6e9, 1.4e9, 1.4e9),
    "memetic": (1.4e9, 1.3e9, 1.4e9, 1.6e9, 1.6e9, 1.4e9, 1.4e9),
    "legendre": (100_000,) * 7,  # It ends before this.
}
LEAST_EVALUATIONS = 160
SOLVERS = tuple(MOST_EVALUATIONS)
RIVALS = ("tabu", "memetic")
SECONDS, EVALUATIONS = 2.0, 4000
"""The budgets at which the solvers are compared."""
COMPARISONS = (
    ("large-n", "cpu_seconds", SECONDS),
    ("large-n-evaluations", "evaluations", EVALUATIONS),
    ("large-n-steps", "steps", EVALUATIONS),
)
_READINGS = 100
_SHOTS = [round(10 ** (step / 100)) for step in range(1501)]

_OF_THE_CIRCUIT = {
    "qubits": int,
    "circuit_executions": int,
    "median_correlator": float,
    "shots": int,
    "shots_90": int,
}
LAYOUT = Layout(
    "large-N study",
    {
        "solver": str,
        **dict.fromkeys(("length", "budget", "run", "evaluations"), int),
        "cpu_seconds": float,
        "energy": int,
        **_OF_THE_CIRCUIT,
        "settings": str,
        "seed": int,
        "version": str,
        "format": int,
    },
    key=("solver", "settings", "length", "budget", "run"),
    optional=_OF_THE_CIRCUIT,
)


@dataclass(frozen=True)
class Trial(Run):
    """A run that has no target, and spends its whole budget."""

    @property
    def id(self) -> Cells:
        return {
            "solver": self.task.settings.solver,
            "settings": self.description,
            "length": self.length,
            "budget": self.task.max_evaluations,
            "run": self.number,
        }

    def measure(self, abandoned: Callable[[], bool]) -> Cells | None:
        if (result := search(self.task, abandoned)) is None:
            return None
        row = self.id | {"evaluations": result.evaluations}
        if (model := result.model) and result.angles is not None:
            correlators = model.expectations(result.angles)
            row |= {
                "qubits": model.qubits,
                "circuit_executions": result.circuit_executions,
                "median_correlator": float(f"{np.median(abs(correlators)):.4g}"),
            }
            row["shots"], row["shots_90"] = shots_to_read(correlators, result.settings.problem)
        return row | {
            "cpu_seconds": round(result.cpu_seconds, 6),
            "energy": result.energy,
            "seed": result.seed,
            "version": __version__,
        }


def plan(seed: int) -> list[Run]:
    """Round after round of every length and solver, so that a machine's load falls on all alike."""
    trials: list[Run] = []
    for index, length in enumerate(LENGTHS):
        for solver, most in MOST_EVALUATIONS.items():
            preset = "annealed" if solver in ("pce", "relaxation") else "default"
            # Every length is odd, so whatever searches may keep to skew-symmetric sequences.
            skew = None if solver == "legendre" else True
            settings = Settings.of(length, preset, solver=solver, skew=skew)
            description = describe(settings)
            for budget in _budgets(int(most[index])):
                for number in range(RUNS):
                    task = Task(settings, derive_seed(seed, length, budget, number), 0, budget)
                    trials.append(
                        Trial(task, (), number, None, seed, preset, description, budget_in_key=True)
                    )
    return sorted(trials, key=lambda trial: trial.number)


def _budgets(most: int) -> list[int]:
    ladder = (most // 5**rung for rung in range(20))
    return sorted(budget for budget in ladder if budget >= LEAST_EVALUATIONS)


def shots_to_read(correlators: NDArray[np.float64], problem: BaseProblem) -> tuple[int, int]:
    """Shots of each word: to read one sign wrongly on average, and to keep 90% of the merit factor.

    The mean of S shots is nearly normal, about the correlator c with variance (1 - c^2) / S.
    """
    spread = np.sqrt(np.maximum(1 - correlators**2, 1e-300))
    noise = spread * np.random.default_rng(0).normal(size=(_READINGS, len(correlators)))

    def few_wrong(shots: int) -> bool:
        return bool(ndtr(-abs(correlators) / spread * math.sqrt(shots)).sum() <= 1)

    def good_enough(shots: int) -> bool:
        read = map(problem.signs_of, correlators + noise / math.sqrt(shots))
        return bool(np.mean([merit_factor(signs) for signs in read]) >= wanted)

    wanted = 0.9 * merit_factor(problem.signs_of(correlators))
    first, second = (bisect.bisect(_SHOTS, False, key=test) for test in (few_wrong, good_enough))
    return _SHOTS[min(first, len(_SHOTS) - 1)], _SHOTS[min(second, len(_SHOTS) - 1)]


def to_frame(rows: list[Cells]) -> pd.DataFrame:
    frame = pd.DataFrame(rows, columns=list(LAYOUT.columns)[:-1])
    numbers = [column for column in frame if LAYOUT.columns[column] is not str]
    frame = frame.assign(**{column: pd.to_numeric(frame[column]) for column in numbers})
    skew = ("skew=True" in settings for settings in frame["settings"])
    frame["free_signs"] = list(map(free_elements, frame["length"], skew))
    # A step of tabu search scores a flip of each free sign, as one gradient gives each its slope.
    a_step = frame["free_signs"].where(frame["solver"].isin(RIVALS), 1)
    return frame.assign(
        steps=frame["evaluations"] / a_step,
        merit_factor=frame["length"] ** 2 / (2 * frame["energy"]),
    )


def trained(runs: pd.DataFrame) -> pd.DataFrame:
    """The runs whose circuits the shots are counted for: PCE's longest at each length."""
    runs = runs[runs["solver"] == "pce"]
    return runs[runs["budget"] == runs.groupby("length")["budget"].transform("max")]


def merit_factors_at(runs: pd.DataFrame, unit: str, budget: float) -> pd.Series:
    """For each solver, length and round: the merit factor that this much of `unit` buys.

    Each budget that was run stands at its median cost, and values between them are interpolated
    against the logarithm. There is no value outside them, unless the solver had ended by itself.
    """
    runs = runs.assign(spent=runs.groupby(["solver", "length", "budget"])[unit].transform("median"))
    found = {}
    for key, own in runs.sort_values("budget").groupby(["solver", "length", "run"]):
        spent = np.maximum.accumulate(own["spent"].to_numpy(float))
        ended = own["evaluations"].iloc[-1] < own["budget"].iloc[-1]
        if spent[0] <= budget and (budget <= spent[-1] or ended):
            logs = np.log(np.maximum(spent, 1e-9))
            found[key] = np.interp(np.log(budget), logs, own["merit_factor"])
    index = pd.MultiIndex.from_tuples(found, names=["solver", "length", "run"])
    return pd.Series(list(found.values()), index, float)


def means(values: pd.Series, by: list[str] | list[pd.Series]) -> pd.DataFrame:
    """Each group's `mean`, and the `margin` of its 95% interval from Student's t."""
    table = values.dropna().groupby(by).agg(["mean", "sem", "size"])
    return table.assign(margin=table["sem"] * stdtrit(table["size"] - 1, 0.975))


def lead(factors: pd.Series, first: str, *rivals: str) -> pd.DataFrame:
    """By length, the `means` of one solver's merit factor less a rival's, round by round.

    At each length the rival is the one with the highest mean.
    """
    sides = factors.unstack("solver").reindex(columns=[first, *rivals])
    strength = sides[list(rivals)].groupby("length").transform("mean")
    strongest = sides.where(strength.eq(strength.max(axis=1), axis=0)).max(axis=1)
    return means(sides[first] - strongest, ["length"])
