"""LABS: sequences of signs, their energy and symmetries, and the paper's loss."""

import functools
import math
import sys
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from labs_pce.errors import InputError
from labs_pce.limits import MAX_SEQUENCE_LENGTH, whole_number
from labs_pce.problem.base import (
    Bars,
    BaseProblem,
    Flips,
    Floats,
    Picture,
    SequenceLike,
    Signs,
    checked_signs,
    spell,
)
from labs_pce.problem.records import Record, best_known, merit_factor_of, standing

if TYPE_CHECKING:
    from labs_pce._kernels.loss import LabsLoss

# Above this length the FFT beats direct correlation.
_FFT_LENGTH = 500
_LONGEST_FOR_RESTARTS = 60
# Where annealing overtakes the tuned descents in equal time; see docs/method.md.
_LONGEST_FOR_TUNED = 100
_LONGEST_FOR_TUNED_SKEW = 190


@dataclass(unsafe_hash=True)
class Labs(BaseProblem):
    """The problem of one length. With `skew`, the first half of the signs fixes the second."""

    size: int
    skew: bool = False
    name = "LABS"

    @property
    def argument(self) -> int:
        return self.size

    def cost(self, y: Any) -> Any:
        """The sum of the squared sidelobes."""
        y = self.expand(y)
        return sum((y[:-lag] @ y[lag:]) ** 2 for lag in range(1, self.size))

    def loss(self, y: Any, beta: float) -> Any:
        """The paper's loss: the energy of the soft signs y, less a reward for keeping them large.

        Searches run `compiled_loss`, which tests hold to this. To try another, give `loss=`.
        """
        return self.cost(y) - beta * (self.expand(y) ** 2).sum()

    def compiled_loss(self, exact: bool) -> "LabsLoss":
        from labs_pce._kernels.fourier import FourierLoss

        return self._engine if exact else FourierLoss(*self._expansion)

    @property
    def scale(self) -> float:
        """Each of the N sidelobes pulls on a sign, or twice as hard on a mirrored pair."""
        return self.size * (2 if self.skew else 1)

    @property
    def variables(self) -> int:
        return free_elements(self.size, self.skew)

    def expand(self, encoded: Any) -> Any:
        if not self.skew:
            return encoded
        source, sign = self._expansion
        return encoded[source] * sign

    def contract(self, slopes: Floats) -> Floats:
        if not self.skew:
            return slopes
        source, sign = self._expansion
        return np.bincount(source, slopes * sign).astype(np.float64)

    def _energy(self, signs: Signs) -> int:
        return energy(signs)

    def energy_of(self, correlators: Floats) -> int:
        return self._engine.score(correlators)

    def flips(self, signs: Signs) -> Flips:
        return _SidelobeFlips(self, signs)

    @functools.cached_property
    def _expansion(self) -> tuple[NDArray[np.int64], Signs]:
        return expansion(self.size, self.skew)

    @functools.cached_property
    def _engine(self) -> "LabsLoss":
        from labs_pce._kernels.loss import LabsLoss

        return LabsLoss(*self._expansion)

    presets = ("default", "restarts", "paper", "tuned", "annealed")
    own_settings = ("skew", "slides")
    lowest_beta = 0

    def preset(self, name: str) -> dict[str, Any]:
        if name == "annealed":
            return self.schedule()
        if name == "tuned":
            return self._tuned()
        return {"optimizer": "slsqp"} if name == "paper" else {}

    def _tuned(self) -> dict[str, Any]:
        """Simple rules through the best settings at N = 18, 22, 26 and 46 (scripts/tune_preset.py).

        The sidelobe term grows as N^2 and the reward as N, so the best beta grows with N. Depth
        made no clear difference, so it stays the paper's.
        """
        signs = self.variables
        return {
            "alpha": round(min(3 + 0.11 * signs, 25.0), 2),
            "beta": round(max(0.37 * (signs - 7), 3.0), 2),
            "tolerance": round(min(max(1.8 / signs**2, 3e-4), 8e-3), 5),
            "slides": 40,
        }

    def schedule(self) -> dict[str, Any]:
        first, last, temperature = (0.11, 0.55, 0.12) if self.skew else (0.08, 0.68, 0.08)
        return {
            "steps": min(max(15 * self.variables, 500), 20_000),
            "alpha": 1.2,
            "final_alpha": 3.5,
            "beta": round(first * self.size, 1),
            "final_beta": round(last * self.size, 1),
            "rate": 0.22,
            "temperature": temperature,
        }

    def best_preset(self, can_anneal: bool) -> str:
        if self.size <= _LONGEST_FOR_RESTARTS:
            return "restarts"
        longest = _LONGEST_FOR_TUNED_SKEW if self.skew else _LONGEST_FOR_TUNED
        return "annealed" if can_anneal and self.size > longest else "tuned"

    @property
    def target(self) -> int:
        """The best known energy; or else 0, which no sequence has."""
        return self.record.energy if self.record else 0

    def checked_target(self, target: object) -> int:
        return whole_number("target", target, 0, sys.maxsize)

    figure_name = "merit factor"
    higher_is_better = True
    meaning = "The energy E is the sum of the squared sidelobes, and the merit factor is N²/2E."

    def figure(self, energy: Any) -> Any:
        return merit_factor_of(self.size, energy)

    @functools.cached_property
    def record(self) -> Record | None:
        return best_known(self.size)

    def standing(self, energy: float) -> str:
        return standing(self.size, int(energy))

    def facts(self, sequence: str, energy: float) -> dict[str, Any]:
        return {"merit_factor": self.figure(energy)}

    def summary(self, energy: float) -> dict[str, str]:
        optimal = self.record and self.record.proven and energy == self.record.energy
        return {
            "length": str(self.size),
            "energy": f"{energy} ({'the proven optimum' if optimal else self.standing(energy)})",
            "merit factor": self.spelt(self.figure(energy)),
        }

    def spelt(self, figure: float) -> str:
        return f"{figure:.3f}"

    def picture(self, sequence: str) -> Picture:
        heights = autocorrelations(sequence).tolist()
        bars = Bars("shift", "autocorrelation", heights, 2 * math.sqrt(self.size))
        return Picture("Sidelobes", "Overlaps with shifted copies; their squares add up to E", bars)

    def stored(self) -> None:
        return None


class _SidelobeFlips(Flips):
    """A flip changes two products in each sidelobe, so its gain takes N steps and not N^2."""

    def __init__(self, problem: Labs, signs: Signs) -> None:
        self.signs, self._problem = signs, problem
        self._size, self._skew = problem.size, problem.skew
        whole = problem.expand(signs)
        self._sidelobes = autocorrelations(whole).astype(np.float64)
        # Zeros at both ends stand for the partners that a sign lacks.
        self._padded = np.pad(whole.astype(np.float64), self._size)

    def gain(self, *places: int) -> float:
        after = self._sidelobes_after(self._with_mirrors(places))
        return float(self._sidelobes @ self._sidelobes - after @ after)

    def flip(self, *places: int) -> None:
        changed = self._with_mirrors(places)
        self._sidelobes = self._sidelobes_after(changed)
        self._padded[changed] *= -1
        self.signs[list(places)] *= -1

    def _with_mirrors(self, places: tuple[int, ...]) -> list[int]:
        mirrors = [self._size - 1 - i for i in places] if self._skew else []
        return [self._size + place for place in {*places, *mirrors}]

    def _sidelobes_after(self, places: list[int]) -> Floats:
        x, sidelobes = self._padded, self._sidelobes
        for at in places:
            partners = x[at + 1 : at + self._size] + x[at - 1 : at - self._size : -1]
            sidelobes = sidelobes - 2 * x[at] * partners
            x[at] *= -1
        for at in places:
            x[at] *= -1
        return sidelobes


def autocorrelations(sequence: SequenceLike) -> NDArray[np.int64]:
    """The sidelobes C_1 to C_(N-1), where C_l is the sum of x_i x_(i+l).

    Parameters
    ----------
    sequence : str or array_like
        A string of + and -, or a list of +1 and -1.

    Examples
    --------
    >>> autocorrelations("+++-+").tolist()
    [0, 1, 0, 1]
    """
    signs = as_signs(sequence).astype(np.float64)
    length = len(signs)
    if length <= _FFT_LENGTH:
        return np.correlate(signs, signs, "full")[length:].astype(np.int64)
    size = 1 << (2 * length - 1).bit_length()
    spectrum = np.fft.rfft(signs, size)
    # The rounding error stays below 1e-8 up to the longest sequence, so rint is exact.
    return np.rint(np.fft.irfft(spectrum * spectrum.conj(), size)[1:length]).astype(np.int64)


def energy(sequence: SequenceLike) -> int:
    """The sum of the squared sidelobes, E.

    Parameters
    ----------
    sequence : str or array_like
        A string of + and -, or a list of +1 and -1.

    Examples
    --------
    >>> energy("+++++--++-+-+")
    6
    """
    sidelobes = autocorrelations(sequence)
    return int(sidelobes @ sidelobes)


def merit_factor(sequence: SequenceLike) -> float:
    """F = N^2 / (2E). A random sequence has about 1, and higher is better.

    Parameters
    ----------
    sequence : str or array_like
        A string of + and -, or a list of +1 and -1.

    Examples
    --------
    >>> merit_factor([1, 1, 1, -1, 1])
    6.25
    """
    signs = as_signs(sequence)
    return merit_factor_of(len(signs), energy(signs))


def golay_bound(length: int) -> float:
    """Golay's conjectured bound on the merit factor. It is asymptotic: short sequences pass it.

    Parameters
    ----------
    length : int
        The number of signs, N.

    Examples
    --------
    >>> round(golay_bound(100), 2)
    10.96
    """
    return float(12.3248 / (8 * math.pi * length) ** (3 / (2 * length)))


def symmetry_class(sequence: SequenceLike) -> list[str]:
    """The up to eight sequences reached by negation, reversal and alternation, sorted.

    All have the same energy.

    Parameters
    ----------
    sequence : str or array_like
        A string of + and -, or a list of +1 and -1.

    Examples
    --------
    >>> symmetry_class("++-")
    ['++-', '+--', '-++', '--+']
    """
    signs = as_signs(sequence)
    alternation = np.resize(np.array([1, -1], np.int8), len(signs))
    return sorted(
        {
            spell(sign * factor * ordered)
            for sign in (1, -1)
            for factor in (1, alternation)
            for ordered in (signs, signs[::-1])
        }
    )


def canonical(sequence: SequenceLike) -> str:
    """The first member of the symmetry class, with + before -.

    Parameters
    ----------
    sequence : str or array_like
        A string of + and -, or a list of +1 and -1.

    Examples
    --------
    >>> canonical("--+")
    '++-'
    """
    return symmetry_class(sequence)[0]


def is_skew_symmetric(sequence: SequenceLike) -> bool:
    """Whether N is odd and x_(m+l) = (-1)^l x_(m-l) about the middle m.

    Parameters
    ----------
    sequence : str or array_like
        A string of + and -, or a list of +1 and -1.

    Examples
    --------
    >>> is_skew_symmetric("+++-+")
    True
    """
    signs = as_signs(sequence)
    half = signs[: free_elements(len(signs), skew=True)]
    return len(signs) % 2 == 1 and bool(np.array_equal(skew_expand(half), signs))


def free_elements(length: int, skew: bool) -> int:
    """How many elements a search chooses."""
    return (length + 1) // 2 if skew else length


def expansion(length: int, skew: bool) -> tuple[NDArray[np.int64], Signs]:
    """`(source, sign)` such that element i is `sign[i]` times free element `source[i]`."""
    positions = np.arange(length)
    past_middle = np.maximum(positions - (free_elements(length, skew) - 1), 0)
    return positions - 2 * past_middle, np.where(past_middle % 2, -1, 1).astype(np.int8)


def skew_expand(half: SequenceLike) -> Signs:
    """The skew-symmetric sequence that begins with `half`."""
    free = as_signs(half)
    source, sign = expansion(2 * len(free) - 1, skew=True)
    return sign * free[source]


def as_signs(sequence: SequenceLike) -> Signs:
    """A list of +1 and -1, or a string of + and -, as an int8 array."""
    values = checked_signs(sequence)
    if not 2 <= len(values) <= MAX_SEQUENCE_LENGTH:
        raise InputError(f"a sequence needs 2 to {MAX_SEQUENCE_LENGTH} elements, not {len(values)}")
    return values


def to_text(sequence: SequenceLike) -> str:
    """The sequence as a string of + and -."""
    return spell(as_signs(sequence))
