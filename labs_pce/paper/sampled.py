"""Training from really sampled bitstrings: the reference that the quick model is judged by.

A PennyLane device with shots does the same, but would take hours over the study.
"""

import functools

import numpy as np

from labs_pce._kernels.simulator import Simulator
from labs_pce.hardware.readout import Readout, Tally, measurement_bases, sample
from labs_pce.pce.circuit import shifted_circuits
from labs_pce.pce.settings import Settings
from labs_pce.pce.words import to_words
from labs_pce.problem.base import Floats
from labs_pce.search.trainer import Trainer

_TO_Z = {
    "X": np.array([[1, 1], [1, -1]]) / np.sqrt(2),
    "Y": np.array([[1, -1j], [1, 1j]]) / np.sqrt(2),
    "Z": np.eye(2),
}


class Sampled:
    """The encoding that samples `shots` in each basis of each shifted built-in circuit."""

    def __init__(self, exact: Simulator, shots: int, generator: np.random.Generator) -> None:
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
        chances = (np.abs(states @ rotation) ** 2 for rotation in self._rotations)
        outcomes = np.arange(states.shape[1])
        tallies = [Tally(outcomes, sample(each, self._shots, self._generator)) for each in chances]
        return self._readout.estimates(tallies).values


class SampledTrainer(Trainer):
    """Draws the setting's shots as bitstrings, where a `Trainer` would use the quick model."""

    def __init__(self, settings: Settings, seed: int, generator: np.random.Generator) -> None:
        super().__init__(settings, seed)
        self._generator = generator

    def _with_noise(self, restart: int, slides: int) -> Sampled:
        assert isinstance(self._noiseless, Simulator)
        return Sampled(self._noiseless, self.settings.shots, self._generator)
