"""From parameters to loss, gradient and energy, for a restart in each lane."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from labs_pce._kernels.compiler import inner_kernel
from labs_pce._kernels.lanes.brickwork import (
    Brickwork,
    compile_brickwork,
    pull_back_circuit,
    run_circuit,
)
from labs_pce._kernels.lanes.correlators import (
    Correlators,
    apply_observable,
    measure,
    new_correlators,
)
from labs_pce._kernels.lanes.loss import LaneLoss, new_loss, relaxed_loss, score
from labs_pce._kernels.pauli_draws import FIXED, set_rule
from labs_pce._kernels.simd.floats import Rows, aligned_zeros, rows, square_root, zeros_like
from labs_pce.pce.circuit import Circuit, ansatz_circuit
from labs_pce.pce.settings import Settings
from labs_pce.pce.space import CIRCUIT, FREE, STATE_VECTOR, space_of

# Past these, the float64 path with its FFT and its small memory is the faster one.
_MAX_LENGTH = 1023
_MAX_QUBITS = 10
_MAX_TABLE = 4**8
_MAX_STATE_ROWS = 2**18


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


def _masks(settings: Settings) -> NDArray[np.int64]:
    rule, codes = set_rule(settings.paulis, settings.variables, settings.qubits, settings.k)
    return np.unique(codes >> settings.qubits) if rule == FIXED else np.arange(1 << settings.qubits)


def fits_in_lanes(settings: Settings) -> bool:
    return (
        settings.optimizer == "lbfgs"
        and settings.ansatz in ("brickwork", "statevector")
        and settings.length <= _MAX_LENGTH
        and settings.qubits <= _MAX_QUBITS
        and settings.depth << (settings.qubits + 1) <= _MAX_STATE_ROWS
        and len(_masks(settings)) << settings.qubits <= _MAX_TABLE
    )


def new_evaluator(settings: Settings) -> Evaluator:
    kind, qubits, count = space_of(settings).kind, settings.qubits, settings.variables
    circuit = ansatz_circuit("brickwork", qubits, settings.depth)
    return Evaluator(
        kind,
        float(settings.alpha),
        float(settings.beta),
        compile_brickwork(circuit if kind == CIRCUIT else Circuit(qubits, ())),
        new_correlators(qubits, count, _masks(settings)),
        new_loss(settings.length, settings.skew),
        aligned_zeros(count),
        aligned_zeros(count),
        aligned_zeros(2 << qubits),
    )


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
