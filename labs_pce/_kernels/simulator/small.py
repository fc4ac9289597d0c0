"""All the steps of a simulation in one or two calls, for states so small that calls dominate."""

import math

import numpy as np
from numpy.typing import NDArray

from labs_pce._kernels.arrays import Amplitudes, Floats, Integers
from labs_pce._kernels.compiler import kernel
from labs_pce._kernels.loss import direct_loss
from labs_pce._kernels.simulator.fusion import fuse, gather
from labs_pce._kernels.simulator.readout import apply_words, measure_words
from labs_pce._kernels.simulator.sweeps import backward, forward

MAX_QUBITS = 6


@kernel(_nrt=False, fastmath={"contract"})
def correlators(
    angles: Floats,
    turns: Floats,
    rotations: Integers,
    segments: Integers,
    bits: Integers,
    factors: Amplitudes,
    vectors: Amplitudes,
    words: Integers,
    size: int,
    values: Floats,
) -> bool:
    """Add the correlators to `values`. Return whether the angles were all finite."""
    finite = fuse(angles, turns, rotations, segments, factors)
    forward(vectors, vectors, bits, factors, size - 1, 0, len(bits))
    measure_words(vectors[:size], words, values)
    return finite


@kernel(_nrt=False, fastmath={"contract"})
def pullback(
    weights: Floats,
    turns: Floats,
    rotations: Integers,
    segments: Integers,
    bits: Integers,
    factors: Amplitudes,
    vectors: Amplitudes,
    words: Integers,
    size: int,
    slopes: Floats,
    gradient: Floats,
) -> None:
    bra = vectors[len(vectors) // 2 :]
    for i in range(size):
        bra[i] = 0
    apply_words(vectors[:size], words, weights, bra)
    backward(vectors, vectors, bits, factors, slopes, size - 1, 0, len(bits))
    gather(turns, rotations, segments, factors, slopes, gradient)


@kernel
def loss_and_gradient(
    angles: Floats,
    turns: Floats,
    rotations: Integers,
    segments: Integers,
    bits: Integers,
    factors: Amplitudes,
    vectors: Amplitudes,
    words: Integers,
    size: int,
    slopes: Floats,
    gradient: Floats,
    alpha: float,
    beta: float,
    source: Integers,
    sign: NDArray[np.int8],
) -> float:
    """Both of the above with the loss between them. NaN means that an angle was not finite."""
    values, weights = np.zeros(len(words)), np.zeros(len(words))
    if not correlators(
        angles, turns, rotations, segments, bits, factors, vectors, words, size, values
    ):
        return math.nan
    loss = direct_loss(values, alpha, beta, source, sign, weights)
    pullback(
        weights, turns, rotations, segments, bits, factors, vectors, words, size, slopes, gradient
    )
    return loss
