"""PennyLane's optimisers, stepped an evaluation at a time."""

import contextlib
import copy
import threading
from collections.abc import Generator, Iterator
from typing import Any

import numpy as np

from labs_pce._kernels.randomness import Stream, uniform
from labs_pce.errors import InputError
from labs_pce.pce.optimisers import Outcome, Patience
from labs_pce.problem.base import Floats

_ACCEPTED = "GradientDescent, Adam, Adagrad, RMSProp, Momentum, NesterovMomentum and SPSA"
_GLOBAL_GENERATOR = threading.Lock()


def is_of_pennylane(value: object) -> bool:
    kind = value if isinstance(value, type) else type(value)
    return any(base.__module__.startswith("pennylane.optimize") for base in kind.__mro__)


def checked_optimiser(optimiser: Any) -> Any:
    """The others need a QNode whose expectation value is the loss itself."""
    import pennylane as qml

    follows_a_loss = isinstance(optimiser, qml.GradientDescentOptimizer | qml.SPSAOptimizer)
    if not follows_a_loss or isinstance(optimiser, qml.QNGOptimizer | qml.ShotAdaptiveOptimizer):
        name = getattr(optimiser, "__name__", type(optimiser).__name__)
        raise InputError(
            f"{name} cannot train a function of correlators; of PennyLane's optimisers, give an "
            f"instance of one of {_ACCEPTED}, such as qml.AdamOptimizer(0.05)"
        )
    return optimiser


def uses_gradient(optimiser: object) -> bool:
    return not any(kind.__name__ == "SPSAOptimizer" for kind in type(optimiser).__mro__)


def fresh_copy(optimiser: Any) -> Any:
    optimiser = copy.deepcopy(optimiser)
    if hasattr(optimiser, "reset"):
        optimiser.reset()
    return optimiser


class PennyLaneOptimiser:
    """Steps a fresh copy. A dry run of each step tells at which points it will ask for values."""

    def __init__(self, optimiser: Any, start: Floats, patience: Patience, stream: Stream) -> None:
        self._optimiser, self._patience, self._stream = fresh_copy(optimiser), patience, stream
        self._uses_gradient = uses_gradient(optimiser)
        self._questions = self._steps(start)
        self.trial, _ = next(self._questions)

    def tell(self, loss: float, gradient: Floats, temperature: float) -> Outcome:
        answer = gradient if self._uses_gradient else np.float64(loss)
        self.trial, has_stepped = self._questions.send(answer)
        has_diverged = not np.isfinite(self.trial).all()
        return Outcome(
            has_stepped, self._patience.is_spent(loss) or has_diverged, self._uses_gradient
        )

    def _steps(self, start: Floats) -> Generator[tuple[Floats, bool], Any, None]:
        """Yields each point, and whether it is the first of a step; receives its answer."""
        from pennylane import numpy as pnp

        angles = pnp.array(start, requires_grad=True)
        while True:
            seed = int(abs(uniform(self._stream, 1)[0]) * 2**31)
            points: list[Floats] = []
            self._call("compute_grad", seed, points, None, (angles,), {})
            answers: list[Any] = []
            for point in points:
                answers.append((yield point, not answers))
            angles = self._call("step", seed, [], iter(answers), angles)

    def _call(
        self, method: str, seed: int, asked: list[Floats], answers: Any, *arguments: Any
    ) -> Any:
        """Call a method with an objective that notes each point, and gives the next answer or 0."""

        def objective(point: Any) -> Any:
            asked.append(np.array(point, np.float64))
            return next(answers) if answers else np.float64(0)

        run = getattr(self._optimiser, method)
        if self._uses_gradient:
            return run(None, *arguments, grad_fn=objective)
        with _seeded(seed):
            return run(objective, *arguments)


@contextlib.contextmanager
def _seeded(seed: int) -> Iterator[None]:
    """SPSA draws from NumPy's global generator, which is the user's to have back."""
    with _GLOBAL_GENERATOR:
        state = np.random.get_state()
        np.random.seed(seed)
        try:
            yield
        finally:
            np.random.set_state(state)
