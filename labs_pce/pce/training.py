"""The training loop. `Trainer.step` is one turn of it, and the place to start reading.

A *descent* goes downhill from one starting point. A *restart* draws new Pauli words and angles, and
makes one descent, or several if it has kicks or slides.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from labs_pce import limits
from labs_pce._kernels.randomness import new_stream, uniform
from labs_pce._kernels.simulator import Encoding
from labs_pce.errors import InputError
from labs_pce.pce.encodings import at_starting_size, new_encoding, space_of
from labs_pce.pce.loss import loss_of
from labs_pce.pce.model import Model, restart_model
from labs_pce.pce.optimisers import Momentum, Optimiser, new_optimiser
from labs_pce.pce.paulis import draw_codes
from labs_pce.pce.settings import Settings
from labs_pce.problem.base import Floats, decode, spell

# With no set number of steps, a descent that has not stalled by now is treated as if it had.
LONGEST_DESCENT = 10_000

Wrap = Callable[[Encoding, np.random.Generator], Encoding]


class Step(NamedTuple):
    """One evaluation. `restart` counts from 0, and `evaluation` from 1 over all restarts."""

    restart: int
    evaluation: int
    loss: float
    energy: float
    iteration: bool
    alpha: float
    beta: float
    fresh: bool
    """Whether it is the first of a restart, kick or slide."""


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

    If training found it, the other fields say where: in restart `counts.restarts - 1`, after so
    many `slides`. If local search then changed it, `raw_energy` is the energy before that.
    """

    energy: float
    sequence: str
    counts: Counts
    angles: Floats | None = field(default=None, compare=False, repr=False)
    slides: int = field(default=0, repr=False)
    alpha: float | None = field(default=None, compare=False, repr=False)
    beta: float | None = field(default=None, compare=False, repr=False)
    raw_energy: float | None = field(default=None, repr=False)


class Trainer:
    """Descends restart after restart. `wrap` may put noise on each restart's encoding.

    `angles`, `correlators`, `alpha`, `beta` and `slides` are those of the last evaluation.
    """

    def __init__(self, settings: Settings, seed: int = 0, *, wrap: Wrap | None = None) -> None:
        if not settings.trains:
            raise InputError(f"the {settings.solver} solver has no loss to train")
        self.settings, self._wrap = settings, wrap
        self.seed = limits.whole_number("seed", seed, 0, limits.MAX_SEED)
        self.counts = Counts()
        self.best: Improvement | None = None
        self.restart, self.slides = -1, 0
        self.alpha, self.beta = settings.alpha, settings.beta
        self.helper_cpu_seconds = 0.0
        self.progress = 0.0
        """How much of its schedule the descent has done, from 0 to 1."""
        self._space = space_of(settings)
        self._loss = loss_of(settings.problem, exact=settings.exact)
        self._noiseless = new_encoding(settings, np.zeros(0, np.int64))
        self._optimiser: Optimiser | None = None
        self._fresh, self._lowest_loss, self.steps_left = True, math.inf, 0
        self.angles = np.zeros(self._space.parameters)
        self.correlators = np.zeros(settings.variables)

    def step(self) -> Step:
        """One evaluation: angles to correlators to loss, and the gradient back to the angles."""
        if self._optimiser is None:
            self.begin_restart(self.restart + 1)
        assert self._optimiser is not None
        fresh, self._fresh = self._fresh, False
        self._follow_schedule(fresh)

        self.angles, self.slides = self._optimiser.trial.copy(), self._slides_made
        self.correlators = self._encoding.correlators(self.angles)
        loss, slopes = self._loss(self.correlators, self.alpha, self.beta)
        outcome = self._optimiser.tell(loss, self._encoding.pullback(slopes))

        # A lower loss need not mean a lower energy, so the signs are scored every time.
        energy = self._loss.score(self.correlators)
        evaluations, gradients, iterations, restarts = self.counts
        counts = Counts(evaluations + 1, gradients + outcome.used_gradient, iterations, restarts)
        if self.best is None or energy < self.best.energy:
            self.best = self.sighting(energy, counts)
        self.counts = counts._replace(iterations=iterations + outcome.iteration)
        self.helper_cpu_seconds += outcome.cpu_seconds

        where = self.restart, counts.evaluations
        step = Step(*where, loss, energy, outcome.iteration, self.alpha, self.beta, fresh)
        # Under a schedule the loss itself changes, so only the latest point counts.
        if loss < self._lowest_loss or self.settings.steps:
            self._lowest_loss, self._lowest_point = loss, self.angles
        self.steps_left -= 1
        if self.steps_left == 0 or (outcome.stalled and not self.settings.steps):
            self._end_descent()
        return step

    def begin_restart(self, number: int, start: Floats | None = None) -> None:
        """Draw this restart's Pauli words and, unless one is given, its starting point."""
        settings = self.settings
        self.restart, self._stream = number, new_stream(self.seed, number)
        self._kicks_left, self.slides, self._slides_made = settings.kicks, 0, 0
        self.counts = self.counts.plus(Counts(restarts=1))
        self._codes = np.zeros(0, np.int64)
        if settings.solver != "relaxation":
            self._codes = draw_codes(
                settings.paulis, settings.variables, settings.qubits, settings.k, self._stream
            )
        self._assign_words([self.seed, number])
        self._begin_descent(self._jolt(1.0) if start is None else start)

    def _begin_descent(self, start: Floats) -> None:
        self._optimiser = new_optimiser(self.settings, start, self._noiseless, self._stream)
        self._lowest_loss, self._lowest_point = math.inf, start
        self.steps_left = self.settings.steps or LONGEST_DESCENT
        self.progress, self._fresh = 0.0, True

    def _follow_schedule(self, fresh: bool) -> None:
        """Move alpha and beta an even share of the way to their final values, and cool."""
        settings = self.settings
        if fresh:
            self.alpha, self.beta = settings.alpha, settings.beta
        elif settings.steps:
            self.progress += (1 - self.progress) / self.steps_left
            if settings.final_alpha is not None:
                self.alpha += (settings.final_alpha - self.alpha) / self.steps_left
            if settings.final_beta is not None:
                self.beta += (settings.final_beta - self.beta) / self.steps_left
            if isinstance(self._optimiser, Momentum):
                self._optimiser.temperature = settings.temperature * (1 - self.progress)

    def _end_descent(self) -> None:
        self._optimiser, start = None, self._lowest_point
        if self._kicks_left:
            self._kicks_left -= 1
            self._begin_descent(start + self._jolt(self.settings.kick_size))
        elif self._slides_made < self.settings.slides:
            # Each sign takes over its neighbour's word, which moves the sequence one place left.
            self._slides_made += 1
            self._kicks_left = self.settings.kicks
            self._assign_words([self.seed, self.restart, self._slides_made])
            if self.settings.solver == "relaxation":
                start = np.roll(at_starting_size(start, self._space), -1)
            self._begin_descent(start)

    def _assign_words(self, noise_seed: list[int]) -> None:
        self._noiseless.set_codes(np.roll(self._codes, -self._slides_made))
        self._encoding: Encoding = self._noiseless
        if self._wrap:
            self._encoding = self._wrap(self._noiseless, np.random.default_rng(noise_seed))

    def _jolt(self, share: float) -> Floats:
        return share * self._space.spread * uniform(self._stream, self._space.parameters)

    def advance(self, evaluations: int) -> list[Step]:
        return [self.step() for _ in range(evaluations)]

    def descend(self) -> list[Step]:
        """Run to the end of the present restart, or through the next one."""
        steps = [self.step()]
        while not self.between_restarts:
            steps.append(self.step())
        return steps

    def retune(self, *, alpha: float | None = None, beta: float | None = None) -> None:
        """Change the loss under the running descent, which goes on from where it stands.

        A value that has a schedule goes on from there to its final value, and the next descent
        begins the schedule afresh.
        """
        given = {name: v for name, v in (("alpha", alpha), ("beta", beta)) if v is not None}
        checked = self.settings.replace(**given)
        for name in given:
            setattr(self, name, getattr(checked, name))
            if getattr(checked, f"final_{name}") is None:
                self.settings = replace(self.settings, **{name: getattr(checked, name)})
        if self._optimiser is not None and not self.settings.steps:
            # What the optimiser has learnt is about the old loss.
            fresh = self._fresh
            self._begin_descent(self._lowest_point)
            self._fresh = fresh

    @property
    def between_restarts(self) -> bool:
        return self._optimiser is None

    @property
    def sequence(self) -> str:
        return spell(self.settings.problem.expand(decode(self.correlators)))

    def sighting(self, energy: float, counts: Counts) -> Improvement:
        """The last evaluation, with what it takes to rebuild its model."""
        where = self.angles, self.slides, self.alpha, self.beta
        return Improvement(energy, self.sequence, counts, *where)

    def model(self, seen: Improvement | None = None) -> Model:
        """The model in which a sequence was `seen`, by default that of the last evaluation."""
        seen = seen or self.sighting(0, Counts(restarts=max(self.restart, 0) + 1))
        restart = seen.counts.restarts - 1
        return restart_model(self.settings, self.seed, restart, seen.slides, seen.alpha, seen.beta)

    def close(self) -> None:
        """Drop the present descent, and with it any thread that its optimiser runs in."""
        self._optimiser = None
