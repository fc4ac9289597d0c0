"""One descent: the whole of PCE's training.

Restarts, kicks, slides, counting and steering stand outside it, in search/trainer.py.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from labs_pce.pce.encodings import Encoding
from labs_pce.pce.optimisers import Optimiser, Outcome
from labs_pce.problem.base import Floats, Loss


class Evaluation(NamedTuple):
    angles: Floats
    correlators: Floats
    loss: float
    alpha: float
    beta: float
    outcome: Outcome


def descend(
    encoding: Encoding, loss: Loss, optimiser: Optimiser, schedule: "Schedule"
) -> Iterator[Evaluation]:
    """Go downhill from the optimiser's starting point, until it stalls or the schedule ends."""
    for alpha, beta, temperature in schedule:
        angles = optimiser.trial.copy()
        correlators = encoding.correlators(angles)
        value, slopes = loss(correlators, alpha, beta)
        gradient = encoding.pullback(slopes)
        outcome = optimiser.tell(value, gradient, temperature)
        yield Evaluation(angles, correlators, value, alpha, beta, outcome)
        if outcome.stalled:
            return


@dataclass
class Ramp:
    """A value on its way to `final`. A fixed value is there already."""

    value: float
    final: float

    def advance(self, steps_left: int) -> None:
        self.value += (self.final - self.value) / steps_left


@dataclass
class Schedule:
    """Alpha, beta and the temperature of each step. Each moves evenly, and arrives at the last."""

    alpha: Ramp
    beta: Ramp
    temperature: float
    cools: bool
    steps_left: int
    progress: float = 0.0
    """From 0 at the first step to 1 at the last."""

    def __iter__(self) -> Iterator[tuple[float, float, float]]:
        while True:
            self.steps_left -= 1
            warmth = 1 - self.progress if self.cools else 1
            yield self.alpha.value, self.beta.value, self.temperature * warmth
            if not self.steps_left:
                return
            self.progress += (1 - self.progress) / self.steps_left
            self.alpha.advance(self.steps_left)
            self.beta.advance(self.steps_left)
