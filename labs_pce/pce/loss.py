"""From correlators to the loss.

A sign has no slope, so training uses the soft signs y_i = tanh(alpha <P_i>), and the problem says
what they cost. For LABS that is `Labs.loss`, in problem/labs.py. To try another soft sign or
reward, give a function as `loss=`.
"""

from dataclasses import dataclass

import numpy as np

from labs_pce.pce.settings import Settings
from labs_pce.problem.base import BaseProblem, Floats, Loss


@dataclass(frozen=True)
class TanhLoss:
    problem: BaseProblem

    def __call__(self, correlators: Floats, alpha: float, beta: float) -> tuple[float, Floats]:
        """The loss, and its derivative by each correlator."""
        y = np.tanh(alpha * correlators)
        loss, slopes = self.problem.loss_and_gradient(y, beta)
        return float(loss), slopes * (alpha * (1 - y**2))


def loss_of(settings: Settings, *, exact: bool = True) -> Loss:
    """The user's loss if they gave one, and else the problem's: compiled, if the engine has it."""
    problem = settings.problem
    return settings.loss or problem.compiled_loss(exact) or TanhLoss(problem)
