"""The float64 maps from parameters to correlators: the circuit, and the two controls."""

import math

import numpy as np

from labs_pce._kernels.pauli_draws import FIXED, draw_set, set_rule
from labs_pce._kernels.randomness import new_stream
from labs_pce._kernels.simulator import Floats, Simulator
from labs_pce._kernels.simulator.readout import Readout
from labs_pce.pce.circuit import ansatz_circuit
from labs_pce.pce.model import Model
from labs_pce.pce.paulis import Codes, to_words
from labs_pce.pce.settings import Settings
from labs_pce.pce.space import FREE, STATE_VECTOR, space_of


class FreeVariables:
    """No quantum state: the parameters stand in for the correlators."""

    def __init__(self, count: int) -> None:
        self.n_parameters = count

    def correlators(self, angles: Floats) -> Floats:
        return angles.copy()

    def pullback(self, weights: Floats) -> Floats:
        return weights


class StateVector:
    """No circuit: the parameters are the real and imaginary parts of an unnormalised state."""

    def __init__(self, qubits: int, codes: Codes) -> None:
        self.n_parameters, self._qubits = 2 << qubits, qubits
        self.set_codes(codes)

    def set_codes(self, codes: Codes) -> None:
        self._readout = Readout(codes, self._qubits)

    def correlators(self, angles: Floats) -> Floats:
        self._norm = math.sqrt(angles @ angles)
        self._state = angles / self._norm
        return self._readout.measure(self._state.view(np.complex128))

    def pullback(self, weights: Floats) -> Floats:
        state, adjoint = self._state, np.empty_like(self._state)
        self._readout.apply(weights, state.view(np.complex128), adjoint.view(np.complex128))
        return 2 * (adjoint - (adjoint @ state) * state) / self._norm


def new_encoding(settings: Settings, codes: Codes) -> FreeVariables | StateVector | Simulator:
    kind = space_of(settings).kind
    if kind == FREE:
        return FreeVariables(settings.variables)
    if kind == STATE_VECTOR:
        return StateVector(settings.qubits, codes)
    return Simulator(ansatz_circuit(settings.ansatz, settings.qubits, settings.depth), codes)


def restart_model(settings: Settings, seed: int, restart: int, slides: int = 0) -> Model:
    """The model that this restart trains: the Pauli set that it drew, after so many slides."""
    rule, codes = set_rule(settings.paulis, settings.variables, settings.qubits, settings.k)
    draw_set(rule, settings.qubits, new_stream(seed, restart), codes)
    words = to_words(np.roll(codes, -slides), settings.qubits)
    paulis = settings.paulis if rule == FIXED and not slides else words
    names = ("qubits", "depth", "alpha", "beta", "k", "ansatz", "skew")
    return Model(
        settings.length, paulis=paulis, **{name: getattr(settings, name) for name in names}
    )
