"""Training as a quantum computer would: every value and slope comes from sampled bitstrings."""

import functools

import numpy as np

from labs_pce._kernels.simulator import Encoding, Floats, Simulator
from labs_pce.errors import InputError
from labs_pce.hardware.backends import MAX_LOCAL_SHOTS
from labs_pce.hardware.readout import Readout, measurement_bases, sample
from labs_pce.limits import whole_number
from labs_pce.pce.circuit import shifted_circuits
from labs_pce.pce.model import Model
from labs_pce.pce.paulis import to_words
from labs_pce.pce.training import Wrap

MAX_QUBITS = 8

_TO_Z = {
    "X": np.array([[1, 1], [1, -1]]) / np.sqrt(2),
    "Y": np.array([[1, -1j], [1, 1j]]) / np.sqrt(2),
    "Z": np.eye(2),
}


def parameter_shift(shots: int) -> Wrap:
    """A `wrap` for Trainer that samples `shots` in each basis of each shifted circuit."""
    shots = whole_number("shots", shots, 1, MAX_LOCAL_SHOTS)
    return lambda encoding, generator: _Sampled(encoding, generator, shots)


def circuits_per_evaluation(model: Model) -> int:
    """How many circuits one loss and gradient take."""
    return (1 + len(shifted_circuits(model.circuit))) * len(measurement_bases(model.paulis))


class _Sampled:
    def __init__(self, exact: Encoding, generator: np.random.Generator, shots: int) -> None:
        if not isinstance(exact, Simulator) or exact.circuit.qubits > MAX_QUBITS:
            raise InputError(f"training from shots needs a circuit of at most {MAX_QUBITS} qubits")
        self.n_parameters = exact.n_parameters
        self._simulator, self._generator, self._shots = exact, generator, shots
        words = to_words(exact.codes, exact.circuit.qubits)
        bases = measurement_bases(words)
        self._readout = Readout(words, bases)
        self._rotations = [
            functools.reduce(np.kron, [_TO_Z[p] for p in basis]).T for basis in bases
        ]
        self._parameters, self._shifts, self._weights = map(
            np.array, zip(*shifted_circuits(exact.circuit), strict=True)
        )

    def correlators(self, angles: Floats) -> Floats:
        self._angles = angles.copy()
        return self._measure(self._angles[None])[0]

    def pullback(self, weights: Floats) -> Floats:
        shifted = np.tile(self._angles, (len(self._shifts), 1))
        shifted[np.arange(len(shifted)), self._parameters] += self._shifts
        terms = self._weights * (self._measure(shifted) @ weights)
        return np.bincount(self._parameters, terms).astype(np.float64)

    def _measure(self, rows: Floats) -> Floats:
        states = np.array([self._simulator.state(angles) for angles in rows])
        tallies = [
            sample(np.abs(states @ rotation) ** 2, self._shots, self._generator)
            for rotation in self._rotations
        ]
        return self._readout.estimates(tallies).values
