"""The runs of a study: their seeds, targets and keys, and how one becomes a row."""

import contextlib
import math
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from labs_pce import limits
from labs_pce._package import __version__
from labs_pce.errors import InputError
from labs_pce.formats.store import Cells
from labs_pce.pce import presets
from labs_pce.pce.settings import DEFAULT_TOLERANCES, Settings
from labs_pce.problem.labs import Labs
from labs_pce.problem.records import best_known
from labs_pce.rivals.levels import stored_levels
from labs_pce.search import loop
from labs_pce.search.result import Result
from labs_pce.search.stepper import Task
from labs_pce.studies.run.families import RIVAL, USERS, Family, Instance, digest, fingerprint
from labs_pce.studies.run.rows import Lengths, checked_label, parse_lengths, plain

WARM_STARTS = ("pce-memetic", "qe-mts")
WITH_POPULATION = ("memetic", *WARM_STARTS)
DEFAULT_REPLICATES = 10
MAX_RUNS = 1_000_000
# Exhaustive search finds the best skew-symmetric energy in seconds up to here.
_LONGEST_SKEW_PROOF = 55
# A spreadsheet saves 12 digits and more as 1.23457E+11.
_SEED_RANGE = 10**11
_FROM_RESULT = (
    "evaluations",
    "gradients",
    "iterations",
    "restarts",
    "circuit_executions",
    "sequence",
)
_SHORT_LENGTHS = range(limits.MIN_SEARCH_LENGTH, 200)
_LONG_LENGTHS = (300, 500, 1000, 2000, 4000, 10_000)
_PROBED_QUBITS = (4, 5, 6)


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

    def search(self, abandoned: Callable[[], bool]) -> Result | None:
        """Do the run. One that is given up has no result: it would look like a censored one."""
        result = loop.run(self.task, on_progress=lambda *_: abandoned())
        return None if result.stopped in ("cancelled", "interrupted") else result

    def measure(self, abandoned: Callable[[], bool]) -> Cells | None:
        if self.instance is None:
            return self._row(abandoned)
        if (target := self.instance.target(abandoned)) is None:
            return None
        aimed = replace(self.task, target=self.instance.with_rounding(target.energy))
        if (row := replace(self, task=aimed)._row(abandoned)) is None:
            return None
        aim = {"target": plain(target.energy), "target_status": target.status}
        return row | self.instance.cells | aim

    def _row(self, abandoned: Callable[[], bool]) -> Cells | None:
        if (result := self.search(abandoned)) is None:
            return None
        row = self.id | {name: getattr(result, name) for name in _FROM_RESULT}
        for level, target in enumerate(self.targets[1:3], start=1):
            row[f"target_{level}"] = target
            first = next((found for found in result.improvements if found.energy <= target), None)
            if first is not None:
                row[f"evaluations_{level}"] = first.counts.evaluations
                row[f"iterations_{level}"] = first.counts.iterations
        if self.label:
            row["label"] = self.label
        return row | {
            "energy": plain(result.energy),
            "solver": self.task.settings.solver,
            "seconds": round(result.seconds, 6),
            "cpu_seconds": round(result.cpu_seconds, 6),
            "solved": result.energy <= self.task.target,
            "target": self.task.target or None,
            "preset": self.preset,
            "settings": self.description,
            "study_seed": str(self.study_seed),
            "version": __version__,
        }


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
    label: str | None = None,
    preset: str | None = None,
    **given: Any,
) -> list[Run]:
    """Every run of a study, dealt across the lengths so that any first part is balanced."""
    preset = "default" if preset is None else preset
    seed = limits.whole_number("seed", seed, 0, limits.MAX_SEED)
    if seconds is None or seconds == math.inf:
        seconds = math.inf
    else:
        seconds = limits.real_number("seconds", seconds, 0, above=True)
    counts = {n: _at(n, "runs", runs, MAX_RUNS) for n in parse_lengths(lengths)}
    if sum(counts.values()) > MAX_RUNS:
        raise InputError(f"a study takes at most {MAX_RUNS} runs, not {sum(counts.values())}")
    label = checked_label(label)
    given |= {"preset": preset, "solver": solver}
    planned = []
    for length, count in counts.items():
        budget = sys.maxsize
        if max_evaluations is not None:
            budget = _at(length, "max_evaluations", max_evaluations, sys.maxsize)
        ends_by_itself = solver == "legendre"
        bounded = ends_by_itself or budget < sys.maxsize or seconds < math.inf
        if family is None:
            settings = loop.with_start(Settings.asked(length, **given))
            cases: list[tuple[Settings, Instance | None]] = [(settings, None)] * count
        else:
            instances = _instances(family, length, count, seed, bounded)
            settings = Settings.asked(instances[0].problem, **given)
            cases = [(settings.replace(length=each.problem), each) for each in instances]
        populations = _replicates(solver, replicates)
        targets = () if family else _targets(settings, bounded)
        description = describe(settings, family=family)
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
    words = _words({name: v for name, v in budget.items() if v not in (None, math.inf)})
    return f"{description} {words}".strip().removeprefix("default ")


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


def describe(settings: Settings, swept: str = "", family: Family | None = None) -> str:
    """What names an experiment at every length: the settings that are not the defaults.

    So a setting added later changes no key. A preset that follows the length stands as its name and
    a fingerprint of its values. A setting that is `swept` is no part of the name.
    """
    if callable(settings.optimizer):
        raise InputError("a study cannot record an optimizer that is a function; name one")
    preset, values = settings.given.get("preset", "default"), settings.as_dict()
    chosen = (settings.given.keys() & values.keys()) - {"solver", swept}
    if settings.loss:
        values["loss"] = f"{settings.loss}@{settings.loss.fingerprint}"
    if settings.given.get("start") == "legendre":
        values["start"] = "legendre"
    # Other keys are stored already, with the circuit as it is on their own qubits.
    if (family or swept == "paulis") and not isinstance(values.get("ansatz", ""), str):
        values["ansatz"] = _at_every_size(values["ansatz"])
    solver = {"solver": settings.solver}
    if family is not None:
        own = {name: values[name] for name in chosen}
        if settings.trains:
            course = [_words(presets.values(preset, p, solver), ".6g") for p in family.probes]
            own["preset"] = f"{preset}@{fingerprint(*course)}"
        return f"{_words(family.words())} {_words(own)}".strip()
    # Stored studies hold the fingerprint that `tuned` has on the short lengths alone.
    lengths = _SHORT_LENGTHS if preset == "tuned" else (*_SHORT_LENGTHS, *_LONG_LENGTHS)
    course = [_words(presets.values(preset, Labs(length), solver), ".6g") for length in lengths]
    if len(set(course)) > 1:
        own = {name: values[name] for name in chosen}
        return f"preset={preset}@{fingerprint(*course)} {_words(own)}".strip()
    chosen |= presets.values(preset, settings.problem, solver).keys() & values.keys()
    defaults = {name: getattr(Settings, name) for name in chosen}
    defaults["tolerance"] = DEFAULT_TOLERANCES.get(str(settings.optimizer))
    return _words({n: values[n] for n in chosen if values[n] != defaults[n]}) or "default"


def _at_every_size(ansatz: Any) -> str:
    """A user's circuit may grow with the qubits, and is still one experiment."""
    forms = []
    for qubits in _PROBED_QUBITS:
        with contextlib.suppress(Exception):  # Its shape is the user's function.
            forms.append(ansatz.on(qubits))
    return f"{ansatz.name}@{fingerprint(*forms or [ansatz])}"


def _words(values: Mapping[str, Any], precision: str = "") -> str:
    def written(value: Any) -> str:
        if isinstance(value, float):
            return format(value, precision).removesuffix(".0")
        return "/".join(value) if isinstance(value, tuple) else str(value)

    return " ".join(f"{name}={written(value)}" for name, value in sorted(values.items()))


def _targets(settings: Settings, bounded: bool) -> tuple[int, ...]:
    length = settings.length
    if settings.skew and length <= _LONGEST_SKEW_PROOF:
        proof = Task(Settings.of(length, solver="exhaustive", skew=True))
        result = loop.run(proof)
        if result.stopped == "interrupted":
            raise KeyboardInterrupt
        return (int(result.energy),)
    record = best_known(length)
    if record is None:
        if bounded:
            return (0,)  # Never met: each run spends its budget, and its row gives the energy.
        raise InputError(
            f"no best energy is known for length {length}, so a run has no target; "
            "give a budget in seconds or evaluations"
        )
    if settings.skew and not bounded:
        raise InputError(
            f"the best known sequence of length {length} need not be skew-symmetric, so a run "
            "might never end; give a budget in seconds or evaluations"
        )
    levels = None if settings.skew else stored_levels(length)
    return tuple(levels.energies) if levels else (record.energy,)
