"""Time to solution, measured run by run into a file that a rerun completes."""

import contextlib
import math
import queue
import sys
import time
from collections import deque
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple, Unpack

from tqdm import tqdm

from labs_pce import limits
from labs_pce.errors import InputError, LabsError
from labs_pce.formats.files import PathLike
from labs_pce.formats.store import Cells, Layout, Store
from labs_pce.pce.devices import is_device
from labs_pce.pce.options import Keywords, takes_settings
from labs_pce.search.loop import create_solver
from labs_pce.search.memory import check_memory
from labs_pce.studies.run.families import Maker, UsersTarget, family_of
from labs_pce.studies.run.naming import users_code
from labs_pce.studies.run.plan import Run, plan
from labs_pce.studies.run.resume import unfinished
from labs_pce.studies.run.rows import STUDY, Lengths, relabel
from labs_pce.studies.run.workers import DaskPool, LocalPool, Pool

if TYPE_CHECKING:
    import pandas as pd

_POLL_SECONDS = 0.25
_LEAST_ROW_BYTES = 100
"""Besides its sequence."""


@takes_settings
def bench(
    solver: str = "pce",
    *,
    lengths: Lengths,
    runs: int | Mapping[int, int],
    out: PathLike,
    problem: Maker | None = None,
    target: UsersTarget | None = None,
    rival_evaluations: int | None = None,
    label: str | None = None,
    seed: int = 0,
    workers: int = 1,
    scheduler: str | None = None,
    seconds: float | None = None,
    max_evaluations: int | Mapping[int, int] | None = None,
    replicates: int | None = None,
    minutes: float | None = None,
    progress: bool = False,
    **settings: Unpack[Keywords],
) -> "pd.DataFrame":
    """Measure how long a solver takes to reach the lowest energy known, over many runs.

    Parameters
    ----------
    solver : str
        Any solver that `solve` takes.
    lengths : int, str or iterable of int
        Such as ``"20,24"``, ``"27-38"``, or ``"15-45:2"`` for every other one.
        With no preset, all of them run the default method of the longest.
    runs : int or mapping
        Runs at each length. In Python, a mapping gives each length its own count.
    out : path
        The study's CSV file. A rerun does only the runs that it lacks.
    problem : callable, optional
        A function of a length and a seed that returns a problem, in place of LABS. Each run has a
        seed of its own, and every solver meets the same instances.
    target : float or callable, optional
        With `problem`: the energy to reach, or a function of the length and seed that gives it.
        Otherwise exhaustive search proves it where that is quick, and simulated annealing sets an
        unproven one where it is not. A run that beats its target is solved, and moves no target.
    rival_evaluations : int, optional
        Simulated annealing's budget: by default 20,000 N for MaxCut and QUBO, otherwise 1000 N.
    label : str, optional
        Names these settings in tables, legends and `compare`.
    seed : int
        Each run's seed is derived from it.
    workers : int
        Runs at a time, though a PennyLane device takes one. No count depends on it.
    scheduler : str, optional
        The address of a Dask scheduler, such as tcp://HOST:8786, in place of `workers`.
    seconds, max_evaluations : optional
        The budget of one run. A run that spends it is kept, as unsolved. LABS needs one
        above N = 66, where no optimum is proven.
    replicates : int, optional
        Populations that the runs of a memetic solver share; by default 10 for a warm start.
    minutes : float, optional
        Begin no run after this long.
    progress : bool
        Show a progress bar.
    **settings

    Returns
    -------
    DataFrame
        A row for each run, which `fit` takes.

    Examples
    --------
    >>> import labs_pce
    >>> runs = labs_pce.bench("tabu", lengths="12-13", runs=2, out="study.csv")
    >>> runs["energy"].tolist()
    [10, 10, 6, 6]
    """
    from labs_pce.studies.fit.frames import to_frame

    family = family_of(problem, target, rival_evaluations)
    with users_code(settings, problem=problem, target=target) as (given, marks):
        planned = plan(
            solver,
            lengths,
            runs,
            seed=seed,
            seconds=seconds,
            max_evaluations=max_evaluations,
            replicates=replicates,
            family=family,
            marks=marks,
            label=label,
            **given,
        )
        tally = carry_out(
            planned, out, workers=workers, scheduler=scheduler, minutes=minutes, progress=progress
        )
    return to_frame(tally.rows)


class Tally(NamedTuple):
    """The planned runs that the file now has, how many are new, and how many it still lacks."""

    rows: list[Cells]
    new: int
    missing: int

    def __str__(self) -> str:
        censored = sum(not row.get("solved", True) for row in self.rows)
        parts = [f"{len(self.rows)} runs, {self.new} of them new"]
        if censored:
            parts.append(f"{censored} hit their budget or ran out, and are kept as censored")
        if self.missing:
            parts.append(f"{self.missing} are left for a rerun")
        return "; ".join(parts)


def carry_out(
    planned: list[Run],
    out: PathLike,
    layout: Layout = STUDY,
    *,
    workers: int = 1,
    scheduler: str | None = None,
    minutes: float | None = None,
    progress: bool = False,
) -> Tally:
    """Do the planned runs that the file lacks, in order."""
    workers = limits.whole_number("workers", workers, 1, limits.MAX_WORKERS)
    if scheduler is not None and workers > 1:
        raise InputError("a scheduler brings its own workers; give one or the other")
    if minutes is not None:
        minutes = limits.real_number("minutes", minutes, 0, above=True)
    store = Store(out, layout)
    for run in planned:
        if run.instance:
            run.instance.check_against(store.find(run.id))
    for key, label in {run.key: run.label for run in planned if run.label}.items():
        relabel(store, label, {"key": key})
    waiting = deque(unfinished(planned, store))
    if minutes is None:
        lacking = (run for run in waiting if store.find(run.id) is None)
        store.check_room(sum(run.length + _LEAST_ROW_BYTES for run in lacking))
    new = 0
    if waiting:
        if scheduler is None:
            for settings in {(run.key, run.length): run.task.settings for run in waiting}.values():
                check_memory(settings, min(workers, len(waiting)))
        with (
            contextlib.closing(_pool(waiting[0], workers, scheduler)) as pool,
            _bar(store.path.name, len(planned), len(waiting), progress) as bar,
        ):
            new = _drive(waiting, store, pool, bar, 60 * (minutes or math.inf))
    rows = [row for run in planned if (row := store.find(run.id))]
    rows.sort(key=lambda row: (row["length"], row["run"]))
    return Tally(rows, new, len(planned) - len(rows))


def _pool(run: Run, workers: int, scheduler: str | None) -> Pool:
    if is_device(run.task.settings.backend):
        # Threads would share its state and its tracker, and copies would draw the same samples.
        if scheduler is not None:
            raise InputError("a PennyLane device stays in this process, so it takes no scheduler")
        return LocalPool(1, processes=False)
    if scheduler is not None:
        return DaskPool(scheduler)
    # Compile here, where Ctrl-C can reach, and once rather than in every worker.
    create_solver(run.task).finish()
    # The kernels release the interpreter, so threads are enough, but SLSQP holds it.
    # A user's loss or cost stays in this process, since it may keep state.
    has_users_code = run.task.settings.loss or run.instance
    holds_interpreter = run.task.settings.optimizer == "slsqp"
    return LocalPool(workers, processes=workers > 1 and holds_interpreter and not has_users_code)


def _bar(label: str, total: int, left: int, shown: bool) -> tqdm:
    return tqdm(
        desc=label,
        total=total,
        initial=total - left,
        disable=not shown,
        bar_format="{desc}: {n_fmt}/{total_fmt} runs |{bar}| {elapsed}, about {remaining} left",
        # Runs are dealt across the lengths, so the mean rate so far foretells the rest.
        smoothing=0,
        miniters=0,
        # A log keeps every redraw.
        mininterval=0.1 if sys.stderr.isatty() else 10,
    )


def _drive(waiting: deque[Run], store: Store, pool: Pool, bar: tqdm, seconds: float) -> int:
    """Keep the pool busy. Runs begun are seen through: dropping slow ones would bias the study."""
    deadline = time.monotonic() + seconds
    running: dict[Any, Run] = {}
    ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
    new, width = 0, 1
    while running or (waiting and time.monotonic() < deadline):
        before, width = width, pool.width()
        if not width and time.monotonic() >= deadline and ended.empty():
            bar.write("the time is up, and the Dask scheduler has no workers", sys.stderr)
            break
        if before and not width:
            bar.write("the Dask scheduler has no workers; waiting for one to join", sys.stderr)
        # One run waits even on an empty cluster, so that an adaptive one starts up.
        while waiting and len(running) < max(width, 1) and time.monotonic() < deadline:
            run = waiting.popleft()
            if run.is_answered_by(store.find(run.id)):
                bar.update()  # Another process has done it meanwhile.
                continue
            future = pool.submit(run)
            running[future] = run
            future.add_done_callback(ended.put)
        bar.update(0)
        # Waking up lets Ctrl-C through on Windows, and lets new workers join.
        with contextlib.suppress(queue.Empty):
            future = ended.get(timeout=_POLL_SECONDS)
            store.add(_row_of(future, running.pop(future)))
            bar.update()
            new += 1
    return new


def _row_of(future: Any, run: Run) -> Cells:
    failure = f"run {run.number} at length {run.length}"
    try:
        row: Cells | None = future.result()
    except LabsError:
        raise
    except Exception as error:
        raise LabsError(
            f"{failure} failed with {type(error).__name__}: {error}; a rerun resumes here"
        ) from error
    if row is None:
        raise LabsError(f"{failure} was stopped on its worker; a rerun resumes here")
    return row
