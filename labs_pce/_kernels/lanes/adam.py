"""Adam and its patience in lanes. It takes and leaves its points where `lbfgs_step` does."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from labs_pce._kernels.compiler import inner_kernel
from labs_pce._kernels.lbfgs import FRESH, LOSS, STALLED, TRIAL_LOSS, Lbfgs
from labs_pce._kernels.simd.floats import aligned_zeros, maximum, rows, select, square_root

# Rows of `Adam.scalars`. A weight is the sum of those in a running mean, which corrects its bias.
_MEAN_WEIGHT, _SQUARE_WEIGHT, _LOSS_AT_GAIN, _SINCE_GAIN = range(4)


class Adam(NamedTuple):
    rate: float
    patience: float
    mean: NDArray[np.float32]
    square: NDArray[np.float32]
    scalars: NDArray[np.float32]


def new_adam(parameters: int, rate: float, patience: float) -> Adam:
    return Adam(rate, patience, *map(aligned_zeros, (parameters, parameters, _SINCE_GAIN + 1)))


@inner_kernel
def adam_step(adam: Adam, state: Lbfgs, tolerance: float) -> None:
    """Take in the loss and gradient at `trial`, and put the next point to try there."""
    own, scalars = rows(adam.scalars), rows(state.scalars)
    trial, gradient, point = rows(state.trial), rows(state.trial_gradient), rows(state.point)
    mean, square = rows(adam.mean), rows(adam.square)
    fresh, loss = scalars[FRESH] > 0.0, scalars[TRIAL_LOSS]
    lowest = fresh | (loss < scalars[LOSS])

    own[_MEAN_WEIGHT] = 0.9 * select(fresh, 0.0, own[_MEAN_WEIGHT]) + 0.1
    own[_SQUARE_WEIGHT] = 0.999 * select(fresh, 0.0, own[_SQUARE_WEIGHT]) + 0.001
    rate, unbias = adam.rate / own[_MEAN_WEIGHT], 1.0 / own[_SQUARE_WEIGHT]
    for i in range(len(adam.mean)):
        mean[i] = 0.9 * select(fresh, 0.0, mean[i]) + 0.1 * gradient[i]
        square[i] = 0.999 * select(fresh, 0.0, square[i]) + 0.001 * gradient[i] * gradient[i]
        point[i] = select(lowest, trial[i], point[i])
        trial[i] -= rate * mean[i] / (square_root(square[i] * unbias) + 1e-8)

    gains = fresh | (own[_LOSS_AT_GAIN] - loss > tolerance * maximum(abs(loss), 1.0))
    own[_LOSS_AT_GAIN] = select(gains, loss, own[_LOSS_AT_GAIN])
    own[_SINCE_GAIN] = select(gains, 0.0, own[_SINCE_GAIN] + 1.0)
    scalars[STALLED] = select(own[_SINCE_GAIN] >= adam.patience, own[_SINCE_GAIN], 0.0)
    scalars[LOSS] = select(lowest, loss, scalars[LOSS])
    scalars[FRESH] = 0.0
