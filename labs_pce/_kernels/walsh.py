"""The fast Walsh-Hadamard transform."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from labs_pce._kernels.compiler import inner_kernel, kernel
from labs_pce._kernels.simd.floats import Int, Rows, Vector
from labs_pce._kernels.simd.packs import DOUBLE, load, store

# Runs of this many floats are finished while they are in the first-level cache.
_RUN = 4**5


def transform(values: NDArray[Any]) -> None:
    """Replace values[k] by sum_i (-1)^popcount(i & k) values[i].

    `values` is a contiguous float64 or complex128 array of 2^n >= 2 elements.
    """
    if len(values) == 2:
        values[:] = values[0] + values[1], values[0] - values[1]
    else:
        _transform(values.view(np.float64), values.dtype == np.float64)


@kernel(_nrt=False)
def _transform(values: NDArray[np.float64], real: bool) -> None:
    size = len(values)
    for i in range(0, size, 4):
        a, b, c, d = values[i], values[i + 1], values[i + 2], values[i + 3]
        if real:
            a, b, c, d = a + b, a - b, c + d, c - d
        values[i], values[i + 1], values[i + 2], values[i + 3] = a + c, b + d, a - c, b - d
    stride, run = 4, _RUN
    while stride < size:
        run = min(run, size)
        for start in range(0, size, run):
            _butterflies(values, start, run, stride)
        stride, run = run, run * 16


@inner_kernel
def _butterflies(values: NDArray[np.float64], start: int, run: int, stride: int) -> None:
    """All the stages within one run from `stride` up, two at a time."""
    while 4 * stride <= run:
        for k in range(0, run // 4, 4):
            i = start + k + 3 * (k & -stride)
            a, b = load(values, i, DOUBLE), load(values, i + stride, DOUBLE)
            c, d = load(values, i + 2 * stride, DOUBLE), load(values, i + 3 * stride, DOUBLE)
            a, b, c, d = a + b, a - b, c + d, c - d
            store(values, i, a + c)
            store(values, i + stride, b + d)
            store(values, i + 2 * stride, a - c)
            store(values, i + 3 * stride, b - d)
        stride *= 4
    if stride < run:
        for i in range(start, start + stride, 4):
            a, b = load(values, i, DOUBLE), load(values, i + stride, DOUBLE)
            store(values, i, a + b)
            store(values, i + stride, a - b)


@inner_kernel
def butterfly(out: Rows, stride: Int, a: Vector, b: Vector, c: Vector, d: Vector) -> None:
    a, b, c, d = a + b, a - b, c + d, c - d
    out[0], out[stride], out[2 * stride], out[3 * stride] = a + c, b + d, a - c, b - d


@inner_kernel
def transform_rows(row: Rows, size: int, stride: Int) -> None:
    """The stages from `stride` up, over `size` rows, in each lane apart."""
    while 4 * stride <= size:
        for start in range(0, size, 4 * stride):
            for i in range(start, start + stride):
                p = row + i
                butterfly(p, stride, p[0], p[stride], p[2 * stride], p[3 * stride])
        stride *= 4
    if stride < size:
        for i in range(stride):
            row[i], row[i + stride] = row[i] + row[i + stride], row[i] - row[i + stride]
