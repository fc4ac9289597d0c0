"""A user's own loss, and the compiled LABS term to build one from."""

import functools
import math
import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from autograd import value_and_grad
from autograd.tracer import isbox

from labs_pce._kernels.arrays import real_vector
from labs_pce._kernels.loss import energy_and_slopes
from labs_pce.errors import InputError
from labs_pce.problem.base import BaseProblem, Floats
from labs_pce.problem.functions import autograd_hint, check_gradient, finite, guarded, traced

_ON_PURPOSE = "; if it differs on purpose, give check_gradient=False"


def soft_energy(y: Any, *, gradient: bool = False) -> Any:
    """The LABS energy of soft signs, for a loss of your own: the sum of their squared sidelobes.

    It is compiled, and PennyLane's autograd differentiates it once.

    Parameters
    ----------
    y : array_like
        N real numbers.
    gradient : bool, optional
        Return the pair of the energy and its derivatives by y, for a loss that does without
        autograd.

    Examples
    --------
    >>> import labs_pce
    >>> from pennylane import numpy as pnp
    >>> labs_pce.soft_energy([1, 1, 1, -1, 0.5])
    1.0
    >>> def mine(correlators, alpha, beta):
    ...     y = alpha * correlators / pnp.sqrt(1 + (alpha * correlators) ** 2)
    ...     return labs_pce.soft_energy(y) - beta * pnp.dot(y, y)
    >>> labs_pce.solve(13, loss=mine, seed=1).energy
    6
    """
    if isbox(y) and not gradient:
        return traced(y, _energy_and_slopes)
    energy, slopes = _energy_and_slopes(y)
    return (energy, slopes) if gradient else energy


def _energy_and_slopes(y: Any) -> tuple[float, Floats]:
    if isbox(y):
        raise InputError("soft_energy has one derivative; under autograd, leave out gradient=True")
    try:
        (count,) = np.shape(y)
    except ValueError:
        count = 0
    if not count:
        raise InputError("soft_energy takes a flat list of real numbers")
    return energy_and_slopes(real_vector("soft signs", y, count))


@dataclass(frozen=True)
class OwnLoss:
    """The user's function as a `Loss`. It sees a correlator for every sign, mirrored ones too."""

    function: Callable[..., Any]
    problem: BaseProblem
    gives_gradient: bool = field(compare=False)

    def __call__(self, correlators: Floats, alpha: float, beta: float) -> tuple[float, Floats]:
        loss, slopes = self.of_all(self.problem.expand(correlators), alpha, beta)
        return loss, self.problem.contract(slopes)

    def of_all(self, correlators: Floats, alpha: float, beta: float) -> tuple[float, Floats]:
        if not self.gives_gradient:
            hint = autograd_hint("loss")
            pair = guarded("loss", self._by_autograd, correlators, alpha, beta, hint=hint)
        else:
            pair = guarded("loss", self.function, correlators, alpha, beta)
        if not _is_pair(pair):
            raise InputError("the loss must always return the pair (loss, gradient), or never")
        loss, slopes = pair
        # The full checks take as long as a small circuit does, so the usual answer skips them.
        is_usual = (
            isinstance(loss, float)
            and type(slopes) is np.ndarray
            and (slopes.shape, slopes.dtype) == (correlators.shape, correlators.dtype)
            and math.isfinite(loss + slopes.dot(slopes))
        )
        if is_usual:
            return float(loss), slopes
        return float(finite("loss", loss)), finite("gradient", slopes, correlators.shape)

    @functools.cached_property
    def _by_autograd(self) -> Callable[..., Any]:
        return value_and_grad(self.function)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_by_autograd"}

    def __str__(self) -> str:
        named = getattr(self.function, "func", self.function)
        return re.sub(r"\W", "", getattr(named, "__name__", "")) or "own"

    @functools.cached_property
    def fingerprint(self) -> str:
        """Tells losses apart, by their code and the values that it refers to."""
        from labs_pce.identity import fingerprint

        return fingerprint(self.function, "loss")


def own_loss(
    given: object, problem: BaseProblem, alpha: float, beta: float, check: bool | None
) -> OwnLoss:
    """Try a user's function once, where training will first use it."""
    if isinstance(given, OwnLoss):
        return replace(given, problem=problem)
    if not callable(given):
        raise InputError(
            f"loss must be a function of (correlators, alpha, beta), not {given!r:.60}"
        )
    function: Callable[..., Any] = given

    def answer(correlators: Floats) -> Any:
        return guarded("loss", function, correlators, alpha, beta)

    def value_at(correlators: Floats) -> float:
        returned = answer(correlators)
        return float(finite("loss", returned[0] if _is_pair(returned) else returned))

    # Soft signs from flat to nearly saturated, of correlators that a state could have.
    point, direction = np.random.default_rng(0).uniform(-1, 1, (2, problem.size)) * min(
        2.5 / alpha, 0.9
    )
    loss = OwnLoss(function, problem, _is_pair(answer(point)))
    value_at(point)
    # Autograd warns of a loss with no slope, which is refused here.
    with warnings.catch_warnings(action="ignore"):
        slopes = loss.of_all(point, alpha, beta)[1]
    if check is not False:
        hint = _ON_PURPOSE if loss.gives_gradient else autograd_hint("loss") + _ON_PURPOSE
        check_gradient("loss", value_at, lambda _: slopes, point, direction, hint)
    if not slopes.any():
        raise InputError("the loss has no slope, so training cannot follow it")
    return loss


def _is_pair(returned: object) -> bool:
    return isinstance(returned, tuple | list) and len(returned) == 2
