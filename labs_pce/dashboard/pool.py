"""A few threads that do all visitors' computing, a short slice at a time.

The visitor who has had the least time goes next, so one who asks for more takes nothing from one
who asks for little.
"""

import logging
import math
import threading
import time
from collections.abc import Generator
from dataclasses import dataclass

from labs_pce.errors import LabsError

Slices = Generator[float, None, None]
"""Work that yields after each slice the seconds until it wants the next; inf waits for `wake`."""

_log = logging.getLogger(__name__)


@dataclass(eq=False)
class Share:
    """One visitor's account of the time that the pool has given them."""

    used: float = 0.0
    served: bool = False


@dataclass(eq=False)
class Job:
    share: Share
    slices: Slices
    due: float = 0.0
    cancelled: bool = False
    done: bool = False
    error: str = ""


class Pool:
    def __init__(self, threads: int) -> None:
        self._jobs: list[Job] = []
        self._changed = threading.Condition()
        self._level = 0.0
        for _ in range(threads):
            threading.Thread(target=self._serve, name="labs-pce pool", daemon=True).start()

    def submit(self, share: Share, slices: Slices) -> Job:
        job = Job(share, slices)
        with self._changed:
            self._jobs.append(job)
            self._changed.notify()
        return job

    def wake(self, job: Job) -> None:
        with self._changed:
            job.due = 0
            self._changed.notify()

    def cancel(self, job: Job | None) -> None:
        """End a job after the slice that it may be in."""
        if job:
            job.cancelled = True
            self.wake(job)

    def dismiss(self, share: Share) -> None:
        """Cancel all of a visitor's jobs."""
        with self._changed:
            for job in self._jobs:
                if job.share is share:
                    self.cancel(job)

    def _serve(self) -> None:
        while True:
            self._run(self._next_job())

    def _next_job(self) -> Job:
        with self._changed:
            while True:
                now = time.monotonic()
                # A visitor holds one thread at most, however slow their slices are.
                free = [job for job in self._jobs if not job.share.served]
                if ready := [job for job in free if job.due <= now]:
                    break
                soonest = min((job.due for job in free), default=math.inf)
                self._changed.wait(min(soonest - now, 60))
            job = min(ready, key=lambda job: (job.share.used, job.due))
            # Time not asked for cannot be saved up and spent later at others' cost.
            self._level = job.share.used = max(job.share.used, self._level - 0.001)
            job.share.served, job.due = True, math.inf
            return job

    def _run(self, job: Job) -> None:
        began, delay = time.monotonic(), None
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
            job.share.used += now - began
            job.share.served = False
            if delay is None:
                job.done = True
                self._jobs.remove(job)
            else:
                # A wake during the slice has set `due` to 0.
                job.due = now + delay if job.due else now
            self._changed.notify_all()
