"""From correlators to the loss.

A sign has no slope, so training uses the soft signs y_i = tanh(alpha <P_i>), and the problem says
what they cost. For LABS that is `Labs.loss`, in problem/labs.py.
"""

import math

import numpy as np

from labs_pce._kernels.fourier import FourierLoss
from labs_pce._kernels.loss import LabsLoss
from labs_pce.problem.base import Floats, Problem, decode
from labs_pce.problem.labs import Labs, expansion


def soft_signs(correlators: Floats, alpha: float) -> tuple[Floats, Floats]:
    """The soft signs, and their derivatives by the correlators."""
    y = np.tanh(alpha * correlators)
    return y, alpha * (1 - y**2)


class Loss:
    """The loss and the energy of a problem, as functions of the correlators."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    def __call__(self, correlators: Floats, alpha: float, beta: float) -> tuple[float, Floats]:
        """The loss, and its derivative by each correlator."""
        y, steepness = soft_signs(correlators, alpha)
        loss, slopes = self.problem.loss_and_gradient(y, beta)
        return float(loss), slopes * steepness

    def score(self, correlators: Floats) -> float:
        """The energy of the decoded signs."""
        return self.problem.energy(self.problem.expand(decode(correlators)))


def loss_of(problem: Problem, *, exact: bool = True) -> Loss | LabsLoss:
    """The engine's compiled LABS loss, as long as it says what the plain form says.

    Unless `exact`, it is the one in float32.
    """
    if isinstance(problem, Labs):
        compiled = LabsLoss(*expansion(problem.size, problem.skew))
        trial, alpha, beta = 0.5 * np.sin(np.arange(problem.variables) ** 2 + 1.0), 3.0, 7.0
        plain = problem.loss(soft_signs(trial, alpha)[0], beta)
        if math.isclose(plain, compiled.by_fft(trial, alpha, beta)[0], rel_tol=1e-10):
            return compiled if exact else FourierLoss(compiled.source, compiled.sign)
    return Loss(problem)
