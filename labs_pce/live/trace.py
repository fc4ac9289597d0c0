"""The course of a run in bounded memory."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from labs_pce.problem.base import Floats
from labs_pce.search.stepper import Counts, Improvement
from labs_pce.search.trainer import Step

Rows = NDArray[np.float64]
"""A row for each evaluation, oldest first, with these columns."""
COLUMNS = ("evaluation", "restart", "alpha", "beta", "loss", "energy")
EVALUATION, RESTART, ALPHA, BETA, LOSS, ENERGY = range(len(COLUMNS))

Bands = NDArray[np.float64]
"""A row for each stretch of evaluations: its last evaluation and its size, then the lowest, the
sum and the highest of the loss, and the same of the energy."""
LAST, SIZE, LOSSES, ENERGIES = 0, 1, slice(2, 5), slice(5, 8)
_MERGERS = (np.maximum, np.add, *(np.minimum, np.add, np.maximum) * 2)

LOGGED = 100_000
RECENT = 400
MAX_BANDS = 256
MAX_DESCENTS = 40


def _no_rows() -> Rows:
    return np.zeros((0, len(COLUMNS)))


@dataclass(frozen=True, eq=False)
class Trace:
    """A trace never changes, so any thread may read it.

    It has the latest evaluations, the whole run as bands of equal size, each evaluation that set a
    record, and where the latest descents began. `buffer` begins with the first LOGGED evaluations;
    a longer trace writes into the rest of it. It stays empty if the store has dropped the log.
    """

    recent: Rows = field(default_factory=_no_rows)
    bands: Bands = field(default_factory=lambda: bands_of(_no_rows()))
    records: Rows = field(default_factory=_no_rows)
    descents: tuple[int, ...] = ()
    restart_began: int = 1
    buffer: Rows = field(default_factory=_no_rows)

    @property
    def evaluations(self) -> int:
        return int(self.recent[-1, EVALUATION]) if len(self.recent) else 0

    @property
    def log(self) -> Rows:
        return self.buffer[: self.evaluations]

    def rows(self) -> Rows:
        """The log, then the later records and the latest evaluations."""
        later = np.unique(np.concatenate([self.records, self.recent]), axis=0)
        return np.concatenate([self.log, later[later[:, EVALUATION] > len(self.log)]])

    def extended(self, steps: Sequence[Step]) -> "Trace":
        buffer, done = self.buffer, self.evaluations
        numbered = list(enumerate(steps, done + 1))
        rows = np.array(
            [[at, s.restart, s.alpha, s.beta, s.loss, s.energy] for at, s in numbered], float
        )
        if len(self.log) == done < LOGGED:
            if len(buffer) < LOGGED:
                buffer = np.empty((LOGGED, len(COLUMNS)))
                buffer[:done] = self.log
            buffer[done : done + len(rows)] = rows[: LOGGED - done]

        best = self.records[-1, ENERGY] if done else np.inf
        best_before = np.minimum.accumulate(np.append(best, rows[:-1, ENERGY]))
        began, restarts = self.restart_began, rows[:, RESTART]
        if not done or restarts[-1] != self.recent[-1, RESTART]:
            began = done + 1 + int(np.searchsorted(restarts, restarts[-1]))
        descents = (*self.descents, *(at for at, step in numbered if step.fresh))
        return Trace(
            np.concatenate([self.recent, rows])[-RECENT:],
            thinned(np.concatenate([self.bands, bands_of(rows)])),
            np.concatenate([self.records, rows[rows[:, ENERGY] < best_before]]),
            descents[-MAX_DESCENTS:],
            began,
            buffer,
        )


@dataclass(frozen=True, eq=False)
class Frame:
    """A run after one slice. From `sequence` on, the fields are of its last evaluation."""

    counts: Counts = field(default_factory=Counts)
    trace: Trace = field(default_factory=Trace)
    best: Improvement | None = None
    sequence: str = ""
    correlators: Floats = field(default_factory=lambda: np.zeros(0))
    alpha: float = 0.0
    beta: float = 0.0


def bands_of(rows: Rows) -> Bands:
    """A band for each evaluation."""
    bands = rows[:, [EVALUATION, EVALUATION, LOSS, LOSS, LOSS, ENERGY, ENERGY, ENERGY]]
    bands[:, SIZE] = 1
    return bands


def thinned(bands: Bands) -> Bands:
    """At most MAX_BANDS bands, which are all of one size but for the last."""
    size = 1
    while len(bands) and bands[-1, LAST] > MAX_BANDS * size:
        size *= 2
    if size == 1:
        return bands
    _, firsts = np.unique((bands[:, LAST] - 1) // size, return_index=True)
    merged = [
        merge.reduceat(column, firsts) for merge, column in zip(_MERGERS, bands.T, strict=True)
    ]
    return np.column_stack(merged)
