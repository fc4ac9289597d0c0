"""Workers that make one restart at a time, and fit its schedule to a deadline."""

import math
from abc import abstractmethod
from collections.abc import Iterator

import numpy as np

from labs_pce._kernels.bits import claim
from labs_pce._kernels.tallies import Counter
from labs_pce.search.restarts import Report, Worker, as_tallies
from labs_pce.search.stepper import Counts, Improvement, Task


class PausingWorker(Worker):
    """Its restart is a generator. Each pause costs one evaluation of the shared `budget`."""

    def __init__(self, task: Task) -> None:
        self.task, self.budget = task, np.zeros(1, np.int64)
        self.work: Iterator[bool] | None = None
        self.evaluations, self.affordable = 0, math.inf
        """Those made so far, and how many will have been made by the deadline at this pace."""
        self.running: Counts | None = None
        self.ended: list[tuple[Counts, float]] = []
        self.sightings: list[Improvement] = []
        self.helper_cpu_seconds = 0.0

    @abstractmethod
    def restart(self, number: int) -> Iterator[bool]:
        """Yield True to pause, with the counts in `running`. Add to `ended` at the end."""

    def keep_time(self, share: float) -> None:
        if self.evaluations:
            self.affordable = self.evaluations / share

    def run(self, next_restart: Counter, budget: Counter, threshold: float) -> Report:
        self.budget = budget
        while claim(budget, -1) > 0:
            if self.work is None:
                if (number := claim(next_restart, 1)) >= self.task.restarts:
                    break
                self.work = self.restart(number)
            if not next(self.work, False):
                self.work = self.running = None
        report = Report(
            as_tallies([_tally(counts) for counts, _ in self.ended]),
            as_tallies([_tally(self.running)] if self.running else []),
            [sighting for sighting in self.sightings if sighting.energy < threshold],
            self.helper_cpu_seconds,
            {counts.restarts - 1: energy for counts, energy in self.ended},
        )
        self.ended, self.sightings, self.helper_cpu_seconds = [], [], 0.0
        return report


def _tally(counts: Counts) -> tuple[int, ...]:
    """A tally holds only whole energies, so the report gives them apart."""
    return counts.restarts - 1, counts.evaluations, counts.gradients, counts.iterations, 0
