"""The published noise, applied after every native gate: exactly, or shot by shot."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from labs_pce.hardware.native import NativeCircuit, NativeGate
from labs_pce.hardware.noise.model import DEPOLARISING_RATES

Floats = NDArray[np.float64]

# The density matrix takes 8 * 4**n bytes, a few times over. Beyond this, trajectories are quicker.
MAX_EXACT_QUBITS = 11

_PAULIS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
_PAULI_PAIRS = np.array([np.kron(first, second) for first in _PAULIS for second in _PAULIS])
_ZERO_STATE = np.array([1.0, 0, 0, 1])
_READOUT = np.array([[1, 0, 0, 1], [1, 0, 0, -1]]) / 2
_SHOTS_AT_ONCE = 4096


def noisy_probabilities(circuits: Iterable[NativeCircuit]) -> Iterator[Floats]:
    """The exact chance of each outcome, from the density matrix written in Pauli words.

    Neighbours in `circuits` that differ only after their last ZZ, as bases do, share the work.
    """
    for (qubits, body), group in itertools.groupby(circuits, _entangling_part):
        state, pending = _evolve(qubits, body)
        for circuit in group:
            last = list(pending)
            for gate in circuit.gates[len(body) :]:
                last[gate.wires[0]] = _transfer_matrix(gate) @ last[gate.wires[0]]
            chances = state
            for wire, matrix in enumerate(last):
                chances = _READOUT @ matrix @ chances.reshape(2**wire, 4, -1)
            yield np.maximum(chances.ravel(), 0)


def _entangling_part(circuit: NativeCircuit) -> tuple[int, tuple[NativeGate, ...]]:
    end = max((i + 1 for i, gate in enumerate(circuit.gates) if gate.name == "ZZ"), default=0)
    return circuit.qubits, circuit.gates[:end]


def _evolve(qubits: int, gates: Sequence[NativeGate]) -> tuple[Floats, list[Floats]]:
    """The expectation of every Pauli word, and the one-qubit channels not yet applied to it."""
    state = np.ones(())
    for _ in range(qubits):
        state = np.multiply.outer(state, _ZERO_STATE)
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


def _transfer_matrix(gate: NativeGate) -> Floats:
    """How the gate and then its noise map the expectations of the Pauli words on its wires."""
    angle = math.tau * gate.turns
    if gate.name == "ZZ":
        words, unitary = _PAULI_PAIRS, np.diag(np.exp(-0.5j * angle * np.array([1, -1, -1, 1])))
    else:
        words, unitary = _PAULIS, math.cos(angle) * _PAULIS[1] + math.sin(angle) * _PAULIS[2]
        if gate.name == "GPI2":
            unitary = (_PAULIS[0] - 1j * unitary) / math.sqrt(2)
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
    simulator = circuit.simulator()
    tally = np.zeros(2**circuit.qubits, np.int64)
    for done in range(0, shots, _SHOTS_AT_ONCE):
        errors = _draw_errors(circuit, min(_SHOTS_AT_ONCE, shots - done), generator)
        for angles, flips, repeats in zip(*_pushed_to_the_end(circuit, errors), strict=True):
            cumulative = np.cumsum(np.abs(simulator.state(angles)) ** 2)
            outcomes = np.searchsorted(cumulative, generator.random(repeats) * cumulative[-1])
            np.add.at(tally, outcomes ^ flips, 1)
    return tally


def _draw_errors(
    circuit: NativeCircuit, shots: int, generator: np.random.Generator
) -> NDArray[np.uint8]:
    """For each shot and gate, a Pauli word in two bits a wire (X, then Z); 0 is no error."""
    errors = np.zeros((shots, len(circuit.gates)), np.uint8)
    for column, gate in zip(errors.T, circuit.gates, strict=True):
        struck = generator.random(shots) < DEPOLARISING_RATES[gate.name]
        column[struck] = generator.integers(4 ** len(gate.wires), size=struck.sum())
    return errors


def _pushed_to_the_end(
    circuit: NativeCircuit, errors: NDArray[np.uint8]
) -> tuple[Floats, NDArray[np.int64], NDArray[np.int64]]:
    """For each distinct row of errors: the angles, the bits flipped, and the number of shots."""
    errors, repeats = np.unique(errors, axis=0, return_counts=True)
    x, z = np.zeros((2, circuit.qubits, len(errors)), np.int64)
    angles = np.tile(circuit.radians, (len(errors), 1))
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
