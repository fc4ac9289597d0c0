"""Exhaustive search of any small problem. LABS has a far quicker one, in `exhaustive`."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from labs_pce.errors import InputError
from labs_pce.problem.base import BaseProblem, Floats, Signs, spell
from labs_pce.problem.quadratic import Ising, as_ising
from labs_pce.search.stepper import Counts, Improvement, Snapshot, Solver, Task

# The most answers to try: each limit is some hours' work.
_MAX_ISING_ANSWERS, _MAX_OTHER_ANSWERS = 2**42, 2**30
_SIGNS_IN_A_BLOCK = 14


class _Block(NamedTuple):
    """Answers that share their `last` signs: a row of first signs, and an energy, for each."""

    firsts: Signs
    last: Signs
    energies: Floats


def answers(problem: BaseProblem) -> int:
    """How many there are to try."""
    if problem.choose is None:
        return int(2**problem.variables)
    return math.comb(problem.variables, problem.choose)


class Enumeration(Solver):
    def __init__(self, task: Task) -> None:
        super().__init__(task)
        problem = task.settings.problem
        ising = as_ising(problem)
        if answers(problem) > (_MAX_ISING_ANSWERS if ising else _MAX_OTHER_ANSWERS):
            raise InputError(
                f"exhaustive search would have to try about 1e{math.log10(answers(problem)):.0f} "
                "answers; try the simulated-annealing solver"
            )
        self._blocks = _ising_blocks(ising) if ising else _single_blocks(problem)
        self._tried, self._lowest = 0, math.inf
        self._improvements: list[Improvement] = []
        self._stopped: str | None = None

    def advance(self, evaluations: int) -> Snapshot:
        end = self._tried + max(evaluations, 1)
        while self._tried < end and not self._stopped:
            self._enter(next(self._blocks))
        return self.snapshot()

    def snapshot(self) -> Snapshot:
        return Snapshot(Counts(self._tried), tuple(self._improvements), self._stopped)

    def _enter(self, block: _Block) -> None:
        task, problem = self.task, self.task.settings.problem
        energies = block.energies[: task.max_evaluations - self._tried]
        best = int(energies.argmin())
        if energies[best] < self._lowest:
            self._lowest = energies[best]
            signs = problem.expand(np.concatenate([block.firsts[best], block.last]))
            found = Improvement(problem.energy(signs), spell(signs), Counts(self._tried + best + 1))
            if not self._improvements or found.energy < self._improvements[-1].energy:
                self._improvements.append(found)
            if found.energy <= task.target:
                self._tried, self._stopped = found.counts.evaluations, "target"
                return
        self._tried += len(energies)
        if self._tried == answers(problem):
            self._stopped = "exhausted"
        elif self._tried == task.max_evaluations:
            self._stopped = "evaluations"


def _with_pluses(size: int, pluses: int) -> Iterator[Signs]:
    for places in itertools.combinations(range(size), pluses):
        signs = np.full(size, -1, np.int8)
        signs[list(places)] = 1
        yield signs


def _single_blocks(problem: BaseProblem) -> Iterator[_Block]:
    size, no_firsts = problem.variables, np.zeros((1, 0), np.int8)
    for pluses in range(size + 1) if problem.choose is None else [problem.choose]:
        for signs in _with_pluses(size, pluses):
            yield _Block(no_firsts, signs, np.array([problem.energy(problem.expand(signs))]))


def _ising_blocks(ising: Ising) -> Iterator[_Block]:
    """The last signs act on the first as fields, so one product scores a whole block."""
    size, cut = ising.size, min(ising.size, _SIGNS_IN_A_BLOCK)
    couplings, fields = ising.couplings.toarray(), ising.fields
    every = 1 - 2 * (np.arange(2**cut)[:, None] >> np.arange(cut) & 1)
    for pluses in range(size - cut + 1):
        firsts = every.astype(np.float64)
        if ising.choose is not None:
            firsts = firsts[(every > 0).sum(axis=1) == ising.choose - pluses]
        if not len(firsts):
            continue
        own = ((firsts @ couplings[:cut, :cut] / 2 + fields[:cut]) * firsts).sum(axis=1)
        as_signs = firsts.astype(np.int8)
        for last in _with_pluses(size - cut, pluses):
            pull = couplings[:, cut:] @ last
            shared = last @ (pull[cut:] / 2 + fields[cut:]) + ising.constant
            yield _Block(as_signs, last, own + firsts @ pull[:cut] + shared)
