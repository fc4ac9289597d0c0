"""The runs of a study: their seeds, targets and keys, and how one becomes a row."""

import logging
import math
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from labs_pce import limits
from labs_pce._package import __version__
from labs_pce.errors import InputError
from labs_pce.formats.store import Cells
from labs_pce.pce.settings import Settings
from labs_pce.problem.records import best_known
from labs_pce.rivals.levels import stored_levels
from labs_pce.search import loop
from labs_pce.search.result import Result
from labs_pce.search.stepper import Task
from labs_pce.studies.run.families import RIVAL, USERS, Family, Instance, digest
from labs_pce.studies.run.naming import Marks, describe, words
from labs_pce.studies.run.rows import Lengths, checked_label, parse_lengths, plain

WARM_STARTS = ("pce-memetic", "qe-mts")
WITH_POPULATION = ("memetic", *WARM_STARTS)
DEFAULT_REPLICATES = 10
MAX_RUNS = 1_000_000
# Exhaustive search finds the best skew-symmetric energy in seconds up to here.
_LONGEST_SKEW_PROOF = 55
# A spreadsheet saves 12 digits and more as 1.23457E+11.
_SEED_RANGE = 10**11
_COUNTS = ("evaluations", "gradients", "iterations", "restarts", "circuit_executions")


@dataclass(frozen=True)
class Run:
    """One single-threaded search. `targets` are the energies of levels 0, 1 and 2, as known.

    With `budget_in_key`, another budget makes another run, not a longer try at this one.
    A run on a user's `instance` learns its target only when it begins.
    """

    task: Task
    targets: tuple[int, ...]
    number: int
    replicate: int | None
    study_seed: int
    preset: str
    description: str
    budget_in_key: bool
    instance: Instance | None = None
    label: str | None = None

    @property
    def length(self) -> int:
        return self.task.settings.length

    @property
    def key(self) -> str:
        # The letter keeps a spreadsheet from reading 12e345 as a number.
        return "k" + digest(self.task.settings.solver, self.description).hex()[:8]

    @property
    def id(self) -> Cells:
        """The cells that tell this run's row from every other."""
        return {
            "key": self.key,
            "length": self.length,
            "run": self.number,
            "replicate": self.replicate,
            "seed": self.task.seed,
        }

    def is_answered_by(self, row: Cells | None) -> bool:
        """A censored run is worth repeating only if the budget now lets it go further."""
        return row is not None and (
            self.budget_in_key
            or row["solved"]
            or row["evaluations"] >= self.task.max_evaluations
            or row["seconds"] >= round(self.task.seconds, 6)
        )

    def measure(self, abandoned: Callable[[], bool]) -> Cells | None:
        """Do the run, and return its row."""
        task, aim = self.task, {}
        if self.instance:
            if (own := self.instance.target(abandoned)) is None:
                return None
            task = replace(task, target=self.instance.with_rounding(own.energy))
            aim = self.instance.cells | {"target": plain(own.energy), "target_status": own.status}
        if (result := search(task, abandoned)) is None:
            return None
        row = self.id | {name: getattr(result, name) for name in _COUNTS}
        for level, target in enumerate(self.targets[1:3], start=1):
            row[f"target_{level}"] = target
            first = next((found for found in result.improvements if found.energy <= target), None)
            for unit in ("evaluations", "iterations"):
                row[f"{unit}_{level}"] = first and getattr(first.counts, unit)
        if self.label:
            row["label"] = self.label
        return row | {
            "total_shots": result.total_shots or None,
            "energy": plain(result.energy),
            "sequence": result.sequence,
            "solver": self.task.settings.solver,
            "seconds": round(result.seconds, 6),
            "cpu_seconds": round(result.cpu_seconds, 6),
            "solved": result.energy <= task.target,
            "target": self.task.target or None,
            "preset": self.preset,
            "settings": self.description,
            "study_seed": str(self.study_seed),
            "version": __version__,
            **aim,
        }


def search(task: Task, abandoned: Callable[[], bool]) -> Result | None:
    """A run that is given up has no result: it would look like a censored one."""
    result = loop.run(task, on_progress=lambda *_: abandoned())
    return None if result.stopped in ("cancelled", "interrupted") else result


def plan(
    solver: str,
    lengths: Lengths,
    runs: int | Mapping[int, int],
    *,
    seed: int = 0,
    seconds: float | None = None,
    max_evaluations: int | Mapping[int, int] | None = None,
    replicates: int | None = None,
    family: Family | None = None,
    marks: Marks | None = None,
    label: str | None = None,
    preset: str | None = None,
    **given: Any,
) -> list[Run]:
    """Every run of a study, dealt across the lengths so that any first part is balanced."""
    seed = limits.whole_number("seed", seed, 0, limits.MAX_SEED)
    if seconds is None or seconds == math.inf:
        seconds = math.inf
    else:
        seconds = limits.real_number("seconds", seconds, 0, above=True)
    counts = {n: _at(n, "runs", runs, MAX_RUNS) for n in parse_lengths(lengths)}
    if sum(counts.values()) > MAX_RUNS:
        raise InputError(f"a study takes at most {MAX_RUNS} runs, not {sum(counts.values())}")
    label = checked_label(label)
    populations = _replicates(solver, replicates)
    ends_by_itself = solver == "legendre"
    bounded = ends_by_itself or max_evaluations is not None or seconds < math.inf
    instances = {n: _instances(family, n, counts[n], seed, bounded) for n in counts if family}
    problems = {n: instances[n][0].problem if family else n for n in counts}
    longest = Settings.of(problems[max(counts)], preset, solver=solver, **given)
    by_length = {
        length: loop.with_start(Settings.of(problem, longest.method, solver=solver, **given))
        for length, problem in problems.items()
    }
    follows_length = preset in (None, "default") and longest.method in ("tuned", "annealed")
    preset = str(longest.method) if follows_length else preset or "default"
    planned = []
    for length, settings in by_length.items():
        budget = sys.maxsize
        if max_evaluations is not None:
            budget = _at(length, "max_evaluations", max_evaluations, sys.maxsize)
        cases: list[tuple[Settings, Instance | None]] = [(settings, None)] * counts[length]
        if family:
            cases = [(settings.replace(length=each.problem), each) for each in instances[length]]
        targets = () if family else _targets(settings, bounded)
        description = describe(settings, marks, family)
        # A schedule is fitted to its budget, so runs under unlike budgets must not be pooled.
        budget_in_key = ends_by_itself or bool(settings.steps) or solver == RIVAL
        if budget_in_key:
            description = _with_budget(description, seconds, max_evaluations)
        for number, (own, instance) in enumerate(cases):
            replicate = number % populations if populations else None
            task = Task(
                own,
                derive_seed(seed, length, number),
                targets[0] if targets else -math.inf,
                budget,
                population_seed=(
                    derive_seed(seed, length, "population", replicate) if populations else None
                ),
                seconds=seconds,
            )
            run = Run(task, targets, number, replicate, seed, preset, description, budget_in_key)
            planned.append(replace(run, instance=instance, label=label))
    if follows_length:
        logging.getLogger("labs_pce").warning(
            "every length runs the preset %s, the default at N = %d", preset, longest.length
        )
    return sorted(planned, key=lambda run: (run.number / counts[run.length], run.length))


def _instances(family: Family, length: int, count: int, seed: int, bounded: bool) -> list[Instance]:
    """One for each run, whatever the solver."""
    seeds = (derive_seed(seed, length, "instance", number) for number in range(count))
    instances = family.instances(length, seeds)
    if not bounded and any(each.known and each.known.status == USERS for each in instances):
        raise InputError(
            "a target of your own may be out of reach, so a run might never end; "
            "give a budget in seconds or evaluations"
        )
    return instances


def derive_seed(*parts: object) -> int:
    return int.from_bytes(digest(*parts)[:8], "big") % _SEED_RANGE


def _with_budget(
    description: str, seconds: float, max_evaluations: int | Mapping[int, int] | None
) -> str:
    if isinstance(max_evaluations, Mapping):
        raise InputError("with an annealing schedule or legendre, give one max_evaluations for all")
    budget = {"seconds": seconds, "max_evaluations": max_evaluations}
    limit = words({name: v for name, v in budget.items() if v not in (None, math.inf)})
    return f"{description} {limit}".strip().removeprefix("default ")


def _at(length: int, name: str, value: int | Mapping[int, int], most: int) -> int:
    if isinstance(value, Mapping):
        return limits.whole_number(f"{name} at length {length}", value.get(length), 1, most)
    return limits.whole_number(name, value, 1, most)


def _replicates(solver: str, replicates: int | None) -> int | None:
    if replicates is None:
        return DEFAULT_REPLICATES if solver in WARM_STARTS else None
    if solver not in WITH_POPULATION:
        raise InputError(
            f"replicates are populations, which only {', '.join(WITH_POPULATION)} have"
        )
    return limits.whole_number("replicates", replicates, 1, MAX_RUNS)


def _targets(settings: Settings, bounded: bool) -> tuple[int, ...]:
    length = settings.length
    if settings.skew and length <= _LONGEST_SKEW_PROOF:
        proof = Task(Settings.of(length, solver="exhaustive", skew=True))
        result = loop.run(proof)
        if result.stopped == "interrupted":
            raise KeyboardInterrupt
        return (int(result.energy),)
    record = best_known(length)
    if not bounded and (record is None or not record.proven or settings.skew):
        raise InputError(
            f"no optimum is proven for this search at length {length}, so a run might never end; "
            "give a budget in seconds or evaluations"
        )
    if record is None:
        return (0,)  # Never met: each run spends its budget, and its row gives the energy.
    levels = None if settings.skew else stored_levels(length)
    return tuple(levels.energies) if levels else (record.energy,)
