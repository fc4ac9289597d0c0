"""A circuit as PennyLane operations.

IonQ's native gates are written as standard gates with the same matrix, global phase included, so
every PennyLane simulator can run and differentiate them.
"""

import math
from collections.abc import Sequence
from typing import Any

import pennylane as qml

from labs_pce.pce.circuit import Circuit, Gate

_STANDARD = {"RX": qml.RX, "RY": qml.RY, "RZ": qml.RZ, "ZZ": qml.IsingZZ}


def operations(circuit: Circuit, angles: Any) -> list[Any]:
    """The gates in order. `angles` may be a tensor that PennyLane differentiates.

    Inside a QNode the operations are queued too.
    """
    return [
        operation
        for gate in circuit.gates
        for operation in _equivalent(gate, [angles[position] for position in gate.parameters])
    ]


def measured_tape(circuit: Circuit, angles: Any, words: Sequence[str]) -> Any:
    """A QuantumScript: the gates, then the expectation value of each word."""
    with qml.QueuingManager.stop_recording():
        observables = map(qml.pauli.string_to_pauli_word, words)
        measurements = [qml.expval(observable) for observable in observables]
        return qml.tape.QuantumScript(operations(circuit, angles), measurements)


def _equivalent(gate: Gate, angles: list[Any]) -> list[Any]:
    if gate.name in _STANDARD:
        return [_STANDARD[gate.name](angles[0], gate.wires)]
    if gate.name == "GPI":
        return [qml.X(gate.wires), qml.RZ(2 * angles[0], gate.wires)]
    # cos(phi) X + sin(phi) Y = RZ(phi) X RZ(-phi)
    phases = list(zip(angles, gate.wires, strict=False))
    return [
        *(qml.RZ(-phi, wire) for phi, wire in phases),
        qml.IsingXX(angles[2], gate.wires)
        if gate.name == "MS"
        else qml.RX(math.pi / 2, gate.wires),
        *(qml.RZ(phi, wire) for phi, wire in phases),
    ]
