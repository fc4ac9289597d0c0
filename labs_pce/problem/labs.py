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
    BaseProblem,
    Floats,
    SequenceLike,
    Signs,
    checked_signs,
    spell,
)
from labs_pce.problem.records import best_known, merit_factor_of

if TYPE_CHECKING:
    from labs_pce._kernels.loss import LabsLoss

# Above this length the FFT beats direct correlation.
_FFT_LENGTH = 500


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

    @functools.cached_property
    def _expansion(self) -> tuple[NDArray[np.int64], Signs]:
        return expansion(self.size, self.skew)

    @functools.cached_property
    def _engine(self) -> "LabsLoss":
        from labs_pce._kernels.loss import LabsLoss

        return LabsLoss(*self._expansion)

    @property
    def target(self) -> int:
        """The best known energy; or else 0, which no sequence has."""
        return record.energy if (record := best_known(self.size)) else 0

    def checked_target(self, target: object) -> int:
        return whole_number("target", target, 0, sys.maxsize)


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
