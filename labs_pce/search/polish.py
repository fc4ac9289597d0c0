"""Local search on a solver's signs. It takes time from the budget, but no evaluations."""

import time
from dataclasses import replace

from labs_pce.problem.base import BaseProblem, read_signs, spell
from labs_pce.problem.flips import local_search
from labs_pce.search.stepper import Improvement, Snapshot, Solver

_SLICE_SECONDS = 0.015
# What a search that is cut short may still spend on its best signs.
_LAST_SECONDS = 0.1


class LocalSearch:
    """It may be left at any moment, and `best` is then what it has reached."""

    def __init__(self, problem: BaseProblem, found: Improvement) -> None:
        self._problem, self._found = problem, found
        self._signs = read_signs(found.sequence)[: problem.variables]
        self._trials = local_search(problem, self._signs)
        next(self._trials, None)  # It may compile a kernel, which must not use up a turn.

    def work(self, seconds: float) -> bool:
        """Go on for about so long. Returns whether no flip gains any more."""
        deadline = time.perf_counter() + seconds
        return all(time.perf_counter() < deadline for _ in self._trials)

    @property
    def best(self) -> Improvement:
        signs, found = self._problem.expand(self._signs), self._found
        energy = self._problem.energy(signs)
        if energy > found.energy:
            return replace(found, raw_energy=found.energy)  # Its gains were only rounding.
        return replace(found, energy=energy, sequence=spell(signs), raw_energy=found.energy)


class Polished(Solver):
    """Another solver, and then local search on its best signs, unless they have had it."""

    def __init__(self, solver: Solver) -> None:
        super().__init__(solver.task)
        self._solver, self._snapshot = solver, solver.snapshot()
        self._local: LocalSearch | None = None

    def advance(self, evaluations: int) -> Snapshot:
        if self._local is None:
            self._snapshot = self._solver.advance(evaluations)
            self.helper_cpu_seconds = self._solver.helper_cpu_seconds
            if not self._snapshot.stopped:
                return self._snapshot
        if self._polish(_SLICE_SECONDS):
            return self.snapshot()
        # The next slice must not tell of the same restarts again.
        unfinished = replace(self._snapshot, stopped=None)
        self._snapshot = replace(self._snapshot, ended=self._snapshot.ended[:0])
        return unfinished

    def keep_time(self, share: float) -> None:
        self._solver.keep_time(share)

    def finish(self) -> Snapshot:
        self._snapshot = self._solver.finish()
        self._polish(_LAST_SECONDS)
        return self.snapshot()

    def snapshot(self) -> Snapshot:
        if self._local is None:
            return self._snapshot
        earlier = self._snapshot.improvements[:-1]
        return replace(self._snapshot, improvements=(*earlier, self._local.best))

    def _polish(self, seconds: float) -> bool:
        best = self._snapshot.best
        if best is None or best.raw_energy is not None:
            return True
        self._local = self._local or LocalSearch(self.task.settings.problem, best)
        return self._local.work(seconds)
