"""Legendre sequences, rotated and appended: for long sequences, better than any quick search.

For a prime p, element i is +1 if i is a square modulo p, and else -1. Rotated by 0.2211 p and
continued to 1.0578 p elements, its merit factor tends to 6.342. So does that of its products with
two short patterns, which fill the gaps between primes (Jedwab, Katz and Schmidt, arXiv:1205.0260).
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from labs_pce.problem.base import Signs
from labs_pce.problem.labs import autocorrelations
from labs_pce.search.stepper import Task

_BEST_LENGTH = 1.0578
# A pattern, the unit of length in primes, and the best rotation in that unit.
_FAMILIES = (((1,), 1, 0.2211), ((1, 1, -1, -1), 2, 0.4711), ((1, 1, -1, 1), 4, 0.2211))
# Below this length the limit is a poor guide, and every rotation is tried.
_SHORT = 300
# Sidelobes to compute, and sequences to try: each is about half a second's work.
_MOST_SIDELOBES, _MOST_CANDIDATES = 200_000_000, 60_000


def legendre_sequences(task: Task) -> Iterator[tuple[int, Signs]]:
    length = task.settings.length
    return itertools.islice(_candidates(length), min(_MOST_SIDELOBES // length, _MOST_CANDIDATES))


def _candidates(length: int) -> Iterator[tuple[int, Signs]]:
    """Each prime and family, those nearest to the best length first."""
    odd = range(3, length * 5 // 4 + 8, 2)
    primes = [p for p in odd if all(p % d for d in range(3, math.isqrt(p) + 1, 2))]
    choices = sorted(
        itertools.product(primes, _FAMILIES),
        key=lambda choice: abs(length / (choice[0] * choice[1][1]) - _BEST_LENGTH),
    )
    for (prime, (pattern, multiple, rotation)), zero in itertools.product(choices, (1, -1)):
        legendre = np.full(prime, -1, np.int8)
        legendre[np.arange(prime) ** 2 % prime] = 1
        legendre[0] = zero
        unit = multiple * prime
        rotations = unit if length < _SHORT else unit // 12
        places = round(rotation * unit) - rotations // 2 + np.arange(length + rotations)
        signs = legendre[places % prime] * np.array(pattern, np.int8)[places % len(pattern)]
        yield from _windows(signs, length)


def _windows(signs: Signs, length: int) -> Iterator[tuple[int, Signs]]:
    """Every run of `length` elements but the last, with its energy."""
    sidelobes = autocorrelations(signs[:length]).astype(np.float64)
    for window, following in itertools.pairwise(sliding_window_view(signs, length)):
        yield int(sidelobes @ sidelobes), window
        # Moving on drops one product from each sidelobe, and adds one.
        sidelobes += following[-1] * following[-2::-1] - window[0] * window[1:]
