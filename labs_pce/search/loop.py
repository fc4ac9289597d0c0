"""The one loop that drives every solver, and `solve`."""

import contextlib
import importlib
import math
import secrets
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

from labs_pce import limits
from labs_pce.pce.settings import Settings
from labs_pce.problem.records import best_known
from labs_pce.search.progress import progress_bar
from labs_pce.search.result import Result
from labs_pce.search.stepper import Snapshot, Solver, Task

DEFAULT_SECONDS = 60.0
_SLICE_SECONDS = 0.1

Progress = Callable[[Snapshot, float], bool | None]


def solve(
    length: int,
    *,
    seed: int | None = None,
    seconds: float = DEFAULT_SECONDS,
    target: int | None = None,
    max_evaluations: int | None = None,
    workers: int = 1,
    preset: str = "default",
    progress: bool = False,
    **settings: Any,
) -> Result:
    """Search for a sequence of `length` signs with low energy.

    The search ends at an energy of `target` or less (by default the best known; 0 is never met),
    after `seconds` or `max_evaluations`, or at Ctrl-C. It always returns the best sequence seen.
    With no `seed`, one is drawn and reported in the result.

    Settings: solver, skew, alpha, beta, depth, paulis, k, qubits, ansatz, optimizer, tolerance,
    kicks, kick_size, slides and start. `labs-pce solve --help` describes them.
    """
    checked = Settings.of(length, preset, **settings)
    if seconds != math.inf:
        seconds = limits.real_number("seconds", seconds, 0, above=True)
    if target is None:
        record = best_known(checked.length)
        target = record.energy if record else 0
    task = Task(
        checked,
        limits.whole_number(
            "seed", secrets.randbits(31) if seed is None else seed, 0, limits.MAX_SEED
        ),
        limits.whole_number("target", target, 0, sys.maxsize),
        limits.whole_number(
            "max_evaluations",
            sys.maxsize if max_evaluations is None else max_evaluations,
            1,
            sys.maxsize,
        ),
        limits.whole_number("workers", workers, 1, limits.MAX_WORKERS),
    )
    with progress_bar(task, seconds) if progress else contextlib.nullcontext() as on_progress:
        return run(task, seconds=seconds, on_progress=on_progress)


def run(task: Task, *, seconds: float = math.inf, on_progress: Progress | None = None) -> Result:
    """Step a solver in short slices until it stops or time is up.

    `on_progress` gets the snapshot and the seconds so far; by returning True it cancels the search.
    """
    solver = create_solver(task)
    began, cpu_began = time.perf_counter(), time.thread_time()
    slice_size, elapsed, stopped = 1, 0.0, None
    with _deferred_interrupt() as interrupt:
        try:
            while not stopped:
                slice_began = time.perf_counter()
                snapshot = solver.advance(slice_size)
                now = time.perf_counter()
                elapsed = now - began
                slice_size = next_slice(slice_size, now - slice_began)
                cancelled = on_progress is not None and on_progress(snapshot, elapsed)
                stopped = snapshot.stopped
                if snapshot.best and not stopped:
                    reasons = {
                        "interrupted": interrupt.is_set(),
                        "cancelled": cancelled,
                        "seconds": elapsed >= seconds,
                    }
                    stopped = next((name for name, applies in reasons.items() if applies), None)
        finally:
            snapshot = solver.finish()
    best = snapshot.improvements[-1]
    cpu_seconds = time.thread_time() - cpu_began + solver.helper_cpu_seconds
    return Result(
        task.settings, task.seed, best.sequence, best.energy, *snapshot.counts,
        snapshot.stopped or stopped, elapsed, cpu_seconds, snapshot.improvements,
        task.population_seed,
    )  # fmt: skip


def next_slice(evaluations: int, seconds: float, wanted: float = _SLICE_SECONDS) -> int:
    """The budget for a slice of about `wanted` seconds, given what the last one took."""
    growth = min(wanted / max(seconds, 1e-9), 2.0)
    # A solver may return early, so the growth needs a ceiling.
    return min(max(int(evaluations * growth), 1) + (growth > 1), 2**26)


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


_FACTORIES = {
    "pce": ("search.descent", "descent_solver"),
    "relaxation": ("search.descent", "descent_solver"),
    "tabu": ("rivals.tabu", "tabu_solver"),
    "memetic": ("rivals.memetic", "MemeticSolver"),
    "exhaustive": ("rivals.exhaustive", "ExhaustiveSolver"),
    "pce-memetic": ("rivals.warm_starts", "PceMemeticSolver"),
    "qe-mts": ("rivals.warm_starts", "QeMtsSolver"),
}


def create_solver(task: Task) -> Solver:
    module, factory = _FACTORIES[task.settings.solver]
    solver: Solver = getattr(importlib.import_module(f"labs_pce.{module}"), factory)(task)
    return solver
