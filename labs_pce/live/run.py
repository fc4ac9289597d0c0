"""A run that someone watches: paced, open to new alpha and beta, and repeatable afterwards.

One thread calls `LiveRun.work` again and again. Any other may steer the run and read its `frame`,
and never waits for a computation.
"""

import itertools
import math
import threading
import time
from collections import deque
from collections.abc import Generator, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Unpack

import numpy as np

from labs_pce import limits
from labs_pce.errors import InputError
from labs_pce.formats.migrations.settings import lift_settings
from labs_pce.live.controls import TUNABLE, Knob, first_knob, holding, pace_for
from labs_pce.live.trace import Trace
from labs_pce.pce.options import SolverKeywords, takes_settings
from labs_pce.pce.settings import Settings
from labs_pce.problem.base import BaseProblem, Floats
from labs_pce.search.stepper import Counts, Improvement, slices
from labs_pce.search.trainer import Progress, Step, Trainer

RUN_SECONDS = 3600
SLICE_SECONDS = 0.015
SPELT_OUT_BY_RELEASES = frozenset(
    ("alpha", "beta", "paulis", "k", "qubits", "optimizer", "tolerance", "kicks", "kick_size")
)
"""What links and Python downloads stated, with or without effect, before the default followed N."""

_SHORTEST_NAP = 0.04


class Move(NamedTuple):
    """Once `evaluation` evaluations are done, hold alpha or beta at `value`, off any schedule."""

    evaluation: int
    name: str
    value: float


def read_moves(written: Iterable[Sequence[Any]], settings: Settings) -> tuple[Move, ...]:
    """Checked moves, from rows of (evaluation, name, value) or of (evaluation, alpha, beta).

    The second form does not say what was moved. In it, a value is held from the first row in
    which it differs from that of `settings`.
    """
    try:
        rows = [(evaluation, second, third) for evaluation, second, third in written]
    except (TypeError, ValueError):
        raise InputError("moves must be a list of (evaluation, alpha, beta)") from None
    moves: list[Move] = []
    standing = {name: getattr(settings, name) for name in TUNABLE}
    done = 0
    for evaluation, second, third in rows:
        named = isinstance(second, str)
        # Alpha and beta may be moved at one evaluation, in a row each.
        earliest = max(done, 1) if named else done + 1
        done = limits.whole_number("the evaluation of a move", evaluation, earliest)
        if named:
            values = {limits.one_of("what a move holds", second, TUNABLE): third}
        else:
            values = {"alpha": second, "beta": third}
        for name, value in values.items():
            if value is None:
                raise InputError(f"the move at evaluation {done} has no value for {name}")
            value = getattr(holding(settings, name, value), name)
            if named or value != standing[name]:
                moves.append(Move(done, name, value))
                standing[name] = value
    return tuple(moves)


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

    def held_at(self, evaluation: int) -> dict[str, float]:
        """The values that moves hold once this many evaluations are done."""
        return {move.name: move.value for move in self.moves if move.evaluation <= evaluation}

    def settings_at(self, evaluation: int) -> Settings:
        """The settings once this many evaluations are done."""
        settings = self.settings
        for name, value in self.held_at(evaluation).items():
            settings = holding(settings, name, value)
        return settings

    def knob_at(self, evaluation: int, name: str) -> Knob:
        """Alpha or beta as a descent would begin, once this many evaluations are done."""
        held = self.held_at(evaluation)
        return Knob(held[name], None) if name in held else first_knob(self.settings, name)

    def trainer(self) -> Trainer:
        if self.shots is None and not self.noise:
            return Trainer(self.settings, self.seed)
        from labs_pce.hardware.training import noisy

        return Trainer(self.settings, self.seed, wrap=noisy(self.shots, self.noise))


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


class LiveRun:
    """Trains restart after restart at `pace`, for at most `seconds` after each `start`.

    Moves already in the recipe are made as their evaluations come, which replays a run. Given the
    `frame` of an earlier run, it goes on from there, by repeating only the last restart.
    """

    def __init__(
        self,
        recipe: Recipe,
        *,
        pace: float | None = None,
        seconds: float = RUN_SECONDS,
        frame: Frame | None = None,
    ) -> None:
        self.recipe = recipe
        self.pace = pace or pace_for(recipe.settings)
        self.frame = Frame()
        if frame:
            # A buffer of its own, since the earlier run may go on too.
            self.frame = replace(frame, trace=replace(frame.trace, buffer=frame.trace.log.copy()))
        self.running = False
        self.timed_out = False
        self.rate = 0.0
        """Evaluations a second, lately."""
        self._seconds = seconds
        self._lock = threading.Lock()
        self._claimed = self.frame.counts.evaluations
        self._owed = 0.0
        self._owed_since = self._deadline = 0.0
        self._slices = slices(self._slice, SLICE_SECONDS)
        self._timings: deque[tuple[float, int]] = deque(maxlen=30)
        self._progress = Progress(recipe.settings.problem, self.frame.counts, self.frame.best)
        # A restart depends only on the seed, its number and the settings, so begin at the last.
        self._trained = self.frame.trace.restart_began - 1
        self._training: tuple[Trainer, Generator[Step, None, None]] | None = None
        self._failure: Exception | None = None

    @property
    def settings(self) -> Settings:
        """The settings of the next evaluation."""
        return self.recipe.settings_at(self._claimed)

    def knob(self, name: str) -> Knob:
        """Where alpha or beta stands, and whether it is held or on its way to another value."""
        knob, frame = self.recipe.knob_at(self._claimed, name), self.frame
        if knob.held or frame.best is None:
            return knob
        return Knob(getattr(frame, name), knob.final)

    @property
    def busy(self) -> bool:
        """Whether a newer frame is on its way."""
        return self.running or self._owed >= 1 or self._claimed > self.frame.counts.evaluations

    @property
    def catching_up(self) -> bool:
        """Whether the trainer has yet to reach the frame that the run goes on from."""
        return self._trained < self.frame.counts.evaluations

    def start(self) -> None:
        with self._lock:
            if not self.running:
                self.running, self.timed_out, self._owed = True, False, 1
                self._owed_since = time.monotonic()
                self._deadline = self._owed_since + self._seconds
                self._timings = deque(maxlen=self._timings.maxlen)

    def pause(self) -> None:
        with self._lock:
            self.running, self._owed = False, 0

    def step(self, evaluations: int = 1) -> None:
        """Pause, and do just this many more evaluations."""
        with self._lock:
            self._owed = evaluations + (0 if self.running else int(self._owed))
            self.running = False

    def hold(self, name: str, value: float) -> None:
        """Hold alpha or beta from the next evaluation on. A replay's later moves are dropped."""
        with self._lock:
            recipe, now = self.recipe, self._claimed
            wanted = holding(recipe.settings, name, value)
            if now == 0:
                self.recipe = replace(recipe, settings=wanted, moves=())
                return
            moves = [
                move
                for move in recipe.moves
                if move.evaluation < now or (move.evaluation == now and move.name != name)
            ]
            if recipe.knob_at(now - 1, name) != first_knob(wanted, name):
                moves.append(Move(now, name, getattr(wanted, name)))
            self.recipe = replace(recipe, moves=tuple(moves))
            if self.running:
                # The effect shows at once, whatever the pace.
                self._owed = max(self._owed, 1)

    def work(self) -> float:
        """Do a short slice, if one is due. Return the seconds until the next: inf when paused.

        A descent that has raised cannot go on, so each later slice raises the same error.
        """
        if self.busy:
            if self._failure:
                raise self._failure
            try:
                next(self._slices)
            except Exception as error:
                self._failure = error
                raise
        if self._owed >= 1:
            return 0
        if not self.running:
            return math.inf
        return 0 if math.isinf(self.pace) else max((1 - self._owed) / self.pace, _SHORTEST_NAP)

    def advance(self, evaluations: int) -> None:
        """Do this many more evaluations now, in the thread that works."""
        self.step(evaluations)
        while self.busy:
            self.work()

    def close(self) -> None:
        """Release the optimiser. Call this from the thread that works."""
        self.pause()
        if self._training:
            _, steps = self._training
            steps.close()

    def _slice(self, size: int) -> None:
        if self.catching_up:
            behind = self.frame.counts.evaluations - self._trained
            count = self._until_move(self._trained, min(behind, size))
            self._train(count)
        elif count := self._claim(size):
            self._show(self._train(count))
        if count < size // 8:
            # The pace set this slice, so its time says nothing of what a full one would take.
            self._slices = slices(self._slice, SLICE_SECONDS)

    def _claim(self, size: int) -> int:
        """Fix the next slice first, so that a move made meanwhile knows its evaluation."""
        with self._lock:
            now = time.monotonic()
            if self.running and now >= self._deadline:
                self.running, self.timed_out, self._owed = False, True, 0
            if self.running and math.isinf(self.pace):
                self._owed = size
            elif self.running:
                # A run that was held up does not rush to catch up.
                earned = (now - self._owed_since) * self.pace
                self._owed = min(self._owed + earned, 1.5 + self.pace / 4)
            self._owed_since = now
            count = self._until_move(self._claimed, min(int(self._owed), size))
            self._claimed += count
            self._owed -= count
            return count

    def _until_move(self, done: int, count: int) -> int:
        ahead = (move.evaluation - done for move in self.recipe.moves if move.evaluation > done)
        return min([count, *ahead])

    def _train(self, count: int) -> list[Step]:
        """Make the moves that are due, and then so many evaluations."""
        recipe, done = self.recipe, self._trained
        if self._training is None:
            trainer = recipe.trainer()
            self._training = trainer, trainer.restarts(max(self.frame.counts.restarts - 1, 0))
            due = recipe.held_at(done)
        else:
            due = {move.name: move.value for move in recipe.moves if move.evaluation == done}
        trainer, steps = self._training
        if due:
            trainer.hold(**due)
        made = list(itertools.islice(steps, count))
        self._trained += count
        return made

    def _show(self, steps: list[Step]) -> None:
        progress, last = self._progress, steps[-1]
        for step in steps:
            progress.add(step)
        now, timings = time.perf_counter(), self._timings
        timings.append((now, self._trained))
        then, earlier = timings[0]
        self.rate = (self._trained - earlier) / (now - then) if now > then else 0
        self.frame = Frame(
            counts=progress.counts,
            trace=self.frame.trace.extended(steps),
            best=progress.best,
            sequence=self.recipe.settings.problem.sequence_of(last.correlators),
            correlators=np.array(last.correlators),
            alpha=last.alpha,
            beta=last.beta,
        )


@takes_settings
def replay(
    length: int | BaseProblem,
    *,
    evaluations: int,
    seed: int = 0,
    shots: int | None = None,
    noise: bool = False,
    moves: Iterable[tuple[int, float | str, float]] = (),
    **settings: Unpack[SolverKeywords],
) -> Improvement:
    """Repeat a run of the dashboard or of a notebook's widget.

    Parameters
    ----------
    length : int or Problem
        The number of signs of a LABS sequence, or another problem.
    evaluations : int
        How many evaluations of the loss to make.
    seed : int
        The same seed and settings give the same run.
    shots : int, optional
        Simulated measurements for each basis. Without them the correlators are exact.
    noise : bool
        Whether to simulate the gate errors of a trapped-ion device.
    moves : list of (evaluation, alpha, beta)
        Values to take up once that many evaluations are done. In an annealed run, a value that
        has been moved stays where it was put. A move such as `(12, "beta", 30)` names the one
        value that it holds.
    **settings

    Returns
    -------
    Improvement
        The best `sequence` seen, its `energy`, and the `counts` at which it was first seen.

    Examples
    --------
    >>> import labs_pce
    >>> labs_pce.replay(7, evaluations=300, seed=1, moves=[(12, 6, 30)]).energy
    3
    """
    limits.whole_number("evaluations", evaluations, 1)
    given: dict[str, Any] = dict(settings)
    if "preset" not in given and given.keys() >= SPELT_OUT_BY_RELEASES:
        # The dashboard's Python download now names its preset, so this is a stored one.
        given = lift_settings(length, given)
    checked = Settings.of(length, **given)
    run = LiveRun(Recipe(checked, seed, shots, noise, read_moves(moves, checked)))
    try:
        run.advance(evaluations)
    finally:
        run.close()
    assert run.frame.best
    return run.frame.best
