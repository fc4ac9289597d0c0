"""From parameters to loss, gradient and energy, for a restart in each lane."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from labs_pce._kernels.compiler import inner_kernel
from labs_pce._kernels.lanes.brickwork import (
    Brickwork,
    pull_back_circuit,
    run_circuit,
)
from labs_pce._kernels.lanes.correlators import (
    Correlators,
    apply_observable,
    measure,
)
from labs_pce._kernels.lanes.loss import LaneLoss, relaxed_loss, score
from labs_pce._kernels.simd.floats import Rows, rows, square_root, zeros_like

CIRCUIT, STATE_VECTOR, FREE = range(3)


class Evaluator(NamedTuple):
    """Everything between the parameters and the loss."""

    kind: int
    alpha: float
    beta: float
    circuit: Brickwork
    correlators: Correlators
    loss: LaneLoss
    values: NDArray[np.float32]
    slopes: NDArray[np.float32]
    adjoint: NDArray[np.float32]


@inner_kernel
def evaluate(work: Evaluator, parameters: Rows, loss: Rows, gradient: Rows) -> None:
    """Write every lane's loss and gradient, and score its signs."""
    values, slopes, adjoint = rows(work.values), rows(work.slopes), rows(work.adjoint)
    size, norm = len(work.adjoint), zeros_like(loss[0])
    state = rows(work.circuit.states)
    if work.kind == CIRCUIT:
        state = run_circuit(work.circuit, parameters)
    elif work.kind == STATE_VECTOR:
        for i in range(size):
            norm += parameters[i] * parameters[i]
        norm = 1.0 / square_root(norm + 1e-30)
        for i in range(size):
            state[i] = parameters[i] * norm
    if work.kind == FREE:
        for i in range(len(work.values)):
            values[i] = parameters[i]
        slopes = gradient
    else:
        measure(work.correlators, state, work.values)

    loss[0] = relaxed_loss(work.loss, values, work.alpha, work.beta, slopes)
    score(work.loss, values)

    if work.kind != FREE:
        apply_observable(work.correlators, work.slopes, adjoint)
    if work.kind == CIRCUIT:
        pull_back_circuit(work.circuit, adjoint, gradient)
    elif work.kind == STATE_VECTOR:
        radial = zeros_like(norm)
        for i in range(size):
            radial += adjoint[i] * state[i]
        for i in range(size):
            gradient[i] = (adjoint[i] - radial * state[i]) * (norm + norm)
