"""Memetic tabu search from a population that a quantum method supplies."""

from dataclasses import replace

import numpy as np

from labs_pce.errors import InputError
from labs_pce.problem.labs import energy, skew_expand, to_text
from labs_pce.rivals.memetic import MemeticSolver, population_seed
from labs_pce.search.pce_solver import pce_solver
from labs_pce.search.stepper import Snapshot, Solver, Task

PCE_RESTARTS = 150
PCE_COPIES = 50
SHOTS = 100_000


class PceMemeticSolver(Solver):
    """The best sequence of the first PCE restarts fills the population. Both phases are counted."""

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self._pce = pce_solver(replace(task, seed=population_seed(task), restarts=PCE_RESTARTS))
        self._memetic = MemeticSolver(task, PCE_COPIES)
        self._phase: Solver = self._pce

    def advance(self, evaluations: int) -> Snapshot:
        snapshot = self._phase.advance(evaluations)
        if snapshot.stopped == "exhausted":
            self._pce.finish()
            self._memetic.start_from(snapshot.improvements[-1].sequence, snapshot)
            self._phase = self._memetic
        self.helper_cpu_seconds = self._pce.helper_cpu_seconds + self._memetic.helper_cpu_seconds
        return self.snapshot()

    def keep_time(self, share: float) -> None:
        self._phase.keep_time(share)

    def finish(self) -> Snapshot:
        return self._phase.finish()

    def snapshot(self) -> Snapshot:
        return self._phase.snapshot()


class QeMtsSolver(MemeticSolver):
    """The best shot of a counterdiabatic circuit fills the population. Shots are not counted."""

    def __init__(self, task: Task) -> None:
        sequence = _best_shot(task)
        super().__init__(task)
        self.start_from(sequence)


def _best_shot(task: Task) -> str:
    from labs_pce.rivals.counterdiabatic import MAX_LENGTH, sample

    settings = task.settings
    if settings.length > MAX_LENGTH:
        raise InputError(
            f"qe-mts simulates one qubit a sign, so it takes lengths up to {MAX_LENGTH}, "
            f"not {settings.length}; try pce-memetic or memetic"
        )
    shots = sample(settings.length, SHOTS, population_seed(task))
    if not settings.skew:
        return to_text(shots.signs(int(np.argmin(shots.energies))))
    # The circuit knows nothing of the symmetry, so each shot supplies its first half only.
    _, firsts = np.unique(shots.patterns >> settings.length - settings.variables, return_index=True)
    halves = (shots.signs(int(shot))[: settings.variables] for shot in np.sort(firsts))
    return to_text(min(map(skew_expand, halves), key=energy))
