"""What every solver is: a stepper that does a slice of work and shows where it stands."""

import sys
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from labs_pce.pce.settings import Settings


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

    `angles` are the parameters that it was decoded from, in restart `counts.restarts - 1` after
    that many `slides`.
    """

    energy: int
    sequence: str
    counts: Counts
    angles: NDArray[np.float64] | None = field(default=None, compare=False, repr=False)
    slides: int = field(default=0, repr=False)


@dataclass(frozen=True)
class Snapshot:
    """Where a search stands. At its end, `stopped` is "target", "evaluations" or "exhausted"."""

    counts: Counts
    improvements: tuple[Improvement, ...]
    stopped: str | None = None

    @property
    def best(self) -> Improvement | None:
        return self.improvements[-1] if self.improvements else None


@dataclass(frozen=True)
class Task:
    """One search. It ends at the first energy at or below `target`, or after `max_evaluations`.

    The warm-start solvers make their population from `population_seed`, or else from `seed`.
    """

    settings: Settings
    seed: int = 0
    target: int = 0
    max_evaluations: int = sys.maxsize
    workers: int = 1
    population_seed: int | None = None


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

    def finish(self) -> Snapshot:
        """End the search: count work that is still under way, and release any threads."""
        return self.snapshot()

    @abstractmethod
    def snapshot(self) -> Snapshot:
        """Where the search stands now."""
