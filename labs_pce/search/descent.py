"""PCE and its controls as solvers."""

import math
import sys
import time
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from labs_pce._kernels.bits import claim
from labs_pce._kernels.tallies import ENERGY, Counter
from labs_pce.pce.settings import Settings
from labs_pce.pce.training import Counts, Improvement, Step, Trainer
from labs_pce.search.lanes import LanesWorker, fits_in_lanes
from labs_pce.search.restarts import Report, RestartSolver, as_tallies
from labs_pce.search.stepper import Task, polished, slices

# A first evaluation compiles the kernels. It is worth wasting only while it is cheap.
_WARM_UP_QUBITS = 14
# Annealing betters its best thousands of times, and each report holds all the angles.
_REPORTS_A_SCHEDULE = 200


def descent_solver(task: Task, restarts: int = sys.maxsize) -> RestartSolver:
    """A search of at most `restarts` restarts, in vector lanes where the settings allow."""
    worker = LanesWorker if fits_in_lanes(task.settings) else TrainerWorker
    return RestartSolver(task, lambda task: worker(task, restarts), restarts)


def best_energies(
    settings: Settings, seed: int, starts: int, workers: int = 1
) -> NDArray[np.int64]:
    """The lowest LABS energy that each of the first `starts` restarts sees."""
    solver, energies = descent_solver(Task(settings, seed, workers=workers), starts), []
    try:
        for snapshot, _ in slices(solver.advance):
            energies.append(solver.just_closed[:, ENERGY])
            if snapshot.stopped:
                break
    finally:
        solver.finish()
    return np.concatenate(energies)


class TrainerWorker:
    """Runs one restart at a time on a `Trainer`, and fits a schedule to the task's limits."""

    def __init__(self, task: Task, restarts: int) -> None:
        settings = task.settings
        self._task, self._trainer, self._restarts = task, Trainer(settings, task.seed), restarts
        self._reported = self._lowest = math.inf
        self._evaluations, self._began, self._checkpoint = 0, 0.0, -1
        if settings.qubits <= _WARM_UP_QUBITS and not callable(settings.optimizer):
            Trainer(settings).step()

    def run(self, next_restart: Counter, budget: Counter, threshold: float) -> Report:
        trainer, finished, sightings = self._trainer, [], []
        cpu_before = trainer.helper_cpu_seconds
        if not self._evaluations:
            self._began = time.perf_counter()
        while claim(budget, -1) > 0:
            if trainer.between_restarts and not self._begin(claim(next_restart, 1)):
                break
            if trainer.settings.steps:
                self._keep_time()
            seen = self._worth_reporting(trainer.step())
            if seen is not None:
                self._reported = seen.energy
                sightings += [seen] * (seen.energy < threshold)
            if trainer.between_restarts:
                finished.append(self._tally())
        running = [] if trainer.between_restarts else [self._tally()]
        cpu_seconds = trainer.helper_cpu_seconds - cpu_before
        return Report(as_tallies(finished), as_tallies(running), sightings, cpu_seconds)

    def close(self) -> None:
        self._trainer.close()

    def _begin(self, number: int) -> bool:
        if number >= self._restarts:
            return False
        trainer, settings = self._trainer, self._task.settings
        # The schedule that the limit on evaluations would cut off is shortened to end there.
        before = number * settings.steps * (1 + settings.kicks) * (1 + settings.slides)
        left = self._task.max_evaluations - before
        trainer.settings = replace(settings, steps=left) if 0 < left < settings.steps else settings
        trainer.counts, trainer.best, self._reported = Counts(restarts=number), None, math.inf
        trainer.begin_restart(number)
        self._checkpoint = -1
        return True

    def _keep_time(self) -> None:
        """Shorten a schedule that the time limit would cut off before the signs had hardened."""
        self._evaluations += 1
        trainer, spent = self._trainer, time.perf_counter() - self._began
        # The pace is judged only once a passing hold-up can no longer change the search.
        if spent > 0.05 * self._task.seconds and trainer.progress:
            affordable = (0.98 * self._task.seconds - spent) * self._evaluations / spent
            planned = round((1 - trainer.progress) * (trainer.settings.steps - 1))
            trainer.steps_left = max(min(planned, int(affordable)), 1)

    def _worth_reporting(self, step: Step) -> Improvement | None:
        """The restart's best so far: polished at its end, and under a schedule now and then."""
        trainer, best = self._trainer, self._trainer.best
        assert best is not None
        now = trainer.counts.plus(Counts(iterations=-step.iteration))
        if trainer.between_restarts and trainer.settings.polish:
            best = polished(trainer.settings, best)
        self._lowest = best.energy
        if trainer.settings.steps and not trainer.between_restarts:
            checkpoint = int(trainer.progress * _REPORTS_A_SCHEDULE)
            if checkpoint == self._checkpoint and best.energy > self._task.target:
                return None
            self._checkpoint = checkpoint
        return replace(best, counts=now) if best.energy < self._reported else None

    def _tally(self) -> tuple[int, ...]:
        trainer = self._trainer
        is_labs = trainer.settings.own_problem is None
        return trainer.restart, *trainer.counts[:3], int(self._lowest) if is_labs else 0
