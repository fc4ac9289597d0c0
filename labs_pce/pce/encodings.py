"""What turns parameters into correlators: the circuit, or one of two controls that do without it.

Each has two methods. `correlators(angles)` goes forward, and `pullback(weights)` carries a gradient
back: it returns the derivatives of sum_i weights_i <P_i> by the angles last given.
"""

import math
from typing import NamedTuple

import numpy as np

from labs_pce._kernels.simulator import Encoding, Simulator
from labs_pce._kernels.simulator.readout import Readout
from labs_pce.pce.words import Codes
from labs_pce.problem.base import Floats


class Space(NamedTuple):
    """A restart draws each of its `parameters` uniformly from (-spread, spread)."""

    parameters: int
    spread: float


class FreeVariables:
    """No quantum state: the parameters stand in for the correlators."""

    def __init__(self, space: Space) -> None:
        self.n_parameters, self._space = space.parameters, space

    def slide(self, angles: Floats) -> Floats:
        return np.roll(at_starting_size(angles, self._space), -1)

    def set_codes(self, codes: Codes) -> None:
        """There are no words to change."""

    def correlators(self, angles: Floats) -> Floats:
        return angles.copy()

    def pullback(self, weights: Floats) -> Floats:
        return weights


class _WithWords:
    codes: Codes

    def set_codes(self, codes: Codes) -> None:
        raise NotImplementedError

    def slide(self, angles: Floats) -> Floats:
        """Move the sequence one place left: each sign takes over its neighbour's word."""
        self.set_codes(np.roll(self.codes, -1))
        return angles


class SimulatedCircuit(Simulator, _WithWords):
    """The engine's simulator. Its plain form is PennyLane on `Model.tape`."""


class StateVector(_WithWords):
    """No circuit: the parameters are the real and imaginary parts of an unnormalised state."""

    def __init__(self, qubits: int, codes: Codes) -> None:
        self.n_parameters, self._qubits = 2 << qubits, qubits
        self.set_codes(codes)

    def set_codes(self, codes: Codes) -> None:
        self.codes, self._readout = codes, Readout(codes, self._qubits)

    def correlators(self, angles: Floats) -> Floats:
        self._norm = math.sqrt(angles @ angles)
        self._state = angles / self._norm
        return self._readout.measure(self._state.view(np.complex128))

    def pullback(self, weights: Floats) -> Floats:
        state, adjoint = self._state, np.empty_like(self._state)
        self._readout.apply(weights, state.view(np.complex128), adjoint.view(np.complex128))
        return 2 * (adjoint - (adjoint @ state) * state) / self._norm


def stride_at(point: Floats, encoding: Encoding, qubits: int) -> float:
    """How far the parameters must move to change one correlator by its typical size."""
    count = len(encoding.correlators(point))
    trials = np.random.default_rng(0).choice([-1.0, 1.0], (4, count))
    squared_slope = np.sum([encoding.pullback(weights) ** 2 for weights in trials]) / trials.size
    return 1 / math.sqrt(max(squared_slope * (2**qubits + 1), 1))


def at_starting_size(parameters: Floats, space: Space) -> Floats:
    """A control's parameters, scaled back to the size that they start with.

    A state's norm bounds its correlators. Free variables would instead drift outwards, until tanh
    was flat and no sign could change.
    """
    return parameters * (space.spread / math.sqrt(3 * float(np.mean(parameters**2)) + 1e-30))
