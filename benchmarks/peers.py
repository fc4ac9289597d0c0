"""A Model's loss and gradient on Qulacs and on lightning.qubit.

At their best, both get a circuit built once, with neighbouring RZ gates merged, our compiled loss,
and one adjoint sweep for the weighted sum of the words. Each is checked against the Model first.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pennylane as qml
from scipy import sparse

from benchmarks.timing import use_one_thread
from labs_pce._kernels.arrays import Floats
from labs_pce.pce.model import Model
from labs_pce.pce.parts import loss_of
from labs_pce.pce.tape import operations

Evaluation = Callable[[Floats], tuple[float, Floats]]
Gates = Callable[[Any], list[Any]]
"""From angles to PennyLane operations."""

# Up to here, tables in NumPy measure the words faster than a call into Qulacs for each.
_TABLE_QUBITS = 7
_QULACS_AXES = {"RX": [1], "RY": [2], "RZ": [3], "IsingXX": [1, 1], "IsingZZ": [3, 3]}


@dataclass
class _MergedCircuit:
    """The gates at positions `trained` take the parameters `mixing @ angles`."""

    gates: list[Any]
    trained: list[int]
    mixing: Any


def _merged_circuit(model: Model, gates_at: Gates) -> _MergedCircuit:
    gates: list[Any] = []
    rows: dict[int, Floats] = {}
    latest: dict[int, int] = {}
    # With unit vectors for angles, each parameter comes out as its row of coefficients.
    for gate in gates_at(np.eye(model.n_parameters)):
        before = latest.get(gate.wires[0])
        if gate.name == "RZ" and before is not None and gates[before].name == "RZ":
            rows[before] = rows[before] + gate.data[0]
            continue
        if gate.batch_size:
            rows[len(gates)] = gate.data[0]
        latest.update(dict.fromkeys(gate.wires, len(gates)))
        gates.append(gate)
    return _MergedCircuit(gates, list(rows), sparse.csr_array(np.array(list(rows.values()))))


def qulacs_evaluation(model: Model) -> Evaluation:
    """A ParametricQuantumCircuit, differentiated by `backprop_inner_product`."""
    use_one_thread()
    import qulacs

    merged, qubits = _merged_circuit(model, partial(operations, model.circuit)), model.qubits
    circuit = qulacs.ParametricQuantumCircuit(qubits)
    # Qulacs numbers its qubits from the other end, and turns the other way.
    for position, gate in enumerate(merged.gates):
        targets = [qubits - 1 - wire for wire in gate.wires]
        if gate.name == "PauliX":
            circuit.add_X_gate(targets[0])
        elif position not in merged.trained:
            circuit.add_RX_gate(targets[0], -gate.data[0])
        elif len(targets) == 1:
            getattr(circuit, f"add_parametric_{gate.name}_gate")(*targets, 0.0)
        else:
            circuit.add_parametric_multi_Pauli_rotation_gate(targets, _QULACS_AXES[gate.name], 0.0)
    mixing, unmixing = -merged.mixing, sparse.csr_array(-merged.mixing.T)
    ket, bra = qulacs.QuantumState(qubits), qulacs.QuantumState(qubits)
    words = (_TabledWords if qubits <= _TABLE_QUBITS else _QulacsWords)(model)
    relaxed = _relaxed_loss(model)

    def evaluate(angles: Floats) -> tuple[float, Floats]:
        for position, value in enumerate((mixing @ angles).tolist()):
            circuit.set_parameter(position, value)
        ket.set_zero_state()
        circuit.update_quantum_state(ket)
        loss, weights = relaxed(words.measure(ket))
        words.apply(2 * weights, ket, bra)
        return loss, unmixing @ np.array(circuit.backprop_inner_product(bra))

    return _checked(evaluate, model, "Qulacs")


class _TabledWords:
    def __init__(self, model: Model) -> None:
        words = map(qml.pauli.string_to_pauli_word, model.paulis)
        matrices = np.array([qml.matrix(word, wire_order=range(model.qubits)) for word in words])
        self._columns, self._entries = np.abs(matrices).argmax(axis=2), matrices.sum(axis=2)

    def measure(self, ket: Any) -> Floats:
        vector = ket.get_vector()
        self._images = self._entries * vector[self._columns]
        return np.ascontiguousarray((self._images @ vector.conj()).real)

    def apply(self, weights: Floats, ket: Any, bra: Any) -> None:
        bra.load(weights @ self._images)


class _QulacsWords:
    def __init__(self, model: Model) -> None:
        import qulacs

        self._new_observable = lambda: qulacs.Observable(model.qubits)
        self._scratch = qulacs.QuantumState(model.qubits)
        self._terms = [
            qulacs.PauliOperator(
                " ".join(f"{letter} {i}" for i, letter in enumerate(word[::-1]) if letter != "I"), 1
            )
            for word in model.paulis
        ]
        self._weighted_terms = [term.copy() for term in self._terms]

    def measure(self, ket: Any) -> Floats:
        return np.array([term.get_expectation_value(ket).real for term in self._terms])

    def apply(self, weights: Floats, ket: Any, bra: Any) -> None:
        observable = self._new_observable()
        for term, weight in zip(self._weighted_terms, weights.tolist(), strict=True):
            term.change_coef(weight)
            observable.add_operator(term)
        observable.apply_to_state(self._scratch, ket, bra)


def lightning_evaluation(model: Model, gates_at: Gates) -> Evaluation:
    """The device's own `execute` and adjoint `compute_vjp`, without a QNode's overhead."""
    use_one_thread()
    merged = _merged_circuit(model, gates_at)
    device = qml.device("lightning.qubit", wires=model.qubits)
    offsets = np.cumsum([0] + [gate.num_params for gate in merged.gates])
    trained = offsets[merged.trained].tolist()
    measurements = model.tape(model.random_angles()).measurements
    template = qml.tape.QuantumScript(merged.gates, measurements, trainable_params=trained)
    unmixing, relaxed = sparse.csr_array(merged.mixing.T), _relaxed_loss(model)

    def evaluate(angles: Floats) -> tuple[float, Floats]:
        tape = template.bind_new_parameters((merged.mixing @ angles).tolist(), trained)
        loss, weights = relaxed(np.array(device.execute(tape)))
        return loss, unmixing @ np.array(device.compute_vjp(tape, tuple(weights)))

    return _checked(evaluate, model, "lightning.qubit")


def _relaxed_loss(model: Model) -> Evaluation:
    settings = model.settings
    loss = loss_of(model.settings)
    return lambda correlators: loss(correlators, settings.alpha, settings.beta)


def _checked(evaluate: Evaluation, model: Model, name: str) -> Evaluation:
    angles = model.random_angles()
    ours, theirs = np.hstack(model.loss_and_gradient(angles)), np.hstack(evaluate(angles))
    if not np.abs(ours - theirs).max() <= 1e-9 * np.abs(ours).max():
        raise RuntimeError(f"{name} disagrees with {model}")
    return evaluate
