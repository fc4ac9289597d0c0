"""Signs, and the mathematics of a problem."""

import copy
import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from labs_pce import limits
from labs_pce.errors import InputError

Floats = NDArray[np.float64]
Signs = NDArray[np.int8]
SequenceLike = ArrayLike | str
Loss = Callable[[Floats, float, float], tuple[float, Floats]]
"""From the correlators, alpha and beta to a number, and its derivative by each correlator."""
_SIGNS = np.array([-1, 1], np.int8)


def decode(correlators: ArrayLike) -> Signs:
    """The signs of real values, with sgn(0) = +1."""
    return _SIGNS.take(np.asarray(correlators) >= 0)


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


def nearly_hard_signs(size: int, seed: int) -> Floats:
    """Random soft signs, as they are in the later part of training."""
    generator = np.random.default_rng(seed)
    return generator.choice([-1, 1], size) * generator.uniform(0.7, 0.95, size)


def typical_slope(slopes: Floats) -> float:
    """A problem's scale, from the size of the slope on each sign.

    Under too small a scale the steep signs overshoot, and shake the whole circuit. Under too large
    a one the gentle signs are lost in the noise. The mean will do, unless idle signs drag it down.
    """
    slopes = slopes[slopes > 0]
    if not len(slopes):
        return 1.0
    # Each sign counts by its slope, so idle ones do not count. A few very steep signs soon harden
    # and do no harm, so none counts for more than the tenth steepest.
    tenth = np.sort(slopes)[-10:].min()
    among_steep = np.average(slopes, weights=np.minimum(slopes, tenth))
    # Steps begin to overshoot below about 0.4 of that.
    return float(max(slopes.mean(), 0.6 * among_steep))


def checked_choice(choose: object, size: int) -> int:
    return limits.whole_number("choose", choose, 1, size - 1, f" (of {size} signs)")


class Source(NamedTuple):
    """The name of a problem's file, and the flags and the Python that read it again."""

    file: str
    flags: str
    call: str


class BaseProblem:
    """A new kind of problem needs a `size` and a `cost`. Subclasses may override the other methods.

    Code outside this folder asks a problem, and never asks what kind it is.
    """

    name = "Problem"
    size: int
    choose: int | None = None
    """How many signs must be +, if that is fixed."""
    read_from: Source | None = None
    """Where it came from, if the command line read it."""

    def __repr__(self) -> str:
        return f"<{self.description}>"

    @property
    def description(self) -> str:
        chosen = "" if self.choose is None else f", {self.choose} of them +"
        return f"{self.name} of {self.size} signs{chosen}"

    def choosing(self, choose: object) -> Self:
        """The same problem with exactly so many signs +. None leaves them free."""
        if choose is None:
            return self
        chosen = copy.copy(self)
        chosen.choose = checked_choice(choose, self.size)
        for cached in ("scale", "digest"):
            vars(chosen).pop(cached, None)
        return chosen

    @functools.cached_property
    def digest(self) -> str:
        """Tells this instance from others, by its code and data. It begins with a letter.

        Studies and dashboard runs store it.
        """
        from labs_pce.identity import fingerprint

        return "c" + fingerprint(self, "problem")[:11]

    @property
    def argument(self) -> object:
        """What a user passes to `solve` for this problem."""
        return self

    # From correlators to signs.

    @property
    def variables(self) -> int:
        """How many signs are encoded. A symmetry may fix the rest; see `expand`."""
        return self.size

    def expand(self, encoded: NDArray[Any]) -> NDArray[Any]:
        """All `size` values, from the encoded ones."""
        return encoded

    def contract(self, slopes: Floats) -> Floats:
        """The chain rule for `expand`: from slopes by all values to slopes by the encoded ones."""
        return slopes

    def signs_of(self, correlators: Floats) -> Signs:
        """+ for a correlator of 0 or more; or with `choose`, for that many of the largest."""
        if self.choose is None:
            return self.expand(decode(correlators))
        is_plus = correlators > self.threshold(correlators)
        if np.count_nonzero(is_plus) != self.choose:  # Of equal ones, the first are +.
            is_plus[np.argsort(-correlators, kind="stable")[: self.choose]] = True
        return _SIGNS.take(is_plus)

    def threshold(self, correlators: Floats) -> float:
        """The value that parts the correlators of + signs from the others."""
        if self.choose is None:
            return 0.0
        edge = self.size - self.choose
        ranked = np.sort(correlators)
        return float(ranked[edge - 1] + ranked[edge]) / 2

    def sequence_of(self, correlators: Floats) -> str:
        return spell(self.signs_of(correlators))

    # The loss of soft signs.

    def cost(self, y: Any) -> Any:
        """The energy, as a smooth function of soft signs that autograd can follow."""
        raise NotImplementedError

    def cost_and_gradient(self, y: Floats) -> tuple[float, Floats]:
        from autograd import value_and_grad

        return value_and_grad(self.cost)(y)

    def loss(self, y: Any, beta: float) -> Any:
        """The cost of the soft signs y, less a reward for keeping them away from zero."""
        return self.cost(y) - beta * self.scale * (y @ y)

    def loss_and_gradient(self, y: Floats, beta: float) -> tuple[float, Floats]:
        from autograd import value_and_grad

        return value_and_grad(self.loss)(y, beta)

    def compiled_loss(self, exact: bool) -> Loss | None:
        """The engine's form of `loss` after tanh, if it has one; in float32 unless `exact`."""
        return None

    @functools.cached_property
    def scale(self) -> float:
        """The typical slope of the cost. Annealing measures by it, so the cost's unit is moot."""
        points = (nearly_hard_signs(self.variables, seed) for seed in range(8))
        if self.choose is not None:
            points = (np.abs(point) * self.signs_of(point) for point in points)
        slopes = np.array([self.cost_and_gradient(point)[1] for point in points])
        if not np.any(slopes):
            raise InputError(
                "the cost has no slope, so training cannot follow it; "
                "give a smooth cost, and pass one that jumps as score="
            )
        if self.choose is not None:
            slopes -= slopes.mean(axis=1, keepdims=True)  # A slope that all share moves nothing.
        return typical_slope(np.sqrt(np.mean(np.square(slopes), axis=0)))

    # The energy of hard signs.

    def energy(self, sequence: SequenceLike) -> float:
        """The score of all `size` hard signs: a list of +1 and -1, or a string of + and -."""
        signs = checked_signs(sequence)
        if len(signs) != self.size:
            raise InputError(f"this problem has {self.size} signs, not {len(signs)}")
        return self._energy(signs)

    def _energy(self, signs: Signs) -> float:
        return float(self.cost(signs[: self.variables].astype(np.float64)))

    def energy_of(self, correlators: Floats) -> float:
        """The energy of the signs that these correlators hold."""
        return self.energy(self.signs_of(correlators))

    @property
    def target(self) -> float:
        """The energy at which a search stops, unless it is given another."""
        return -math.inf

    def checked_target(self, target: object) -> float:
        return limits.real_number("target", target, -math.inf)
