"""`solve`, and the loop that drives any solver to its end."""

import contextlib
import math
import pkgutil
import secrets
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Self, Unpack

import numpy as np

from labs_pce import limits
from labs_pce.pce.options import SolverKeywords, takes_settings
from labs_pce.pce.settings import Settings
from labs_pce.problem.base import BaseProblem, Floats
from labs_pce.search.memory import check_memory, naming_lack_of_memory
from labs_pce.search.polish import Polished
from labs_pce.search.progress import progress_bar
from labs_pce.search.result import DEFAULT_SCHEDULES, Result
from labs_pce.search.stepper import Proposals, Snapshot, Solver, Task, slices
from labs_pce.solvers import SOLVERS

DEFAULT_SECONDS = 60.0

OnProgress = Callable[[Snapshot, float], bool | None]


@takes_settings
def solve(
    length: int | BaseProblem,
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

    The search ends at the target, at a limit, or at Ctrl-C. The default preset follows the length.
    A setting that would have no effect is an error.

    Parameters
    ----------
    length : int or Problem
        The length of a LABS sequence, or a problem from `maxcut`, `qubo` or `Problem`.
    seed : int, optional
        The same seed gives the same search, unless the clock cuts it short. If none is given, one
        is drawn and reported.
    seconds : float, optional
        The time limit, 60 by default. Local search counts, and an annealing schedule is shortened
        to fit.
    target : float, optional
        Stop at this energy or below. For LABS it is the best known by default, and 0 is never met.
    max_evaluations : int, optional
        The limit on evaluations. With no limit or target, a problem other than LABS gets four
        annealed descents of PCE, or 20,000 N moves of simulated annealing.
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
    >>> solve(201, seed=1, max_evaluations=2000).merit_factor > 4
    True
    """
    checked = with_start(Settings.of(length, **settings))
    problem = checked.problem
    if problem.target == -math.inf and (seconds, target, max_evaluations) == (None, None, None):
        schedules = DEFAULT_SCHEDULES * (checked.steps or 0)
        max_evaluations = schedules or SOLVERS[checked.solver].sweeps * problem.size or None
    if seconds is None:
        seconds = DEFAULT_SECONDS
    elif seconds != math.inf:
        seconds = limits.real_number("seconds", seconds, 0, above=True)
    seed = secrets.randbits(31) if seed is None else seed
    max_evaluations = sys.maxsize if max_evaluations is None else max_evaluations
    task = Task(
        checked,
        limits.whole_number("seed", seed, 0, limits.MAX_SEED),
        problem.target if target is None else problem.checked_target(target),
        limits.whole_number("max_evaluations", max_evaluations, 1, sys.maxsize),
        limits.whole_number("workers", workers, 1, limits.MAX_WORKERS),
        seconds=seconds,
    )
    with progress_bar(task) if progress else contextlib.nullcontext() as on_progress:
        return run(task, on_progress)


def with_start(settings: Settings) -> Settings:
    """The start "legendre" stands for the best sequence of that solver."""
    if settings.start != "legendre":
        return settings
    best = solve(settings.length, solver="legendre").sequence
    return replace(settings, start=best)  # type: ignore[call-arg]


def create_solver(task: Task) -> Solver:
    check_memory(task.settings, task.workers)
    make = SOLVERS[task.settings.solver].make
    with naming_lack_of_memory():
        made = (pkgutil.resolve_name(make) if isinstance(make, str) else make)(task)
    solver = made if isinstance(made, Solver) else Proposals(task, made)
    return Polished(solver) if task.settings.polish else solver


class Search:
    """The one loop: a solver under its task's budget. Iterating does a short slice of work a turn.

    Only the time inside slices counts, so a caller may interleave searches or leave one and come
    back. With `processor_time` it is the processor's, for a search that shares it with others.
    """

    def __init__(
        self,
        task: Task,
        solver: Solver | None = None,
        *,
        slice_seconds: float = 0.1,
        processor_time: bool = False,
    ) -> None:
        self.task, self._solver = task, solver or create_solver(task)
        self.snapshot = self._solver.snapshot()
        self.stopped = ""
        self.cpu_seconds = self._wall_seconds = 0.0
        self._processor_time = processor_time
        self._slice_seconds = min(slice_seconds, task.seconds / 20)
        self._slices = slices(self._advance, self._slice_seconds)

    @property
    def seconds(self) -> float:
        return self.cpu_seconds if self._processor_time else self._wall_seconds

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Snapshot:
        if self.stopped:
            raise StopIteration
        self.snapshot, _ = next(self._slices)
        ended = self.snapshot.ended
        if self.snapshot.stopped or (self.snapshot.best and self.seconds >= self.task.seconds):
            self.finish("seconds")
        elif self.task.seconds < math.inf:
            self._solver.keep_time(self.seconds / self._seconds_for_schedules)
        return replace(self.snapshot, ended=ended)

    def finish(self, why: str = "cancelled") -> None:
        """Count the work still under way and release any threads. The solver's own reason leads."""
        if not self.stopped:
            self.stopped = why
            with self._timed():
                self.snapshot = self._solver.finish()
            self.stopped = self.snapshot.stopped or why

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.finish()

    def result(self) -> Result:
        task, best, counts = self.task, self.snapshot.improvements[-1], self.snapshot.counts
        return Result(
            task.settings,
            task.seed,
            best.sequence,
            best.energy,
            *counts,
            self.stopped,
            self.seconds,
            self.cpu_seconds,
            self.snapshot.improvements,
            self.snapshot.shots,
            task.population_seed,
        )

    @property
    def _seconds_for_schedules(self) -> float:
        """A little is kept back, in case the pace drops; and more for local search."""
        limit = self.task.seconds
        for_polish = min(0.2 * limit, 0.25) if self.task.settings.polish else 0
        return limit - max(0.02 * limit, for_polish)

    def _advance(self, evaluations: int) -> Snapshot:
        share_left = (self.task.seconds - self.seconds) / self._slice_seconds
        if share_left < 1:
            evaluations = max(math.ceil(evaluations * share_left), 1)
        with self._timed(), naming_lack_of_memory():
            return self._solver.advance(evaluations)

    @contextlib.contextmanager
    def _timed(self) -> Iterator[None]:
        began, cpu_began = time.perf_counter(), time.thread_time() + self._solver.helper_cpu_seconds
        try:
            yield
        finally:
            self._wall_seconds += time.perf_counter() - began
            self.cpu_seconds += time.thread_time() + self._solver.helper_cpu_seconds - cpu_began


def run(task: Task, on_progress: OnProgress | None = None) -> Result:
    """Search to the end, or until Ctrl-C.

    `on_progress` gets the snapshot and the seconds so far; by returning True it cancels the search.
    """
    search = Search(task)
    with deferred_interrupt() as interrupt:
        try:
            with search:
                for snapshot in search:
                    cancelled = on_progress is not None and on_progress(snapshot, search.seconds)
                    if snapshot.best and (interrupt.is_set() or cancelled):
                        search.finish("interrupted" if interrupt.is_set() else "cancelled")
        except KeyboardInterrupt:
            # A second Ctrl-C may land anywhere, but the last snapshot is whole.
            if not (interrupt.is_set() and search.snapshot.best):
                raise
            search.stopped = "interrupted"
    return search.result()


def best_energies(settings: Settings, seed: int, starts: int, workers: int = 1) -> Floats:
    """The lowest energy that each of the first `starts` restarts sees."""
    with Search(Task(settings, seed, workers=workers, restarts=starts)) as search:
        return np.concatenate([snapshot.ended[:, 1] for snapshot in search])


@contextlib.contextmanager
def deferred_interrupt() -> Iterator[threading.Event]:
    """Turn Ctrl-C into a flag, so that it cannot land halfway through the bookkeeping.

    So too any other signal that is handled like it, as SIGTERM is by the command line. Only a
    second Ctrl-C raises, since `timeout` and a closing terminal may send their signal twice.
    """
    pressed = threading.Event()
    if threading.current_thread() is not threading.main_thread():
        yield pressed
        return
    usual = signal.default_int_handler
    interrupts = [number for number in signal.valid_signals() if signal.getsignal(number) is usual]

    def remember(number: int, _: object) -> None:
        pressed.set()
        if number == signal.SIGINT:
            signal.signal(number, usual)

    for number in interrupts:
        signal.signal(number, remember)
    try:
        yield pressed
    finally:
        for number in interrupts:
            signal.signal(number, usual)
