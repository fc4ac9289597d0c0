"""Correlators for a different Pauli set in each lane.

For an X mask x, let f(k) = conj(psi[k ^ x]) psi[k]. The Walsh-Hadamard transform of Re f + Im f is,
up to a known sign, the correlator of every word with that mask. So all lanes share one transform,
and each then picks its own words from the table.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from labs_pce._kernels.arrays import Integers
from labs_pce._kernels.bits import popcount
from labs_pce._kernels.compiler import inner_kernel
from labs_pce._kernels.simd.floats import LANES, Rows, Vector, aligned_zeros, rows, zeros_like
from labs_pce._kernels.walsh import butterfly, transform_rows


class Correlators(NamedTuple):
    """`places[i, lane]` is where the lane's word i lies in the flattened tables."""

    qubits: int
    masks: Integers
    row_of_mask: Integers
    places: NDArray[np.uint32]
    signs: NDArray[np.float32]
    table: NDArray[np.float32]
    weights: NDArray[np.float32]
    mixed: NDArray[np.float32]


def new_correlators(qubits: int, count: int, masks: Integers) -> Correlators:
    """Room for `count` words a lane, with X masks among `masks`."""
    row_of_mask = np.zeros(1 << qubits, np.int64)
    row_of_mask[masks] = np.arange(len(masks))
    places = np.tile(np.arange(LANES, dtype=np.uint32), (count, 1))
    entries = len(masks) << qubits
    tables = aligned_zeros(entries).ravel(), aligned_zeros(entries).ravel()
    return Correlators(
        qubits,
        masks,
        row_of_mask,
        places,
        aligned_zeros(count),
        *tables,
        aligned_zeros(2 << qubits),
    )


@inner_kernel
def assign_words(work: Correlators, lane: int, codes: Integers) -> None:
    for i in range(len(codes)):
        work.weights[work.places[i, lane]] = 0.0
        x, z = codes[i] >> work.qubits, codes[i] & ((1 << work.qubits) - 1)
        work.places[i, lane] = ((work.row_of_mask[x] << work.qubits) + z) * LANES + lane
        work.signs[i, lane] = 1 - ((popcount(x & z) + 1) & 2)


@inner_kernel
def slide_words(work: Correlators, lane: int) -> None:
    """Give each sign the word of the next, and the last sign that of the first."""
    place, sign = work.places[0, lane], work.signs[0, lane]
    for i in range(len(work.places) - 1):
        work.places[i, lane] = work.places[i + 1, lane]
        work.signs[i, lane] = work.signs[i + 1, lane]
    work.places[-1, lane], work.signs[-1, lane] = place, sign


@inner_kernel
def _product(state: Rows, mixed: Rows, k: int, x: int) -> Vector:
    other = state + 2 * (k ^ x)
    return other[0] * mixed[2 * k] + other[1] * mixed[2 * k + 1]


@inner_kernel
def measure(work: Correlators, state: Rows, values: NDArray[np.float32]) -> None:
    """Write each lane's correlators to `values`."""
    size = 1 << work.qubits
    mixed = rows(work.mixed)
    for k in range(size):
        real, imaginary = state[2 * k], state[2 * k + 1]
        mixed[2 * k], mixed[2 * k + 1] = imaginary + real, imaginary - real
    for m in range(len(work.masks)):
        x = work.masks[m]
        row = rows(work.table) + m * size
        for k in range(0, size, 4):
            a, b = _product(state, mixed, k, x), _product(state, mixed, k + 1, x)
            c, d = _product(state, mixed, k + 2, x), _product(state, mixed, k + 3, x)
            butterfly(row + k, np.int64(1), a, b, c, d)
        transform_rows(row, size, np.int64(4))
    for i in range(len(values)):
        for lane in range(LANES):
            values[i, lane] = work.table[work.places[i, lane]]
    for i in range(len(values)):
        rows(values)[i] *= rows(work.signs)[i]


@inner_kernel
def apply_observable(work: Correlators, slopes: NDArray[np.float32], adjoint: Rows) -> None:
    """Write sum_i slopes[i] P_i times the state last measured to `adjoint`; `slopes` is used up."""
    size = 1 << work.qubits
    mixed = rows(work.mixed)
    table = rows(work.table)
    for i in range(len(slopes)):
        rows(slopes)[i] *= 0.5 * rows(work.signs)[i]
    for i in range(len(slopes)):
        for lane in range(LANES):
            work.weights[work.places[i, lane]] = slopes[i, lane]
    for m in range(len(work.masks)):
        for k in range(m * size, (m + 1) * size, 4):
            w = rows(work.weights) + k
            butterfly(table + k, np.int64(1), w[0], w[1], w[2], w[3])
        transform_rows(table + m * size, size, np.int64(4))
    for k in range(size):
        here_plus = here_minus = there_plus = there_minus = zeros_like(mixed[0])
        for m in range(len(work.masks)):
            other = k ^ work.masks[m]
            here, there = table[m * size + k], table[m * size + other]
            plus, minus = mixed[2 * other], mixed[2 * other + 1]
            here_plus += here * plus
            here_minus += here * minus
            there_plus += there * plus
            there_minus += there * minus
        adjoint[2 * k], adjoint[2 * k + 1] = there_plus - here_minus, here_plus + there_minus
