"""Signs, and all that the rest of the package may ask of a problem."""

import copy
import functools
import math
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from labs_pce import limits
from labs_pce.errors import InputError
from labs_pce.problem.records import Record

if TYPE_CHECKING:
    from labs_pce.problem.quadratic import Ising

Floats = NDArray[np.float64]
Signs = NDArray[np.int8]
SequenceLike = ArrayLike | str
Loss = Callable[[Floats, float, float], tuple[float, Floats]]
"""From the correlators, alpha and beta to a number, and its derivative by each correlator."""

_FACTS_OF_ONE_KIND = {
    "merit_factor": "the merit factor is for LABS alone; see energy",
    "cut": "the cut is for MaxCut alone; see energy",
    "objective": "the objective is for QUBO alone; see energy",
    "partition": "partition is for MaxCut and QUBO alone; see sequence",
}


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


class Bars(NamedTuple):
    """Bars on axes named `x` and `y`. Those of a random answer stay within `reach`."""

    x: str
    y: str
    heights: list[float]
    reach: float


class Graph(NamedTuple):
    """Named vertices, each with a place and a side, and edges as pairs of their numbers."""

    names: list[str]
    places: Floats
    sides: Signs
    edges: NDArray[np.int64]


class Picture(NamedTuple):
    """What shows an answer."""

    title: str
    caption: str
    drawing: Bars | Graph


class Flips:
    """Encoded signs, and what a move would gain. A move flips the signs at one place, or at two.

    This form scores each trial afresh, and never scores half of a swap, which may be infeasible.
    """

    def __init__(self, problem: "BaseProblem", signs: Signs) -> None:
        self.signs, self._problem = signs, problem
        self._energy = problem.energy(problem.expand(signs))
        self._last_trial: tuple[tuple[int, ...], float] = (), self._energy

    def worth_trying(self) -> Iterable[int]:
        """At least the signs whose flip gains."""
        return self._problem.flips_to_try(self.signs).tolist()

    def partners(self, plus: int) -> Iterable[int]:
        """The - signs that this + might swap with, the best among them."""
        return np.flatnonzero(self.signs < 0).tolist()

    def gain(self, *places: int) -> float:
        """How far the energy would fall."""
        return self._energy - self._energy_after(places)

    def flip(self, *places: int) -> None:
        self._energy = self._energy_after(places)
        self._last_trial = (), self._energy
        self.signs[list(places)] *= -1

    def _energy_after(self, places: tuple[int, ...]) -> float:
        if places != self._last_trial[0]:
            trial = self.signs.copy()
            trial[list(places)] *= -1
            self._last_trial = places, self._problem.energy(self._problem.expand(trial))
        return self._last_trial[1]


class BaseProblem:
    """A new kind of problem needs a `size` and a `cost`. All else has an answer that it may better.

    Code outside this folder asks a problem, and never asks what kind it is.
    """

    name = "Problem"
    size: int
    choose: int | None = None
    """How many signs must be +, if that is fixed."""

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
        signs = np.full(self.size, -1, np.int8)
        signs[np.argsort(-correlators, kind="stable")[: self.choose]] = 1
        return signs

    def threshold(self, correlators: Floats) -> float:
        """The value that parts the correlators of + signs from the others."""
        if self.choose is None:
            return 0.0
        edge = self.size - self.choose
        return float(np.sort(correlators)[edge - 1 : edge + 1].mean())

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

    def as_ising(self) -> "Ising | None":
        """Its couplings and fields, if its energy is quadratic. Compiled solvers use them."""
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

    def flips(self, signs: Signs) -> Flips:
        """The gains of flips. Flipping changes `signs` in place."""
        return Flips(self, signs)

    def flips_to_try(self, signs: Signs) -> NDArray[np.intp]:
        """All of them, unless a problem can tell cheaply which flips gain."""
        return np.arange(len(signs))

    def local_search(self, signs: Signs) -> Iterator[None]:
        """Change encoded signs in place, while any move gains. It pauses after each trial.

        A move flips one sign, or with `choose` swaps a + and a -.
        """
        flips, improved = self.flips(signs), True
        while improved:
            improved = False
            for move in self._moves(flips):
                if flips.gain(*move) > 0:
                    flips.flip(*move)
                    improved = True
                yield

    def _moves(self, flips: Flips) -> Iterator[tuple[int, ...]]:
        """One round of the moves that may gain. The signs change as it goes."""
        if self.choose is None:
            yield from ((i,) for i in flips.worth_trying())
            return
        for plus in np.flatnonzero(flips.signs > 0).tolist():
            for minus in flips.partners(plus):
                yield plus, minus
                if flips.signs[plus] < 0:
                    break

    def polish(self, encoded: Signs) -> Signs:
        """The signs at which local search ends."""
        signs = encoded.copy()
        for _ in self.local_search(signs):
            pass
        return signs

    # How it is usually searched.

    presets: tuple[str, ...] = ("default", "annealed")
    own_settings: tuple[str, ...] = ()
    """Which of the settings that need a special structure it can use."""
    lowest_beta = -math.inf
    """A negative reward holds the signs soft, which is how annealing begins."""

    def preset(self, name: str) -> dict[str, Any]:
        """The settings that are not the defaults.

        With `steps` they are an annealing schedule, and the alphas are in units of one over a
        typical correlator, since `pce.presets` has yet to size the circuit.
        """
        return self.schedule() | {"polish": True}

    def schedule(self) -> dict[str, Any]:
        return {
            "steps": max(20 * self.size, 500),
            "alpha": 1.0,
            "final_alpha": 3.0,
            "beta": -0.3,
            "final_beta": 0.3,
            "rate": 0.1,
            "temperature": 0.05,
        }

    def usual_alpha(self, qubits: int, k: int) -> float:
        """Where no preset and no user chooses it."""
        return 1.5 * qubits

    def best_preset(self, can_anneal: bool) -> str:
        """The preset that "default" stands for."""
        return "default"

    @property
    def target(self) -> float:
        """The energy at which a search stops, unless it is given another."""
        return -math.inf

    def checked_target(self, target: object) -> float:
        return limits.real_number("target", target, -math.inf)

    # What people say of an answer.

    figure_name = "energy"
    higher_is_better = False

    @property
    def meaning(self) -> str:
        """What its energy and its figure are, for a newcomer."""
        if self.higher_is_better:
            return f"The energy is minus the {self.figure_name}, which is to be made high."
        return "The energy is the cost of the signs, which is to be made low."

    def figure(self, energy: Any) -> Any:
        """The number that people quote, for one energy or an array of them."""
        return energy

    @property
    def record(self) -> Record | None:
        """The best known answer."""
        return None

    def standing(self, energy: float) -> str:
        """How an energy compares with what is known, if anything is."""
        return ""

    def facts(self, sequence: str, energy: float) -> dict[str, Any]:
        """What a result tells besides its signs and their energy, by attribute."""
        return {}

    def fact(self, name: str, sequence: str, energy: float) -> Any:
        facts = self.facts(sequence, energy)
        if name not in facts:
            raise InputError(_FACTS_OF_ONE_KIND[name])
        return facts[name]

    def summary(self, energy: float) -> dict[str, str]:
        """The first lines of a printed result, by their headings."""
        lines = {"problem": self.description, "energy": f"{energy:.12g}"}
        return lines | {self.figure_name: self.spelt(self.figure(energy))}

    def spelt(self, figure: float) -> str:
        return f"{figure:.12g}"

    def picture(self, sequence: str) -> Picture:
        bars = Bars("position", "sign", read_signs(sequence).tolist(), 1)
        return Picture("Signs", "A bar stands for +, and hangs for −", bars)

    def stored(self) -> dict[str, Any] | None:
        """Its part of a model file; None if the settings say it all. A file cannot hold code."""
        return {"kind": "own"}
