"""Searches made of independent restarts, run in any order and counted in order.

Workers draw restart numbers from one counter. A restart's course depends on the seed and its number
alone, and they are added up by number, so neither lanes nor threads change the result.
"""

import math
import sys
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from labs_pce._kernels.tallies import (
    ENERGY,
    EVALUATIONS,
    GRADIENTS,
    NUMBER,
    TALLY_COLUMNS,
    Counter,
    Tallies,
)
from labs_pce.problem.base import Floats
from labs_pce.search.stepper import Counts, Improvement, Snapshot, Solver, Task

# The pace is judged only once a passing hold-up can no longer change the search.
_SHARE_BEFORE_JUDGING = 0.05


class Report(NamedTuple):
    """What a worker did in one slice.

    `sightings` hold every sequence that beat both the threshold and its own restart's best. Their
    counts are those within the restart, with `restarts` as its number plus one.
    """

    finished: Tallies
    running: Tallies
    sightings: list[Improvement]
    helper_cpu_seconds: float = 0.0
    energies: Mapping[int, float] = MappingProxyType({})
    """The lowest energy of each finished restart, by number, where its tally does not hold it."""


class Worker(ABC):
    @property
    def shots(self) -> int:
        """Those spent so far."""
        return 0

    @abstractmethod
    def run(self, next_restart: Counter, budget: Counter, threshold: float) -> Report:
        """Work while `budget[0]`, in evaluations, is positive; returning early is allowed.

        All workers share both counters, and change them with `_kernels.bits.claim`.
        """

    def keep_time(self, share: float) -> None:  # noqa: B027
        """Hear what share of its time has gone."""

    def close(self) -> None:  # noqa: B027
        """Release what it holds. One more `run`, with no budget, collects its last report."""


class _Sum:
    """Adds up the unbroken run of restarts from number 0, and holds back the rest."""

    def __init__(self, task: Task, restarts: int) -> None:
        self.task, self.restarts = task, restarts
        self.closed = Counts()
        self.counts = Counts()
        self.improvements: list[Improvement] = []
        self.stopped: str | None = None
        self._waiting: Tallies = np.zeros((0, TALLY_COLUMNS), np.int64)
        self._running = self._waiting
        self._sightings: list[Improvement] = []
        self._energies: dict[int, float] = {}

    @property
    def threshold(self) -> float:
        return self.improvements[-1].energy if self.improvements else math.inf

    def enter(self, reports: list[Report]) -> Floats:
        """Take in a slice's reports; return the evaluations and energy of each restart closed."""
        for report in reports:
            self._energies.update(report.energies)
        waiting = np.concatenate([self._waiting, *(report.finished for report in reports)])
        waiting = waiting[np.argsort(waiting[:, NUMBER], kind="stable")]
        self._running = np.concatenate([report.running for report in reports])
        self._sightings += [sighting for report in reports for sighting in report.sightings]

        ready = int(np.sum(waiting[:, NUMBER] == self.closed.restarts + np.arange(len(waiting))))
        closing, self._waiting = waiting[:ready], waiting[ready:]
        oldest = self._running[self._running[:, NUMBER] == self.closed.restarts + ready]
        self._count(np.concatenate([closing, oldest]))
        self.closed = self.closed.plus(_total(closing))
        if self.closed.restarts == self.restarts:
            self.stopped = self.stopped or "exhausted"
        ended = closing[:, [EVALUATIONS, ENERGY]].astype(np.float64)
        if self._energies:
            ended[:, 1] = [self._energies.pop(number) for number in closing[:, NUMBER].tolist()]
        return ended

    def cut_short(self) -> None:
        """Count every restart begun, as far as it got, so that no good sequence is lost."""
        begun = np.concatenate([self._waiting, self._running])
        self._count(begun[np.argsort(begun[:, NUMBER])])

    def _count(self, tallies: Tallies) -> None:
        """Count consecutive restarts that follow the closed ones, up to the target or the limit."""
        first, limit = self.closed.restarts, self.task.max_evaluations
        costs = tallies[:, EVALUATIONS:ENERGY]
        before = np.cumsum(costs, axis=0) - costs + self.closed[:3]
        due = [s for s in self._sightings if s.counts.restarts <= first + len(tallies)]
        self._sightings = [s for s in self._sightings if s.counts.restarts > first + len(tallies)]

        for sighting in sorted(due, key=lambda s: (s.counts.restarts, s.counts.evaluations)):
            counts = sighting.counts.plus(
                Counts(*before[sighting.counts.restarts - 1 - first].tolist())
            )
            if sighting.energy < self.threshold and counts.evaluations <= limit:
                self.improvements.append(replace(sighting, counts=counts))
                if sighting.energy <= self.task.target:
                    self.counts, self.stopped = counts, "target"
                    return

        self.counts = self.closed.plus(_total(tallies))
        if self.counts.evaluations >= limit:
            # The restart that the limit cuts adds its evaluations, but no iterations.
            last = int(np.searchsorted(before[:, 0], limit)) - 1
            evaluations, gradients, iterations = before[last].tolist()
            if tallies[last, GRADIENTS]:
                gradients += limit - evaluations
            self.counts = Counts(limit, gradients, iterations, first + last + 1)
            self.stopped = "evaluations"


def as_tallies(rows: Sequence[Sequence[int]]) -> Tallies:
    return np.array(rows, np.int64).reshape(-1, TALLY_COLUMNS)


def _total(tallies: Tallies) -> Counts:
    evaluations, gradients, iterations = tallies[:, EVALUATIONS:ENERGY].sum(axis=0).tolist()
    return Counts(evaluations, gradients, iterations, len(tallies))


class RestartSolver(Solver):
    """Runs `task.workers` workers side by side, one in the caller's thread.

    The search is exhausted after `restarts` restarts; the workers must begin no more than that.
    """

    def __init__(
        self, task: Task, new_worker: Callable[[Task], Worker], restarts: int = sys.maxsize
    ) -> None:
        super().__init__(task)
        self._workers = [new_worker(task) for _ in range(task.workers)]
        self._threads = ThreadPoolExecutor(max(task.workers - 1, 1), "labs-pce")
        self._next_restart = np.zeros(1, np.int64)
        self._sum, self._shots = _Sum(task, restarts), 0
        # An empty slice compiles or loads the kernels.
        self._workers[0].run(self._next_restart, np.zeros(1, np.int64), math.inf)

    def advance(self, evaluations: int) -> Snapshot:
        if self._sum.stopped:
            return self.snapshot()
        left = self.task.max_evaluations - self._sum.counts.evaluations
        budget = np.array([max(min(evaluations, left), 1)], np.int64)
        arguments = self._next_restart, budget, self._sum.threshold
        others = [self._threads.submit(_timed, w, *arguments) for w in self._workers[1:]]
        reports = [self._workers[0].run(*arguments)]
        for other in others:
            report, seconds = other.result()
            reports.append(report)
            self.helper_cpu_seconds += seconds
        self.helper_cpu_seconds += sum(report.helper_cpu_seconds for report in reports)
        self._shots = sum(worker.shots for worker in self._workers)
        ended = self._sum.enter(reports)
        return replace(self.snapshot(), ended=ended)

    def keep_time(self, share: float) -> None:
        if share > _SHARE_BEFORE_JUDGING:
            for worker in self._workers:
                worker.keep_time(share)

    def finish(self) -> Snapshot:
        self._threads.shutdown()
        workers, self._workers = self._workers, []
        for worker in workers:
            worker.close()
        if workers and not self._sum.stopped:
            arguments = self._next_restart, np.zeros(1, np.int64), self._sum.threshold
            self._sum.enter([worker.run(*arguments) for worker in workers])
            if not self._sum.stopped:
                self._sum.cut_short()
        return self.snapshot()

    def snapshot(self) -> Snapshot:
        return Snapshot(
            self._sum.counts, tuple(self._sum.improvements), self._sum.stopped, self._shots
        )


def _timed(
    worker: Worker, next_restart: Counter, budget: Counter, threshold: float
) -> tuple[Report, float]:
    began = time.thread_time()
    return worker.run(next_restart, budget, threshold), time.thread_time() - began
