"""The LABS energy and the mixer sum_j X_j, on states that have the symmetries of both.

Negating the even elements of a sequence, or the odd ones, keeps its energy and commutes with the
mixer. So a state grown from |+>^N has equal amplitudes on each set of four such sequences, and only
those that begin with ++ are stored. A sequence is a *pattern* of bits: bit N-1-i is set when
element i is -1. The stored patterns are those below 2^(N-2).
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labs_pce._kernels.walsh import transform

_ALTERNATE_BITS = 0x5555_5555_5555_5555


def alternate_bits(length: int) -> tuple[int, int]:
    """The two patterns that negate every other element."""
    everything = (1 << length) - 1
    return _ALTERNATE_BITS & everything, ~_ALTERNATE_BITS & everything


def terms(length: int) -> Iterator[tuple[int, ...]]:
    """The sets A for which E = N(N-1)/2 + sum_A |A| prod_(i in A) s_i: pairs and quadruples."""
    for first in range(length):
        yield from ((first, last) for last in range(first + 2, length, 2))
        for lag in range(2, length - first):
            for step in range(1, min(lag, length - first - lag)):
                yield first, first + step, first + lag, first + lag + step


def energies(length: int) -> NDArray[np.float64]:
    """The energy of each stored pattern, exactly."""
    table = np.zeros(1 << (length - 2))
    table[0] = length * (length - 1) // 2
    for term in terms(length):
        table[sum(1 << (length - 1 - i) for i in term if i >= 2)] += len(term)
    transform(table)
    return table


def mixer_eigenvalues(length: int) -> NDArray[np.int8]:
    """The eigenvalue of sum_j X_j at each place of a stored state's Walsh-Hadamard transform."""
    places = np.arange(1 << (length - 2), dtype=np.uint32)
    even, odd = (np.bitwise_count(places & mask).astype(np.int8) for mask in alternate_bits(length))
    # The two bits that are not stored make both counts even.
    return length - 2 * (even + even % 2 + odd + odd % 2)


def multiply_in_x_basis(state: NDArray[Any], factors: NDArray[Any]) -> None:
    """Apply a function of the mixer, given by its values at `mixer_eigenvalues`."""
    transform(state)
    state *= factors
    transform(state)
    state *= 1 / len(state)
