"""Native circuits simulated with and without Forte's noise, and two ways to undo that noise.

The noise is IonQ's published `forte-1` model, from its guide "Simulation with noise models". After
each gate the state of that gate's qubits is replaced, with probability r, by the maximally mixed
one. The model has no readout error and no coherent error, so we call results Forte-like.
"""

import functools
import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labs_pce._kernels.simulator import Simulator
from labs_pce.hardware.native import Gates, NativeCircuit, NativeGate
from labs_pce.hardware.readout import Estimates
from labs_pce.pce.circuit import Circuit
from labs_pce.pce.words import Codes, to_codes
from labs_pce.problem.base import Floats

DEPOLARISING_RATES = {"GPI": 0.00026667, "GPI2": 0.00026667, "ZZ": 0.00494933}
NOISE_SCALES = {"none": (1,), "rescale": (1,), "zne": (1, 3)}
"""For each mitigation, the multiples of the device's noise at which it measures."""

# The density matrix takes 8 * 4**n bytes, a few times over. Beyond this, trajectories are quicker.
MAX_EXACT_QUBITS = 11

_PAULIS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
_PAULI_PAIRS = np.array([np.kron(first, second) for first in _PAULIS for second in _PAULIS])
_ZERO_STATE = np.array([1.0, 0, 0, 1])
_READOUT = np.array([[1, 0, 0, 1], [1, 0, 0, -1]]) / 2
_SHOTS_AT_ONCE = 4096


def probabilities(circuits: Iterable[NativeCircuit], gate_noise: bool) -> Iterator[Floats]:
    """The exact chance of each outcome of each circuit, with wire 0 as the most significant bit."""
    for (qubits, body), group in itertools.groupby(circuits, lambda c: (c.qubits, c.body)):
        if gate_noise:
            state, pending = _density(qubits, body)
        else:
            state = _state(qubits, body)
            pending = [np.eye(2)] * qubits
        for circuit in group:
            last = list(pending)
            result = state
            for gate in circuit.ending:
                matrix = _transfer_matrix(gate) if gate_noise else _unitary(gate)
                last[gate.wires[0]] = matrix @ last[gate.wires[0]]
            # Each product acts on the first wire, and moves it to the last place.
            for matrix in last:
                result = (
                    result.reshape(len(matrix), -1).T
                    @ (_READOUT @ matrix if gate_noise else matrix).T
                )
            yield np.maximum(result.ravel(), 0) if gate_noise else np.abs(result.ravel()) ** 2


def _simulator(qubits: int, gates: Gates) -> tuple[Simulator, Floats]:
    """The compiled simulator of these gates, and their angles in radians."""
    circuit = Circuit.of(qubits, ((gate.name, gate.wires) for gate in gates))
    return Simulator(circuit, np.zeros(0, np.int64)), math.tau * np.array([g.turns for g in gates])


def _state(qubits: int, gates: Gates) -> NDArray[Any]:
    if qubits == 1:
        return _state(2, gates)[::2]  # The simulator works on pairs of wires.
    if not gates:
        return np.eye(1, 2**qubits)[0]
    simulator, angles = _simulator(qubits, gates)
    return simulator.state(angles)


def _density(qubits: int, gates: Gates) -> tuple[Floats, list[Floats]]:
    """The density matrix in Pauli words, and the one-qubit channels not yet applied to it."""
    state = functools.reduce(np.multiply.outer, [_ZERO_STATE] * qubits)
    pending = [np.eye(4)] * qubits
    for gate in gates:
        if gate.name != "ZZ":
            pending[gate.wires[0]] = _transfer_matrix(gate) @ pending[gate.wires[0]]
            continue
        first, second = gate.wires
        fused = _transfer_matrix(gate) @ np.kron(pending[first], pending[second])
        pending[first] = pending[second] = np.eye(4)
        state = np.tensordot(fused.reshape(4, 4, 4, 4), state, ((2, 3), gate.wires))
        state = np.moveaxis(state, (0, 1), gate.wires)
    return np.ascontiguousarray(state), pending


def _unitary(gate: NativeGate) -> NDArray[Any]:
    angle = math.tau * gate.turns
    if gate.name == "ZZ":
        return np.diag(np.exp(-0.5j * angle * np.array([1, -1, -1, 1])))
    axis = math.cos(angle) * _PAULIS[1] + math.sin(angle) * _PAULIS[2]
    return axis if gate.name == "GPI" else (_PAULIS[0] - 1j * axis) / math.sqrt(2)


def _transfer_matrix(gate: NativeGate) -> Floats:
    """How the gate and then its noise map the expectations of the Pauli words on its wires."""
    words = _PAULI_PAIRS if gate.name == "ZZ" else _PAULIS
    unitary = _unitary(gate)
    images = unitary @ words @ unitary.conj().T
    matrix = np.einsum("iab,jba->ij", words, images).real / len(unitary)
    matrix[1:] *= 1 - DEPOLARISING_RATES[gate.name]
    return matrix


def sample_trajectories(
    circuit: NativeCircuit, shots: int, generator: np.random.Generator
) -> NDArray[np.int64]:
    """How often each outcome occurs when every shot draws its own Pauli errors.

    A Pauli error passes through a native gate by changing its angle, and ends as a flip of bits.
    So a trajectory is the same circuit at other angles, and those without an error are one.
    """
    simulator, radians = _simulator(circuit.qubits, circuit.gates)
    tally = np.zeros(2**circuit.qubits, np.int64)
    for done in range(0, shots, _SHOTS_AT_ONCE):
        # For each shot and gate, a Pauli word in two bits a wire (X, then Z); 0 is no error.
        errors = np.zeros((min(_SHOTS_AT_ONCE, shots - done), len(radians)), np.uint8)
        for column, gate in zip(errors.T, circuit.gates, strict=True):
            struck = generator.random(len(errors)) < DEPOLARISING_RATES[gate.name]
            column[struck] = generator.integers(4 ** len(gate.wires), size=struck.sum())
        trajectories = _pushed_to_the_end(circuit, radians, errors)
        for angles, flips, repeats in zip(*trajectories, strict=True):
            cumulative = np.cumsum(np.abs(simulator.state(angles)) ** 2)
            outcomes = np.searchsorted(cumulative, generator.random(repeats) * cumulative[-1])
            np.add.at(tally, outcomes ^ flips, 1)
    return tally


def _pushed_to_the_end(
    circuit: NativeCircuit, radians: Floats, errors: NDArray[np.uint8]
) -> tuple[Floats, NDArray[np.int64], NDArray[np.int64]]:
    """For each distinct row of errors: the angles, the bits flipped, and the number of shots."""
    errors, repeats = np.unique(errors, axis=0, return_counts=True)
    x, z = np.zeros((2, circuit.qubits, len(errors)), np.int64)
    angles = np.tile(radians, (len(errors), 1))
    for angle, error, (name, wires, _) in zip(angles.T, errors.T, circuit.gates, strict=True):
        if name == "ZZ":
            angle *= 1 - 2 * (x[wires[0]] ^ x[wires[1]])
        else:
            angle *= 1 - 2 * x[wires[0]]
            angle += np.pi * z[wires[0]]
        for place, wire in enumerate(wires):
            x[wire] ^= error >> 2 * place & 1
            z[wire] ^= error >> 2 * place + 1 & 1
    return angles, (1 << np.arange(circuit.qubits)[::-1]) @ x, repeats


def damping(circuit: NativeCircuit, codes: Codes) -> Floats:
    """About what fraction of each word's correlator survives the noise.

    This is the best single factor for a word if the one-qubit gates are taken as random. Then only
    the wires that a word acts on matter, and the work is that of one state vector.
    """
    # For each set of wires, the sum over the words on it of (exact correlator)^2, and of
    # (exact correlator) * (noisy correlator).
    exact, mixed = np.ones((2, *(2,) * circuit.qubits))
    for name, wires, turns in circuit.gates:
        if name == "ZZ":
            exact, mixed = (_spread(moments, wires, turns) for moments in (exact, mixed))
        on_wires = np.moveaxis(mixed, wires, range(len(wires)))
        on_wires *= 1 - DEPOLARISING_RATES[name]
        on_wires[(0,) * len(wires)] /= 1 - DEPOLARISING_RATES[name]
    supports = (codes >> circuit.qubits | codes) % 2**circuit.qubits
    return (mixed / exact).ravel()[supports]


def _spread(moments: Floats, wires: tuple[int, ...], turns: float) -> Floats:
    """ZZ trades two of the three words on one wire with two of the nine on both."""
    traded = 2 * np.sin(2 * np.pi * turns) ** 2
    grow, shrink = traded / 3, traded / 9
    matrix = np.array(
        [
            [1, 0, 0, 0],
            [0, 1 - grow, 0, shrink],
            [0, 0, 1 - grow, shrink],
            [0, grow, grow, 1 - 2 * shrink],
        ]
    )
    spread = np.tensordot(matrix.reshape(2, 2, 2, 2), moments, ((2, 3), wires))
    return np.moveaxis(spread, (0, 1), wires)


def folded(gates: Gates) -> Gates:
    """The same unitary with three times the noise: each gate is undone and done again."""
    return tuple(step for gate in gates for step in (gate, *_inverse(gate), gate))


def _inverse(gate: NativeGate) -> list[NativeGate]:
    if gate.name == "ZZ":
        flip = NativeGate("GPI", gate.wires[:1], 0.0)
        return [flip, gate, flip]
    return [gate if gate.name == "GPI" else gate._replace(turns=(gate.turns + 0.5) % 1.0)]


def mitigated(
    mitigation: str, by_scale: Mapping[int, Estimates], circuit: NativeCircuit, words: Sequence[str]
) -> Estimates:
    """Correlators from those measured at each noise scale; `circuit` is one that ran at scale 1."""
    values, errors = by_scale[1]
    if mitigation == "rescale":
        surviving = damping(circuit, to_codes(words))
        values, errors = values / surviving, errors / surviving
    elif mitigation == "zne":
        # The straight line through scales 1 and 3, at 0.
        tripled, tripled_errors = by_scale[3]
        values, errors = (3 * values - tripled) / 2, np.hypot(3 * errors, tripled_errors) / 2
    return Estimates(np.clip(values, -1, 1), errors)
