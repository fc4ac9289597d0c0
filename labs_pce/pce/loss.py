"""From correlators to the loss.

A sign has no slope, so training uses the soft signs y_i = tanh(alpha <P_i>), and the problem says
what they cost. For LABS that is `Labs.loss`, in problem/labs.py. To try another soft sign or
reward, give a function as `loss=`.
"""

from dataclasses import dataclass

import numpy as np

from labs_pce._kernels.steps import shift_to_sum
from labs_pce.problem.base import BaseProblem, Floats, Loss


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
        assert self.problem.choose is not None
        shifted = correlators - self.problem.threshold(correlators)
        steepness = np.empty(len(shifted))
        shift_to_sum(shifted, float(alpha), 2 * self.problem.choose - len(shifted), steepness)
        loss, slopes = self.loss(shifted, alpha, beta)
        # Raising one correlator raises mu too, by its share of the steepness.
        return loss, slopes - steepness * (slopes.sum() / (steepness.sum() or 1))
