"""What stands around a descent: restarts, kicks, slides, steering and counting.

A *restart* draws new Pauli words and angles. It makes one descent, or several if it has kicks or
slides.
"""

import itertools
import math
from collections.abc import Generator
from typing import Any, NamedTuple

import numpy as np

from labs_pce import limits
from labs_pce._kernels.randomness import Stream, new_stream, uniform
from labs_pce.errors import InputError
from labs_pce.pce.descent import Ramp, Schedule, descend
from labs_pce.pce.devices import is_device, is_local
from labs_pce.pce.encodings import Encoding
from labs_pce.pce.model import Model, restart_model
from labs_pce.pce.optimisers import Outcome
from labs_pce.pce.parts import (
    draw_words,
    loss_of,
    new_encoding,
    new_optimiser,
    on_backend,
    space_of,
)
from labs_pce.pce.settings import Settings
from labs_pce.problem.base import BaseProblem, Floats
from labs_pce.search.memory import check_memory
from labs_pce.search.stepper import Counts, Improvement

# With no set number of steps, a descent that has not stalled by now is treated as if it had.
LONGEST_DESCENT = 10_000


class Step(NamedTuple):
    """One evaluation, and its place: in restart number `restart`, after so many `slides`."""

    angles: Floats
    correlators: Floats
    loss: float
    alpha: float
    beta: float
    outcome: Outcome
    energy: float
    restart: int
    slides: int
    fresh: bool
    """Whether it is the first of a restart, kick or slide."""
    ends_restart: bool


Steps = Generator[Step, None, None]


class Trainer:
    """Makes restarts, one at a time. Each depends only on the seed, its number and what is held.

    A device may cost money, so the caller must say that the evaluations are `limited`.
    """

    def __init__(self, settings: Settings, seed: int = 0, *, limited: bool = False) -> None:
        if not settings.trains:
            raise InputError(f"the {settings.solver} solver has no loss to train")
        if is_device(settings.backend) and not (limited or is_local(settings.backend)):
            raise InputError(
                "this device is not a local simulator of PennyLane's, and may cost money; "
                "train on it by solve or bench, with max_evaluations"
            )
        check_memory(settings)
        self.settings = settings
        self._backend: Any = None
        self._earlier_shots = 0
        self.seed = limits.whole_number("seed", seed, 0, limits.MAX_SEED)
        self._space = space_of(settings)
        self._loss = loss_of(settings, exact=settings.exact)
        self._noiseless = new_encoding(settings, np.zeros(0, np.int64))
        self._held: dict[str, float] = {}
        self._loss_changed = False
        self._steps = settings.steps
        self._schedule = self._new_schedule()

    def restarts(self, first: int = 0) -> Steps:
        for number in itertools.count(first):
            yield from self.restart(number)

    def restart(self, number: int, *, start: Floats | None = None, steps: int = 0) -> Steps:
        """A `start` takes the place of the random angles, and `steps` that of the setting."""
        settings, stream = self.settings, new_stream(self.seed, number)
        self._steps = steps or settings.steps
        self._noiseless.set_codes(draw_words(settings, stream))
        angles = self._jolt(stream, 1.0) if start is None else start

        for slides in range(settings.slides + 1):
            if slides:
                angles = self._noiseless.slide(angles)
            encoding = self._with_noise(number, slides)
            for kicks in range(settings.kicks + 1):
                if kicks:
                    angles = angles + self._jolt(stream, settings.kick_size)
                is_last = (slides, kicks) == (settings.slides, settings.kicks)
                angles = yield from self._descent(encoding, angles, stream, number, slides, is_last)

    def _descent(
        self,
        encoding: Encoding,
        start: Floats,
        stream: Stream,
        restart: int,
        slides: int,
        is_last: bool,
    ) -> Generator[Step, None, Floats]:
        """Returns where the next begins: at the lowest loss, or at the end of a moving one."""
        settings, fresh = self.settings, True
        while True:
            self._schedule, self._loss_changed, lowest = self._new_schedule(), False, math.inf
            optimiser = new_optimiser(settings, start, self._noiseless, stream)
            for evaluation in descend(encoding, self._loss, optimiser, self._schedule):
                if evaluation.loss < lowest or settings.steps:
                    lowest, start = evaluation.loss, evaluation.angles
                # A lower loss need not mean a lower energy, so the signs are scored every time.
                energy = settings.problem.energy_of(evaluation.correlators)
                is_over = evaluation.outcome.stalled or not self._schedule.steps_left
                yield Step(*evaluation, energy, restart, slides, fresh, is_over and is_last)
                fresh = False
                if self._loss_changed and not is_over:
                    break  # What the optimiser has learnt is about the old loss.
            else:
                return start

    def hold(self, *, alpha: float | None = None, beta: float | None = None) -> None:
        """Fix a value from the next evaluation on, for good. The descent goes on where it is."""
        for name, value in (("alpha", alpha), ("beta", beta)):
            if value is not None:
                self._held[name] = value
                setattr(self._schedule, name, self._ramp(name))
                self._loss_changed = not self.settings.steps

    def hurry(self, affordable: int) -> None:
        """End the schedule within so many more evaluations, and no later than it was to end."""
        if self._steps and self._schedule.steps_left:
            planned = round((1 - self._schedule.progress) * (self._steps - 1))
            self._schedule.steps_left = max(min(planned, affordable), 1)

    @property
    def progress(self) -> float:
        """How much of its schedule the descent has done, from 0 to 1."""
        return self._schedule.progress

    @property
    def shots(self) -> int:
        """Those spent so far."""
        return self._earlier_shots + (self._backend.shots if self._backend else 0)

    def model(self, seen: Step | Improvement) -> Model:
        """The circuit, words, alpha and beta of an evaluation."""
        restart = seen.restart
        return restart_model(self.settings, self.seed, restart, seen.slides, seen.alpha, seen.beta)

    def _new_schedule(self) -> Schedule:
        return Schedule(
            self._ramp("alpha"),
            self._ramp("beta"),
            self.settings.temperature,
            cools=bool(self._steps),
            steps_left=self._steps or LONGEST_DESCENT,
        )

    def _ramp(self, name: str) -> Ramp:
        if name in self._held:
            return Ramp(self._held[name], self._held[name])
        first, final = getattr(self.settings, name), getattr(self.settings, f"final_{name}")
        return Ramp(first, first if final is None else final)

    def _with_noise(self, restart: int, slides: int) -> Encoding:
        if self.settings.backend is None:
            return self._noiseless
        place = [restart, slides] if slides else [restart]
        generator, self._earlier_shots = np.random.default_rng([self.seed, *place]), self.shots
        self._backend = on_backend(self.settings, self._noiseless, generator)
        return self._backend

    def _jolt(self, stream: Stream, share: float) -> Floats:
        return share * self._space.spread * uniform(stream, self._space.parameters)


class Progress:
    """Counts steps, and keeps the best of them. It may go on from earlier `counts` and `best`."""

    def __init__(
        self, problem: BaseProblem, counts: Counts | None = None, best: Improvement | None = None
    ) -> None:
        self._problem, self.counts, self.best = problem, counts or Counts(), best
        self.seen_at = self.counts
        """The counts when the last step's signs were seen, before its move was accepted."""

    def add(self, step: Step) -> None:
        evaluations, gradients, iterations, _ = self.counts
        gradients += step.outcome.used_gradient
        self.seen_at = Counts(evaluations + 1, gradients, iterations, step.restart + 1)
        iterations += step.outcome.iteration
        self.counts = Counts(evaluations + 1, gradients, iterations, step.restart + 1)
        if self.best is None or step.energy < self.best.energy:
            self.best = Improvement(
                step.energy,
                self._problem.sequence_of(step.correlators),
                self.seen_at,
                angles=step.angles,
                slides=step.slides,
                alpha=step.alpha,
                beta=step.beta,
            )
