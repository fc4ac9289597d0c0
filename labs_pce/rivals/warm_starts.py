"""Memetic tabu search from a population that PCE supplies."""

import math
from dataclasses import replace

from labs_pce.rivals.memetic import MemeticSolver, population_seed
from labs_pce.search.pce_solver import pce_solver
from labs_pce.search.stepper import Snapshot, Solver, Task

PCE_RESTARTS = 150
PCE_COPIES = 50
PCE_SHARE = 0.5
"""Of a budget. The rest is kept for the memetic search."""


class PceMemeticSolver(Solver):
    """The best sequence of the first PCE restarts fills the population. Both phases are counted.

    PCE hands over sooner if its share of the time is up. With a schedule, which is fitted to the
    budget anyway, it has that share of the evaluations too. Without one, a limit on evaluations
    only cuts the search short, so that studies can pool runs under unlike limits.
    """

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        first = replace(task, seed=population_seed(task), restarts=PCE_RESTARTS)
        if task.settings.steps:
            first = replace(first, max_evaluations=math.ceil(PCE_SHARE * task.max_evaluations))
        self._pce = pce_solver(first)
        self._memetic = MemeticSolver(task, PCE_COPIES)
        self._phase: Solver = self._pce
        self._time_is_up = False

    def advance(self, evaluations: int) -> Snapshot:
        # The slice after the time is up is as short as can be, but lets a schedule end.
        is_late = self._time_is_up and self._phase is self._pce
        snapshot = self._phase.advance(1 if is_late else evaluations)
        if self._phase is self._pce and snapshot.best and (snapshot.stopped or is_late):
            end = self._pce.finish()
            if end.stopped != "target" and end.counts.evaluations < self.task.max_evaluations:
                self._memetic.start_from(end.improvements[-1].sequence, end)
                self._phase = self._memetic
        self.helper_cpu_seconds = self._pce.helper_cpu_seconds + self._memetic.helper_cpu_seconds
        return self.snapshot()

    def keep_time(self, share: float) -> None:
        self._time_is_up = share >= PCE_SHARE
        self._pce.keep_time(share / PCE_SHARE)

    def finish(self) -> Snapshot:
        self._phase.finish()
        return self.snapshot()

    def snapshot(self) -> Snapshot:
        return replace(self._phase.snapshot(), shots=self._pce.snapshot().shots)
