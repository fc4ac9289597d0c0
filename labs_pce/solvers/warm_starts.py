"""Memetic tabu search from a population that a quantum method supplies."""

from dataclasses import replace

from labs_pce.solvers.classical.memetic import MemeticSolver
from labs_pce.solvers.classical.population import population_seed
from labs_pce.solvers.descent.solver import descent_solver
from labs_pce.solvers.stepper import Snapshot, Solver, Task

PCE_RESTARTS = 150
PCE_COPIES = 50


class PceMemeticSolver(Solver):
    """The best sequence of the first PCE restarts fills the population. Both phases are counted."""

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self._pce = descent_solver(replace(task, seed=population_seed(task)), PCE_RESTARTS)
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

    def finish(self) -> Snapshot:
        return self._phase.finish()

    def snapshot(self) -> Snapshot:
        return self._phase.snapshot()
