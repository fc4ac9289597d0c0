"""What every solver is: a stepper that does a slice of work and shows where it stands."""

import itertools
import math
import sys
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

import numpy as np

from labs_pce.pce.settings import Settings
from labs_pce.problem.base import Floats, spell

Outcome = TypeVar("Outcome")


class Counts(NamedTuple):
    """The cost of a search, as if its restarts had run one after another.

    An evaluation is one call of the loss, or one sequence scored by a classical solver.
    """

    evaluations: int = 0
    gradients: int = 0
    iterations: int = 0
    restarts: int = 0

    def plus(self, other: "Counts") -> "Counts":
        return Counts(*(mine + theirs for mine, theirs in zip(self, other, strict=True)))


@dataclass(frozen=True)
class Improvement:
    """A sequence better than all before it, and the cost at which it was first seen.

    If training found it, the other fields say where: in which `restart`, and after how many
    `slides`. If local search then changed it, `raw_energy` is the energy before that.
    """

    energy: float
    sequence: str
    counts: Counts
    angles: Floats | None = field(default=None, compare=False, repr=False)
    slides: int = field(default=0, repr=False)
    alpha: float | None = field(default=None, compare=False, repr=False)
    beta: float | None = field(default=None, compare=False, repr=False)
    raw_energy: float | None = field(default=None, repr=False)

    @property
    def restart(self) -> int:
        return self.counts.restarts - 1


@dataclass(frozen=True)
class Snapshot:
    """Where a search stands. At its end, `stopped` is "target", "evaluations" or "exhausted"."""

    counts: Counts
    improvements: tuple[Improvement, ...]
    stopped: str | None = None
    shots: int = 0
    ended: Floats = field(default_factory=lambda: np.zeros((0, 2)), compare=False, repr=False)
    """A row for each restart that the last slice completed: its evaluations and lowest energy."""

    @property
    def best(self) -> Improvement | None:
        return self.improvements[-1] if self.improvements else None


@dataclass(frozen=True)
class Task:
    """One search and its budget. It ends at `target` or below, or at the first limit that it meets.

    The warm-start solvers make their population from `population_seed`, or else from `seed`.
    """

    settings: Settings
    seed: int = 0
    target: float = -math.inf
    max_evaluations: int = sys.maxsize
    workers: int = 1
    population_seed: int | None = None
    seconds: float = math.inf
    restarts: int = sys.maxsize
    """For PCE and its controls."""


class Solver(ABC):
    """A search that its caller steps. How it is sliced does not change what it finds or counts."""

    def __init__(self, task: Task) -> None:
        """Set up, and compile or load the kernels, so that `advance` is search alone."""
        self.task = task
        self.helper_cpu_seconds = 0.0
        """Processor time spent in threads other than the caller's."""

    @abstractmethod
    def advance(self, evaluations: int) -> Snapshot:
        """Do about this many evaluations' worth of work, and at least some."""

    def keep_time(self, share: float) -> None:  # noqa: B027
        """Hear what share of its time has gone, so that a schedule can end before it is up."""

    def finish(self) -> Snapshot:
        """End the search: count work that is still under way, and release any threads."""
        return self.snapshot()

    @abstractmethod
    def snapshot(self) -> Snapshot:
        """Where the search stands now."""


class Proposals(Solver):
    """The stepper of a generator that yields `(energy, signs)`, each of them one evaluation."""

    def __init__(self, task: Task, proposals: Iterator[tuple[float, Any]]) -> None:
        super().__init__(task)
        self._proposals, self._evaluations = proposals, 0
        self._improvements: list[Improvement] = []
        self._stopped: str | None = None

    def advance(self, evaluations: int) -> Snapshot:
        task, found = self.task, self._improvements
        end = min(self._evaluations + max(evaluations, 1), task.max_evaluations)
        for energy, signs in itertools.islice(self._proposals, end - self._evaluations):
            self._evaluations += 1
            if not found or energy < found[-1].energy:
                sequence = spell(np.asarray(signs))
                found.append(Improvement(energy, sequence, Counts(self._evaluations)))
                if energy <= task.target:
                    self._stopped = "target"
                    return self.snapshot()
        if self._evaluations < end:
            self._stopped = "exhausted"
        elif end == task.max_evaluations:
            self._stopped = "evaluations"
        return self.snapshot()

    def snapshot(self) -> Snapshot:
        return Snapshot(Counts(self._evaluations), tuple(self._improvements), self._stopped)


def slices(
    advance: Callable[[int], Outcome], seconds: float = 0.1
) -> Iterator[tuple[Outcome, float]]:
    """Call `advance(evaluations)` for ever, each time for about `seconds` of work.

    Yields what it returns, and the time since the first call.
    """
    size, began = 1, time.perf_counter()
    while True:
        slice_began = time.perf_counter()
        outcome = advance(size)
        now = time.perf_counter()
        growth = min(seconds / max(now - slice_began, 1e-9), 2.0)
        # A solver may return early, so the growth needs a ceiling.
        size = min(max(int(size * growth), 1) + (growth > 1), 2**26)
        yield outcome, now - began
