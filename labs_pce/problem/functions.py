"""Calling and checking the functions that a user hands us: a cost, a gradient or a loss."""

from collections.abc import Callable
from typing import Any

import numpy as np
from autograd.extend import defvjp, primitive
from autograd.tracer import isbox

from labs_pce.errors import InputError
from labs_pce.problem.base import Floats


def check_gradient(
    name: str,
    value_at: Callable[[Floats], float],
    gradient_at: Callable[[Floats], Floats],
    point: Floats,
    direction: Floats,
    hint: str,
) -> None:
    """Compare a gradient with finite differences along one direction."""
    # A short step avoids kinks, and a long one rounding.
    differences = [
        (value_at(point + step * direction) - value_at(point - step * direction)) / (2 * step)
        for step in (1e-6, 1e-4, 1e-2)
    ]
    slopes = gradient_at(point)
    claimed = float(slopes @ direction)
    allowed = 1e-3 * np.linalg.norm(slopes) * np.abs(direction).max()
    if min(abs(claimed - found) for found in differences) > allowed:
        raise InputError(
            f"the gradient does not match the {name}: along a random direction it gives "
            f"{claimed:.6g}, and finite differences give {differences[1]:.6g}{hint}"
        )


def traced(y: Any, value_and_slopes: Callable[[Floats], tuple[float, Floats]]) -> float:
    """The value of a function that knows its own slopes, at a point that autograd is tracing."""
    if isbox(y._value):
        raise InputError("a compiled function has one derivative, and no second")
    return _with_slopes(y, *value_and_slopes(y._value))


@primitive
def _with_slopes(y: Floats, value: float, slopes: Floats) -> float:
    return value


defvjp(_with_slopes, lambda _, y, value, slopes: lambda weight: weight * slopes)


def autograd_hint(name: str) -> str:
    return f"; write the {name} with pennylane.numpy, or give its gradient"


def called(
    name: str, function: Callable[[Any], Any], x: Floats, shape: tuple[int, ...] = ()
) -> Floats:
    return finite(name, guarded(name, function, x), shape)


def guarded(
    name: str, function: Callable[..., Any], x: Floats, *more: float, hint: str = ""
) -> Any:
    try:
        # A copy, since a user's function may write to its argument.
        return function(x.copy(), *more)
    except Exception as error:
        raise InputError(f"the {name} raised {type(error).__name__}: {error}{hint}") from error


def finite(name: str, value: Any, shape: tuple[int, ...] = ()) -> Floats:
    array = np.asarray(value)
    if array.shape != shape or array.dtype.kind not in "fiu":
        wanted = f"{shape[0]} real numbers" if shape else "one real number"
        found = f"an array of shape {array.shape}" if array.shape else repr(value)
        raise InputError(f"the {name} must return {wanted}, not {found}")
    if not np.isfinite(array).all():
        stray = array[~np.isfinite(array)][0]
        raise InputError(f"the {name} returned {stray}, which is not finite")
    return array.astype(np.float64)
