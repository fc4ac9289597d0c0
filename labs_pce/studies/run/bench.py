"""Time to solution, measured run by run into a file that a rerun completes."""

import contextlib
import math
import queue
import time
from collections import deque
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from labs_pce import limits
from labs_pce.errors import InputError, LabsError
from labs_pce.formats.files import PathLike
from labs_pce.search.loop import create_solver
from labs_pce.studies.run.lengths import Lengths
from labs_pce.studies.run.plan import Run, plan
from labs_pce.studies.run.pools import DaskPool, Pool, ProcessPool, ThreadPool
from labs_pce.studies.run.progress import Progress
from labs_pce.studies.run.rows import RunRow
from labs_pce.studies.run.store import StudyFile

if TYPE_CHECKING:
    import pandas as pd

_POLL_SECONDS = 0.25


def bench(
    solver: str = "pce",
    *,
    lengths: Lengths,
    runs: int | Mapping[int, int],
    out: PathLike,
    seed: int = 0,
    workers: int = 1,
    scheduler: str | None = None,
    seconds: float | None = None,
    max_evaluations: int | Mapping[int, int] | None = None,
    replicates: int | None = None,
    minutes: float | None = None,
    preset: str = "default",
    progress: bool = False,
    **settings: Any,
) -> "pd.DataFrame":
    """Time `runs` searches at each length, add those that `out` lacks, and return their rows.

    `seconds` and `max_evaluations` are the budget of one run. After `minutes` no run is begun.
    """
    from labs_pce.studies.fit.frames import to_frame

    planned = plan(
        solver,
        lengths,
        runs,
        seed=seed,
        seconds=seconds,
        max_evaluations=max_evaluations,
        replicates=replicates,
        preset=preset,
        **settings,
    )
    outcome = carry_out(
        planned, out, workers=workers, scheduler=scheduler, minutes=minutes, progress=progress
    )
    return to_frame(outcome.rows)


class Outcome(NamedTuple):
    """The planned runs that the file now has, how many are new, and how many it still lacks."""

    rows: list[RunRow]
    new: int
    missing: int

    def __str__(self) -> str:
        censored = sum(not row.solved for row in self.rows)
        return (
            f"{len(self.rows)} runs, {self.new} of them new"
            + f"; {censored} hit their budget and are kept as censored" * bool(censored)
            + f"; {self.missing} are left for a rerun" * bool(self.missing)
        )


def carry_out(
    planned: list[Run],
    out: PathLike,
    *,
    workers: int = 1,
    scheduler: str | None = None,
    minutes: float | None = None,
    progress: bool = False,
) -> Outcome:
    """Do the planned runs that the file lacks, in order."""
    workers = limits.whole_number("workers", workers, 1, limits.MAX_WORKERS)
    if scheduler is not None and workers > 1:
        raise InputError("a scheduler brings its own workers; give one or the other")
    if minutes is not None:
        minutes = limits.real_number("minutes", minutes, 0, above=True)
    file = StudyFile(out)
    waiting = [run for run in planned if not run.is_answered_by(file.find(run.id))]
    done = [row for run in planned if run.is_answered_by(row := file.find(run.id)) and row]
    new = 0
    if waiting:
        with (
            contextlib.closing(_pool(waiting[0], workers, scheduler)) as pool,
            contextlib.closing(Progress(waiting, done, file.path.name, progress)) as bar,
        ):
            new = _drive(deque(waiting), file, pool, bar, 60 * (minutes or math.inf))
    rows = [row for run in planned if (row := file.find(run.id))]
    rows.sort(key=lambda row: (row.length, row.run))
    return Outcome(rows, new, len(planned) - len(rows))


def _pool(run: Run, workers: int, scheduler: str | None) -> Pool:
    if scheduler is not None:
        return DaskPool(scheduler)
    # Compile here, where Ctrl-C can reach, and once rather than in every worker.
    create_solver(run.task).finish()
    if workers > 1 and run.task.settings.optimizer == "slsqp":
        return ProcessPool(workers)
    return ThreadPool(workers)


def _drive(waiting: deque[Run], file: StudyFile, pool: Pool, bar: Progress, seconds: float) -> int:
    """Keep the pool busy. Runs begun are seen through: dropping slow ones would bias the study."""
    deadline = time.monotonic() + seconds
    running: dict[Any, Run] = {}
    ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
    new = 0
    while running or (waiting and time.monotonic() < deadline):
        width = pool.width()
        # One run waits even on an empty cluster, so that an adaptive one starts up.
        while waiting and len(running) < max(width, 1) and time.monotonic() < deadline:
            run = waiting.popleft()
            if run.is_answered_by(row := file.find(run.id)) and row:
                bar.ended(run, row)  # Another process has done it meanwhile.
                continue
            future = pool.submit(run)
            running[future] = run
            future.add_done_callback(ended.put)
        bar.show(width)
        # Waking up lets Ctrl-C through on Windows, and lets new workers join.
        with contextlib.suppress(queue.Empty):
            future = ended.get(timeout=_POLL_SECONDS)
            run = running.pop(future)
            row = _row_of(future, run)
            file.add(row)
            bar.ended(run, row)
            new += 1
    return new


def _row_of(future: Any, run: Run) -> RunRow:
    failure = f"run {run.number} at length {run.length}"
    try:
        row: RunRow | None = future.result()
    except LabsError:
        raise
    except Exception as error:
        raise LabsError(
            f"{failure} failed with {type(error).__name__}: {error}; a rerun resumes here"
        ) from error
    if row is None:
        raise LabsError(f"{failure} was stopped on its worker; a rerun resumes here")
    return row
