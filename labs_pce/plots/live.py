"""A run that someone watches: paced, open to new alpha and beta, and repeatable afterwards.

One thread calls `LiveRun.work` again and again. Any other may steer the run and read its `frame`,
and never waits for a computation.
"""

import itertools
import math
import threading
import time
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from labs_pce import limits
from labs_pce.errors import InputError
from labs_pce.pce.settings import Settings
from labs_pce.pce.training import Trainer
from labs_pce.plots import charts
from labs_pce.plots.trace import BEST_ENERGY, ENERGY, EVALUATION, LOSS, NO_POINTS, Points, Trace
from labs_pce.search.loop import next_slice
from labs_pce.search.stepper import Counts, Improvement

PACES = (1, 4, 15, 60, 250, 1000, math.inf)
"""Evaluations a second. At the default, a descent lasts a second or two."""
DEFAULT_PACE = 15
RUN_SECONDS = 3600
SLICE_SECONDS = 0.015

# Moves closer together than this many evaluations are one drag of a slider, and get one mark.
_DRAG = 8
_MARKS_SHOWN = 12
_HELD_UP_SECONDS = 2


class Move(NamedTuple):
    """New alpha and beta, taken up once `evaluation` evaluations are done."""

    evaluation: int
    alpha: float
    beta: float


@dataclass(frozen=True)
class Recipe:
    """All that decides a watched run. `settings` holds alpha and beta as they were at first."""

    settings: Settings
    seed: int = 0
    shots: int | None = None
    noise: bool = False
    moves: tuple[Move, ...] = ()

    def __post_init__(self) -> None:
        limits.whole_number("seed", self.seed, 0, limits.MAX_SEED)
        done = 0
        for move in self.moves:
            done = limits.whole_number("the evaluation of a move", move.evaluation, done + 1)

    def settings_at(self, evaluation: float) -> Settings:
        """The settings in force once this many evaluations are done."""
        move = next((m for m in reversed(self.moves) if m.evaluation <= evaluation), None)
        return replace(self.settings, alpha=move.alpha, beta=move.beta) if move else self.settings

    def trainer(self) -> Trainer:
        if self.shots is None and not self.noise:
            return Trainer(self.settings, self.seed)
        from labs_pce.hardware.noise.noisy import noisy

        return Trainer(self.settings, self.seed, wrap=noisy(self.shots, self.noise))

    def marks(self, evaluations: int) -> list[tuple[int, str]]:
        """The latest moves that have acted, labelled with what they changed."""
        made = [move for move in self.moves if move.evaluation < evaluations]
        ends = [a for a, b in itertools.pairwise(made) if b.evaluation - a.evaluation > _DRAG]
        marks, before = [], Move(0, self.settings.alpha, self.settings.beta)
        for move in ends + made[-1:]:
            changes = zip("αβ", before[1:], move[1:], strict=True)
            label = " ".join(f"{name}={new:g}" for name, old, new in changes if new != old)
            marks.append((move.evaluation, label))
            before = move
        return marks[-_MARKS_SHOWN:]


@dataclass(frozen=True, eq=False)
class Frame:
    """A run after one slice. The sequence and correlators are those of its last evaluation."""

    counts: Counts = field(default_factory=Counts)
    points: Points = field(default_factory=NO_POINTS.copy)
    best: Improvement | None = None
    sequence: str = ""
    correlators: NDArray[np.float64] = field(default_factory=lambda: np.zeros(0))
    rate: float = 0.0
    """Evaluations a second, lately."""


class LiveRun:
    """Trains restart after restart at `pace`, for at most `seconds` after each `start`.

    Moves already in the recipe are made as their evaluations come, which replays a run.
    """

    def __init__(
        self, recipe: Recipe, *, pace: float = DEFAULT_PACE, seconds: float = RUN_SECONDS
    ) -> None:
        self.recipe = recipe
        self.pace = pace
        self.frame = Frame()
        self.trace = Trace()
        self.trainer: Trainer | None = None
        self.running = False
        self.timed_out = False
        self._seconds = seconds
        self._lock = threading.Lock()
        self._claimed = 0
        self._owed = 0.0
        self._owed_since = self._deadline = 0.0
        self._slice = 1
        self._progress: deque[tuple[float, int]] = deque(maxlen=30)

    @property
    def settings(self) -> Settings:
        """The settings of the next evaluation."""
        return self.recipe.settings_at(self._claimed)

    @property
    def busy(self) -> bool:
        """Whether a newer frame is on its way."""
        return self.running or self._owed >= 1 or self._claimed > self.frame.counts.evaluations

    @property
    def held_up(self) -> bool:
        """Whether a slice is taking far too long, as one does that has to compile a kernel."""
        behind = self._claimed > self.frame.counts.evaluations
        return behind and time.monotonic() - self._owed_since > _HELD_UP_SECONDS

    def start(self) -> None:
        with self._lock:
            if not self.running:
                self.running, self.timed_out, self._owed = True, False, 1
                self._owed_since = time.monotonic()
                self._deadline = self._owed_since + self._seconds
                self._progress = deque(maxlen=self._progress.maxlen)

    def pause(self) -> None:
        with self._lock:
            self.running, self._owed = False, 0

    def step(self, evaluations: int = 1) -> None:
        """Pause, and do just this many more evaluations."""
        with self._lock:
            self._owed = evaluations + (0 if self.running else int(self._owed))
            self.running = False

    def retune(self, *, alpha: float | None = None, beta: float | None = None) -> None:
        """Change the loss from the next evaluation on. A replay's later moves are dropped."""
        with self._lock:
            given = {"alpha": alpha, "beta": beta}
            wanted = self.settings.replace(**{k: v for k, v in given.items() if v is not None})
            moves = tuple(move for move in self.recipe.moves if move.evaluation < self._claimed)
            if self._claimed == 0:
                self.recipe = replace(self.recipe, settings=wanted, moves=())
                return
            if wanted != self.recipe.settings_at(self._claimed - 1):
                moves += (Move(self._claimed, wanted.alpha, wanted.beta),)
            self.recipe = replace(self.recipe, moves=moves)
            if self.running:
                # The effect shows at once, whatever the pace.
                self._owed = max(self._owed, 1)

    def work(self) -> float:
        """Do a short slice, if one is due. Return the seconds until the next: inf when paused."""
        count, move = self._claim()
        if count:
            self._advance(count, move)
        if self._owed >= 1:
            return 0
        if not self.running:
            return math.inf
        return 0 if math.isinf(self.pace) else max((1 - self._owed) / self.pace, SLICE_SECONDS)

    def close(self) -> None:
        """Release the optimiser. Call this from the thread that works."""
        self.pause()
        if self.trainer:
            self.trainer.close()

    def _claim(self) -> tuple[int, Move | None]:
        """Fix the next slice first, so that a move made meanwhile knows its evaluation."""
        with self._lock:
            now = time.monotonic()
            if self.running and now >= self._deadline:
                self.running, self.timed_out, self._owed = False, True, 0
            if self.running and math.isinf(self.pace):
                self._owed = self._slice
            elif self.running:
                # A run that was held up does not rush to catch up.
                earned = (now - self._owed_since) * self.pace
                self._owed = min(self._owed + earned, 1.5 + self.pace / 4)
            self._owed_since = now
            done, moves = self._claimed, self.recipe.moves
            until_moves = (move.evaluation - done for move in moves if move.evaluation > done)
            count = min(int(self._owed), self._slice, *until_moves)
            self._claimed += count
            self._owed -= count
            return count, next((move for move in moves if move.evaluation == done), None)

    def _advance(self, count: int, move: Move | None) -> None:
        self.trainer = trainer = self.trainer or self.recipe.trainer()
        if move:
            trainer.retune(alpha=move.alpha, beta=move.beta)
        began = time.perf_counter()
        self.trace.extend(trainer.advance(count))
        now = time.perf_counter()
        self._slice = next_slice(count, now - began, SLICE_SECONDS)

        progress = self._progress
        progress.append((now, trainer.counts.evaluations))
        then, earlier = progress[0]
        rate = (trainer.counts.evaluations - earlier) / (now - then) if now > then else 0
        self.frame = Frame(
            trainer.counts, self.trace.points, trainer.best, trainer.sequence,
            np.array(trainer.correlators), rate,
        )  # fmt: skip


def curves(recipe: Recipe, frame: Frame) -> tuple[charts.Chart, charts.Chart]:
    """The charts of loss and merit factor, with the moves marked."""
    length, points = recipe.settings.length, frame.points
    evaluations = points[:, EVALUATION].astype(int).tolist()
    merit, best = (length**2 / (2 * points[:, [ENERGY, BEST_ENERGY]])).round(3).T
    marks = recipe.marks(frame.counts.evaluations)
    return (
        charts.loss_curve(evaluations, points[:, LOSS].round(3), marks),
        charts.merit_curve(length, evaluations, merit, best, marks),
    )


def replay(
    length: int,
    *,
    evaluations: int,
    seed: int = 0,
    shots: int | None = None,
    noise: bool = False,
    moves: Iterable[tuple[int, float, float]] = (),
    **settings: Any,
) -> Improvement:
    """Repeat a watched run for `evaluations` evaluations, and return the best that it saw.

    `moves` are (evaluation, alpha, beta); the other keywords are as for `solve`.
    """
    limits.whole_number("evaluations", evaluations, 1)
    try:
        made = tuple(Move(*move) for move in moves)
    except TypeError:
        raise InputError("moves must be a list of (evaluation, alpha, beta)") from None
    run = LiveRun(Recipe(Settings.of(length, **settings), seed, shots, noise, made))
    run.step(evaluations)
    try:
        while run.busy:
            run.work()
    finally:
        run.close()
    assert run.frame.best
    return run.frame.best
