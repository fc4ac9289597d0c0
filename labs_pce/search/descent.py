"""PCE and its controls as solvers."""

import sys

import numpy as np
from numpy.typing import NDArray

from labs_pce._kernels.lanes.evaluator import fits_in_lanes
from labs_pce._kernels.lanes.search import BatchedWorker
from labs_pce.pce.settings import Settings
from labs_pce.search.restarts import ENERGY, RestartSolver, Worker
from labs_pce.search.stepper import Task


def descent_solver(task: Task, restarts: int = sys.maxsize) -> RestartSolver:
    """A search of at most `restarts` restarts, in vector lanes where the settings allow."""

    def new_worker(task: Task) -> Worker:
        if fits_in_lanes(task.settings):
            return BatchedWorker(task, restarts)
        from labs_pce.search.serial import SerialWorker

        return SerialWorker(task, restarts)

    return RestartSolver(task, new_worker, restarts)


def best_energies(
    settings: Settings, seed: int, starts: int, workers: int = 1
) -> NDArray[np.int64]:
    """The lowest energy that each of the first `starts` restarts sees."""
    solver = descent_solver(Task(settings, seed, workers=workers), starts)
    slice_size = 4096 if fits_in_lanes(settings) else 256
    energies = []
    try:
        while not solver.snapshot().stopped:
            solver.advance(slice_size)
            energies.append(solver.just_closed[:, ENERGY])
    finally:
        solver.finish()
    return np.concatenate(energies)
