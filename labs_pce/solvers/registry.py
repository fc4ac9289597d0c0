"""Solvers by name. Each is imported when first used, to keep start-up quick."""

import importlib

from labs_pce.solvers.stepper import Solver, Task

_FACTORIES = {
    "pce": ("descent.solver", "descent_solver"),
    "relaxation": ("descent.solver", "descent_solver"),
    "tabu": ("classical.tabu", "tabu_solver"),
    "memetic": ("classical.memetic", "MemeticSolver"),
    "exhaustive": ("classical.exhaustive", "ExhaustiveSolver"),
    "pce-memetic": ("warm_starts", "PceMemeticSolver"),
    "qe-mts": ("warm_starts", "QeMtsSolver"),
}


def create_solver(task: Task) -> Solver:
    module, factory = _FACTORIES[task.settings.solver]
    solver: Solver = getattr(importlib.import_module(f"{__package__}.{module}"), factory)(task)
    return solver
