"""What PCE needs of a problem: a smooth loss of soft signs, and an energy of hard ones."""

import functools
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from labs_pce import limits
from labs_pce.errors import InputError

Floats = NDArray[np.float64]
Signs = NDArray[np.int8]
SequenceLike = ArrayLike | str


def decode(correlators: ArrayLike) -> Signs:
    """The signs of real values, with sgn(0) = +1."""
    return np.where(np.asarray(correlators) >= 0, 1, -1).astype(np.int8)


def spell(signs: NDArray[Any]) -> str:
    """Signs as a string of + and -."""
    return np.where(signs > 0, ord("+"), ord("-")).astype(np.uint8).tobytes().decode()


def read_signs(text: str) -> Signs:
    """The inverse of `spell`."""
    return np.where(np.frombuffer(text.encode(), np.uint8) == ord("+"), 1, -1).astype(np.int8)


def checked_signs(sequence: SequenceLike) -> Signs:
    """A user's list of +1 and -1, or string of + and -, as an array."""
    return _from_text(sequence) if isinstance(sequence, str) else _from_numbers(sequence)


def _from_text(text: str) -> Signs:
    strays = set(text) - {"+", "-"}
    if strays:
        position = min(map(text.index, strays))
        raise InputError(
            f"character {position + 1} is {text[position]!r}, not + or -; "
            "labs_pce.check reads other notations"
        )
    return read_signs(text)


def _from_numbers(sequence: ArrayLike) -> Signs:
    try:
        values = np.asarray(sequence)
    except ValueError:
        values = np.asarray(None)
    if values.ndim != 1 or values.dtype.kind not in "iuf":
        raise InputError("a sequence must be a flat list of +1 and -1, or a string of + and -")
    strays = np.flatnonzero(np.abs(values) != 1)
    if len(strays):
        raise InputError(f"element {strays[0] + 1} is {values[strays[0]]}, not +1 or -1")
    return values.astype(np.int8)


class Problem:
    """A cost of `size` signs to minimise. `solve` and `Model` take one in place of a length.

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

    Examples
    --------
    >>> import labs_pce
    >>> ring = labs_pce.Problem(6, lambda x: x[1:] @ x[:-1] + x[0] * x[-1])
    >>> labs_pce.solve(ring, seed=1, target=-6).sequence in ("+-+-+-", "-+-+-+")
    True
    """

    name = "Problem"

    def __init__(
        self,
        size: int,
        cost: Callable[[Any], Any],
        gradient: Callable[[Any], Any] | None = None,
        *,
        score: Callable[[Any], Any] | None = None,
    ) -> None:
        self.size = limits.whole_number("size", size, 1, limits.MAX_SEARCH_LENGTH)
        self._cost, self._gradient, self._score = cost, gradient, cost if score is None else score
        self._check_gradient()
        self.energy(decode(self._random_point(0)))

    def __repr__(self) -> str:
        return f"<{self.name} of {self.size} signs>"

    @property
    def variables(self) -> int:
        """How many signs are encoded. A symmetry may fix the rest; see `expand`."""
        return self.size

    def expand(self, encoded: NDArray[Any]) -> NDArray[Any]:
        """All `size` values, from the encoded ones."""
        return encoded

    def loss(self, y: Any, beta: float) -> Any:
        """The cost of the soft signs y, less a reward for keeping them away from zero."""
        return self._cost(y) - beta * self.scale * (y @ y)

    def loss_and_gradient(self, y: Floats, beta: float) -> tuple[float, Floats]:
        cost, slopes = self._cost_and_gradient(y)
        reward = beta * self.scale
        return cost - reward * float(y @ y), slopes - 2 * reward * y

    def energy(self, sequence: SequenceLike) -> float:
        """The score of all `size` hard signs: a list of +1 and -1, or a string of + and -."""
        signs = checked_signs(sequence)
        if len(signs) != self.size:
            raise InputError(f"this problem has {self.size} signs, not {len(signs)}")
        return self._energy(signs)

    def _energy(self, signs: Signs) -> float:
        name = "cost" if self._score is self._cost else "score"
        return float(_called(name, self._score, signs.astype(np.float64), ()))

    @functools.cached_property
    def scale(self) -> float:
        """The typical slope of the cost. Annealing measures by it, so the cost's unit is moot."""
        slopes = [self._cost_and_gradient(self._random_point(seed))[1] for seed in range(8)]
        if not np.any(slopes):
            raise InputError(
                "the cost has no slope, so training cannot follow it; "
                "give a smooth cost, and pass one that jumps as score="
            )
        return float(np.sqrt(np.mean(np.square(slopes))))

    def polish(self, encoded: Signs) -> Signs:
        """Local search: flip one sign at a time, for as long as that lowers the energy."""
        signs, lowest, improved = encoded.copy(), self.energy(self.expand(encoded)), True
        while improved:
            improved = False
            for i in self.flips_to_try(signs):
                signs[i] *= -1
                if (energy := self.energy(self.expand(signs))) < lowest:
                    lowest, improved = energy, True
                else:
                    signs[i] *= -1
        return signs

    def flips_to_try(self, signs: Signs) -> NDArray[np.intp]:
        """All of them, unless a problem can tell cheaply which flips gain."""
        return np.arange(len(signs))

    def _cost_and_gradient(self, y: Floats) -> tuple[float, Floats]:
        if self._gradient is None:
            cost, slopes = _guarded("cost", _autograd(self._cost), y, _AUTOGRAD_HINT)
            return float(_finite("cost", cost, ())), _finite("gradient", slopes, y.shape)
        cost = _called("cost", self._cost, y, ())
        return float(cost), _called("gradient", self._gradient, y, y.shape)

    def _random_point(self, seed: int) -> Floats:
        """Nearly hard signs, as in the later part of training."""
        generator = np.random.default_rng(seed)
        return generator.choice([-1, 1], self.size) * generator.uniform(0.7, 0.95, self.size)

    def _check_gradient(self) -> None:
        point, direction = self._random_point(0), self._random_point(1)

        def difference(step: float) -> float:
            ahead, behind = (point + sign * step * direction for sign in (1, -1))
            change = _called("cost", self._cost, ahead, ()) - _called(
                "cost", self._cost, behind, ()
            )
            return float(change) / (2 * step)

        # A short step avoids kinks, and a long one rounding.
        differences = [difference(step) for step in (1e-6, 1e-4, 1e-2)]
        with warnings.catch_warnings(action="ignore"):
            slopes = self._cost_and_gradient(point)[1]
            claimed = float(slopes @ direction)
            if min(abs(claimed - found) for found in differences) > 1e-3 * np.linalg.norm(slopes):
                raise InputError(
                    f"the gradient does not match the cost: along a random direction it gives "
                    f"{claimed:.6g}, and finite differences give {differences[1]:.6g}"
                    + _AUTOGRAD_HINT
                    * (self._gradient is None)
                )
            _ = self.scale


_AUTOGRAD_HINT = "; write the cost with pennylane.numpy, or give its gradient"


def _autograd(function: Callable[[Any], Any]) -> Callable[[Floats], tuple[Any, Any]]:
    from autograd import value_and_grad

    return value_and_grad(function)


def _guarded(name: str, function: Callable[[Any], Any], x: Floats, hint: str = "") -> Any:
    try:
        # A copy, since a user's function may write to its argument.
        return function(x.copy())
    except Exception as error:
        raise InputError(f"the {name} raised {type(error).__name__}: {error}{hint}") from error


def _finite(name: str, value: Any, shape: tuple[int, ...]) -> Floats:
    array = np.asarray(value)
    wanted = f"{shape[0]} real numbers" if shape else "one real number"
    if array.shape != shape or array.dtype.kind not in "fiu":
        found = f"an array of shape {array.shape}" if array.shape else repr(value)
        raise InputError(f"the {name} must return {wanted}, not {found}")
    if not np.isfinite(array).all():
        raise InputError(
            f"the {name} returned {array[~np.isfinite(array)][0]}, which is not finite"
        )
    return array.astype(np.float64)


def _called(name: str, function: Callable[[Any], Any], x: Floats, shape: tuple[int, ...]) -> Floats:
    return _finite(name, _guarded(name, function, x), shape)
