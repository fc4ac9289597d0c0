"""Exhaustive search. Each tile of strand pairs is a restart, so threads do not change the result.

An evaluation here is a sequence settled: scored, or ruled out by a bound.
"""

import sys
from collections.abc import Sequence

import numpy as np

from labs_pce._kernels.bits import claim
from labs_pce._kernels.simd.integers import LANES
from labs_pce._kernels.tallies import Counter
from labs_pce.errors import InputError
from labs_pce.problem.labs import Labs, energy, expansion, to_text
from labs_pce.rivals.enumeration import Enumeration
from labs_pce.rivals.sieve import UNKNOWN, new_findings, sift
from labs_pce.rivals.strands import LONGEST_STRAND, Tiling, in_blocks
from labs_pce.search.restarts import Report, RestartSolver, Worker, as_tallies
from labs_pce.search.stepper import Counts, Improvement, Solver, Task

LEVELS = 3
MAX_EXHAUSTIVE_LENGTH = 2 * LONGEST_STRAND

# Budgets are charged by effort, and this many pairs cost about as much as a tabu evaluation.
_PAIRS_PER_EVALUATION = 4


def exhaustive_solver(task: Task) -> Solver:
    """The sieve is made for LABS. Any other problem has each of its answers tried."""
    return ExhaustiveSolver(task) if isinstance(task.settings.problem, Labs) else Enumeration(task)


class ExhaustiveSolver(RestartSolver):
    """`known` are energies that some sequences have; they tighten the bounds from the start."""

    def __init__(self, task: Task, known: Sequence[int] = ()) -> None:
        length = task.settings.length
        if length > MAX_EXHAUSTIVE_LENGTH:
            raise InputError(
                f"exhaustive search takes lengths up to {MAX_EXHAUSTIVE_LENGTH}, not {length}, and "
                "ends in minutes only up to about 44 (79 with skew); try the tabu solver"
            )
        tiling = Tiling(length, task.settings.skew)
        tiles = min(tiling.tiles, sys.maxsize)
        self._sieves = [_Sieve(task, tiling, tiles, known) for _ in range(task.workers)]
        unused = iter(self._sieves)
        super().__init__(task, lambda _: next(unused), tiles)
        self._sieves[0].load_kernels()

    def lowest_energies(self) -> tuple[int, ...]:
        """The lowest distinct energies so far: the true ones, once the search is exhausted."""
        seen = {level for sieve in self._sieves for level in sieve.findings.levels.tolist()}
        return tuple(sorted(seen - {UNKNOWN})[:LEVELS])


class _Sieve(Worker):
    """A worker that sifts one tile after another."""

    def __init__(self, task: Task, tiling: Tiling, tiles: int, known: Sequence[int]) -> None:
        self.findings = new_findings(sorted([*set(known), *[UNKNOWN] * LEVELS])[:LEVELS])
        self._target, self._tiling, self._tiles = task.target, tiling, tiles
        self._tile = self._odd_part = -1
        self._row = self._rows = 0

    def load_kernels(self) -> None:
        tiny = Tiling(3, skew=False)
        sift(tiny.strands(0, 0), 0, in_blocks(tiny.strands(1, 0)), False, new_findings([UNKNOWN]))
        claim(np.zeros(1, np.int64), 0)

    def run(self, next_restart: Counter, budget: Counter, threshold: float) -> Report:
        finished, sightings = [], []
        while budget[0] > 0 and (self._row < self._rows or self._take_tile(next_restart)):
            sightings += self._sift_block()
            claim(budget, -LANES * len(self._odds.strands.words) // _PAIRS_PER_EVALUATION)
            if self._row == self._rows:
                finished.append(self._tally())
            if sightings and sightings[-1].energy <= self._target:
                budget[0] = 0
        running = [self._tally()] if self._row < self._rows else []
        return Report(as_tallies(finished), as_tallies(running), sightings)

    def _take_tile(self, next_restart: Counter) -> bool:
        tile = claim(next_restart, 1)
        if tile >= self._tiles:
            return False
        even_part, odd_part = self._tiling.parts_of(tile)
        self._evens = self._tiling.strands(0, even_part)
        if odd_part != self._odd_part:
            self._odds = in_blocks(self._tiling.strands(1, odd_part))
        self._tile, self._odd_part = tile, odd_part
        self._row, self._rows = 0, len(self._evens.words)
        return True

    def _sift_block(self) -> list[Improvement]:
        tiling, findings = self._tiling, self.findings
        sightings = [self._first_sequence()] if self._tile == self._row == 0 else []
        findings.found[0] = 0
        sift(self._evens, self._row, self._odds, tiling.skew, findings)
        self._row = min(self._row + LANES, self._rows)
        for level, even, odd, pairs in findings.finds[: findings.found[0]].tolist():
            counts = Counts(tiling.family * pairs, restarts=self._tile + 1)
            sightings.append(Improvement(level, tiling.sequence(even, odd), counts))
        return sightings

    def _first_sequence(self) -> Improvement:
        """Blocks are settled whole, so this is what the shortest of searches has to show."""
        _, signs = expansion(self._tiling.length, self._tiling.skew)
        return Improvement(energy(signs), to_text(signs), Counts(1, restarts=1))

    def _tally(self) -> list[int]:
        settled = self._tiling.family * self._row * len(self._odds.strands.words)
        return [self._tile, settled, 0, 0, int(self.findings.levels[0])]
