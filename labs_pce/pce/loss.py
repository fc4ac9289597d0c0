"""From correlators to the loss.

A sign has no slope, so training uses the soft signs y_i = tanh(alpha <P_i>), and the problem says
what they cost. For LABS that is `Labs.loss`, in problem/labs.py. To try another soft sign or
reward, give a function as `loss=`.
"""

import math
from dataclasses import dataclass

import numpy as np

from labs_pce.problem.base import BaseProblem, Floats, Loss

_MOST_NEWTON_STEPS = 50


@dataclass(frozen=True)
class TanhLoss:
    problem: BaseProblem

    def __call__(self, correlators: Floats, alpha: float, beta: float) -> tuple[float, Floats]:
        """The loss, and its derivative by each correlator."""
        y = np.tanh(alpha * correlators)
        loss, slopes = self.problem.loss_and_gradient(y, beta)
        return float(loss), slopes * (alpha * (1 - y**2))


@dataclass(frozen=True)
class Choosing:
    """Another loss, of correlators shifted so that exactly k of the soft signs are + on balance.

    The shift mu solves sum_i tanh(alpha (c_i - mu)) = 2k - N. So no penalty is needed.
    """

    loss: Loss
    problem: BaseProblem

    def __call__(self, correlators: Floats, alpha: float, beta: float) -> tuple[float, Floats]:
        shifted, steepness = self._shifted(correlators, alpha)
        loss, slopes = self.loss(shifted, alpha, beta)
        # Raising one correlator raises mu too, by its share of the steepness.
        return loss, slopes - steepness / (steepness.sum() or 1) * slopes.sum()

    def _shifted(self, correlators: Floats, alpha: float) -> tuple[Floats, Floats]:
        """By Newton's method, with steps that cannot leap over the steep part of tanh."""
        assert self.problem.choose is not None
        wanted = 2 * self.problem.choose - len(correlators)
        shifted = correlators - self.problem.threshold(correlators)
        for _ in range(_MOST_NEWTON_STEPS):
            y = np.tanh(alpha * shifted)
            steepness, excess = 1 - y**2, float(y.sum()) - wanted
            if abs(excess) < 1e-9:
                break
            shifted = shifted - math.tanh(excess / (steepness.sum() + 1e-12)) / alpha
        return shifted, steepness
