"""Training in float64, one evaluation at a time: the path to watch, and for any optimiser."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from labs_pce import limits
from labs_pce._kernels.compiler import kernel
from labs_pce._kernels.pauli_draws import draw_set, set_rule
from labs_pce._kernels.randomness import Stream, new_stream, random_unit
from labs_pce._kernels.simulator import Encoding, Floats
from labs_pce.errors import InputError
from labs_pce.pce.encodings import FreeVariables, new_encoding, restart_model
from labs_pce.pce.loss import Loss
from labs_pce.pce.model import Model
from labs_pce.pce.optimisers import Optimiser, new_optimiser
from labs_pce.pce.settings import Settings
from labs_pce.pce.space import LONGEST_DESCENT, full_sequence, space_of, starting_scale
from labs_pce.search.stepper import Counts, Improvement

Wrap = Callable[[Encoding, np.random.Generator], Encoding]


class Step(NamedTuple):
    """One evaluation. `restart` counts from 0, and `evaluation` from 1 over all restarts."""

    restart: int
    evaluation: int
    loss: float
    energy: int
    iteration: bool


@kernel
def _uniform(stream: Stream, size: int) -> Floats:
    values = np.empty(size)
    for i in range(size):
        values[i] = 2.0 * random_unit(stream) - 1.0
    return values


class Trainer:
    """Descends restart after restart, from the same Pauli sets and starts as the batched path.

    `wrap` may put noise on each restart's encoding. `angles`, `correlators` and `slides` are those
    of the last evaluation.
    """

    def __init__(self, settings: Settings, seed: int = 0, *, wrap: Wrap | None = None) -> None:
        if settings.solver not in ("pce", "pce-memetic", "relaxation"):
            raise InputError(f"the {settings.solver} solver has no loss to train")
        self.settings, self._wrap = settings, wrap
        self.seed = limits.whole_number("seed", seed, 0, limits.MAX_SEED)
        self.counts = Counts()
        self.best: Improvement | None = None
        self.restart, self.slides = -1, 0
        self.helper_cpu_seconds = 0.0
        self._space = space_of(settings)
        self._loss = Loss(settings.length, settings.skew)
        self._rule, self._codes = set_rule(
            settings.paulis, settings.variables, settings.qubits, settings.k
        )
        self._exact = new_encoding(settings, self._codes)
        self._optimiser: Optimiser | None = None
        self.angles = np.zeros(self._space.parameters)
        self.correlators = np.zeros(settings.variables)

    @property
    def sequence(self) -> str:
        return full_sequence(self.settings, self.correlators)

    @property
    def between_restarts(self) -> bool:
        return self._optimiser is None

    def model(self, seen: Improvement | None = None) -> Model:
        """The model in which a sequence was `seen`, by default that of the last evaluation."""
        if seen is None:
            return restart_model(self.settings, self.seed, max(self.restart, 0), self.slides)
        return restart_model(self.settings, self.seed, seen.counts.restarts - 1, seen.slides)

    def sighting(self, energy: int, counts: Counts) -> Improvement:
        """The last evaluation, with what it takes to rebuild its model."""
        return Improvement(energy, self.sequence, counts, self.angles, self.slides)

    def advance(self, evaluations: int) -> list[Step]:
        return [self.step() for _ in range(evaluations)]

    def descend(self) -> list[Step]:
        """Run to the end of the present restart, or through the next one."""
        steps = [self.step()]
        while not self.between_restarts:
            steps.append(self.step())
        return steps

    def retune(self, *, alpha: float | None = None, beta: float | None = None) -> None:
        """Change the loss under the running descent, which goes on from where it stands."""
        changes = {name: v for name, v in (("alpha", alpha), ("beta", beta)) if v is not None}
        self.settings = self.settings.replace(**changes)
        if self._optimiser is not None:
            # What the optimiser has learnt is about the old loss.
            self._begin_descent(self._lowest_point)

    def begin_restart(self, number: int) -> None:
        """Draw this restart's Pauli set and starting point."""
        self.restart, self._stream = number, new_stream(self.seed, number)
        self._kicks_left = self.settings.kicks
        self.slides = self._slides_made = 0
        self.counts = self.counts.plus(Counts(restarts=1))
        if not isinstance(self._exact, FreeVariables):
            draw_set(self._rule, self.settings.qubits, self._stream, self._codes)
        self._assign_words([self.seed, number])
        self._begin_descent(self._jolt(1.0))

    def _slide(self) -> None:
        """Move the last minimum's sequence one place to the left, and descend from there."""
        self._slides_made += 1
        self._kicks_left = self.settings.kicks
        self._assign_words([self.seed, self.restart, self._slides_made])
        start = self._lowest_point
        if isinstance(self._exact, FreeVariables):
            mean_square = float(np.mean(start**2))
            start = np.roll(start, -1) * starting_scale(self._space.spread, mean_square)
        self._begin_descent(start)

    def _assign_words(self, noise_seed: list[int]) -> None:
        if not isinstance(self._exact, FreeVariables):
            self._exact.set_codes(np.roll(self._codes, -self._slides_made))
        self._encoding: Encoding = self._exact
        if self._wrap:
            self._encoding = self._wrap(self._exact, np.random.default_rng(noise_seed))

    def _jolt(self, share: float) -> Floats:
        return share * self._space.spread * _uniform(self._stream, self._space.parameters)

    def _begin_descent(self, start: Floats) -> None:
        self._optimiser = new_optimiser(self.settings, start, self._space)
        self._age, self._lowest_loss, self._lowest_point = 0, math.inf, start

    def step(self) -> Step:
        if self._optimiser is None:
            self.begin_restart(self.restart + 1)
        assert self._optimiser is not None
        settings = self.settings
        self.angles, self.slides = self._optimiser.trial.copy(), self._slides_made
        self.correlators = self._encoding.correlators(self.angles)
        loss, slopes = self._loss(self.correlators, settings.alpha, settings.beta)
        energy = self._loss.score(self.correlators)
        outcome = self._optimiser.tell(loss, self._encoding.pullback(slopes))

        self.helper_cpu_seconds += outcome.cpu_seconds
        evaluations, gradients, iterations, restarts = self.counts
        counts = Counts(evaluations + 1, gradients + outcome.used_gradient, iterations, restarts)
        if self.best is None or energy < self.best.energy:
            self.best = self.sighting(energy, counts)
        self.counts = counts._replace(iterations=iterations + outcome.iteration)

        self._age += 1
        if loss < self._lowest_loss:
            self._lowest_loss, self._lowest_point = loss, self.angles
        if outcome.stalled or self._age == LONGEST_DESCENT:
            self._optimiser = None
            if self._kicks_left:
                self._kicks_left -= 1
                self._begin_descent(self._lowest_point + self._jolt(settings.kick_size))
            elif self._slides_made < settings.slides:
                self._slide()
        return Step(self.restart, counts.evaluations, loss, energy, outcome.iteration)

    def close(self) -> None:
        """Drop the present descent, and with it any thread that its optimiser runs in."""
        self._optimiser = None
