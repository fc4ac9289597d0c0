"""Optimisers for the float64 path, each stepped one evaluation at a time."""

import queue
import threading
import time
import weakref
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np

from labs_pce._kernels import lbfgs
from labs_pce._kernels.compiler import kernel
from labs_pce._kernels.simulator import Floats
from labs_pce.errors import InputError
from labs_pce.pce._blas import one_blas_thread
from labs_pce.pce.settings import Settings
from labs_pce.pce.space import CIRCUIT, Space


class Outcome(NamedTuple):
    """What an evaluation led to. `cpu_seconds` were spent in another thread."""

    iteration: bool
    stalled: bool
    used_gradient: bool = True
    cpu_seconds: float = 0.0


class Optimiser(Protocol):
    """One descent. `trial` is the point to evaluate next, and `tell` takes the answer."""

    trial: Floats

    def tell(self, loss: float, gradient: Floats) -> Outcome: ...


def new_optimiser(settings: Settings, start: Floats, space: Space) -> Optimiser:
    if settings.optimizer == "lbfgs":
        return _Lbfgs(start, settings.tolerance)
    if settings.optimizer == "adam":
        return _Adam(start, settings.tolerance, space.spread)
    if settings.optimizer == "slsqp":
        # The authors' MaxCut code bounds its angles, which about halves a descent's evaluations.
        return _Slsqp(start, settings.tolerance, space.spread if space.kind == CIRCUIT else np.inf)
    custom: Any = settings.optimizer
    return _Suspended(lambda calls: custom(calls.loss_and_gradient, start.copy()), len(start))


@kernel
def _lbfgs_step(state: lbfgs.Lbfgs, tolerance: float) -> None:
    lbfgs.lbfgs_step(state, tolerance)


class _Lbfgs:
    def __init__(self, start: Floats, tolerance: float) -> None:
        self._state, self._tolerance = lbfgs.new_lbfgs(len(start), np.float64), tolerance
        self.trial = self._state.trial[: len(start), 0]
        self._gradient = self._state.trial_gradient[: len(start), 0]
        self._scalars = self._state.scalars[:, 0]
        self.trial[:], self._scalars[lbfgs.FRESH] = start, 1.0

    def tell(self, loss: float, gradient: Floats) -> Outcome:
        scalars = self._scalars
        fresh, scalars[lbfgs.TRIAL_LOSS], self._gradient[:] = scalars[lbfgs.FRESH], loss, gradient
        _lbfgs_step(self._state, self._tolerance)
        return Outcome(bool(scalars[lbfgs.ACCEPTED] and not fresh), bool(scalars[lbfgs.STALLED]))


class _Adam:
    """Kingma and Ba's rule. It has stalled when `_PATIENCE` steps gain less than the tolerance."""

    _PATIENCE = 20
    _RATE_PER_SPREAD = 0.05 / np.pi

    def __init__(self, start: Floats, tolerance: float, spread: float) -> None:
        self.trial, self._tolerance = start.copy(), tolerance
        self._rate = self._RATE_PER_SPREAD * spread
        self._mean, self._square = np.zeros_like(start), np.zeros_like(start)
        self._steps = self._last_gain = 0
        self._lowest = np.inf

    def tell(self, loss: float, gradient: Floats) -> Outcome:
        self._steps += 1
        if self._lowest - loss > self._tolerance * max(abs(loss), 1.0):
            self._lowest, self._last_gain = loss, self._steps
        self._mean += 0.1 * (gradient - self._mean)
        self._square += 0.001 * (gradient**2 - self._square)
        mean, square = self._mean / (1 - 0.9**self._steps), self._square / (1 - 0.999**self._steps)
        self.trial = self.trial - self._rate * mean / (np.sqrt(square) + 1e-8)
        return Outcome(True, self._steps - self._last_gain >= self._PATIENCE)


class _Abandoned(BaseException):
    """Unwinds an optimiser whose descent is no longer wanted."""


class _Calls:
    """The objective as an optimiser in its own thread sees it: each new point waits for `tell`."""

    def __init__(self) -> None:
        self.questions: queue.SimpleQueue[tuple[Any, Outcome]] = queue.SimpleQueue()
        self.answers: queue.SimpleQueue[tuple[float, Floats] | None] = queue.SimpleQueue()
        self._point: Floats | None = None
        self._iteration = self._used_gradient = False
        self._clock = 0.0

    def loss(self, point: Floats) -> float:
        self._point = np.array(point, np.float64)
        self.report(self._point)
        answer = self.answers.get()
        if answer is None:
            raise _Abandoned
        value, self._gradient = answer
        return value

    def gradient(self, point: Floats) -> Floats:
        if self._point is None or not np.array_equal(point, self._point):
            self.loss(point)
        self._used_gradient = True
        return self._gradient

    def loss_and_gradient(self, point: Floats) -> tuple[float, Floats]:
        """For users' optimisers, whose iterations we cannot see: each call counts as one."""
        value = self.loss(point)
        self._iteration = self._used_gradient = True
        return value, self._gradient

    def count_iteration(self, _: Floats) -> None:
        self._iteration = True

    def report(self, question: Floats | Exception | None) -> None:
        spent, self._clock = time.thread_time() - self._clock, time.thread_time()
        outcome = Outcome(self._iteration, question is None, self._used_gradient, spent)
        self._iteration = self._used_gradient = False
        self.questions.put((question, outcome))


def _slsqp(calls: _Calls, start: Floats, tolerance: float, limit: float) -> None:
    from scipy.optimize import Bounds, minimize

    minimize(
        calls.loss, start, jac=calls.gradient, method="SLSQP", tol=tolerance,
        bounds=Bounds(-limit, limit), callback=calls.count_iteration, options={"maxiter": 100_000},
    )  # fmt: skip


def _run_to_end(minimise: Callable[[_Calls], object], calls: _Calls) -> None:
    try:
        minimise(calls)
    except _Abandoned:
        return
    except Exception as error:
        calls.report(error)
    else:
        calls.report(None)


class _Suspended:
    """Steps an optimiser that wants to own the loop, by parking it in a thread between calls."""

    def __init__(self, minimise: Callable[[_Calls], object], size: int | None = None) -> None:
        self._calls, self._size = _Calls(), size
        threading.Thread(target=_run_to_end, args=(minimise, self._calls), daemon=True).start()
        weakref.finalize(self, self._calls.answers.put, None).atexit = False
        if self._next_question().stalled:
            raise InputError("the optimizer returned without calling loss_and_gradient")

    def tell(self, loss: float, gradient: Floats) -> Outcome:
        self._calls.answers.put((loss, gradient))
        return self._next_question()

    def _next_question(self) -> Outcome:
        question, outcome = self._calls.questions.get()
        if isinstance(question, Exception):
            raise question
        if question is not None:
            if self._size and (question.shape != (self._size,) or not np.isfinite(question).all()):
                raise InputError(f"the optimizer must pass {self._size} finite angles")
            self.trial = question
        return outcome


class _Slsqp:
    def __init__(self, start: Floats, tolerance: float, limit: float) -> None:
        with one_blas_thread():
            self._descent = _Suspended(lambda calls: _slsqp(calls, start, tolerance, limit))
        self.trial = self._descent.trial

    def tell(self, loss: float, gradient: Floats) -> Outcome:
        with one_blas_thread():
            outcome = self._descent.tell(loss, gradient)
        self.trial = self._descent.trial
        return outcome
