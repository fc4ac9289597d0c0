"""The relaxed LABS loss of a vector of correlators, with its gradient."""

import numpy as np
from numpy.typing import NDArray

from labs_pce.problem.sequences import decode, energy

Floats = NDArray[np.float64]


class Loss:
    """sum_l (sum_i y_i y_(i+l))^2 - beta sum_i y_i^2, with y = tanh(alpha * correlators)."""

    def __init__(self, length: int, skew: bool = False) -> None:
        self.length, self.skew = length, skew
        places = np.arange(length)
        beyond = np.maximum(places - length // 2, 0) * skew
        self._source, self._sign = places - 2 * beyond, (-1.0) ** beyond

    def __call__(self, correlators: Floats, alpha: float, beta: float) -> tuple[float, Floats]:
        free = np.tanh(alpha * correlators)
        y = free[self._source] * self._sign
        lobes = np.correlate(y, y, "full")
        lobes[self.length - 1] = 0
        slopes = 2 * np.convolve(lobes, y, "valid") - 2 * beta * y
        gradient = np.bincount(self._source, slopes * self._sign) * alpha * (1 - free**2)
        return float(lobes @ lobes / 2 - beta * (y @ y)), gradient

    def score(self, correlators: Floats) -> int:
        """The exact energy of the decoded signs."""
        return energy(decode(correlators)[self._source] * self._sign)

    def expand(self, free: NDArray) -> Floats:
        return free[self._source] * self._sign
