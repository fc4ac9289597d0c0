"""A worker that runs one restart at a time, for settings that the lanes do not cover."""

import numpy as np

from labs_pce._kernels.bits import claim
from labs_pce.pce.training import Trainer
from labs_pce.search.restarts import NO_ENERGY, TALLY_COLUMNS, Counter, Report, Tallies
from labs_pce.search.stepper import Counts, Task

# A first evaluation compiles the kernels. It is worth wasting only while it is cheap.
_WARM_UP_QUBITS = 14


class SerialWorker:
    def __init__(self, task: Task, restarts: int) -> None:
        self._trainer, self._restarts = Trainer(task.settings, task.seed), restarts
        self._best = NO_ENERGY
        if task.settings.qubits <= _WARM_UP_QUBITS and not callable(task.settings.optimizer):
            Trainer(task.settings).step()

    def run(self, next_restart: Counter, budget: Counter, threshold: int) -> Report:
        trainer, finished, sightings = self._trainer, [], []
        cpu_before = trainer.helper_cpu_seconds
        while claim(budget, -1) > 0:
            if trainer.between_restarts:
                number = claim(next_restart, 1)
                if number >= self._restarts:
                    break
                trainer.counts, self._best = Counts(restarts=number), NO_ENERGY
                trainer.begin_restart(number)
            step = trainer.step()
            if step.energy < min(self._best, threshold):
                counts = trainer.counts.plus(Counts(iterations=-step.iteration))
                sightings.append(trainer.sighting(step.energy, counts))
            self._best = min(self._best, step.energy)
            if trainer.between_restarts:
                finished.append(self._tally())
        running = [] if trainer.between_restarts else [self._tally()]
        cpu_seconds = trainer.helper_cpu_seconds - cpu_before
        return Report(_tallies(finished), _tallies(running), sightings, cpu_seconds)

    def _tally(self) -> tuple[int, ...]:
        return self._trainer.restart, *self._trainer.counts[:3], self._best

    def close(self) -> None:
        self._trainer.close()


def _tallies(rows: list[tuple[int, ...]]) -> Tallies:
    return np.array(rows, np.int64).reshape(-1, TALLY_COLUMNS)
