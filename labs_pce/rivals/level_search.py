"""Finding the lowest energies: tabu search proposes them, and exhaustive search proves them."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace

from labs_pce.pce.settings import Settings
from labs_pce.problem.records import best_known
from labs_pce.rivals.exhaustive import LEVELS, ExhaustiveSolver
from labs_pce.search.loop import Search
from labs_pce.search.stepper import Task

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
    hits = Counter[int]()
    with Search(Task(Settings.of(length, solver="tabu"), workers=workers)) as tabu:

        def scout(enough: Callable[[], bool]) -> None:
            while not (hits and enough()):
                hits.update(next(tabu).ended[:, 1].astype(int).tolist())

        def settled() -> bool:
            return all(hits[energy] >= _SCOUTING_HITS for energy in sorted(hits)[:LEVELS])

        scout(lambda: settled() or tabu.seconds >= _SCOUTING_SHARE * seconds)
        for_tabu = seconds
        if length <= _LONGEST_PROOF and tabu.seconds < seconds:
            proven, spent = _prove(replace(tabu.task, seconds=seconds - tabu.seconds), list(hits))
            if proven:
                return proven, True, (), 0
            for_tabu -= spent
        scout(lambda: (len(hits) >= LEVELS or settled()) and tabu.seconds >= for_tabu)
    lowest = sorted(hits)[:LEVELS]
    if record := best_known(length):
        lowest = sorted({*lowest, record.energy})[:LEVELS]
    return tuple(lowest), False, tuple(hits[energy] for energy in lowest), hits.total()


def _prove(task: Task, known: list[int]) -> tuple[tuple[int, ...], float]:
    """The proven levels, or none once it is clear that time will run out; and the time used."""
    solver = ExhaustiveSolver(task, known)
    # Negation, reversal and alternation leave about an eighth of the sequences.
    total = 2 ** (task.settings.length - 3)
    with Search(task, solver) as proof:
        for snapshot in proof:
            done = snapshot.counts.evaluations / total
            if proof.seconds > max(_TRIAL_SHARE, done) * task.seconds:
                break
    return solver.lowest_energies() if proof.stopped == "exhausted" else (), proof.seconds
