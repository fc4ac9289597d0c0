"""The optimisers. Each makes one descent, an evaluation at a time."""

import math
from typing import NamedTuple, Protocol

import numpy as np

from labs_pce._kernels import lbfgs
from labs_pce._kernels.randomness import Stream
from labs_pce._kernels.steps import roll_ball
from labs_pce.pce.encodings import Space, at_starting_size
from labs_pce.problem.base import Floats


class Outcome(NamedTuple):
    """What an evaluation led to. `cpu_seconds` were spent in another thread."""

    iteration: bool
    stalled: bool
    used_gradient: bool = True
    cpu_seconds: float = 0.0


_MOVED = Outcome(iteration=True, stalled=False)


class Optimiser(Protocol):
    """`trial` is the point to evaluate next, and `tell` takes the loss and gradient there.

    Only momentum heeds the temperature.
    """

    trial: Floats

    def tell(self, loss: float, gradient: Floats, temperature: float) -> Outcome: ...


class Momentum:
    """A heavy ball with friction, shaken by noise: Langevin dynamics, for annealing.

    Distance is counted in strides and the loss in its typical slope, so that one `rate` and one
    `temperature` mean the same for any circuit, control and unit of the weights. The parameters of
    a `control` are kept at their starting size.
    """

    FRICTION = 0.15

    def __init__(
        self,
        start: Floats,
        rate: float,
        stride: float,
        slope: float,
        stream: Stream,
        control: Space | None,
    ) -> None:
        self.trial = start.copy()
        self._velocity, self._stream = np.zeros_like(start), stream
        self._pull = rate * stride**2 / slope
        # Noise uniform on (-1, 1) has a variance of 1/3.
        self._shake = stride * math.sqrt(6 * self.FRICTION * rate)
        self._control = control

    def tell(self, loss: float, gradient: Floats, temperature: float) -> Outcome:
        point, self.trial = self.trial, np.empty(len(gradient))
        forces = 1 - self.FRICTION, self._pull, self._shake * math.sqrt(temperature)
        roll_ball(point, self._velocity, gradient, *forces, self._stream, self.trial)
        if self._control:
            self.trial = at_starting_size(self.trial, self._control)
        return _MOVED


class Patience:
    """A descent has stalled when so many evaluations gain less than the tolerance of the loss."""

    def __init__(self, evaluations: float, tolerance: float) -> None:
        self._evaluations, self._tolerance = evaluations, tolerance
        self._lowest, self._since_gain = np.inf, 0

    def is_spent(self, loss: float) -> bool:
        self._since_gain += 1
        if self._lowest - loss > self._tolerance * max(abs(loss), 1.0):
            self._lowest, self._since_gain = loss, 0
        return self._since_gain >= self._evaluations


class Adam:
    """Kingma and Ba's rule."""

    def __init__(self, start: Floats, rate: float, patience: Patience) -> None:
        self.trial = start.copy()
        self._rate, self._patience, self._steps = rate, patience, 0
        self._mean, self._square = np.zeros_like(start), np.zeros_like(start)

    def tell(self, loss: float, gradient: Floats, temperature: float) -> Outcome:
        self._steps += 1
        self._mean += 0.1 * (gradient - self._mean)
        self._square += 0.001 * (gradient**2 - self._square)
        mean, square = self._mean / (1 - 0.9**self._steps), self._square / (1 - 0.999**self._steps)
        self.trial = self.trial - self._rate * mean / (np.sqrt(square) + 1e-8)
        return Outcome(iteration=True, stalled=self._patience.is_spent(loss))


class Lbfgs:
    """Limited-memory BFGS, the default. The engine has its arithmetic, for the lanes to share."""

    def __init__(self, start: Floats, tolerance: float) -> None:
        self._state, self._tolerance = lbfgs.new_lbfgs(len(start), np.float64), tolerance
        self.trial = self._state.trial[: len(start), 0]
        self._gradient = self._state.trial_gradient[: len(start), 0]
        self._scalars = self._state.scalars[:, 0]
        self.trial[:], self._scalars[lbfgs.FRESH] = start, 1.0

    def tell(self, loss: float, gradient: Floats, temperature: float) -> Outcome:
        scalars = self._scalars
        fresh = scalars[lbfgs.FRESH]
        scalars[lbfgs.TRIAL_LOSS] = loss
        self._gradient[:] = gradient
        lbfgs.step_one(self._state, self._tolerance)
        return Outcome(bool(scalars[lbfgs.ACCEPTED] and not fresh), bool(scalars[lbfgs.STALLED]))
