"""PCE and its controls as solvers."""

import math
import sys
import time
from collections.abc import Iterator
from dataclasses import replace

from labs_pce.search.lanes import LanesWorker, fits_in_lanes
from labs_pce.search.pausing import PausingWorker
from labs_pce.search.polish import LocalSearch
from labs_pce.search.restarts import RestartSolver
from labs_pce.search.stepper import Improvement, Task
from labs_pce.search.trainer import Progress, Trainer

# A first evaluation compiles the kernels. It is worth wasting only while it is cheap.
_WARM_UP_QUBITS = 14
# Annealing betters its best thousands of times, and each report holds all the angles.
_REPORTS_A_SCHEDULE = 200
_LONGEST_TURN = 0.02
"""Seconds of local search that stand for one evaluation."""


def pce_solver(task: Task) -> RestartSolver:
    """In the engine's vector lanes where the settings allow, and else by `Trainer`."""
    if fits_in_lanes(task.settings):
        return RestartSolver(task, LanesWorker, task.restarts)
    settings = task.settings
    if callable(settings.optimizer) or settings.backend:
        # One descent at a time: a paused optimiser may hold a lock, as SciPy's COBYQA does, and
        # a second worker would spend shots past the end.
        task = replace(task, workers=1)
    elif settings.qubits <= _WARM_UP_QUBITS:
        next(Trainer(settings).restart(0))
    return RestartSolver(task, TrainerWorker, task.restarts)


class TrainerWorker(PausingWorker):
    """Runs one restart at a time on a `Trainer`, and fits its schedule to the task's limits."""

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        is_limited = task.max_evaluations < sys.maxsize
        self._trainer = Trainer(task.settings, task.seed, limited=is_limited)
        self._closing = False

    @property
    def shots(self) -> int:
        return self._trainer.shots

    def close(self) -> None:
        """End the restart where it stands, so that the next report has its best signs."""
        self._closing = True
        if self.work:
            next(self.work, None)

    def restart(self, number: int) -> Iterator[bool]:
        """Pauses after each evaluation, and after as much local search as one would take."""
        task, trainer, settings = self.task, self._trainer, self.task.settings
        progress, began = Progress(settings.problem), time.perf_counter()
        # One that begins when the time is all but up could only be hurried into nonsense.
        may_hurry = self.evaluations < self.affordable
        reported, checkpoint, heeded = math.inf, -1, math.inf

        def report(best: Improvement) -> None:
            nonlocal reported
            if best.energy < reported:
                reported = best.energy
                if reported <= task.target:
                    self.budget[0] = 0
                self.sightings.append(replace(best, counts=progress.seen_at))

        for step in trainer.restart(number, steps=self._steps_within_limit(number)):
            progress.add(step)
            assert progress.best
            self.evaluations += 1
            self.helper_cpu_seconds += step.outcome.cpu_seconds
            if step.ends_restart and self.running:
                break
            self.running = progress.counts
            reached = int(trainer.progress * _REPORTS_A_SCHEDULE)
            if not settings.steps or reached != checkpoint or progress.best.energy <= task.target:
                checkpoint = reached
                report(progress.best)
            if step.ends_restart:
                break
            yield True
            if self._closing:
                report(progress.best)
                return
            is_news = step.fresh or heeded != self.affordable
            if may_hurry and is_news and self.affordable < math.inf:
                heeded = self.affordable
                trainer.hurry(int(self.affordable) - self.evaluations)

        # The last evaluation is told only with its polished signs, or a limit might end the search
        # between the two.
        assert progress.best
        best = progress.best
        if settings.polish:
            local = LocalSearch(settings.problem, best)
            pace = (time.perf_counter() - began) / progress.counts.evaluations
            while not self._closing and not local.work(min(pace, _LONGEST_TURN)):
                yield True
            best = local.best
        report(best)
        self.ended.append((progress.counts, best.energy))

    def _steps_within_limit(self, number: int) -> int:
        """The schedule that the limit on evaluations would cut off is shortened to end there."""
        settings = self.task.settings
        before = number * settings.steps * (1 + settings.kicks) * (1 + settings.slides)
        left = self.task.max_evaluations - before
        return left if 0 < left < settings.steps else settings.steps
