"""Memetic tabu search.

Each worker evolves a population of its own. They are counted as if they took turns of a fixed
number of evaluations, so the result depends on the seed and the number of workers, never on timing.
"""

import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

from labs_pce.rivals.population import Population, Turn
from labs_pce.search.stepper import Counts, Improvement, Snapshot, Solver, Task

POPULATION = 100
TURN = 1 << 19


class MemeticSolver(Solver):
    """`iterations` counts tabu steps and `restarts` counts generations."""

    def __init__(self, task: Task, size: int = POPULATION) -> None:
        super().__init__(task)
        self._populations = [Population(task, number, size) for number in range(task.workers)]
        self._threads = ThreadPoolExecutor(max(task.workers - 1, 1), "labs-pce")
        self._horizon = 0
        self._counts = Counts()
        self._improvements: list[Improvement] = []
        self._stopped: str | None = None
        # An empty turn compiles or loads the kernels.
        self._populations[0].run_until(0)
        if task.settings.start is not None:
            self.start_from(task.settings.start)

    def start_from(self, sequence: str, earlier: Snapshot | None = None) -> None:
        """Fill the populations with copies of `sequence`, and count on from `earlier`."""
        for population in self._populations:
            population.fill(sequence)
        if earlier is not None:
            self._counts, self._improvements = earlier.counts, list(earlier.improvements)

    def advance(self, evaluations: int) -> Snapshot:
        if self._stopped:
            return self.snapshot()
        horizons = self._next_horizons(max(evaluations, 1))
        first, *rest = self._populations
        others = [self._threads.submit(_take_turns, population, horizons) for population in rest]
        histories = [_take_turns(first, horizons)[0]]
        for other in others:
            history, seconds = other.result()
            histories.append(history)
            self.helper_cpu_seconds += seconds
        self._horizon = horizons[-1]
        for turns in zip(*histories, strict=True):
            for turn in turns:
                if not self._stopped:
                    self._count(turn)
        return self.snapshot()

    def finish(self) -> Snapshot:
        self._threads.shutdown()
        return self.snapshot()

    def snapshot(self) -> Snapshot:
        return Snapshot(self._counts, tuple(self._improvements), self._stopped)

    def _next_horizons(self, evaluations: int) -> list[int]:
        """Where each population's next turns end. A lone population can pause anywhere."""
        evaluations = min(evaluations, self.task.max_evaluations - self._counts.evaluations)
        if self.task.workers == 1:
            return [self._populations[0].counts.evaluations + evaluations]
        turns = max(evaluations // (TURN * self.task.workers), 1)
        return [self._horizon + TURN * (turn + 1) for turn in range(turns)]

    def _count(self, turn: Turn) -> None:
        limit = self.task.max_evaluations
        others = self._counts.plus(Counts(*(-count for count in turn.before)))
        for sighting in turn.sightings:
            counts = others.plus(sighting.counts)
            is_best = not self._improvements or sighting.energy < self._improvements[-1].energy
            if is_best and counts.evaluations <= limit:
                self._improvements.append(replace(sighting, counts=counts))
                self._counts = counts
                if sighting.energy <= self.task.target:
                    self._stopped = "target"
                    return
        counts = others.plus(turn.after)
        # Steps and generations well past the limit are not counted.
        if counts.evaluations < limit + self.task.settings.variables:
            self._counts = counts
        if counts.evaluations >= limit:
            self._counts, self._stopped = self._counts._replace(evaluations=limit), "evaluations"


def _take_turns(population: Population, horizons: list[int]) -> tuple[list[Turn], float]:
    began = time.thread_time()
    return [population.run_until(horizon) for horizon in horizons], time.thread_time() - began
