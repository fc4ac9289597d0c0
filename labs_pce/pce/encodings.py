"""What turns parameters into correlators: the circuit, or one of two controls that do without it.

Each has two methods. `correlators(angles)` goes forward, and `pullback(weights)` carries a gradient
back: it returns the derivatives of sum_i weights_i <P_i> by the angles last given.

The circuit's encoding is the engine's `Simulator`. Its plain form is PennyLane on `Model.tape`.
"""

import math
from typing import NamedTuple

import numpy as np

from labs_pce._kernels.randomness import Stream
from labs_pce._kernels.simulator import Encoding, Simulator
from labs_pce._kernels.simulator.readout import Readout
from labs_pce.pce.settings import Settings
from labs_pce.pce.words import Codes, draw_codes, draw_movable_codes
from labs_pce.problem.base import Floats


class FreeVariables:
    """No quantum state: the parameters stand in for the correlators."""

    def __init__(self, count: int) -> None:
        self.n_parameters = count

    def set_codes(self, codes: Codes) -> None:
        """There are no words to change."""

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
    if settings.solver == "relaxation":
        return FreeVariables(settings.variables)
    if settings.ansatz == "statevector":
        return StateVector(settings.qubits, codes)
    return Simulator(settings.circuit, codes, exact=settings.exact)


def draw_words(settings: Settings, stream: Stream) -> Codes:
    """A restart's words. A user's circuit may have a symmetry, and gets only those it can move."""
    choice = settings.paulis, settings.variables, settings.qubits, settings.k
    if isinstance(settings.ansatz, str) or not isinstance(settings.paulis, str):
        return draw_codes(*choice, stream)
    return draw_movable_codes(
        settings.paulis, settings.variables, settings.circuit, settings.k, stream
    )


class Space(NamedTuple):
    """A restart draws each of its `parameters` uniformly from (-spread, spread)."""

    parameters: int
    spread: float


def space_of(settings: Settings) -> Space:
    amplitudes = 2**settings.qubits
    if settings.solver == "relaxation":
        # The variance of a random state's correlators, so that the control starts where PCE does.
        return Space(settings.variables, math.sqrt(3 / (amplitudes + 1)))
    if settings.ansatz == "statevector":
        return Space(2 * amplitudes, math.sqrt(3 / (2 * amplitudes)))
    return Space(settings.circuit.n_parameters, math.pi)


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
