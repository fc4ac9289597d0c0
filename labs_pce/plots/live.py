"""A run that someone watches: paced, open to new alpha and beta, and repeatable afterwards.

One thread calls `LiveRun.work` again and again. Any other may steer the run and read its `frame`,
and never waits for a computation.
"""

import math
import threading
import time
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Unpack

import numpy as np

from labs_pce import limits
from labs_pce.errors import InputError
from labs_pce.pce.settings import Settings, SolverKeywords, takes_settings
from labs_pce.pce.training import Counts, Improvement, Step, Trainer
from labs_pce.plots import charts, theme, trace
from labs_pce.plots.trace import ENERGY, EVALUATION, Bands, Trace
from labs_pce.problem.base import Floats, Problem
from labs_pce.problem.labs import Labs
from labs_pce.problem.records import best_known
from labs_pce.search.stepper import slices

PACES = (1, 4, 15, 60, 150, 400, 1000, math.inf)
"""Evaluations a second. At the default, a descent by L-BFGS lasts a second or two."""
DEFAULT_PACE = 15
RUN_SECONDS = 3600
SLICE_SECONDS = 0.015

_TUNABLE = ("alpha", "beta")
_SHORTEST_NAP = 0.04
_MARKS_SHOWN = 12
_WINDOW = 200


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
        """The settings once this many evaluations are done. A moved value leaves its schedule."""
        made = [move for move in self.moves if move.evaluation <= evaluation]
        changes = {}
        for name in _TUNABLE:
            if any(getattr(move, name) != getattr(self.settings, name) for move in made):
                changes[name] = getattr(made[-1], name)
                if getattr(self.settings, f"final_{name}") is not None:
                    changes[f"final_{name}"] = changes[name]
        return replace(self.settings, **changes) if changes else self.settings

    def trainer(self, evaluation: int = 0) -> Trainer:
        settings = self.settings_at(evaluation)
        if self.shots is None and not self.noise:
            return Trainer(settings, self.seed)
        from labs_pce.hardware.training import noisy

        return Trainer(settings, self.seed, wrap=noisy(self.shots, self.noise))

    def marks(self, evaluations: int, gap: float = 8) -> list[charts.Mark]:
        """The latest moves that have acted. Those within `gap` are one drag of a slider."""
        marks: list[charts.Mark] = []
        before = latest = Move(0, self.settings.alpha, self.settings.beta)
        for move in (move for move in self.moves if move.evaluation < evaluations):
            if marks and move.evaluation - latest.evaluation <= gap:
                first = marks.pop().first
            else:
                first, before = move.evaluation, latest
            changes = zip("αβ", before[1:], move[1:], strict=True)
            label = " ".join(f"{name}={new:g}" for name, old, new in changes if new != old)
            marks.append(charts.Mark(first, move.evaluation, label))
            latest = move
        return marks[-_MARKS_SHOWN:]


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
        pace: float = DEFAULT_PACE,
        seconds: float = RUN_SECONDS,
        frame: Frame | None = None,
    ) -> None:
        self.recipe = recipe
        self.pace = pace
        self.frame = Frame()
        if frame:
            # A buffer of its own, since the earlier run may go on too.
            self.frame = replace(frame, trace=replace(frame.trace, buffer=frame.trace.log.copy()))
        self.trainer: Trainer | None = None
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
    def catching_up(self) -> bool:
        """Whether the trainer has yet to reach the frame that the run goes on from."""
        done = self.frame.counts.evaluations
        return (self.trainer.counts.evaluations if self.trainer else 0) < done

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
            before = self.recipe.settings_at(self._claimed - 1)
            if (wanted.alpha, wanted.beta) != (before.alpha, before.beta):
                moves += (Move(self._claimed, wanted.alpha, wanted.beta),)
            self.recipe = replace(self.recipe, moves=moves)
            if self.running:
                # The effect shows at once, whatever the pace.
                self._owed = max(self._owed, 1)

    def work(self) -> float:
        """Do a short slice, if one is due. Return the seconds until the next: inf when paused."""
        if self.busy:
            next(self._slices)
        if self._owed >= 1:
            return 0
        if not self.running:
            return math.inf
        return 0 if math.isinf(self.pace) else max((1 - self._owed) / self.pace, _SHORTEST_NAP)

    def close(self) -> None:
        """Release the optimiser. Call this from the thread that works."""
        self.pause()
        if self.trainer:
            self.trainer.close()

    def _slice(self, size: int) -> None:
        if self.catching_up:
            count = self._catch_up(size)
        elif count := self._claim(size):
            self._advance(count)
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

    def _catch_up(self, size: int) -> int:
        """A restart depends only on the seed, its number and the settings, so begin at the last."""
        frame = self.frame
        if self.trainer is None:
            done, restarts = frame.trace.restart_began - 1, frame.counts.restarts - 1
            self.trainer = self.recipe.trainer(done)
            self.trainer.counts = Counts(evaluations=done, restarts=restarts)
            self.trainer.restart, self.trainer.best = restarts - 1, frame.best
        done = self.trainer.counts.evaluations
        count = self._until_move(done, min(frame.counts.evaluations - done, size))
        return len(self._steps(self.trainer, count))

    def _steps(self, trainer: Trainer, count: int) -> list[Step]:
        wanted, before = self.recipe.settings_at(trainer.counts.evaluations), trainer.settings
        moved = [name for name in _TUNABLE if getattr(wanted, name) != getattr(before, name)]
        if moved:
            trainer.settings = wanted
            trainer.retune(**{name: getattr(wanted, name) for name in moved})
        return trainer.advance(count)

    def _advance(self, count: int) -> None:
        self.trainer = trainer = self.trainer or self.recipe.trainer()
        longer = self.frame.trace.extended(self._steps(trainer, count))
        now, progress = time.perf_counter(), self._progress
        progress.append((now, trainer.counts.evaluations))
        then, earlier = progress[0]
        self.rate = (trainer.counts.evaluations - earlier) / (now - then) if now > then else 0
        self.frame = Frame(
            trainer.counts, longer, trainer.best, trainer.sequence,
            np.array(trainer.correlators), trainer.alpha, trainer.beta,
        )  # fmt: skip


def curves(recipe: Recipe, frame: Frame, whole: bool = True) -> tuple[charts.Chart, charts.Chart]:
    """The charts of loss and merit factor; for a problem other than LABS, of loss and energy."""
    return loss_chart(recipe, frame, whole), score_chart(recipe, frame, whole)


def loss_chart(
    recipe: Recipe, frame: Frame, whole: bool = True, behind: charts.Series | None = None
) -> charts.Chart:
    """The loss of the `whole` run or of its latest evaluations, with restarts and moves marked."""
    span, bands, breaks = _in_sight(recipe, frame, whole)
    low, total, high = bands[:, trace.LOSSES].T
    band = charts.Band(bands[:, trace.LAST], low, total / bands[:, trace.SIZE], high)
    extent = [low.min(), high.max()] if len(bands) else behind[1] if behind else []
    bottom, top = charts.steady_range(extent)
    x = [at for first in breaks for at in (first, first, None)]
    restarts = charts.line("restart", x, [bottom, top, None] * len(breaks), theme.GREY)
    restarts["line"] |= {"width": 1, "dash": "dot"}
    drawn = [*charts.faint(behind), restarts, *charts.band("loss", band, theme.BLUE, breaks)]
    return charts.chart(
        drawn, "evaluations", "loss", xaxis={"range": span}, yaxis={"range": [bottom, top]},
        showlegend=True, shapes=charts.mark_shapes(_marks(recipe, frame, span)),
    )  # fmt: skip


def score_chart(
    recipe: Recipe, frame: Frame, whole: bool = True, behind: charts.Series | None = None
) -> charts.Chart:
    span, bands, breaks = _in_sight(recipe, frame, whole)
    problem = recipe.settings.problem
    name = "merit factor" if isinstance(problem, Labs) else "energy"
    low, total, high = bands[:, trace.ENERGIES].T
    energies = low, total / bands[:, trace.SIZE], high
    band = charts.Band(bands[:, trace.LAST], *(_score(problem, values) for values in energies))
    best = best_so_far(recipe, frame)
    drawn = [
        *charts.faint(behind, shape="hv"),
        *charts.band(name, band, theme.GREEN, breaks, width=1.5),
        charts.line("best so far", *best, theme.VERMILION, shape="hv"),
    ]
    marks = [mark._replace(label="") for mark in _marks(recipe, frame, span)]
    chart = charts.chart(
        drawn, "evaluations", name, xaxis={"range": span}, showlegend=True,
        shapes=charts.mark_shapes(marks),
    )  # fmt: skip
    if not isinstance(problem, Labs):
        return chart
    record = best_known(problem.size)
    highest = max([record.merit_factor if record else 6, *best[1][-1:]])
    chart["layout"]["yaxis"]["range"] = [0, math.ceil(1.12 * highest)]
    return charts.with_record(chart, problem.size)


def best_so_far(recipe: Recipe, frame: Frame) -> charts.Series:
    """The corners of the curve of the best merit factor, or energy."""
    records = frame.trace.records
    if not len(records):
        return [], []
    scores = _score(recipe.settings.problem, records[:, ENERGY]).round(3).tolist()
    return [*records[:, EVALUATION].astype(int).tolist(), frame.counts.evaluations], [
        *scores,
        scores[-1],
    ]


def span_of(recipe: Recipe, frame: Frame, whole: bool) -> list[int]:
    """The evaluations in sight. It moves in jumps, since steady axes are cheap to draw on."""
    done = frame.counts.evaluations
    if not whole:
        last = max(done // (_WINDOW // 2) + 1, 2) * (_WINDOW // 2)
        return [last - _WINDOW, last]
    unit = recipe.settings.steps or _WINDOW
    return [0, round(unit * 2 ** (math.ceil(2 * math.log2(max(done / unit, 1))) / 2))]


def _in_sight(recipe: Recipe, frame: Frame, whole: bool) -> tuple[list[int], Bands, list[int]]:
    """The span, its bands, and the descents that begin in it, unless they are too many to mark."""
    span, course = span_of(recipe, frame, whole), frame.trace
    recent = course.recent[course.recent[:, EVALUATION] >= span[0]]
    breaks = [first for first in course.descents if first >= span[0]]
    marked = [first for first in breaks if first > 1] if len(breaks) < trace.MAX_DESCENTS else []
    return span, course.bands if whole else trace.bands_of(recent), marked


def _marks(recipe: Recipe, frame: Frame, span: list[int]) -> list[charts.Mark]:
    marks = recipe.marks(frame.counts.evaluations, gap=(span[1] - span[0]) / 25)
    return [mark for mark in marks if mark.last >= span[0]]


def _score(problem: Problem, energies: Floats) -> Floats:
    return problem.size**2 / (2 * energies) if isinstance(problem, Labs) else energies


@takes_settings
def replay(
    length: int | Problem,
    *,
    evaluations: int,
    seed: int = 0,
    shots: int | None = None,
    noise: bool = False,
    moves: Iterable[tuple[int, float, float]] = (),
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
        has been moved stays where it was put.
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
    try:
        made = tuple(Move(*move) for move in moves)
    except TypeError:
        raise InputError("moves must be a list of (evaluation, alpha, beta)") from None
    checked = Settings.of(length, **settings)
    for move in made:
        checked.replace(alpha=move.alpha, beta=move.beta)
    run = LiveRun(Recipe(checked, seed, shots, noise, made))
    run.step(evaluations)
    try:
        while run.busy:
            run.work()
    finally:
        run.close()
    assert run.frame.best
    return run.frame.best
