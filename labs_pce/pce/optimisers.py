"""The optimisers. Each makes one descent, an evaluation at a time."""

import math
from typing import Any, Protocol

import numpy as np

from labs_pce._kernels import lbfgs
from labs_pce._kernels.randomness import Stream, uniform
from labs_pce.pce._suspended import Outcome, Slsqp, Suspended
from labs_pce.pce.encodings import Encoding, at_starting_size, space_of, stride_at
from labs_pce.pce.loss import scale_of
from labs_pce.pce.settings import Settings
from labs_pce.problem.base import Floats


class Optimiser(Protocol):
    """`trial` is the point to evaluate next, and `tell` takes the loss and gradient there.

    Only momentum heeds the temperature.
    """

    trial: Floats

    def tell(self, loss: float, gradient: Floats, temperature: float) -> Outcome: ...


def new_optimiser(
    settings: Settings, start: Floats, encoding: Encoding, stream: Stream
) -> Optimiser:
    space = space_of(settings)
    if settings.optimizer == "lbfgs":
        return Lbfgs(start, settings.tolerance)
    if settings.optimizer == "adam":
        # Under a schedule the loss itself changes, so a lack of gain says nothing.
        patience = math.inf if settings.steps else 20
        # The rate is for angles, and a control's parameters have another size.
        return Adam(start, settings.tolerance, settings.rate / np.pi * space.spread, patience)
    if settings.optimizer == "momentum":
        return Momentum(start, settings, stride_at(start, encoding, settings.qubits), stream)
    if settings.optimizer == "slsqp":
        # The authors' MaxCut code bounds its angles, which about halves a descent's evaluations.
        return Slsqp(start, settings.tolerance, space.spread if settings.has_circuit else np.inf)
    custom: Any = settings.optimizer
    return Suspended(lambda calls: custom(calls.loss_and_gradient, start.copy()), len(start))


class Momentum:
    """A heavy ball with friction, shaken by noise: Langevin dynamics, for annealing.

    Distance is counted in strides and the loss in its typical slope, so that one `rate` and one
    `temperature` mean the same for any circuit, control and unit of the weights.
    """

    FRICTION = 0.15

    def __init__(self, start: Floats, settings: Settings, stride: float, stream: Stream) -> None:
        self.trial = start.copy()
        self._velocity, self._stream = np.zeros_like(start), stream
        self._pull = settings.rate * stride**2 / scale_of(settings)
        # Noise uniform on (-1, 1) has a variance of 1/3.
        self._shake = stride * math.sqrt(6 * self.FRICTION * settings.rate)
        self._control = None if settings.has_circuit else space_of(settings)

    def tell(self, loss: float, gradient: Floats, temperature: float) -> Outcome:
        noise = self._shake * math.sqrt(temperature) * uniform(self._stream, len(gradient))
        self._velocity = (1 - self.FRICTION) * self._velocity - self._pull * gradient + noise
        self.trial = self.trial + self._velocity
        if self._control:
            self.trial = at_starting_size(self.trial, self._control)
        return Outcome(iteration=True, stalled=False)


class Adam:
    """Kingma and Ba's rule. It has stalled when `patience` steps gain less than the tolerance."""

    def __init__(self, start: Floats, tolerance: float, rate: float, patience: float) -> None:
        self.trial = start.copy()
        self._tolerance, self._rate, self._patience = tolerance, rate, patience
        self._mean, self._square = np.zeros_like(start), np.zeros_like(start)
        self._steps = self._last_gain = 0
        self._lowest = np.inf

    def tell(self, loss: float, gradient: Floats, temperature: float) -> Outcome:
        self._steps += 1
        if self._lowest - loss > self._tolerance * max(abs(loss), 1.0):
            self._lowest, self._last_gain = loss, self._steps
        self._mean += 0.1 * (gradient - self._mean)
        self._square += 0.001 * (gradient**2 - self._square)
        mean, square = self._mean / (1 - 0.9**self._steps), self._square / (1 - 0.999**self._steps)
        self.trial = self.trial - self._rate * mean / (np.sqrt(square) + 1e-8)
        return Outcome(iteration=True, stalled=self._steps - self._last_gain >= self._patience)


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
