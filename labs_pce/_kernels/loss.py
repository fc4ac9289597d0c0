"""The LABS loss of `problem/labs.py` and its gradient, in float64: directly, or by the FFT."""

import functools
import math

import numpy as np
from numpy.typing import NDArray

from labs_pce._kernels.arrays import Floats, real_vector
from labs_pce._kernels.bits import popcount
from labs_pce._kernels.compiler import inner_kernel, kernel
from labs_pce._kernels.simd.packs import DOUBLE, load, repeat, store

# The measured length from which the FFT beats direct correlation.
FFT_LENGTH = 800
# Direct correlation sums this many lags at once, so its arrays end with as many zeros.
_LAGS = 16
_EXPM1 = tuple(1 / math.factorial(k) for k in range(9, 0, -1))


class LabsLoss:
    """Element i of the sequence is `sign[i]` times correlator `source[i]`. Threads may share it."""

    def __init__(self, source: NDArray[np.int64], sign: NDArray[np.int8]) -> None:
        self.source = source
        self.sign = sign
        self.length = len(source)
        self._free = int(source.max()) + 1
        self.skew = self._free < self.length

    def __call__(self, correlators: Floats, alpha: float, beta: float) -> tuple[float, Floats]:
        """The loss, and its derivative by each correlator."""
        correlators = real_vector("correlators", correlators, self._free)
        if self.length >= FFT_LENGTH:
            return self.by_fft(correlators, alpha, beta)
        gradient = np.zeros(self._free)
        loss = direct_loss(correlators, float(alpha), float(beta), self.source, self.sign, gradient)
        return loss, gradient

    def score(self, correlators: Floats) -> int:
        """The exact energy of the decoded signs."""
        correlators = real_vector("correlators", correlators, self._free)
        return _score(correlators, self.source, self.sign)

    def expand(self, free: Floats) -> Floats:
        """All N values from the free ones."""
        return free[self.source] * self.sign if self.skew else free

    def by_fft(self, correlators: Floats, alpha: float, beta: float) -> tuple[float, Floats]:
        free = np.tanh(alpha * correlators)
        loss, slopes = _by_fft(self.expand(free), beta)
        if self.skew:
            slopes = np.bincount(self.source, slopes * self.sign).astype(np.float64)
        return loss, 2 * alpha * (1 - free**2) * slopes


def energy_and_slopes(y: Floats) -> tuple[float, Floats]:
    """The sum of the squared sidelobes of any real numbers, and its derivative by each."""
    if len(y) >= FFT_LENGTH:
        energy, half_slopes = _by_fft(y, 0.0)
        return energy, 2 * half_slopes
    slopes = np.empty(len(y))
    return _direct_energy(y, slopes), slopes


def _by_fft(y: Floats, beta: float) -> tuple[float, Floats]:
    """The loss of soft signs (by Parseval), and half of its slopes."""
    size, norm = _smooth_size(2 * len(y) - 1), float(np.square(y).sum())
    spectrum = np.fft.rfft(y, size)
    lobes = spectrum.real**2 + spectrum.imag**2 - norm
    squares = lobes**2
    one_side = squares.sum() - (squares[0] + squares[-1]) / 2
    slopes = np.fft.irfft(spectrum * (lobes - beta), size)[: len(y)]
    return float(one_side) / size - beta * norm, slopes


@functools.cache
def _smooth_size(least: int) -> int:
    """An even size, `least` or a little more, that the FFT is quick on."""
    return min(odd << max(1, math.ceil(math.log2(least / odd))) for odd in (1, 3, 5, 15, 25))


@inner_kernel
def _correlate(work: Floats, length: int, other: int, out: int) -> None:
    """work[out + l] = sum_i work[i] work[other + i + l], for l below `length`."""
    for lag in range(0, length, _LAGS):
        a = b = c = d = repeat(0.0, 0.0, DOUBLE)
        for i in range(length if other else length - lag):
            factor = repeat(work[i], work[i], DOUBLE)
            at = other + i + lag
            a, b = a + factor * load(work, at, DOUBLE), b + factor * load(work, at + 4, DOUBLE)
            c, d = c + factor * load(work, at + 8, DOUBLE), d + factor * load(work, at + 12, DOUBLE)
        store(work, out + lag, a)
        store(work, out + lag + 4, b)
        store(work, out + lag + 8, c)
        store(work, out + lag + 12, d)


@inner_kernel
def tanh(x: float) -> float:
    """To rounding error, in a form that vectorises, which the library's does not."""
    small = min(abs(x), 20.0) * (-2 / 128)
    less_one = 0.0
    for coefficient in _EXPM1:
        less_one = (less_one + coefficient) * small
    for _ in range(7):
        less_one *= less_one + 2
    return math.copysign(less_one / (less_one + 2), x)


@kernel
def direct_loss(
    correlators: Floats,
    alpha: float,
    beta: float,
    source: NDArray[np.int64],
    sign: NDArray[np.int8],
    gradient: Floats,
) -> float:
    length = len(source)
    work = np.zeros(4 * length + 3 * _LAGS)
    for i in range(len(correlators)):
        work[i] = tanh(alpha * correlators[i])
    for i in range(len(correlators), length):
        work[i] = sign[i] * work[source[i]]
    loss, first = _loss_of_soft_signs(work, length, beta)
    for i in range(length):
        steepness = 2 * alpha * (1 - work[i] * work[i])
        gradient[source[i]] += sign[i] * steepness * work[first - i]
    return loss


@kernel
def _direct_energy(y: Floats, slopes: Floats) -> float:
    work = np.zeros(4 * len(y) + 3 * _LAGS)
    for i in range(len(y)):
        work[i] = y[i]
    energy, first = _loss_of_soft_signs(work, len(y), 0.0)
    for i in range(len(y)):
        slopes[i] = 2 * work[first - i]
    return energy


@inner_kernel
def _loss_of_soft_signs(work: Floats, length: int, beta: float) -> tuple[float, int]:
    """`work` begins with y. It gains the correlations at lags from 1 - N to N - 1, and then half
    of each slope, in reverse. Returns the loss, and the place of the first sign's slope."""
    middle, slopes = 2 * length + _LAGS, 3 * length + 2 * _LAGS
    _correlate(work, length, 0, middle)
    loss = -beta * work[middle]
    work[middle] = -beta
    for lag in range(1, length):
        lobe = work[middle - lag] = work[middle + lag]
        loss += lobe * lobe
    _correlate(work, length, middle - length + 1, slopes)
    return loss, slopes + length - 1


@kernel
def _score(correlators: Floats, source: NDArray[np.int64], sign: NDArray[np.int8]) -> int:
    """With the signs as bits, one XOR and one bit count compare 64 pairs."""
    length = len(source)
    words = (length + 63) // 64
    bits, shifted = np.zeros(words + 1, np.uint64), np.zeros(words, np.uint64)
    for i in range(length):
        minus = (correlators[source[i]] >= 0) != (sign[i] > 0)
        bits[i >> 6] |= np.uint64(minus) << np.uint64(i & 63)
    energy = 0
    one = np.uint64(1)
    for shift in range(min(64, length)):
        for w in range(words):
            carried = bits[w + 1] << one << np.uint64(63 - shift)
            shifted[w] = bits[w] >> np.uint64(shift) | carried
        for lag in range(shift or 64, length, 64):
            pairs = length - lag
            later = shifted[lag >> 6 :]
            last = (pairs - 1) >> 6
            unlike = popcount((bits[last] ^ later[last]) << np.uint64(-pairs & 63))
            for w in range(last):
                unlike += popcount(bits[w] ^ later[w])
            energy += (pairs - 2 * unlike) ** 2
    return energy
