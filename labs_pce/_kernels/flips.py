"""Flips of a LABS sequence. One changes two products in each sidelobe, so it takes N steps."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from labs_pce._kernels.compiler import inner_kernel, kernel
from labs_pce._kernels.simd.floats import Flag, Int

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
def _set_sign(sequence: Sequence, place: int, sign: Int, keep: Flag) -> int:
    """Returns how far the energy falls; or would, if the change is not kept."""
    one = np.uint64(1)
    right, left = np.uint64(place) + one, np.uint64(sequence.size - place)
    change = np.int32(sign - sequence.signs[right - one])
    rise = np.int32(0)  # At most 4 N^2.
    for k in range(np.uint64(len(sequence.sidelobes))):
        step = np.int32(change * (sequence.signs[right + k] + sequence.reverse[left + k]))
        rise = np.int32(rise + step * (2 * sequence.sidelobes[k] + step))
        if keep:
            sequence.sidelobes[k] += step
    if keep:
        sequence.signs[right - one] = sequence.reverse[left - one] = sign
    return -int(rise)


@inner_kernel
def _set_free_sign(sequence: Sequence, place: int, sign: Int, keep: Flag) -> int:
    """With skew symmetry, its mirror image follows it."""
    from_centre, before = sequence.variables - 1 - place, np.int64(sequence.signs[place])
    if sequence.variables == sequence.size or not from_centre:
        return _set_sign(sequence, place, sign, keep)
    gain = _set_sign(sequence, place, sign, np.bool_(True))
    gain += _set_sign(sequence, place + 2 * from_centre, -sign if from_centre & 1 else sign, keep)
    if not keep:
        _set_sign(sequence, place, before, np.bool_(True))
    return gain


@kernel(_nrt=False)
def set_signs(sequence: Sequence, places: NDArray[np.int64], signs: NDArray[np.int8]) -> int:
    """Set these free signs, and return how far the energy falls."""
    gain = 0
    for i in range(len(places)):
        gain += _set_free_sign(sequence, places[i], np.int64(signs[i]), np.bool_(True))
    return gain


@inner_kernel
def polish(sequence: Sequence, values: NDArray[np.float32]) -> int:
    """Replace `values` by their signs after `local_search`, and return how far the energy fell."""
    for i in range(sequence.variables):
        sign = np.int64(1 if values[i] >= 0 else -1)
        if sign != sequence.signs[i]:
            _set_free_sign(sequence, i, sign, np.bool_(True))
    total = place = failures = 0
    while failures < sequence.variables:
        sign = np.int64(-sequence.signs[place])
        failures += 1
        if _set_free_sign(sequence, place, sign, np.bool_(False)) > 0:
            total += _set_free_sign(sequence, place, sign, np.bool_(True))
            failures = 0
        values[place] = sequence.signs[place]
        place = place + 1 if place + 1 < sequence.variables else 0
    return total
