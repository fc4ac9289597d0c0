"""Sequences of signs, and how good they are."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from labs_pce.errors import InputError
from labs_pce.limits import MAX_SEQUENCE_LENGTH

Signs = NDArray[np.int8]
SequenceLike = ArrayLike | str

# Above this length the FFT beats direct correlation.
_FFT_LENGTH = 500


def as_signs(sequence: SequenceLike) -> Signs:
    """A list of +1 and -1, or a string of + and -, as an int8 array."""
    values = _from_text(sequence) if isinstance(sequence, str) else _from_numbers(sequence)
    if not 2 <= len(values) <= MAX_SEQUENCE_LENGTH:
        raise InputError(f"a sequence needs 2 to {MAX_SEQUENCE_LENGTH} elements, not {len(values)}")
    return values


def _from_text(text: str) -> Signs:
    strays = set(text) - {"+", "-"}
    if strays:
        position = min(map(text.index, strays))
        raise InputError(
            f"character {position + 1} is {text[position]!r}, not + or -; "
            "labs_pce.check reads other notations"
        )
    return np.where(np.frombuffer(text.encode(), np.uint8) == ord("+"), 1, -1).astype(np.int8)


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


def to_text(sequence: SequenceLike) -> str:
    """The sequence as a string of + and -."""
    return np.where(as_signs(sequence) > 0, ord("+"), ord("-")).astype(np.uint8).tobytes().decode()


def decode(correlators: ArrayLike) -> Signs:
    """The signs of real values, with sgn(0) = +1."""
    return np.where(np.asarray(correlators) >= 0, 1, -1).astype(np.int8)


def autocorrelations(sequence: SequenceLike) -> NDArray[np.int64]:
    """The sidelobes C_1 to C_(N-1)."""
    signs = as_signs(sequence).astype(np.float64)
    length = len(signs)
    if length <= _FFT_LENGTH:
        return np.correlate(signs, signs, "full")[length:].astype(np.int64)
    size = 1 << (2 * length - 1).bit_length()
    spectrum = np.fft.rfft(signs, size)
    # The rounding error stays below 1e-8 up to the longest sequence, so rint is exact.
    return np.rint(np.fft.irfft(spectrum * spectrum.conj(), size)[1:length]).astype(np.int64)


def energy(sequence: SequenceLike) -> int:
    """The sum of the squared sidelobes."""
    sidelobes = autocorrelations(sequence)
    return int(sidelobes @ sidelobes)


def merit_factor(sequence: SequenceLike) -> float:
    """N^2 / (2E)."""
    signs = as_signs(sequence)
    return merit_factor_of(len(signs), energy(signs))


def merit_factor_of(length: int, energy: float) -> float:
    return length**2 / (2 * energy)


def golay_bound(length: int) -> float:
    """Golay's conjectured bound on the merit factor. It is asymptotic: short sequences pass it."""
    return float(12.3248 / (8 * math.pi * length) ** (3 / (2 * length)))


def symmetry_class(sequence: SequenceLike) -> list[str]:
    """The up to eight sequences reached by negation, reversal and alternation, sorted."""
    signs = as_signs(sequence)
    alternation = np.resize(np.array([1, -1], np.int8), len(signs))
    return sorted(
        {
            to_text(sign * factor * ordered)
            for sign in (1, -1)
            for factor in (1, alternation)
            for ordered in (signs, signs[::-1])
        }
    )


def canonical(sequence: SequenceLike) -> str:
    """The first member of the symmetry class, with + before -."""
    return symmetry_class(sequence)[0]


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


def is_skew_symmetric(sequence: SequenceLike) -> bool:
    signs = as_signs(sequence)
    half = signs[: free_elements(len(signs), skew=True)]
    return len(signs) % 2 == 1 and bool(np.array_equal(skew_expand(half), signs))
