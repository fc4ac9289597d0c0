"""One loss and gradient: Model against Qulacs and lightning.qubit, on one core.

python -m benchmarks.gradient
"""

import functools
from typing import Any

import pennylane as qml

from benchmarks.peers import (
    Evaluation,
    Gates,
    lightning_evaluation,
    qulacs_evaluation,
)
from benchmarks.timing import format_seconds, print_machine, seconds_per_call
from labs_pce.pce.ansatz import Ansatz
from labs_pce.pce.model import Model
from labs_pce.pce.tape import operations

CASES: list[dict[str, Any]] = [
    {"length": 45, "qubits": 4, "depth": 15, "paulis": "noncommuting"},
    {"length": 45, "qubits": 4, "ansatz": Ansatz(qml.StronglyEntanglingLayers, (5, 4, 3))},
    {"length": 120, "qubits": 10, "depth": 10, "paulis": "k-body"},
    {"length": 120, "qubits": 10, "depth": 10, "paulis": "k-body", "ansatz": "native"},
    {"length": 120, "qubits": 10, "depth": 10, "paulis": "noncommuting"},
    {"length": 360, "qubits": 16, "depth": 15, "paulis": "k-body"},
    {"length": 360, "qubits": 16, "depth": 15, "paulis": "noncommuting"},
]


def entangling_layers(angles: Any) -> list[Any]:
    """StronglyEntanglingLayers of shape (5, 4, 3), decomposed as lightning needs it."""
    gates = []
    for layer in range(5):
        for wire in range(4):
            first = 3 * (4 * layer + wire)
            gates += [r(angles[first + i], wire) for i, r in enumerate((qml.RZ, qml.RY, qml.RZ))]
        gates += [qml.CNOT([wire, (wire + layer % 3 + 1) % 4]) for wire in range(4)]
    return gates


def compare(model: Model) -> None:
    angles = model.random_angles(1)
    rivals: dict[str, Evaluation] = {"labs_pce": model.loss_and_gradient}
    if model.circuit.ties:
        # lightning gets the template's own gates, which are fewer than our rotations.
        gates: Gates = entangling_layers
    else:
        gates = functools.partial(operations, model.circuit)
        rivals["Qulacs"] = qulacs_evaluation(model)
    rivals["lightning.qubit"] = lightning_evaluation(model, gates)
    times = seconds_per_call(
        {name: functools.partial(evaluate, angles) for name, evaluate in rivals.items()},
        rounds=5 if model.qubits <= 10 else 3,
    )
    print(model)
    for name, seconds in times.items():
        ratio = seconds / times["labs_pce"]
        print(f"  {name:18}{format_seconds(seconds):>9}{ratio:9.1f} times ours", flush=True)


if __name__ == "__main__":
    print_machine()
    for case in CASES:
        compare(Model(**case))
