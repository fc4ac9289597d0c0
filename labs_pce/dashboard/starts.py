"""Many independent starts by the batched solver, for the spreads and the sweep."""

import time
from dataclasses import dataclass, field

from labs_pce.dashboard.pool import Slices
from labs_pce.pce.settings import Settings
from labs_pce.plots.live import SLICE_SECONDS
from labs_pce.problem.labs import merit_factor_of
from labs_pce.search.descent import descent_solver
from labs_pce.search.loop import next_slice
from labs_pce.search.restarts import ENERGY, EVALUATIONS
from labs_pce.search.stepper import Task

_FIRST_SLICE = 4


@dataclass
class Starts:
    """The best merit factor of each of the first `wanted` starts, as far as they have come."""

    settings: Settings
    seed: int
    wanted: int
    merit_factors: list[float] = field(default_factory=list)
    evaluations: int = 0

    @property
    def complete(self) -> bool:
        return len(self.merit_factors) == self.wanted

    def slices(self) -> Slices:
        solver, size = descent_solver(Task(self.settings, self.seed), self.wanted), _FIRST_SLICE
        try:
            while not self.complete:
                began = time.perf_counter()
                solver.advance(size)
                size = next_slice(size, time.perf_counter() - began, SLICE_SECONDS)
                closed = solver.just_closed
                self.evaluations += int(closed[:, EVALUATIONS].sum())
                energies = closed[:, ENERGY].tolist()
                found = [merit_factor_of(self.settings.length, energy) for energy in energies]
                # A new list, since the page reads this one from another thread.
                self.merit_factors = self.merit_factors + found
                yield 0
        finally:
            solver.finish()
