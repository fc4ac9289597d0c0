"""A few threads that do all visitors' computing, a short slice at a time.

The visitor who has had the least time goes next, so one who asks for more takes nothing from one
who asks for little.
"""

import contextlib
import functools
import gc
import importlib
import logging
import math
import os
import threading
import time
import weakref
from collections.abc import Generator
from dataclasses import dataclass

from labs_pce.errors import LabsError
from labs_pce.live.replay import replay
from labs_pce.search.loop import solve

BATCH_SECONDS = 900
"""For one spread, sweep or race."""
COMPILING = "Compiling the kernels. This happens once, and can take a minute…"

Slices = Generator[float, None, None]
"""Work that yields after each slice the seconds until it wants the next; inf waits for `wake`."""

_log = logging.getLogger(__name__)


@dataclass(eq=False)
class Account:
    """The time that the pool has given one visitor, and whether a thread serves them now."""

    used: float = 0.0
    served: bool = False


@dataclass(eq=False)
class Job:
    account: Account
    slices: Slices
    due: float = 0.0
    cancelled: bool = False
    done: bool = False
    error: str = ""
    slice_began: float = math.inf

    @property
    def held_up(self) -> bool:
        """Whether a slice is taking far too long, as one does that has to compile a kernel."""
        return time.monotonic() - self.slice_began > 2


class Pool:
    def __init__(self, threads: int) -> None:
        self._jobs: list[Job] = []
        self._changed = threading.Condition()
        self._level = 0.0
        self._accounts: weakref.WeakValueDictionary[str, Account] = weakref.WeakValueDictionary()
        for _ in range(threads):
            threading.Thread(target=self._serve, name="labs-pce pool", daemon=True).start()

    def submit(self, visitor: str, slices: Slices) -> Job:
        with self._changed:
            job = Job(self._accounts.setdefault(visitor, Account()), slices)
            self._jobs.append(job)
            self._changed.notify()
        return job

    def wake(self, job: Job) -> None:
        with self._changed:
            job.due = 0
            self._changed.notify()

    def _serve(self) -> None:
        while True:
            self._run(self._next_job())

    def _next_job(self) -> Job:
        with self._changed:
            while True:
                now = time.monotonic()
                # A visitor holds one thread at most, however slow their slices are.
                free = [job for job in self._jobs if not job.account.served]
                if ready := [job for job in free if job.due <= now]:
                    break
                soonest = min((job.due for job in free), default=math.inf)
                self._changed.wait(min(soonest - now, 60))
            job = min(ready, key=lambda job: (job.account.used, job.due))
            # Time not asked for cannot be saved up and spent later at others' cost.
            self._level = job.account.used = max(job.account.used, self._level - 0.001)
            job.account.served, job.due = True, math.inf
            return job

    def _run(self, job: Job) -> None:
        job.slice_began, delay = time.monotonic(), None
        try:
            if job.cancelled:
                job.slices.close()
            else:
                delay = next(job.slices, None)
        except LabsError as error:
            job.error = str(error)
        except Exception as error:
            _log.exception("a dashboard job failed")
            job.error = f"the computation failed ({type(error).__name__}); see the server's log"
        with self._changed:
            now = time.monotonic()
            job.account.used += now - job.slice_began
            job.account.served, job.slice_began = False, math.inf
            if delay is None:
                job.done = True
                self._jobs.remove(job)
            else:
                # A wake during the slice has set `due` to 0.
                job.due = now + delay if job.due else now
            self._changed.notify_all()


@functools.cache
def shared() -> Pool:
    threading.Thread(target=_warm_up, name="labs-pce warm-up", daemon=True).start()
    return Pool(min(max(os.cpu_count() or 2, 2), 4))


def submit(visitor: str, slices: Slices) -> Job:
    return shared().submit(visitor, slices)


def submit_batch(visitor: str, slices: Slices) -> Job:
    """Queue work that ends by itself, or else at the time limit."""
    return submit(visitor, _bounded(slices))


def cancel(job: Job | None) -> None:
    """End a job after the slice that it may be in."""
    if job:
        job.cancelled = True
        shared().wake(job)


def _bounded(slices: Slices) -> Slices:
    deadline = time.monotonic() + BATCH_SECONDS
    with contextlib.closing(slices):
        for delay in slices:
            if time.monotonic() > deadline:
                raise LabsError(f"it met the limit of {BATCH_SECONDS // 60} minutes")
            yield delay


def _warm_up() -> None:
    """Compile or load the kernels, in the order that a new visitor will want them."""
    # A visitor who needs a kernel that fails here meets the same failure, and is told.
    with contextlib.suppress(Exception):
        replay(101, evaluations=3, preset="annealed")
        replay(13, evaluations=3)
        solve(13, max_evaluations=1)
        importlib.import_module("scipy.stats")
    # The libraries' objects last for good; a collection that walks them all stalls every page.
    gc.freeze()
