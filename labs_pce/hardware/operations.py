"""pennylane-ionq's native operations, with the matrices and gradients that the plugin lacks.

They keep the plugin's units: GPI and GPI2 take turns, and ZZ takes radians, as IsingZZ does.
"""

import math
from typing import Any

import pennylane as qml
import pennylane_ionq.ops as plugin
from numpy.typing import ArrayLike

from labs_pce.hardware.export import native_circuit
from labs_pce.pce.model import Model


class _Simulable:
    """Gives an operation its matrix from its decomposition."""

    grad_method = "A"
    ndim_params = (0,)
    num_wires: int
    compute_decomposition: Any

    @classmethod
    def compute_matrix(cls, angle: Any) -> Any:
        wires = range(cls.num_wires)
        with qml.QueuingManager.stop_recording():
            tape = qml.tape.QuantumScript(cls.compute_decomposition(angle, wires=list(wires)))
        return qml.matrix(tape, wire_order=wires)


class GPI(_Simulable, plugin.GPI):
    """cos(2 pi phi) X + sin(2 pi phi) Y."""

    parameter_frequencies = ((2 * math.tau,),)

    @staticmethod
    def compute_decomposition(phi: Any, wires: Any) -> list[Any]:
        return [qml.X(wires), qml.RZ(2 * math.tau * phi, wires)]


class GPI2(_Simulable, plugin.GPI2):
    """(1 - i GPI(phi)) / sqrt(2)."""

    parameter_frequencies = ((math.tau, 2 * math.tau),)

    @staticmethod
    def compute_decomposition(phi: Any, wires: Any) -> list[Any]:
        angle = math.tau * phi
        return [qml.RZ(-angle, wires), qml.RX(math.pi / 2, wires), qml.RZ(angle, wires)]


class ZZ(_Simulable, plugin.ZZ):
    """exp(-i phi/2 Z (x) Z)."""

    parameter_frequencies = ((1,),)

    @staticmethod
    def compute_decomposition(phi: Any, wires: Any) -> list[Any]:
        return [qml.IsingZZ(phi, wires)]


def native_tape(model: Model, angles: ArrayLike, *, shots: int | None = None) -> Any:
    """A QuantumScript of GPI, GPI2 and ZZ for a model of either ansatz, measuring each word."""
    with qml.QueuingManager.stop_recording():
        gates = [
            ZZ(math.tau * turns, wires=wires)
            if name == "ZZ"
            else {"GPI": GPI, "GPI2": GPI2}[name](turns, wires=wires)
            for name, wires, turns in native_circuit(model, angles).gates
        ]
        measurements = [qml.expval(qml.pauli.string_to_pauli_word(word)) for word in model.paulis]
    return qml.tape.QuantumScript(gates, measurements, shots=shots)
