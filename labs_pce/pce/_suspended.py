"""Plumbing that steps SciPy's optimisers and users', which want to own the loop."""

import contextlib
import functools
import queue
import threading
import time
import weakref
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from labs_pce.errors import InputError
from labs_pce.pce.optimisers import Outcome
from labs_pce.problem.base import Floats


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
        calls.loss,
        start,
        jac=calls.gradient,
        method="SLSQP",
        tol=tolerance,
        bounds=Bounds(-limit, limit),
        callback=calls.count_iteration,
        options={"maxiter": 100_000},
    )


def _run_to_end(minimise: Callable[[_Calls], object], calls: _Calls) -> None:
    try:
        minimise(calls)
    except _Abandoned:
        return
    except Exception as error:
        calls.report(error)
    except BaseException as error:
        calls.report(InputError(f"the optimizer raised {error!r}; it must return when it is done"))
    else:
        calls.report(None)


class Suspended:
    """Steps an optimiser that wants to own the loop, by parking it in a thread between calls."""

    def __init__(self, minimise: Callable[[_Calls], object], size: int | None = None) -> None:
        self._calls, self._size = _Calls(), size
        threading.Thread(target=_run_to_end, args=(minimise, self._calls), daemon=True).start()
        weakref.finalize(self, self._calls.answers.put, None).atexit = False
        if self._next_question().stalled:
            raise InputError("the optimizer returned without calling loss_and_gradient")

    def tell(self, loss: float, gradient: Floats, temperature: float) -> Outcome:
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


class Slsqp:
    def __init__(self, start: Floats, tolerance: float, limit: float) -> None:
        with one_blas_thread():
            self._descent = Suspended(lambda calls: _slsqp(calls, start, tolerance, limit))
        self.trial = self._descent.trial

    def tell(self, loss: float, gradient: Floats, temperature: float) -> Outcome:
        with one_blas_thread():
            outcome = self._descent.tell(loss, gradient, temperature)
        self.trial = self._descent.trial
        return outcome


_lock = threading.Lock()


@functools.cache
def _controller() -> Any:
    # A controller sees only the libraries already loaded, and SciPy brings its own BLAS.
    import scipy.optimize  # noqa: F401
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    """SLSQP gains nothing from more threads, and they would change its rounding, and so its path.

    The limit is the whole process's, so threads take turns to set and lift it.
    """
    with _lock, _controller().limit(limits=1, user_api="blas"):
        yield
