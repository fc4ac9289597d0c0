"""A problem made of a user's own cost."""

import warnings
from abc import ABC
from collections.abc import Callable
from typing import Any

import numpy as np
from autograd import value_and_grad

from labs_pce import limits
from labs_pce.problem.base import BaseProblem, Floats, Signs, checked_choice, nearly_hard_signs
from labs_pce.problem.functions import autograd_hint, called, check_gradient, finite, guarded


class Problem(BaseProblem, ABC):
    """A cost of `size` signs to minimise. `solve` and `Model` take one in place of a length.

    Training lowers ``cost(y) - beta * scale * (y @ y)`` for soft signs y. Here `scale` is the
    cost's typical slope, which is measured. So beta is not in the cost's units, and the paper's 15
    is far too much: by default it is annealed from -0.3 to 0.3.

    Parameters
    ----------
    size : int
        The number of signs, at most 10,000.
    cost : callable
        Takes an array of `size` values in [-1, 1] and returns a number. Training follows its
        slope, so it should be smooth. Write it with `pennylane.numpy`, or give `gradient`.
    gradient : callable, optional
        The derivatives of `cost`, in place of those from PennyLane's autograd. Either kind is
        checked once against finite differences.
    score : callable, optional
        The energy of an array of +1 and -1, where that differs from `cost`. It need not be smooth.
    choose : int, optional
        Exactly so many signs are +, in every answer and with no penalty.

    Examples
    --------
    >>> import labs_pce
    >>> ring = labs_pce.Problem(6, lambda x: x[1:] @ x[:-1] + x[0] * x[-1])
    >>> labs_pce.solve(ring, seed=1, target=-6).sequence in ("+-+-+-", "-+-+-+")
    True
    """

    def __init__(
        self,
        size: int,
        cost: Callable[[Any], Any],
        gradient: Callable[[Any], Any] | None = None,
        *,
        score: Callable[[Any], Any] | None = None,
        choose: int | None = None,
    ) -> None:
        self.size = limits.whole_number("size", size, 1, limits.MAX_SEARCH_LENGTH)
        self.choose = None if choose is None else checked_choice(choose, self.size)
        self._cost, self._gradient, self._score = cost, gradient, score
        point, direction = (nearly_hard_signs(self.size, seed) for seed in (0, 1))
        # Autograd warns of a cost with no slope, which `scale` then refuses.
        with warnings.catch_warnings(action="ignore"):
            check_gradient(
                "cost",
                lambda y: float(called("cost", cost, y)),
                lambda y: self.cost_and_gradient(y)[1],
                point,
                direction,
                hint=autograd_hint("cost") if gradient is None else "",
            )
            _ = self.scale
        self.energy_of(point)

    @classmethod
    def __subclasshook__(cls, other: type) -> Any:
        """To `isinstance`, all that `solve` takes in place of a length is a Problem."""
        return True if cls is Problem and BaseProblem in other.__mro__ else NotImplemented

    def cost(self, y: Any) -> Any:
        return self._cost(y)

    def cost_and_gradient(self, y: Floats) -> tuple[float, Floats]:
        if self._gradient is None:
            cost, slopes = guarded(
                "cost", value_and_grad(self._cost), y, hint=autograd_hint("cost")
            )
            return float(finite("cost", cost)), finite("gradient", slopes, y.shape)
        cost = called("cost", self._cost, y)
        return float(cost), called("gradient", self._gradient, y, y.shape)

    def loss_and_gradient(self, y: Floats, beta: float) -> tuple[float, Floats]:
        cost, slopes = self.cost_and_gradient(y)
        reward = beta * self.scale
        return cost - reward * float(y @ y), slopes - 2 * reward * y

    def _energy(self, signs: Signs) -> float:
        if self._score is None:
            return float(called("cost", self._cost, signs.astype(np.float64)))
        return float(called("score", self._score, signs.astype(np.float64)))
