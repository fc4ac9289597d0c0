"""A user's family of problems: its instances, the name it goes by, and the energy to aim for."""

import hashlib
import math
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from labs_pce import limits
from labs_pce.errors import InputError
from labs_pce.formats.store import Cells
from labs_pce.pce.settings import Settings
from labs_pce.problem.base import BaseProblem
from labs_pce.problem.captions import captions_of
from labs_pce.problem.quadratic import as_ising
from labs_pce.rivals.enumeration import answers
from labs_pce.search import loop
from labs_pce.search.stepper import Task

Maker = Callable[[int, int], BaseProblem]
UsersTarget = float | Callable[[int, int], float | None]

RIVAL = "simulated-annealing"
PROVEN, USERS = "proven", "unproven: the user's"
# Each of these is about a second's work at most: compiled for an Ising model, else in Python.
_MOST_ISING_SIGNS, _MOST_ANSWERS = 26, 2**16
_ISING_SWEEPS, _SWEEPS = 20_000, 1000
# Every library takes a seed of this size.
_SEED_RANGE = 2**31
_TRIES_AT_RANDOM = 9


class Target(NamedTuple):
    """The `energy` to reach, and a `status` that says where it came from."""

    energy: float
    status: str


@dataclass
class Instance:
    """One problem of a family. Its target is searched for when first needed, on any worker."""

    problem: BaseProblem
    seed: int
    rival_evaluations: int
    known: Target | None
    searched: dict[str, Target]
    """The family's targets by digest, since many seeds may give one instance."""

    @property
    def cells(self) -> Cells:
        return {"instance": self.problem.digest, "instance_seed": self.seed}

    def target(self, abandoned: Callable[[], bool] = bool) -> Target | None:
        """None if the search for it was given up."""
        name = self.problem.digest
        if self.known is None and name not in self.searched:
            task, status = self._search_for_target()
            result = loop.run(task, on_progress=lambda *_: abandoned())
            if result.stopped == "interrupted":
                raise KeyboardInterrupt
            if result.stopped != "cancelled":
                self.searched[name] = Target(result.energy, status)
        return self.known or self.searched.get(name)

    def _search_for_target(self) -> tuple[Task, str]:
        problem, budget = self.problem, self.rival_evaluations
        small_ising = as_ising(problem) and problem.variables <= _MOST_ISING_SIGNS
        if small_ising or answers(problem) <= _MOST_ANSWERS:
            return Task(Settings.of(problem, solver="exhaustive")), PROVEN
        # Its seed is fixed, so every solver gets one target; and no run of a study has that seed.
        task = Task(Settings.of(problem, solver=RIVAL), limits.MAX_SEED, max_evaluations=budget)
        return task, f"unproven: {RIVAL} in {budget} evaluations"

    def random_energies(self, count: int) -> list[float]:
        points = np.random.default_rng(0).normal(size=(count, self.problem.variables))
        return [self.problem.energy_of(point) for point in points]

    def with_rounding(self, target: float) -> float:
        """Equally good answers may add up their terms in another order."""
        typical = min(1.0, *(abs(energy) or 1.0 for energy in self.random_energies(4)))
        return target + 1e-13 * max(abs(target), typical)

    def check_against(self, row: Cells | None) -> None:
        """A family may read files, which its fingerprint does not cover."""
        if row is None:
            return
        where = f"length {self.problem.size} and seed {self.seed}"
        if row.get("instance") != self.problem.digest:
            raise InputError(
                f"at {where}, problem gives another instance than the one that the file has; "
                "it must depend on nothing else, and a changed one needs another file"
            )
        ours = self.known.energy if self.known and self.known.status == USERS else None
        stored = row["target"] if row.get("target_status") == USERS else None
        if ours != stored and (None in (ours, stored) or differ(ours, stored)):
            raise InputError(
                f"at {where}, the file has runs that aimed at another target, {row['target']}; "
                "a changed target needs another file"
            )


def differ(first: Any, second: Any) -> Any:
    """Whether energies are further apart than rounding, or a spreadsheet, would put them."""
    return ~np.isclose(first, second, rtol=1e-9, atol=1e-13, equal_nan=True)


class Family:
    """What the keywords `problem`, `target` and `rival_evaluations` of a study ask for."""

    def __init__(
        self, make: Maker, target: UsersTarget | None, rival_evaluations: int | None
    ) -> None:
        if not callable(make):
            raise InputError(
                "problem must be a function of a length and a seed; "
                "for a single problem, give problem=lambda length, seed: mine, lengths=mine.size"
            )
        if target is not None and not callable(target):
            target = limits.real_number("target", target, -math.inf)
        if rival_evaluations is not None:
            rival_evaluations = limits.whole_number(
                "rival_evaluations", rival_evaluations, 1, sys.maxsize
            )
        self._make, self._target, self._rival_evaluations = make, target, rival_evaluations
        self._searched: dict[str, Target] = {}

    def instances(self, length: int, seeds: Iterable[int]) -> list[Instance]:
        instances = [self._instance(length, seed % _SEED_RANGE) for seed in seeds]
        # All now, before any run can change what they refer to.
        digests = [each.problem.digest for each in instances]
        if self._problem(length, instances[0].seed).digest != digests[0]:
            raise InputError(
                "problem gave two instances for one length and seed, so solvers would not meet the "
                "same ones; draw its random numbers from the seed, np.random.default_rng(seed), "
                "and give a cost that counts or logs its calls a name: cost.known_as = ..."
            )
        return instances

    def words(self) -> dict[str, Any]:
        """Its part of a study's settings, besides its code."""
        words = {"target": self._target, "rival_evaluations": self._rival_evaluations}
        return {name: value for name, value in words.items() if isinstance(value, float | int)}

    def _instance(self, length: int, seed: int) -> Instance:
        problem = self._problem(length, seed)
        sweeps = _ISING_SWEEPS if as_ising(problem) else _SWEEPS
        budget = self._rival_evaluations or sweeps * problem.variables
        known = None
        users = self._target(length, seed) if callable(self._target) else self._target
        if users is not None:
            users = limits.real_number(f"target({length}, {seed})", users, -math.inf)
            known = Target(users, USERS)
        elif problem.target > -math.inf:
            record = captions_of(problem).record
            is_proven = record is not None and record.proven
            known = Target(problem.target, PROVEN if is_proven else USERS)
        instance = Instance(problem, seed, budget, known, self._searched)
        if users is not None and users > np.median(instance.random_energies(_TRIES_AT_RANDOM)):
            raise InputError(
                f"at length {length}, random signs beat the target {users:g}; "
                "it is an energy, so give minus a cut or a maximised objective"
            )
        return instance

    def _problem(self, length: int, seed: int) -> BaseProblem:
        problem = self._make(length, seed)
        if not isinstance(problem, BaseProblem) or problem.size != length:
            raise InputError(
                f"problem({length}, {seed}) must return a problem of {length} signs, "
                "from maxcut, qubo or Problem"
            )
        return problem


def family_of(
    problem: Maker | None, target: UsersTarget | None, rival_evaluations: int | None
) -> Family | None:
    """None stands for LABS, where a length is the whole instance and a table has the targets."""
    if problem is not None:
        return Family(problem, target, rival_evaluations)
    if target is not None or rival_evaluations is not None:
        raise InputError("target and rival_evaluations go with problem=; LABS has a table")
    return None


def digest(*parts: object) -> bytes:
    return hashlib.sha256(" ".join(map(str, parts)).encode()).digest()
