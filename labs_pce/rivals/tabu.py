"""Tabu search, restarted from a fresh random sequence at every call."""

import numpy as np
from numpy.typing import NDArray

from labs_pce._kernels.bits import fetch_and_add
from labs_pce._kernels.compiler import inner_kernel, kernel
from labs_pce._kernels.randomness import reseed
from labs_pce._kernels.walk import (
    BEST_ENERGY,
    LAST_STEP,
    STEP,
    Walk,
    begin_call,
    draw_signs,
    free_signs,
    new_walk,
    take_steps,
)
from labs_pce.problem.labs import Signs
from labs_pce.search.restarts import (
    ENERGY,
    EVALUATIONS,
    ITERATIONS,
    NO_ENERGY,
    NUMBER,
    TALLY_COLUMNS,
    Counter,
    Report,
    RestartSolver,
    Tallies,
)
from labs_pce.search.stepper import Counts, Improvement, Task

_IDLE = -1
_TALLY_ROWS = 4096
# Threads settle with the shared budget this often, in evaluations.
_INSTALMENT = 1 << 14


def tabu_solver(task: Task) -> RestartSolver:
    return RestartSolver(task, TabuWorker)


class TabuWorker:
    """Each restart is one tabu call. Restart 0 begins at `start`, if there is one."""

    def __init__(self, task: Task) -> None:
        settings = task.settings
        self._task = task
        self._walk = new_walk(settings)
        self._start = np.zeros(0, np.int8)
        if settings.start is not None:
            self._start = free_signs(settings, settings.start)
        self._running = np.zeros(TALLY_COLUMNS, np.int64)
        self._running[NUMBER] = _IDLE
        self._lowest = NO_ENERGY

    def run(self, next_restart: Counter, budget: Counter, threshold: int) -> Report:
        # This worker's restarts come in order, so what does not beat its own best cannot count.
        self._lowest = min(self._lowest, threshold)
        finished, sightings = [], []
        while True:
            tallies = np.zeros((_TALLY_ROWS, TALLY_COLUMNS), np.int64)
            rows = _run_calls(
                self._walk, self._task.seed, self._start, self._running, tallies,
                next_restart, budget, self._lowest,
            )  # fmt: skip
            finished.append(tallies[:rows])
            number, evaluations, _, steps, energy = self._running.tolist()
            if number != _IDLE and energy < self._lowest:
                self._lowest = energy
                counts = Counts(evaluations, 0, steps, number + 1)
                sightings.append(Improvement(energy, self._walk.best_sequence(), counts))
                if energy <= self._task.target:
                    budget[0] = 0
            if budget[0] <= 0:
                running = self._running[np.newaxis][: int(number != _IDLE)].copy()
                return Report(np.concatenate(finished), running, sightings)

    def close(self) -> None:
        """There is nothing to release."""


@kernel(_nrt=False)
def _run_calls(
    walk: Walk,
    seed: int,
    start: Signs,
    running: NDArray[np.int64],
    finished: Tallies,
    next_restart: Counter,
    budget: Counter,
    threshold: int,
) -> int:
    """Fill rows of `finished`, and return how many. Pauses at an energy below `threshold`."""
    rows, variables = 0, walk.near.variables
    allowance = fetch_and_add(budget, 0)
    while allowance > 0 and rows < len(finished):
        spent = 0
        if running[NUMBER] == _IDLE:
            running[NUMBER] = fetch_and_add(next_restart, 1)
            _begin_restart(walk, seed, running[NUMBER], start)
            spent = 1
        spent += variables * take_steps(walk, min(allowance - spent, _INSTALMENT), threshold)
        allowance = fetch_and_add(budget, -spent) - spent
        running[EVALUATIONS] = 1 + variables * walk.state[STEP]
        running[ITERATIONS], running[ENERGY] = walk.state[STEP], walk.state[BEST_ENERGY]
        if running[ENERGY] < threshold:
            break
        if walk.state[STEP] == walk.state[LAST_STEP]:
            for column in range(TALLY_COLUMNS):
                finished[rows, column] = running[column]
            running[NUMBER] = _IDLE
            rows += 1
    return rows


@inner_kernel
def _begin_restart(walk: Walk, seed: int, number: int, start: Signs) -> None:
    reseed(walk.stream, seed, number)
    draw_signs(walk.near.signs, walk.near.variables, walk.stream)
    if number == 0:
        for position in range(len(start)):
            walk.near.signs[position] = start[position]
    begin_call(walk)
