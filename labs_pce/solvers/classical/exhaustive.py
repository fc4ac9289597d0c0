"""Exhaustive search. Each tile of strand pairs is a restart, so threads do not change the result.

An evaluation here is a sequence settled: scored, or ruled out by a bound.
"""

import math
import sys
from collections.abc import Sequence

import numpy as np

from labs_pce.core.bits import fetch_and_add
from labs_pce.core.compiler import kernel
from labs_pce.core.errors import InputError

from labs_pce.solvers.classical.sieve import GROUP, UNKNOWN, new_finds, sift
from labs_pce.solvers.classical.strands import LONGEST_STRAND, Tiling, in_blocks
from labs_pce.solvers.restarts import TALLY_COLUMNS, Counter, Report, RestartSolver
from labs_pce.solvers.stepper import Counts, Improvement, Task

LEVELS = 3
MAX_EXHAUSTIVE_LENGTH = 2 * LONGEST_STRAND

_PROBES_AT_A_TIME = 2048
# A pair costs about as much as a tabu evaluation, which is what budgets are scaled to.
_PAIRS_PER_EVALUATION = 2


class ExhaustiveSolver(RestartSolver):
    """`known` are energies that sequences are known to have; they tighten the bounds at once."""

    def __init__(self, task: Task, known: Sequence[int] = ()) -> None:
        length = task.settings.length
        if length > MAX_EXHAUSTIVE_LENGTH:
            raise InputError(
                f"exhaustive search takes lengths up to {MAX_EXHAUSTIVE_LENGTH}, not {length}, and "
                "ends in minutes only up to about 44 (85 with skew); try the tabu solver"
            )
        tiling = Tiling(length, task.settings.skew)
        tiles = min(tiling.tiles, sys.maxsize)
        self._sieves = [_Sieve(task, tiling, tiles, known) for _ in range(task.workers)]
        unused = iter(self._sieves)
        super().__init__(task, lambda _: next(unused), tiles)

    def lowest_energies(self) -> tuple[int, ...]:
        """The lowest distinct energies so far: the true ones, once the search is exhausted."""
        seen = {energy for sieve in self._sieves for energy in sieve.levels.tolist()}
        return tuple(sorted(seen - {UNKNOWN})[:LEVELS])


class _Sieve:
    """A worker that sifts one tile after another."""

    def __init__(self, task: Task, tiling: Tiling, tiles: int, known: Sequence[int]) -> None:
        self.levels = np.array(sorted([*set(known), *[UNKNOWN] * LEVELS])[:LEVELS])
        self._target, self._tiling, self._tiles = task.target, tiling, tiles
        self._finds = new_finds()
        self._tile: int | None = None
        self._probe = 0
        self._odd_part = 0
        self._evens, self._odds = tiling.strands(0, 0), in_blocks(tiling.strands(1, 0))
        # An empty run compiles or loads the kernel.
        self._sift(0)

    def run(self, next_restart: Counter, budget: Counter, threshold: int) -> Report:
        finished, sightings = [], []
        while budget[0] > 0 and (self._tile is not None or self._take_tile(next_restart)):
            probes = self._probes()
            count = min(_PROBES_AT_A_TIME, probes - self._probe)
            sightings += self._sift(count)
            claim(budget, -count * GROUP // _PAIRS_PER_EVALUATION)
            if self._probe == probes:
                finished.append(self._tally())
                self._tile = None
            if sightings and sightings[-1].energy <= self._target:
                budget[0] = 0
        running = [] if self._tile is None else [self._tally()]
        tallies = (
            np.array(rows, np.int64).reshape(-1, TALLY_COLUMNS) for rows in (finished, running)
        )
        return Report(next(tallies), next(tallies), sightings)

    def close(self) -> None:
        """There is nothing to release."""

    def _take_tile(self, next_restart: Counter) -> bool:
        tile = claim(next_restart, 1)
        if tile >= self._tiles:
            return False
        even_part, odd_part = self._tiling.parts_of(tile)
        if tile:
            self._evens = self._tiling.strands(0, even_part)
        if odd_part != self._odd_part:
            self._odds = in_blocks(self._tiling.strands(1, odd_part))
        self._tile, self._probe, self._odd_part = tile, 0, odd_part
        return True

    def _probes(self) -> int:
        return len(self._evens.words) * math.ceil(len(self._odds.strands.words) / GROUP)

    def _sift(self, probes: int) -> list[Improvement]:
        self._finds[0, 0] = 0
        first, self._probe = self._probe, self._probe + probes
        sift(
            self._evens, self._odds, self._tiling.skew, first, self._probe, self.levels, self._finds
        )
        return [
            Improvement(
                energy,
                self._tiling.sequence(even, odd),
                Counts(self._settled(probe + 1), restarts=(self._tile or 0) + 1),
            )
            for energy, even, odd, probe in self._finds[1 : 1 + self._finds[0, 0]].tolist()
        ]

    def _settled(self, probes: int) -> int:
        """The sequences that the first `probes` probes of this tile cover."""
        evens, odds = len(self._evens.words), len(self._odds.strands.words)
        groups, rows = divmod(probes, evens)
        done = min(groups * GROUP, odds)
        return self._tiling.family * (done * evens + rows * min(GROUP, odds - done))

    def _tally(self) -> list[int | None]:
        return [self._tile, self._settled(self._probe), 0, 0, int(self.levels[0])]


@kernel
def claim(counter: Counter, amount: int) -> int:
    return int(fetch_and_add(counter, amount))
