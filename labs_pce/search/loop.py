"""`solve`, and the loop that drives any solver to its end."""

import contextlib
import logging
import math
import pkgutil
import secrets
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Unpack

from labs_pce import limits
from labs_pce.pce import presets
from labs_pce.pce.settings import Settings, SolverKeywords, takes_settings
from labs_pce.problem.base import Problem
from labs_pce.problem.records import best_known
from labs_pce.search.progress import progress_bar
from labs_pce.search.result import Result
from labs_pce.search.stepper import Proposals, Snapshot, Solver, Task, polished, slices
from labs_pce.solvers import SOLVERS

DEFAULT_SECONDS = 60.0
# With nothing to aim for and no limit, a small problem should not take the whole minute.
_DEFAULT_SCHEDULES = 4

Progress = Callable[[Snapshot, float], bool | None]


@takes_settings
def solve(
    length: int | Problem,
    *,
    seed: int | None = None,
    seconds: float | None = None,
    target: float | None = None,
    max_evaluations: int | None = None,
    workers: int = 1,
    progress: bool = False,
    **settings: Unpack[SolverKeywords],
) -> Result:
    """Search for signs of low energy, and return the best seen.

    The search ends at the target, at a limit, or at Ctrl-C. A setting that the solver would ignore
    is an error.

    Parameters
    ----------
    length : int or Problem
        The length of a LABS sequence, or a problem from `maxcut`, `qubo` or `Problem`.
    seed : int, optional
        The same seed gives the same search, unless the clock cuts it short. If none is given, one
        is drawn and reported.
    seconds : float, optional
        The time limit, 60 by default. An annealing schedule is shortened to fit it.
    target : float, optional
        Stop at this energy or below. For LABS it is the best known by default, and 0 is never met.
    max_evaluations : int, optional
        The limit on evaluations. With no limit or target, a problem other than LABS gets four
        annealing schedules.
    workers : int, optional
        The number of threads.
    progress : bool, optional
        Show a progress bar.
    **settings

    Returns
    -------
    Result

    Examples
    --------
    >>> result = solve(13, seed=1)
    >>> result.energy, result.stopped
    (6, 'target')
    >>> solve(201, preset="annealed", seed=1, max_evaluations=2000).merit_factor > 4
    True
    """
    if isinstance(start := settings.get("start"), str) and start == "legendre":
        settings["start"] = solve(length, solver="legendre").sequence
    checked = Settings.of(length, **settings)
    if checked.own_problem and (seconds, target, max_evaluations) == (None, None, None):
        max_evaluations = _DEFAULT_SCHEDULES * checked.steps or None
    if seconds != math.inf:
        seconds = DEFAULT_SECONDS if seconds is None else seconds
        seconds = limits.real_number("seconds", seconds, 0, above=True)
    seed = secrets.randbits(31) if seed is None else seed
    max_evaluations = sys.maxsize if max_evaluations is None else max_evaluations
    task = Task(
        checked,
        limits.whole_number("seed", seed, 0, limits.MAX_SEED),
        _target(checked, target),
        limits.whole_number("max_evaluations", max_evaluations, 1, sys.maxsize),
        limits.whole_number("workers", workers, 1, limits.MAX_WORKERS),
    )
    if advice := presets.advice(checked):
        logging.getLogger("labs_pce").warning(advice)
    with progress_bar(task, seconds) if progress else contextlib.nullcontext() as on_progress:
        return run(task, seconds=seconds, on_progress=on_progress)


def _target(settings: Settings, target: float | None) -> float:
    if settings.own_problem:
        return -math.inf if target is None else limits.real_number("target", target, -math.inf)
    if target is None:
        record = best_known(settings.length)
        return record.energy if record else 0
    return limits.whole_number("target", target, 0, sys.maxsize)


def create_solver(task: Task) -> Solver:
    make = SOLVERS[task.settings.solver].make
    made = (pkgutil.resolve_name(make) if isinstance(make, str) else make)(task)
    return made if isinstance(made, Solver) else Proposals(task, made)


def run(task: Task, *, seconds: float = math.inf, on_progress: Progress | None = None) -> Result:
    """Step a solver in short slices until it stops or time is up.

    `on_progress` gets the snapshot and the seconds so far; by returning True it cancels the search.
    """
    solver = create_solver(replace(task, seconds=seconds))
    cpu_began = time.thread_time()
    with _deferred_interrupt() as interrupt:
        try:
            for snapshot, elapsed in slices(solver.advance, min(0.1, seconds / 20)):
                if interrupt.is_set():
                    stopped = "interrupted"
                elif on_progress is not None and on_progress(snapshot, elapsed):
                    stopped = "cancelled"
                else:
                    stopped = "seconds" if elapsed >= seconds else ""
                if snapshot.stopped or (snapshot.best and stopped):
                    break
        finally:
            snapshot = solver.finish()
    *earlier, best = snapshot.improvements
    if task.settings.polish and best.raw_energy is None:
        best = polished(task.settings, best)
    cpu_seconds = time.thread_time() - cpu_began + solver.helper_cpu_seconds
    return Result(
        task.settings, task.seed, best.sequence, best.energy, *snapshot.counts,
        snapshot.stopped or stopped, elapsed, cpu_seconds, (*earlier, best), task.population_seed,
    )  # fmt: skip


@contextlib.contextmanager
def _deferred_interrupt() -> Iterator[threading.Event]:
    """Turn Ctrl-C into a flag, so that it cannot land halfway through the bookkeeping.

    A second Ctrl-C raises as usual.
    """
    pressed = threading.Event()
    in_main_thread = threading.current_thread() is threading.main_thread()
    previous = signal.getsignal(signal.SIGINT)
    if not in_main_thread or previous is not signal.default_int_handler:
        yield pressed
        return

    def remember(*_: object) -> None:
        pressed.set()
        signal.signal(signal.SIGINT, previous)

    signal.signal(signal.SIGINT, remember)
    try:
        yield pressed
    finally:
        signal.signal(signal.SIGINT, previous)
