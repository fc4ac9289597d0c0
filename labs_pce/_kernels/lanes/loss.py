"""The relaxed loss, its gradient and the energy of the decoded signs, in lanes.

A skew-symmetric sequence has no sidelobes at odd lags, so it is held as two strands, the even and
the odd positions, that correlate only with themselves. Any other sequence is one strand.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from labs_pce._kernels.compiler import inner_kernel
from labs_pce._kernels.simd.floats import (
    Rows,
    Vector,
    aligned_zeros,
    maximum,
    minimum,
    rows,
    select,
    zeros_like,
)

# Lags summed at a time: enough independent sums to hide the latency of a multiply-add.
_BLOCK = 8
_FLOAT32_EXACT = 2**24


class LaneLoss(NamedTuple):
    """Row `places[i, 0]` of `strands` holds variable i, and row `places[i, 1]` its mirror image.

    Strand s begins at row `s * spacing`, has `sizes[s]` elements and is followed by zeros.
    """

    sizes: NDArray[np.int64]
    spacing: int
    places: NDArray[np.int64]
    mirror_signs: NDArray[np.float32]
    strands: NDArray[np.float32]
    sidelobes: NDArray[np.float32]
    pulls: NDArray[np.float32]
    energy: NDArray[np.float32]


def new_loss(variables: int, expanded: NDArray[Any]) -> LaneLoss:
    """`expanded` is the sequence whose `variables` free signs are all +1."""
    skew = variables < len(expanded)
    count = 2 if skew else 1
    positions = np.arange(len(expanded))
    sizes = np.bincount(positions % count)
    spacing = int(sizes[0]) + _BLOCK + 2
    place = positions % count * spacing + positions // count
    mirror = positions[::-1][:variables] if skew else positions
    signs = expanded[mirror].astype(np.float32)
    places = np.stack([place[:variables], place[mirror]], axis=1)
    buffers = (aligned_zeros(size) for size in (count * spacing, 2 * spacing, spacing, 1))
    return LaneLoss(sizes, spacing, places, signs, *buffers)


@inner_kernel
def _add_term(s: tuple[Vector, ...], factor: Vector, w: Rows) -> tuple[Vector, ...]:
    return (
        s[0] + factor * w[0], s[1] + factor * w[1], s[2] + factor * w[2], s[3] + factor * w[3],
        s[4] + factor * w[4], s[5] + factor * w[5], s[6] + factor * w[6], s[7] + factor * w[7],
    )  # fmt: skip


@inner_kernel
def _add_block(out: Rows, left: Rows, right: Rows, terms: int) -> None:
    """out[m] += sum_j left[j] right[j + m], for m below _BLOCK.

    Terms go three at a time, to share their loads; those past the end meet the zeros there.
    """
    sums: tuple[Vector, ...] = out[0], out[1], out[2], out[3], out[4], out[5], out[6], out[7]
    for j in range(0, terms, 3):
        sums = _add_term(sums, left[j], right + j)
        sums = _add_term(sums, left[j + 1], right + j + 1)
        sums = _add_term(sums, left[j + 2], right + j + 2)
    out[0], out[1], out[2], out[3], out[4], out[5], out[6], out[7] = sums


@inner_kernel
def _sidelobe_energy(work: LaneLoss) -> Vector:
    """Correlate the strands. Lag l goes to row `sizes[0] - 1 + l` of `sidelobes`; lag 0 stays 0."""
    longest = work.sizes[0]
    lags = rows(work.sidelobes) + (longest - 1)
    for lag in range(1, longest + _BLOCK):
        lags[lag] = 0.0
    for s in range(len(work.sizes)):
        strand = rows(work.strands) + s * work.spacing
        for lag in range(1, work.sizes[s], _BLOCK):
            _add_block(lags + lag, strand, strand + lag, work.sizes[s] - lag)
    odd = even = zeros_like(lags[0])
    for lag in range(1, longest, 2):
        odd += lags[lag] * lags[lag]
        even += lags[lag + 1] * lags[lag + 1]
    return odd + even


@inner_kernel
def _place(work: LaneLoss, i: int, value: Vector) -> None:
    strands = rows(work.strands)
    strands[work.places[i, 1]] = value * work.mirror_signs[i]
    strands[work.places[i, 0]] = value


@inner_kernel
def tanh_and_slope(x: Vector) -> tuple[Vector, Vector]:
    """tanh and its derivative, from Lambert's continued fraction p/q for tanh(x/2), doubled."""
    half = minimum(maximum(x * 0.5, -4.5), 4.5)
    s = half * half
    p = half * (1.0 + s * (17325 / 135135 + s * (378 / 135135 + s * (1 / 135135))))
    q = 1.0 + s * (62370 / 135135 + s * (3150 / 135135 + s * (28 / 135135)))
    inverse = 1.0 / (q * q + p * p)
    sech = (q - p) * (q + p) * inverse
    return (p + p) * q * inverse, sech * sech


@inner_kernel
def relaxed_loss(work: LaneLoss, values: Rows, alpha: float, beta: float, slopes: Rows) -> Vector:
    """Return the loss of these correlators, and write its derivatives by them to `slopes`."""
    variables = len(work.places)
    count = len(work.sizes)
    longest = work.sizes[0]
    squares = zeros_like(values[0])
    for i in range(variables):
        y, slope = tanh_and_slope(values[i] * alpha)
        _place(work, i, y)
        copies = 1.0 if work.places[i, 0] == work.places[i, 1] else 2.0
        slopes[i] = slope * (2.0 * alpha * copies)
        squares += y * y * copies
    loss = _sidelobe_energy(work) - squares * beta

    sidelobes, pulls = rows(work.sidelobes), rows(work.pulls)
    for lag in range(1, longest):
        sidelobes[longest - 1 - lag] = sidelobes[longest - 1 + lag]
    for s in range(count):
        # Element e is pulled by sum_j y[j] C[|j - e|]. A growing offset into the mirrored
        # sidelobes is a falling e, so the pulls come out last first.
        strand = rows(work.strands) + s * work.spacing
        free = (variables - s + count - 1) // count
        for m in range(0, free, _BLOCK):
            for j in range(_BLOCK):
                pulls[m + j] = 0.0
            _add_block(pulls + m, strand, sidelobes + (longest - free + m), work.sizes[s])
        for e in range(free):
            slopes[s + count * e] *= pulls[free - 1 - e] - strand[e] * beta
    return loss


@inner_kernel
def score(work: LaneLoss, values: Rows) -> None:
    """Decode the signs and correlate them, ready for `exact_energy`."""
    minus_one = zeros_like(values[0]) - 1.0
    for i in range(len(work.places)):
        _place(work, i, select(values[i] >= 0.0, 1.0, minus_one))
    rows(work.energy)[0] = _sidelobe_energy(work)


@inner_kernel
def exact_energy(work: LaneLoss, lane: int) -> int:
    """The energy that `score` found. Sidelobes are exact in float32, and so are small sums."""
    energy = int(work.energy[0, lane])
    if energy >= _FLOAT32_EXACT:
        energy = 0
        for row in range(work.sizes[0], 2 * work.sizes[0] - 1):
            energy += int(work.sidelobes[row, lane]) * int(work.sidelobes[row, lane])
    return energy
