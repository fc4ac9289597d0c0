"""Training under a model of noise that costs little more than an exact evaluation.

It acts on the exact correlators, and simulates neither shots nor the channel gate by gate:

- device noise multiplies each correlator by `noise.damping`, taken once at typical angles;
- shot noise draws each correlator from its own binomial, as if no two shared their shots, and adds
  to each slope a normal error of the size that two shifted circuits would leave.
"""

import numpy as np

from labs_pce._kernels.simulator import Encoding, Floats, Simulator
from labs_pce.errors import InputError
from labs_pce.hardware.backends import MAX_LOCAL_SHOTS
from labs_pce.hardware.native import to_native
from labs_pce.hardware.noise.model import damping
from labs_pce.limits import whole_number
from labs_pce.pce.training import Wrap


def noisy(shots: int | None, device_noise: bool) -> Wrap:
    """A `wrap` for Trainer, with `shots` for each basis (None for no shot noise)."""
    if shots is not None:
        shots = whole_number("shots", shots, 1, MAX_LOCAL_SHOTS)

    def wrap(encoding: Encoding, generator: np.random.Generator) -> Encoding:
        return _NoisyEncoding(encoding, generator, shots, device_noise)

    return wrap


class _NoisyEncoding:
    def __init__(
        self, exact: Encoding, generator: np.random.Generator, shots: int | None, device: bool
    ) -> None:
        self.n_parameters = exact.n_parameters
        self._exact, self._generator, self._shots = exact, generator, shots
        self._damping = _typical_damping(exact) if device else 1.0

    def correlators(self, angles: Floats) -> Floats:
        means = self._damping * self._exact.correlators(angles)
        if self._shots is None:
            return means
        ones = self._generator.binomial(self._shots, np.clip((1 + means) / 2, 0, 1))
        return 2 * ones / self._shots - 1

    def pullback(self, weights: Floats) -> Floats:
        gradient = self._exact.pullback(self._damping * weights)
        if self._shots is None:
            return gradient
        return self._generator.normal(gradient, np.sqrt(weights @ weights / (2 * self._shots)))


def _typical_damping(encoding: Encoding) -> Floats:
    if not isinstance(encoding, Simulator):
        raise InputError("device noise acts on gates, so it needs an ansatz with a circuit")
    # An eighth of a turn entangles as much as a random angle does on average.
    angles = np.resize([np.pi / 4, -np.pi / 4], encoding.n_parameters)
    circuit = encoding.circuit
    return damping(to_native(circuit, angles, "Z" * circuit.qubits), encoding.codes)
