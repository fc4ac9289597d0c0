"""The energies of all neighbours of a sequence, kept up to date in O(N) a move.

With s zero outside 0..N-1, three tables are kept:

    lags     C[k] = sum_i s[i] s[i+k], for k of either sign, but with C[0] held at N - 2
    folds    A[m] = sum_i s[i] s[m-i]
    field    H[p] = sum_i s[i] C[p-i]

Flipping s[p] changes the energy by 4 (2N - 4 + A[2p] - s[p] H[p]), so a neighbour costs O(1). When
s[q] changes by d, and z is s with element q set to zero,

    A'[q+p] = A[q+p] + 2d z[p]
    C'[k]   = C[k] + d (z[q+k] + z[q-k])
    H'[p]   = H[p] + d (A'[q+p] + 2 C[p-q]) + 4 z[2q-p]

That choice of C[0] is the one for which the last line needs no exception at p = q.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from labs_pce._kernels.compiler import inner_kernel
from labs_pce._kernels.simd.integers import (
    LANES,
    filled,
    load,
    load_every_second,
    load_every_third,
    store,
    where_less,
)
from labs_pce.problem.labs import free_elements

Table = NDArray[np.signedinteger[Any]]

# A change is below 3 N^2 / 4 + 6 N in size, which fits 16 bits this far and 32 bits to N = 50000.
LONGEST_IN_16_BITS = 200


class Neighbourhood(NamedTuple):
    """A sequence and its tables. `never` is above every change in energy."""

    length: int
    variables: int
    skew: bool
    never: int
    signs: Table
    mirrored: Table
    lags: Table
    folds: Table
    field: Table
    positions: Table


def new_table(length: int) -> Table:
    """Zeros from index -N to 2N, and a few vectors beyond, with index 0 on a cache line."""
    margin = length + 4 * LANES
    room: Table = np.zeros(3 * margin + 64, np.int16 if length <= LONGEST_IN_16_BITS else np.int32)
    view = room[margin:]
    return view[-view.ctypes.data % 64 // view.itemsize :]


def new_neighbourhood(length: int, skew: bool) -> Neighbourhood:
    tables = [new_table(length) for _ in range(6)]
    positions = tables[-1]
    positions[:] = np.arange(len(positions))
    never = int(np.iinfo(positions.dtype).max)
    return Neighbourhood(length, free_elements(length, skew), skew, never, *tables)


@inner_kernel
def build_tables(near: Neighbourhood) -> int:
    """Work everything out from the free elements in `near.signs`, in O(N^2); return the energy."""
    length, signs = near.length, near.signs
    for step in range(1, length - near.variables + 1):
        centre = near.variables - 1
        signs[centre + step] = signs[centre - step] * (1 - 2 * (step & 1))
    for position in range(length):
        near.mirrored[length - 1 - position] = signs[position]

    for block in range(0, 2 * length - 1, LANES):
        folds = lags = filled(signs, 0)
        for i in range(max(block - length + 1, 0), min(block + LANES, length)):
            shifted = load(signs, block - i)
            folds = folds + shifted * signs[np.uint64(i)]
            lags = lags + shifted * near.mirrored[np.uint64(i)]
        store(near.folds, block, folds)
        store(near.lags, block - length + 1, lags)
    near.lags[0] = length - 2

    for block in range(0, length, LANES):
        field = filled(signs, 0)
        for i in range(length):
            field = field + load(near.lags, block - i) * signs[np.uint64(i)]
        store(near.field, block, field)

    energy = 0
    for lag in range(1, length):
        energy += int(near.lags[lag]) * int(near.lags[lag])
    return energy


@inner_kernel
def energy_unit(near: Neighbourhood) -> int:
    """log2 of the unit of `changes`: energies differ by multiples of 4, and skew ones of 8."""
    return 3 if near.skew else 2


@inner_kernel
def changes(near: Neighbourhood, block: int) -> Any:
    """What each of the moves from number `block` on would add to the energy.

    Lanes past the last move are positive.
    """
    signs = load(near.signs, block)
    single = load_every_second(near.folds, 2 * block) - signs * load(near.field, block)
    single = single + (2 * near.length - 4)
    if not near.skew:
        return single
    # Element p and its mirror 2c - p change the energy alike, and meet in these few terms.
    centre, positions = near.variables - 1, load(near.positions, block)
    shared = (
        load_every_second(near.lags, 2 * (block - centre)) * 2
        - signs * load_every_third(near.signs, 3 * block - 2 * centre) * 4
        + (1 - 2 * (centre & 1))
    )
    pair = single - 4 + where_less((positions + centre) & 1, 1, shared, shared * -1)
    unpaired = where_less(positions, centre + 1, single >> 1, near.never)
    return where_less(positions, centre, pair, unpaired)


@inner_kernel
def make_move(near: Neighbourhood, move: int) -> None:
    """Flip a free element and, with skew symmetry, its mirror image."""
    mirror = near.length - 1 - move
    _flip(near, move)
    if near.skew and mirror != move:
        _flip(near, mirror)


@inner_kernel
def _flip(near: Neighbourhood, position: int) -> None:
    length, mirror = near.length, near.length - 1 - position
    sign = near.signs[np.uint64(position)]
    change = -2 * sign
    near.signs[np.uint64(position)] = near.mirrored[np.uint64(mirror)] = 0
    for block in range(0, length, LANES):
        folds = load(near.folds, position + block) + load(near.signs, block) * (2 * change)
        store(near.folds, position + block, folds)
        gain = (folds + load(near.lags, block - position) * 2) * change
        gain = gain + load(near.mirrored, mirror - position + block) * 4
        store(near.field, block, load(near.field, block) + gain)
    for block in range(-length // LANES * LANES, length, LANES):
        partners = load(near.signs, position + block) + load(near.mirrored, mirror + block)
        store(near.lags, block, load(near.lags, block) + partners * change)
    near.signs[np.uint64(position)] = near.mirrored[np.uint64(mirror)] = -sign
