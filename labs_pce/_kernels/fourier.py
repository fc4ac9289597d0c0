"""The LABS loss of a long sequence and its gradient, by a Fourier transform in float32.

The soft signs are the coefficients of a polynomial Y, and their correlations are those of |Y|^2.
Y is evaluated at the L roots of x^L = i, with L at least N. With their conjugates those make 2L
points, so no lag wraps round. The points may come in any order, so nothing is ever reordered:
x^2h - r^2 splits into x^h - r and x^h + r, again and again. Each lane takes an eighth of the roots.
"""

import functools

import numpy as np
from numpy.typing import NDArray

from labs_pce._kernels.arrays import Floats, Singles, real_vector
from labs_pce._kernels.compiler import kernel
from labs_pce._kernels.lanes.loss import tanh_and_slope
from labs_pce._kernels.loss import LabsLoss
from labs_pce._kernels.simd.floats import aligned_zeros, rows_of_eight, zeros_like
from labs_pce._kernels.simd.packs import total


class FourierLoss(LabsLoss):
    """Quicker than `LabsLoss`, and good to about five digits. One serves one thread."""

    def __init__(self, source: NDArray[np.int64], sign: NDArray[np.int8]) -> None:
        super().__init__(source, sign)
        vectors = max(1 << (self.length - 1).bit_length() >> 3, 1)
        self._roots = _roots(vectors)
        self._work = aligned_zeros(4 * vectors, lanes=8).reshape(4, -1)

    def __call__(self, correlators: Floats, alpha: float, beta: float) -> tuple[float, Floats]:
        correlators = real_vector("correlators", correlators, self._free)
        gradient = np.zeros(self._free)
        tables = self.source, self.sign, self._roots, self._work
        return _loss(correlators, float(alpha), float(beta), *tables, gradient), gradient


@functools.cache
def _roots(vectors: int) -> Singles:
    """Real and imaginary rows: eight powers of each lane's root, then the r of each split."""
    angles = (np.pi / 2 + 2 * np.pi * np.arange(8))[None] / 8
    table = [angles * np.arange(8)[:, None]]
    while len(angles) < vectors:
        table.append(angles / 2)
        angles = np.stack([angles / 2, angles / 2 + np.pi], axis=1).reshape(-1, 8)
    every = np.concatenate(table)
    roots = aligned_zeros(2 * len(every), lanes=8)
    roots[::2], roots[1::2] = np.cos(every), np.sin(every)
    return roots


@kernel(_nrt=False)
def _loss(
    correlators: Floats,
    alpha: float,
    beta: float,
    source: NDArray[np.int64],
    sign: NDArray[np.int8],
    roots: Singles,
    work: Singles,
    gradient: Floats,
) -> float:
    y = work[0]
    steepness = work[1]
    vectors = work.shape[1] // 8
    values = rows_of_eight(work[2])
    powers = rows_of_eight(roots)
    for i in range(len(source)):
        y[i] = sign[i] * alpha * correlators[np.uint64(source[i])]
    soft = rows_of_eight(y)
    squares = zeros_like(powers[0])
    for k in range((len(source) + 7) // 8):
        soft[k], rows_of_eight(steepness)[k] = tanh_and_slope(soft[k])
        squares += soft[k] * soft[k]
    norm = total(squares)

    for k in range(vectors):
        real = imaginary = zeros_like(squares)
        for m in range(8):
            real += y[np.uint64(k + m * vectors)] * powers[2 * m]
            imaginary += y[np.uint64(k + m * vectors)] * powers[2 * m + 1]
        values[2 * k], values[2 * k + 1] = real, imaginary
    root = powers + 16
    half = vectors
    while half > 1:
        for start in range(0, 2 * vectors, 2 * half):
            c, s, low, high = root[0], root[1], values + start, values + (start + half)
            for k in range(0, half, 2):
                real, imaginary = c * high[k] - s * high[k + 1], c * high[k + 1] + s * high[k]
                low[k], high[k] = low[k] + real, low[k] - real
                low[k + 1], high[k + 1] = low[k + 1] + imaginary, low[k + 1] - imaginary
            root = root + 2
        half //= 2

    energies = zeros_like(squares)
    for k in range(0, 2 * vectors, 2):
        real, imaginary = values[k], values[k + 1]
        lobes = real * real + imaginary * imaginary - norm
        energies += lobes * lobes
        values[k], values[k + 1] = real * (lobes - beta), imaginary * (lobes - beta)

    while half < vectors:
        half *= 2
        for start in range(2 * vectors - 2 * half, -1, -2 * half):
            root = root + -2
            c, s, low, high = root[0], root[1], values + start, values + (start + half)
            for k in range(0, half, 2):
                real, imaginary = low[k] - high[k], low[k + 1] - high[k + 1]
                low[k], low[k + 1] = low[k] + high[k], low[k + 1] + high[k + 1]
                high[k], high[k + 1] = c * real + s * imaginary, c * imaginary - s * real
    factor = 2 * alpha / (8 * vectors)
    for m in range(8):
        c, s = powers[2 * m], powers[2 * m + 1]
        for k in range(min(vectors, len(source) - m * vectors)):
            at = np.uint64(k + m * vectors)
            pull = total(c * values[2 * k] + s * values[2 * k + 1])
            gradient[np.uint64(source[at])] += factor * sign[at] * steepness[at] * pull
    return float(total(energies) / (16 * vectors) - beta * norm)
