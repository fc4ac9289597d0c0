"""Random streams for compiled code (SplitMix64).

A stream is a one-element uint64 array. Each restart owns one, derived from the seed and its
number alone, so it does not matter which lane or thread runs it.
"""

import numpy as np
from numpy.typing import NDArray

from labs_pce._kernels.compiler import inner_kernel, kernel

Stream = NDArray[np.uint64]

_STEP = np.uint64(0x9E3779B97F4A7C15)


@inner_kernel
def _scramble(word: np.uint64) -> np.uint64:
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@kernel(_nrt=False)
def reseed(stream: Stream, seed: int, restart: int) -> None:
    stream[0] = _scramble(_scramble(np.uint64(seed) + _STEP) ^ (np.uint64(restart) * _STEP))


@kernel(_nrt=False)
def random_bits(stream: Stream) -> np.uint64:
    stream[0] += _STEP
    return _scramble(stream[0])


@kernel(_nrt=False)
def random_below(stream: Stream, bound: int) -> int:
    """A uniform integer in [0, bound), for bound < 2**32."""
    top = random_bits(stream) >> np.uint64(32)
    return int(np.int64((top * np.uint64(bound)) >> np.uint64(32)))


@inner_kernel
def random_unit(stream: Stream) -> float:
    """A uniform float in [0, 1)."""
    return int(np.int64(random_bits(stream) >> np.uint64(11))) * 2.0**-53


def uniform(stream: Stream, size: int) -> NDArray[np.float64]:
    """Random numbers between -1 and 1."""
    values = np.empty(size)
    fill_uniform(stream, values)
    return values


@kernel(_nrt=False)
def fill_uniform(stream: Stream, values: NDArray[np.float64]) -> None:
    """As `random_unit` would, one after another; but in a form that vectorises."""
    first = stream[0] + _STEP
    for i in range(len(values)):
        bits = _scramble(first + np.uint64(i) * _STEP) >> np.uint64(11)
        values[i] = 2.0 * (np.int64(bits) * 2.0**-53) - 1.0
    stream[0] += np.uint64(len(values)) * _STEP


def new_stream(seed: int, restart: int = 0) -> Stream:
    stream = np.zeros(1, np.uint64)
    reseed(stream, seed, restart)
    return stream
