"""Simulated annealing, for any problem: Metropolis moves at a falling temperature.

A move flips one sign, or with `choose` swaps a + and a -. Each move tried is an evaluation. A
restart first quenches random signs, and takes its temperatures from the moves that would then go
uphill, so the cost's unit does not matter. Each restart is four times as long as the last, and the
one that a limit would cut off is fitted to end there.
"""

import math
from collections.abc import Iterator

import numpy as np

from labs_pce._kernels.bits import claim
from labs_pce.problem.base import Floats, spell
from labs_pce.rivals.metropolis import new_walk
from labs_pce.search.pausing import PausingWorker
from labs_pce.search.restarts import RestartSolver
from labs_pce.search.stepper import Counts, Improvement, Task

_FIRST_SWEEPS, _GROWTH = 64, 4
_STAGES = 64
_QUENCH_SWEEPS = 6
# Tuned on generated graphs: the share of uphill moves taken at first, and how many a sweep at last.
_HOT_ACCEPTANCE, _COLD_MOVES = 0.2, 0.03


def annealing_solver(task: Task) -> RestartSolver:
    return RestartSolver(task, _Annealer, task.restarts)


def temperatures(changes: Floats, sweep: int) -> Floats:
    """A falling ladder that ends at 0, from the changes in energy of moves out of a minimum."""
    uphill = changes[changes > 1e-12 * np.abs(changes).max()]
    if not len(uphill):
        return np.zeros(_STAGES)
    trials = np.geomspace(uphill.min() / 20, 2 * uphill.max(), 60)
    sample = np.quantile(uphill, (np.arange(500) + 0.5) / 500)
    log_acceptance = np.log(np.exp(-sample / trials[:, None]).mean(axis=1) + 1e-300)
    wanted = np.log([_HOT_ACCEPTANCE, _COLD_MOVES / sweep])
    hot, cold = np.exp(np.interp(wanted, log_acceptance, np.log(trials)))
    return np.append(np.geomspace(hot, cold, _STAGES - 1), 0.0)


class _Annealer(PausingWorker):
    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self._problem = task.settings.problem
        self._sweep = self._problem.variables
        self._walk = new_walk(self._problem)
        self._number = 0
        self._seen = self._lowest = math.inf

    def close(self) -> None:
        if self.work:
            self._record_best()

    def restart(self, number: int) -> Iterator[bool]:
        self._number = number
        walk, length = self._walk, self._length(number)
        walk.begin(self.task.seed, number)
        self._seen = self._lowest = math.inf
        self._record_best()
        began = self.evaluations
        # A restart that begins after the deadline has no time to fit its schedule to.
        may_fit = began < self.affordable

        def end() -> float:
            """If the time would not hold the next restart too, this one takes it all."""
            left = self.affordable - began
            is_last = may_fit and left < (1 + _GROWTH) * length and self.task.max_evaluations > left
            return left if is_last else length

        quench = min(_QUENCH_SWEEPS * self._sweep, length)
        yield from self._stage(0.0, quench)
        if walk.moves < length:
            for done, temperature in enumerate(temperatures(walk.last_changes, self._sweep)):
                stage = math.ceil((end() - walk.moves) / (_STAGES - done))
                yield from self._stage(temperature, walk.moves + stage)
        self.ended.append((Counts(walk.moves, restarts=number + 1), self._lowest))

    def _stage(self, temperature: float, until: int) -> Iterator[bool]:
        walk, target = self._walk, self.task.target
        # A walk adds up changes, so rounding may leave it just above a target that it has met.
        enough = target + 1e-9 * abs(target) if math.isfinite(target) else target
        while walk.moves < until:
            before = walk.moves
            walk.run(min(until - before, max(int(self.budget[0]), 1)), temperature, enough)
            self.evaluations += walk.moves - before
            claim(self.budget, before - walk.moves)
            if walk.moves == until or walk.lowest <= enough:
                self._record_best()
            if self._lowest <= target:
                self.budget[0] = 0
            self.running = Counts(walk.moves, restarts=self._number + 1)
            yield True

    def _length(self, number: int) -> int:
        """If the evaluations would not hold the next restart too, this one takes them all."""
        first = _FIRST_SWEEPS * self._sweep
        length = first * _GROWTH ** min(number, 20)
        left = self.task.max_evaluations - (length - first) // (_GROWTH - 1)
        return left if 0 < left < (1 + _GROWTH) * length else length

    def _record_best(self) -> None:
        """Score the walk's best afresh, since a running sum gathers rounding errors."""
        walk = self._walk
        if walk.lowest < self._seen:
            self._seen, signs = walk.lowest, self._problem.expand(walk.best)
            if (energy := self._problem.energy(signs)) < self._lowest:
                self._lowest, counts = energy, Counts(walk.best_at, restarts=self._number + 1)
                self.sightings.append(Improvement(energy, spell(signs), counts))
