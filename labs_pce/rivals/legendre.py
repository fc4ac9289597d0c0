"""Legendre sequences, rotated and appended: for long sequences, better than any quick search.

For a prime p, element i is +1 if i is a square modulo p, and else -1. Rotated by 0.2211 p and
continued to 1.0578 p elements, its merit factor tends to 6.342. So does that of its product with
++-- or with +++-, whose period is 4p (Jedwab, Katz and Schmidt, arXiv:1205.0260).
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from labs_pce.problem.base import Signs
from labs_pce.problem.labs import autocorrelations
from labs_pce.search.stepper import Task

_BEST_LENGTH, _BEST_ROTATION = 1.0578, 0.2211
# Sidelobes computed in all, which is about half a second's work.
_EFFORT = 200_000_000
_MOST_CANDIDATES = 200_000


def legendre_sequences(task: Task) -> Iterator[tuple[int, Signs]]:
    """Windows of N elements, on the primes nearest the best length first."""
    length = task.settings.length
    candidates = min(_EFFORT // length, _MOST_CANDIDATES)
    primes = [
        p for p in range(3, 2 * length + 8) if all(p % d for d in range(2, math.isqrt(p) + 1))
    ]
    for prime in sorted(primes, key=lambda p: abs(length / p - _BEST_LENGTH)):
        for periodic, first, count in _families(prime, length):
            yield from _windows(np.resize(np.roll(periodic, -first), length + count), length)
            candidates -= count
        if candidates <= 0:
            return


def _families(prime: int, length: int) -> Iterator[tuple[Signs, int, int]]:
    """One period of each sequence built on the prime, the first rotation to try, and how many."""
    legendre = np.full(prime, -1, np.int8)
    legendre[np.arange(prime) ** 2 % prime] = 1
    count = prime if length < 200 else prime // 10
    for zero in (1, -1):
        legendre[0] = zero
        yield legendre.copy(), round(_BEST_ROTATION * prime) - count // 2, count


def _windows(signs: Signs, length: int) -> Iterator[tuple[int, Signs]]:
    """Every window but the last, with its energy."""
    windows = sliding_window_view(signs, length)
    sidelobes = autocorrelations(windows[0]).astype(np.float64)
    for window, following in itertools.pairwise(windows):
        yield int(sidelobes @ sidelobes), window
        # Moving on drops one product from each sidelobe, and adds one.
        sidelobes += following[-1] * following[-2::-1] - window[0] * window[1:]
