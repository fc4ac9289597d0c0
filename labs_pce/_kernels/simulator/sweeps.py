"""The sweeps of a stage's blocks over the state: forward, and backward for the adjoint gradient.

`vectors` holds the ket in its first half and the bra in its second, and so does `tile`.
"""

from typing import Any

import numpy as np

from labs_pce._kernels.arrays import Amplitudes, Floats, Integers
from labs_pce._kernels.bits import popcount
from labs_pce._kernels.compiler import inner_kernel, kernel
from labs_pce._kernels.simd.floats import aligned_zeros
from labs_pce._kernels.simd.packs import DOUBLE, SINGLE, Width, load, repeat, store, swap, total
from labs_pce._kernels.simulator.fusion import DIAGONAL, SHEAR, SLOPES
from labs_pce._kernels.simulator.plan import RUN_QUBITS

_RUN = 1 << RUN_QUBITS
# With this gap, an amplitude of the ket and the same one of the bra fall in different cache sets.
_GAP = 132
# A literal 0 would have numba compile another copy of each function that it is passed to.
_ORIGIN: Any = np.int64(0)


def new_vectors(qubits: int) -> Amplitudes:
    """Room for a ket and a bra, each starting on a cache line."""
    return aligned_zeros(2 * ((1 << qubits) + _GAP), np.complex128).ravel()


@kernel(_nrt=False, inline="always")
def forward(
    vectors: Amplitudes,
    tile: Amplitudes,
    bits: Integers,
    factors: Amplitudes,
    mask: int,
    start: int,
    stop: int,
) -> None:
    """Apply blocks `start` to `stop` to the ket. The first stage begins at the all-zero state."""
    size, tile_size = len(vectors) // 2 - _GAP, 1 << popcount(mask)
    if start == 0:
        for i in range(size):
            vectors[i] = 0
        vectors[0] = 1
    outside = size - 1 - mask
    corner = _ORIGIN
    # Tiles other than the first are zero before the first stage, and stay so.
    for _ in range(size // tile_size if start else 1):
        if outside:
            _move(vectors, corner, mask, tile, _ORIGIN, tile_size - 1)
        for block in range(start, stop):
            first, second = bits[block, 0], bits[block, 1]
            if (first | second) & 1:
                _apply(tile, tile_size, first, second, factors, 2 * block, SINGLE)
            else:
                _apply(tile, tile_size, first, second, factors, 2 * block, DOUBLE)
        if outside:
            _move(tile, _ORIGIN, tile_size - 1, vectors, corner, mask)
        corner = (corner - outside) & outside


@kernel(_nrt=False, inline="always")
def backward(
    vectors: Amplitudes,
    tile: Amplitudes,
    bits: Integers,
    factors: Amplitudes,
    slopes: Floats,
    mask: int,
    start: int,
    stop: int,
) -> None:
    """Undo blocks `start` to `stop` on the ket and the bra, and fill their segments' `slopes`."""
    for s in range(2 * start, 2 * stop):
        for column in range(SLOPES):
            slopes[np.uint64(s), column] = 0.0
    size, tile_size = len(vectors) // 2 - _GAP, 1 << popcount(mask)
    outside = size - 1 - mask
    corner = _ORIGIN
    for _ in range(size // tile_size if start else 1):
        for half in range(2 if outside else 0):
            there, here = corner + half * (size + _GAP), half * (tile_size + _GAP)
            _move(vectors, there, mask, tile, here, tile_size - 1)
        for block in range(stop - 1, start - 1, -1):
            first, second = bits[block, 0], bits[block, 1]
            if (first | second) & 1:
                _undo(tile, tile_size, first, second, factors, slopes, 2 * block, SINGLE)
            else:
                _undo(tile, tile_size, first, second, factors, slopes, 2 * block, DOUBLE)
        for half in range(2 if outside else 0):
            there, here = corner + half * (size + _GAP), half * (tile_size + _GAP)
            _move(tile, here, tile_size - 1, vectors, there, mask)
        corner = (corner - outside) & outside


@inner_kernel
def _move(
    source: Amplitudes, origin: int, mask: int, target: Amplitudes, corner: int, target_mask: int
) -> None:
    """Copy the amplitudes that one mask spans to those that the other spans."""
    mask, target_mask = mask & -_RUN, target_mask & -_RUN
    here = there = 0
    for _ in range(1 << popcount(mask)):
        for i in range(0, _RUN, 2):
            store(target, corner + there + i, load(source, origin + here + i, DOUBLE))
        here, there = (here - mask) & mask, (there - target_mask) & target_mask


@inner_kernel
def _times(pack: Any, factor: complex, width: Width) -> Any:
    real, imaginary = factor.real, factor.imag
    return pack * repeat(real, real, width) + swap(pack) * repeat(-imaginary, imaginary, width)


@inner_kernel
def _shear(a: Any, b: Any, c: Any, d: Any, first: Any, second: Any) -> tuple[Any, Any, Any, Any]:
    """[[1, -t], [t, 1]] on each wire of the amplitudes of 00, 01, 10 and 11."""
    a, b, c, d = a - first * c, b - first * d, c + first * a, d + first * b
    return a - second * b, b + second * a, c - second * d, d + second * c


@inner_kernel
def _apply(
    ket: Amplitudes, size: int, first: int, second: int, factors: Amplitudes, s: int, width: Width
) -> None:
    low, high = min(first, second), max(first, second)
    row, next_row = np.uint64(s), np.uint64(s + 1)
    t, u = factors[row, SHEAR].real, factors[next_row, SHEAR].real
    first_shear, second_shear = repeat(t, t, width), repeat(u, u, width)
    da, db = factors[row, DIAGONAL], factors[row, DIAGONAL + 1]
    dc, dd = factors[next_row, DIAGONAL], factors[next_row, DIAGONAL + 1]
    for k in range(0, size // 4, len(width)):
        ia = k + (k & -low)
        ia += ia & -high
        ib, ic, id_ = ia + second, ia + first, ia + first + second
        a, b = load(ket, ia, width), load(ket, ib, width)
        c, d = load(ket, ic, width), load(ket, id_, width)
        a, b, c, d = _shear(a, b, c, d, first_shear, second_shear)
        store(ket, ia, _times(a, da, width))
        store(ket, ib, _times(b, db, width))
        store(ket, ic, _times(c, dc, width))
        store(ket, id_, _times(d, dd, width))


@inner_kernel
def _undo(
    vectors: Amplitudes,
    size: int,
    first: int,
    second: int,
    factors: Amplitudes,
    slopes: Floats,
    s: int,
    width: Width,
) -> None:
    low = min(first, second)
    high = max(first, second)
    bra = size + _GAP
    row, next_row = np.uint64(s), np.uint64(s + 1)
    t, u = factors[row, SHEAR], factors[next_row, SHEAR]
    first_shear, second_shear = repeat(-t.real, -t.real, width), repeat(-u.real, -u.real, width)
    da, db = factors[row, DIAGONAL].conjugate(), factors[row, DIAGONAL + 1].conjugate()
    dc, dd = factors[next_row, DIAGONAL].conjugate(), factors[next_row, DIAGONAL + 1].conjugate()
    x1 = y1 = x2 = y2 = zb = zc = zd = repeat(0.0, 0.0, width)
    for k in range(0, size // 4, len(width)):
        ia = k + (k & -low)
        ia += ia & -high
        ib, ic, id_ = ia + second, ia + first, ia + first + second
        a, b = (
            _times(load(vectors, ia, width), da, width),
            _times(load(vectors, ib, width), db, width),
        )
        c, d = (
            _times(load(vectors, ic, width), dc, width),
            _times(load(vectors, id_, width), dd, width),
        )
        e, f, g, h = _shear(a, b, c, d, first_shear, second_shear)
        store(vectors, ia, e)
        store(vectors, ib, f)
        store(vectors, ic, g)
        store(vectors, id_, h)
        p = _times(load(vectors, bra + ia, width), da, width)
        y1, y2, x1, x2 = y1 - p * c, y2 - p * b, x1 + swap(p) * c, x2 + swap(p) * b
        q = _times(load(vectors, bra + ib, width), db, width)
        y1, y2, x1, x2 = y1 - q * d, y2 + q * a, x1 + swap(q) * d, x2 + swap(q) * a
        zb = zb + swap(q) * b
        v = _times(load(vectors, bra + ic, width), dc, width)
        y1, y2, x1, x2 = y1 + v * a, y2 - v * d, x1 + swap(v) * a, x2 + swap(v) * d
        zc = zc + swap(v) * c
        w = _times(load(vectors, bra + id_, width), dd, width)
        y1, y2, x1, x2 = y1 + w * b, y2 + w * c, x1 + swap(w) * b, x2 + swap(w) * c
        zd = zd + swap(w) * d
        e, f, g, h = _shear(p, q, v, w, first_shear, second_shear)
        store(vectors, bra + ia, e)
        store(vectors, bra + ib, f)
        store(vectors, bra + ic, g)
        store(vectors, bra + id_, h)
    # Between the diagonal and the shears, both vectors are too short by the two cosines.
    scale = 1 / (t.imag * u.imag * t.imag * u.imag)
    imaginary = repeat(-scale, scale, width)
    slopes[row, 0] += total(x1 * imaginary)
    slopes[row, 1] += total(y1) * scale
    slopes[next_row, 0] += total(x2 * imaginary)
    slopes[next_row, 1] += total(y2) * scale
    # <bra|ket> is real, so the term of 00 is minus the sum of the other three.
    slopes[row, 2] -= 2 * total((zc + zd) * imaginary)
    slopes[next_row, 2] -= 2 * total((zb + zd) * imaginary)
    slopes[row, 3] -= 2 * total((zb + zc) * imaginary)
