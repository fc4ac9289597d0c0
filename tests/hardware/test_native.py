"""Translation, export and the PennyLane operations, each against another implementation."""

import math
import re

import numpy as np
import pennylane as qml
import pennylane_ionq.ops as plugin
import pytest
from ionq_core import gates

from labs_pce import InputError, Model, hardware
from labs_pce.hardware.device import MS
from labs_pce.hardware.native import to_native
from labs_pce.hardware.noise import folded
from tests.hardware.examples import small
from tests.hardware.forte_rules import amplitudes, check_job

ANSATZES = ["native", "brickwork"]


def state_at_ionq(circuit):
    check_job({"type": "ionq.circuit.v1", "backend": "qpu.forte-1", "input": circuit.as_input()})
    return amplitudes(circuit.as_input()).reshape((2,) * circuit.qubits).T.ravel()


def state_of(gates, qubits):
    tape = qml.tape.QuantumScript([qml.I(range(qubits)), *gates], [qml.state()])
    return qml.execute([tape], qml.device("default.qubit", wires=qubits))[0]


@pytest.mark.parametrize("ansatz", ANSATZES)
@pytest.mark.parametrize("qubits", [2, 3, 5])
def test_translation_is_exact(ansatz, qubits):
    model = Model(7, qubits=qubits, depth=4, ansatz=ansatz)
    generator = np.random.default_rng(qubits)
    on_the_edges = generator.integers(-8, 9, model.n_parameters) * np.pi / 2
    for angles in (generator.uniform(-20, 20, model.n_parameters), on_the_edges):
        (circuit,) = to_native(model.circuit, angles, [None])
        expected = state_of(model.tape(angles).operations, qubits)
        assert circuit.two_qubit_gates == model.circuit.two_qubit_gates
        for each in (circuit, circuit._replace(body=folded(circuit.body))):
            assert abs(np.vdot(state_at_ionq(each), expected)) == pytest.approx(1, abs=1e-12)


def test_the_operations_are_the_plugin_s_with_ionq_s_matrices():
    for ours, theirs, expected in (
        (MS(0.13, 0.4, 0.2, wires=["b", "a"]), plugin.MS, gates.ms_matrix(0.13, 0.4, 0.2)),
        (hardware.GPI(0.13, wires=0), plugin.GPI, gates.gpi_matrix(0.13)),
        (hardware.GPI2(0.13, wires=0), plugin.GPI2, gates.gpi2_matrix(0.13)),
        (hardware.ZZ(0.13 * math.tau, wires=[0, 1]), plugin.ZZ, gates.zz_matrix(0.13)),
    ):
        assert isinstance(ours, theirs)
        assert np.allclose(qml.matrix(ours), expected)


def qasm_gates(text):
    """Expands the program's own gate definitions into qelib1's u3, cx and rz."""
    known = {"u3": qml.U3, "cx": qml.CNOT, "rz": qml.RZ}
    defined = {d[0]: d[1:] for d in re.findall(r"gate (\w+)\((\w+)\) (.*) \{ (.*); \}", text)}
    for name, angle, targets in re.findall(r"(?m)^(\w+)\(([\d.]+)\) (.*);", text):
        parameter, formal, body = defined[name]
        wires = dict(zip(formal.split(", "), map(int, re.findall(r"\d+", targets)), strict=True))
        for statement in body.split("; "):
            gate, arguments, on = re.fullmatch(r"(\w+)(?:\((.*)\))? (.*)", statement).groups("")
            values = eval(f"[{arguments}]", {"pi": math.pi, parameter: float(angle)})
            yield known[gate](*values, wires=[wires[wire] for wire in on.split(", ")])


@pytest.mark.parametrize("ansatz", ANSATZES)
def test_qasm_prepares_the_state_and_measures_the_basis(ansatz):
    model, angles = small(ansatz=ansatz)
    prepared = state_of(qasm_gates(hardware.to_qasm(model, angles)), 4)
    assert abs(np.vdot(prepared, model.state(angles))) == pytest.approx(1)
    text = hardware.to_qasm(model, angles, basis="y")
    chances = (abs(state_of(qasm_gates(text), 4)) ** 2).reshape(4, 4).sum(axis=1)
    expected = model.expectations(angles)[model.paulis.index("YYII")]
    assert chances @ [1, -1, -1, 1] == pytest.approx(expected)
    assert text.endswith("measure q -> c;\n")
    with pytest.raises(InputError, match="or 4 such letters"):
        hardware.to_qasm(model, angles, basis="XY")
