"""A run that someone watches: paced, open to new alpha and beta, and repeatable afterwards.

One thread calls `LiveRun.work` again and again. Any other may steer the run and read its `frame`,
and never waits for a computation.
"""

import itertools
from dataclasses import replace

import numpy as np

from labs_pce.live.controls import Knob, first_knob, holding, pace_for
from labs_pce.live.pacing import Pacer
from labs_pce.live.recipe import Move, Recipe
from labs_pce.live.replay import steps_of
from labs_pce.live.trace import Frame
from labs_pce.pce.settings import Settings
from labs_pce.search.stepper import slices
from labs_pce.search.trainer import Progress, Step

RUN_SECONDS = 3600
SLICE_SECONDS = 0.015


class LiveRun(Pacer):
    """Trains restart after restart, as its pace allows, and adds moves to its recipe.

    Given the `frame` of an earlier run, it goes on from there, by repeating only the last restart.
    """

    def __init__(
        self,
        recipe: Recipe,
        *,
        pace: float | None = None,
        seconds: float = RUN_SECONDS,
        frame: Frame | None = None,
    ) -> None:
        frame = frame or Frame()
        counts, course = frame.counts, frame.trace
        super().__init__(pace or pace_for(recipe.settings), seconds, counts.evaluations)
        self.recipe = recipe
        # A buffer of its own, since the earlier run may go on too.
        self.frame = replace(frame, trace=replace(course, buffer=course.log.copy()))
        self._progress = Progress(recipe.settings.problem, counts, frame.best)
        # A restart depends only on the seed, its number and the settings, so begin at the last.
        restart, done = max(counts.restarts - 1, 0), course.restart_began - 1
        self._steps = steps_of(lambda: self.recipe, restart, done)
        self.behind = counts.evaluations - done
        """The evaluations to repeat before the trainer stands where the frame does."""
        self._slices = slices(self._slice, SLICE_SECONDS)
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
        return self.running or self._due >= 1 or self._claimed > self.frame.counts.evaluations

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
                self._due = max(self._due, 1)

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
        return self._seconds_to_wait()

    def advance(self, evaluations: int) -> None:
        """Do this many more evaluations now, in the thread that works."""
        self.step(evaluations)
        while self.busy:
            self.work()

    def close(self) -> None:
        """Release the optimiser. Call this from the thread that works."""
        self.pause()
        self._steps.close()

    def _slice(self, size: int) -> None:
        count = min(self.behind, size) or self._claim(size)
        steps = list(itertools.islice(self._steps, count))
        if self.behind:
            self.behind -= count
        elif steps:
            self._show(steps)
        if count < size // 8:
            # The pace set this slice, so its time says nothing of what a full one would take.
            self._slices = slices(self._slice, SLICE_SECONDS)

    def _show(self, steps: list[Step]) -> None:
        progress, last = self._progress, steps[-1]
        for step in steps:
            progress.add(step)
        self.frame = Frame(
            counts=progress.counts,
            trace=self.frame.trace.extended(steps),
            best=progress.best,
            sequence=self.recipe.settings.problem.sequence_of(last.correlators),
            correlators=np.array(last.correlators),
            alpha=last.alpha,
            beta=last.beta,
        )
