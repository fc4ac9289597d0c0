"""Parts of an annealing step that would each take a dozen calls of NumPy."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labs_pce._kernels.arrays import Floats, Integers, real_vector
from labs_pce._kernels.compiler import kernel
from labs_pce._kernels.loss import tanh
from labs_pce._kernels.randomness import Stream, fill_uniform

_MOST_NEWTON_STEPS = 50


@kernel(_nrt=False)
def roll_ball(
    point: Floats,
    velocity: Floats,
    gradient: Floats,
    keep: float,
    pull: float,
    shake: float,
    stream: Stream,
    moved: Floats,
) -> None:
    """velocity = keep velocity - pull gradient + shake uniform(-1, 1); moved = point + velocity."""
    fill_uniform(stream, moved)
    for i in range(len(point)):
        velocity[i] = keep * velocity[i] - pull * gradient[i] + shake * moved[i]
        moved[i] = point[i] + velocity[i]


class SparseMatrix:
    """A SciPy matrix in compressed rows. Its product is SciPy's to the last bit, with less ado."""

    def __init__(self, matrix: Any) -> None:
        self.arrays = matrix.indptr.astype(np.int64), matrix.indices.astype(np.uint32), matrix.data
        self._size = matrix.shape[0]

    def __matmul__(self, y: Any) -> Floats:
        product = np.empty(self._size)
        _multiply(*self.arrays, real_vector("soft signs", y, self._size), product)
        return product


@kernel(_nrt=False)
def _multiply(
    starts: Integers, columns: NDArray[np.uint32], entries: Floats, y: Floats, product: Floats
) -> None:
    for i in range(len(y)):
        total = 0.0
        for at in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            total += entries[at] * y[columns[at]]
        product[i] = total


class IsingLoss:
    """`Ising.loss` after tanh, and its slopes. Threads may share it."""

    def __init__(
        self, couplings: SparseMatrix, fields: Floats, pulls: Floats, constant: float
    ) -> None:
        self._arrays, self._constant = (*couplings.arrays, fields, pulls), constant

    def __call__(self, correlators: Floats, alpha: float, beta: float) -> tuple[float, Floats]:
        slopes = np.empty(len(correlators))
        return _ising_loss(*self._arrays, correlators, alpha, beta, slopes) + self._constant, slopes


@kernel(fastmath={"contract"})
def _ising_loss(
    starts: Integers,
    columns: NDArray[np.uint32],
    entries: Floats,
    fields: Floats,
    pulls: Floats,
    correlators: Floats,
    alpha: float,
    beta: float,
    slopes: Floats,
) -> float:
    y, loss = np.empty(len(slopes)), 0.0
    for i in range(len(y)):
        y[i] = tanh(alpha * correlators[i])
    _multiply(starts, columns, entries, y, slopes)
    for i in range(len(y)):
        linear = slopes[i] - beta * pulls[i] * y[i]
        loss += y[i] * (linear / 2 + fields[i])
        slopes[i] = (linear + fields[i]) * alpha * (1 - y[i] * y[i])
    return loss


@kernel(_nrt=False, fastmath={"reassoc", "contract"})
def shift_to_sum(values: Floats, alpha: float, wanted: int, steepness: Floats) -> None:
    """Shift all values until tanh(alpha value) adds up to `wanted`, and give 1 - tanh^2 there.

    By Newton's method, with steps that cannot leap over the steep part of tanh.
    """
    for _ in range(_MOST_NEWTON_STEPS):
        excess, slope = -float(wanted), 1e-12
        for i in range(len(values)):
            y = tanh(alpha * values[i])
            steepness[i] = 1 - y * y
            excess, slope = excess + y, slope + (1 - y * y)
        if abs(excess) < 1e-9:
            return
        step = math.tanh(excess / slope) / alpha
        for i in range(len(values)):
            values[i] -= step
