"""The quick model of shots and gate noise: an encoding that perturbs the exact correlators."""

import functools
import math

import numpy as np

from labs_pce.hardware.native import to_native
from labs_pce.hardware.noise import damping
from labs_pce.hardware.readout import measurement_bases
from labs_pce.pce.circuit import Circuit, shifted_circuits
from labs_pce.pce.encodings import SimulatedCircuit
from labs_pce.pce.settings import Settings
from labs_pce.pce.words import to_words
from labs_pce.problem.base import Floats


class QuickModel:
    """Gate noise multiplies each correlator by its `damping`, taken once at typical angles.

    Shot noise draws each from its own binomial, as if no two shared their shots, and adds to each
    slope a normal error of the size that two shifted circuits would leave. `shots` counts those
    that a device would spend, in every basis and by the parameter-shift rule.
    """

    def __init__(
        self, settings: Settings, exact: SimulatedCircuit, generator: np.random.Generator
    ) -> None:
        self.n_parameters, self.shots = exact.n_parameters, 0
        self._exact, self._generator, self._shots = exact, generator, settings.shots
        qubits = settings.qubits
        self._damping: Floats | float = 1.0
        if settings.backend == "local-forte-1":
            wires = (exact.codes >> qubits | exact.codes) % 2**qubits
            self._damping = _typical_damping(settings.circuit)[wires]
        if self._shots:
            self._bases = _count_bases(frozenset(to_words(exact.codes, qubits)))
            self._shifts = _count_shifts(settings.circuit) if settings.has_circuit else 0

    def correlators(self, angles: Floats) -> Floats:
        means = self._damping * self._exact.correlators(angles)
        if self._shots is None:
            return means
        self.shots += self._bases * self._shots
        chances = np.minimum(np.maximum(0.5 + 0.5 * means, 0.0), 1.0)  # Quicker than clip.
        return self._generator.binomial(self._shots, chances) / (self._shots / 2) - 1.0

    def pullback(self, weights: Floats) -> Floats:
        gradient = self._exact.pullback(self._damping * weights)
        if self._shots is None:
            return gradient
        self.shots += self._shifts * self._bases * self._shots
        error = math.sqrt(weights @ weights / (2 * self._shots))
        return gradient + self._generator.normal(0.0, error, len(gradient))


@functools.lru_cache(maxsize=4)
def _typical_damping(circuit: Circuit) -> Floats:
    """For each set of wires. An eighth of a turn entangles as a random angle does on average."""
    angles = np.resize([np.pi / 4, -np.pi / 4], circuit.n_parameters)
    native = to_native(circuit, angles, ["Z" * circuit.qubits])[0]
    return damping(native, np.arange(2**circuit.qubits))


@functools.lru_cache(maxsize=4)
def _count_bases(words: frozenset[str]) -> int:
    return len(measurement_bases(sorted(words)))


@functools.lru_cache(maxsize=4)
def _count_shifts(circuit: Circuit) -> int:
    return len(shifted_circuits(circuit))
