"""QE-MTS (Cadavid et al.): memetic tabu search from the best shot of a quantum circuit."""

import numpy as np

from labs_pce.errors import InputError
from labs_pce.paper.counterdiabatic import sample
from labs_pce.problem.labs import energy, skew_expand, to_text
from labs_pce.rivals.memetic import MemeticSolver, population_seed
from labs_pce.search.stepper import Task

MAX_LENGTH = 20
SHOTS = 100_000


class QeMtsSolver(MemeticSolver):
    """The best shot of a counterdiabatic circuit fills the population. Shots are not counted."""

    def __init__(self, task: Task) -> None:
        sequence = _best_shot(task)
        super().__init__(task)
        self.start_from(sequence)


def _best_shot(task: Task) -> str:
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
