"""Flips of a LABS sequence. One changes two products in each sidelobe, so it takes N steps."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from labs_pce._kernels.compiler import inner_kernel, kernel

# Loops over whole blocks of lags are all vector arithmetic.
_BLOCK = 16


class Sequence(NamedTuple):
    """The first `variables` signs are free. Sidelobe k + 1 is at `sidelobes[k]`.

    `signs` and its reverse are followed by zeros, which stand for the partners that a sign lacks.
    """

    size: int
    variables: int
    signs: NDArray[np.int32]
    reverse: NDArray[np.int32]
    sidelobes: NDArray[np.int32]


def new_sequence(size: int, variables: int) -> Sequence:
    lags = size + -size % _BLOCK
    return Sequence(size, variables, *(np.zeros(n, np.int32) for n in (2 * lags, 2 * lags, lags)))


@inner_kernel
def _set_sign(sequence: Sequence, place: int, sign: int) -> int:
    """Returns how far the energy falls."""
    one = np.uint64(1)
    right, left = np.uint64(place) + one, np.uint64(sequence.size - place)
    change = np.int32(sign - sequence.signs[right - one])
    gain = 0
    for k in range(np.uint64(len(sequence.sidelobes))):
        step = np.int32(change * (sequence.signs[right + k] + sequence.reverse[left + k]))
        gain -= np.int32(step * (2 * sequence.sidelobes[k] + step))
        sequence.sidelobes[k] += step
    sequence.signs[right - one] = sequence.reverse[left - one] = sign
    return gain


@inner_kernel
def _set_free_sign(sequence: Sequence, place: int, sign: int) -> int:
    """With skew symmetry, its mirror image follows it."""
    gain = _set_sign(sequence, place, sign)
    from_centre = sequence.variables - 1 - place
    if sequence.variables < sequence.size and from_centre:
        gain += _set_sign(sequence, sequence.size - 1 - place, -sign if from_centre & 1 else sign)
    return gain


@kernel(_nrt=False)
def set_signs(sequence: Sequence, places: NDArray[np.int64], signs: NDArray[np.int8]) -> int:
    """Set these free signs, and return how far the energy falls."""
    gain = 0
    for i in range(len(places)):
        gain += _set_free_sign(sequence, places[i], np.int64(signs[i]))
    return gain


@inner_kernel
def polish(sequence: Sequence, values: NDArray[np.float32]) -> int:
    """Replace `values` by their signs after `local_search`, and return how far the energy fell."""
    for i in range(sequence.variables):
        sign = 1 if values[i] >= 0 else -1
        if sign != sequence.signs[i]:
            _set_free_sign(sequence, i, sign)
    total = place = failures = 0
    while failures < sequence.variables:
        sign = np.int64(sequence.signs[place])
        gain = _set_free_sign(sequence, place, -sign)
        if gain > 0:
            total, failures = total + gain, 0
        else:
            _set_free_sign(sequence, place, sign)
            failures += 1
        values[place] = sequence.signs[place]
        place = place + 1 if place + 1 < sequence.variables else 0
    return total
