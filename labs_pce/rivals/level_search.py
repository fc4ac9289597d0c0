"""Finding the lowest energies: tabu search proposes them, and exhaustive search proves them."""

from collections import Counter

import numpy as np

from labs_pce._kernels.tallies import ENERGY
from labs_pce.pce.settings import Settings
from labs_pce.problem.records import best_known
from labs_pce.rivals.exhaustive import LEVELS, ExhaustiveSolver
from labs_pce.rivals.tabu import tabu_solver
from labs_pce.search.stepper import Task, slices

# Scouting ends once each level has this many hits, or with this share of the time.
_SCOUTING_HITS = 5
_SCOUTING_SHARE = 0.05
# A proof gets this share of the time before its pace is judged.
_TRIAL_SHARE = 0.1
# Longer than this, a proof would take months.
_LONGEST_PROOF = 60


def search_levels(
    length: int, seconds: float, workers: int
) -> tuple[tuple[int, ...], bool, tuple[int, ...], int]:
    """The fields of `Levels`. Time spent compiling is not counted."""
    task = Task(Settings.of(length, solver="tabu"), workers=workers)
    tabu, hits = tabu_solver(task), Counter[int]()

    def tally() -> list[int]:
        energies, counts = np.unique(tabu.just_closed[:, ENERGY], return_counts=True)
        hits.update(dict(zip(energies.tolist(), counts.tolist(), strict=True)))
        return sorted(hits)[:LEVELS]

    try:
        for _, spent in slices(tabu.advance):
            lowest = tally()
            settled = lowest and all(hits[energy] >= _SCOUTING_HITS for energy in lowest)
            if settled or spent >= _SCOUTING_SHARE * seconds:
                break
        seconds -= spent
        if length <= _LONGEST_PROOF:
            proven, spent = _prove(task, lowest, seconds)
            if proven:
                return proven, True, (), 0
            seconds -= spent
        for _, spent in slices(tabu.advance):
            if (lowest := tally()) and spent >= seconds:
                break
    finally:
        tabu.finish()
    if record := best_known(length):
        lowest = sorted({*lowest, record.energy})[:LEVELS]
    return tuple(lowest), False, tuple(hits[energy] for energy in lowest), hits.total()


def _prove(task: Task, known: list[int], seconds: float) -> tuple[tuple[int, ...], float]:
    """The proven levels, or none once it is clear that time will run out; and the time used."""
    solver = ExhaustiveSolver(task, known)
    # Negation, reversal and alternation leave about an eighth of the sequences.
    total = 2 ** (task.settings.length - 3)
    try:
        for snapshot, spent in slices(solver.advance):
            if snapshot.stopped:
                return solver.lowest_energies(), spent
            done = min(snapshot.counts.evaluations / total, 1)
            if spent > max(_TRIAL_SHARE, done) * seconds:
                break
    finally:
        solver.finish()
    return (), spent
