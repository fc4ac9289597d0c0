"""A user's circuit against PennyLane running that same function."""

import functools
import json
import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pennylane as qml
import pytest
from ionq_core import gates as ionq_matrices
from pennylane_ionq import ops as ionq
from scipy.linalg import block_diag, expm
from scipy.stats import unitary_group

from labs_pce import Model
from labs_pce._kernels.simulator import Simulator
from labs_pce.errors import InputError
from labs_pce.pce.ansatz import Ansatz
from labs_pce.pce.circuit import shifted_circuits
from labs_pce.pce.tape import measured_tape
from labs_pce.pce.words import to_words

# autograd warns of its own casts as it differentiates PennyLane's gates.
pytestmark = pytest.mark.filterwarnings("ignore::numpy.exceptions.ComplexWarning")

GATES = [
    qml.RX, qml.RY, qml.RZ, qml.PhaseShift, qml.Rot, qml.U2, qml.U3, qml.H, qml.X, qml.Y, qml.Z,
    qml.S, qml.T, qml.SX, qml.CNOT, qml.CZ, qml.CY, qml.CH, qml.SWAP, qml.ISWAP, qml.ECR, qml.CRX,
    qml.CRY, qml.CRZ, qml.CRot, qml.ControlledPhaseShift, qml.IsingXX, qml.IsingYY, qml.IsingZZ,
    qml.IsingXY, qml.PSWAP, qml.SingleExcitation, qml.Toffoli, qml.CSWAP,
]  # fmt: skip


def random_function(seed, count):
    """Gates whose angles are fixed, or sums of up to three scaled angles."""

    def function(angles, wires):
        rng = np.random.default_rng(seed)

        def angle():
            chosen = rng.integers(0, count, rng.integers(0, 4))
            return rng.normal() + sum(rng.normal() * angles[i] for i in chosen)

        for gate in rng.permutation(np.array(GATES, object))[:20]:
            targets = rng.permutation(wires)[: gate.num_wires].tolist()
            gate(*(angle() for _ in range(gate.num_params)), wires=targets)

    return function


def layered(angles, wires):
    for wire in wires:
        qml.H(wire)
    for gamma, beta in angles:
        for wire in wires:
            qml.MultiRZ(2 * gamma, [wire, (wire + 1) % len(wires)])
        for wire in wires:
            qml.RX(-beta + 0.1, wire)


def composite(angles, wires):
    qml.BasisState(np.array([1, 0, 1]), wires[:3])
    qml.QubitUnitary(unitary_group.rvs(2, random_state=1), 1)
    qml.QubitUnitary(unitary_group.rvs(4, random_state=2), [2, 0])
    qml.DiagonalQubitUnitary(np.exp(1j * np.arange(4) ** 2), [3, 1])
    qml.Barrier(wires)
    qml.adjoint(qml.Rot)(*angles[:3], wires=0)
    qml.ctrl(qml.RY, control=[0, 1], control_values=[0, 1])(angles[3], 3)
    qml.ctrl(qml.IsingXX, control=3)(angles[4], [0, 2])
    qml.ctrl(qml.U3, control=2, control_values=0)(*angles[1:4], 1)
    qml.PauliRot(angles[0] / 3, "XYZ", [3, 0, 2])
    qml.evolve(qml.X(0) @ qml.Z(1), angles[4])
    qml.pow(qml.RX(angles[1], 2), 2)
    qml.QFT(wires)
    qml.GlobalPhase(angles[2])


def assert_agrees(function, shape, qubits):
    rng = np.random.default_rng(0)
    circuit = Ansatz(function, shape).on(qubits).circuit
    codes = rng.integers(1, 4**qubits, 6)
    words, weights = to_words(codes, qubits), rng.normal(size=6)
    angles = rng.uniform(-7, 7, circuit.n_parameters)
    device = qml.device("default.qubit", wires=qubits)

    @qml.qnode(device)
    def theirs(flat, state=False):
        function(flat.reshape(shape), wires=list(range(qubits)))
        if state:
            return qml.state()
        return [qml.expval(qml.pauli.string_to_pauli_word(word)) for word in words]

    def taped(flat):
        return qml.execute([measured_tape(circuit, flat, words)], device, diff_method="backprop")[0]

    def gradient_of(values):
        return qml.grad(lambda x: qml.math.stack(values(x)) @ weights)(qml.numpy.array(angles))

    close = functools.partial(np.testing.assert_allclose, rtol=0, atol=1e-10)
    state, values, gradient = theirs(angles, state=True), theirs(angles), gradient_of(theirs)
    simulator = Simulator(circuit, codes)
    close(simulator.state(angles), state)
    close(simulator.correlators(angles), values)
    close(simulator.pullback(weights), gradient)
    close(gradient_of(taped), gradient)
    close(qml.matrix(measured_tape(circuit, angles, []), wire_order=range(qubits))[:, 0], state)

    untied, gate_angles = Simulator(circuit.untied, codes), circuit.gate_angles(angles)
    by_shifts = np.zeros(len(gate_angles))
    for position, shift, weight in shifted_circuits(circuit):
        shifted = gate_angles + shift * (np.arange(len(gate_angles)) == position)
        by_shifts[position] += weight * untied.correlators(shifted) @ weights
    close(circuit.chain(by_shifts), gradient)

    quick = Simulator(circuit, codes, exact=False)
    close(quick.correlators(angles), values, atol=1e-5)
    close(quick.pullback(weights), gradient, atol=1e-3)


@pytest.mark.parametrize("seed", range(6))
def test_random_circuits_agree_with_pennylane(seed):
    count = 1 + 3 * seed
    assert_agrees(random_function(seed, count), (count,), 3 + seed % 4)


@pytest.mark.parametrize(
    ("function", "shape", "qubits"),
    [
        (qml.StronglyEntanglingLayers, (5, 4, 3), 4),
        (functools.partial(qml.BasicEntanglerLayers, rotation=qml.RY), (2, 7), 7),
        (qml.RandomLayers, (2, 5), 3),
        (layered, (2, 2), 3),
        (composite, (6,), 4),
    ],
)
def test_templates_and_composite_gates_agree_with_pennylane(function, shape, qubits):
    assert_agrees(function, shape, qubits)


def ising_matrix(pauli):
    return lambda radians: expm(-0.5j * radians * np.kron(pauli.matrix(), pauli.matrix()))


@pytest.mark.parametrize(
    ("gate", "matrix"),
    [
        (ionq.GPI, ionq_matrices.gpi_matrix),
        (ionq.GPI2, ionq_matrices.gpi2_matrix),
        (ionq.MS, ionq_matrices.ms_matrix),
        (ionq.XX, ising_matrix(qml.X(0))),
        (ionq.YY, ising_matrix(qml.Y(0))),
        (ionq.ZZ, ising_matrix(qml.Z(0))),
    ],
)
@pytest.mark.parametrize(
    ("change", "changed"),
    [
        (lambda gate: gate, lambda matrix: matrix),
        (qml.adjoint, np.linalg.inv),
        (lambda gate: qml.pow(gate, 2), lambda matrix: matrix @ matrix),
        (lambda gate: qml.ctrl(gate, 1), lambda matrix: block_diag(np.eye(len(matrix)), matrix)),
    ],
    ids=["plain", "inverse", "square", "controlled"],
)
def test_the_gates_of_pennylane_ionq_have_ionq_s_matrices(gate, matrix, change, changed):
    angles, targets = np.array([0.13, -0.41, 0.07])[: gate.num_params], [2, 0][: gate.num_wires]
    ansatz = Ansatz(lambda a, wires: change(gate(*a, wires=targets)), len(angles))
    ours = qml.matrix(measured_tape(ansatz.on(3).circuit, angles, []), wire_order=range(3))
    wires = change(gate(*angles, wires=targets)).wires
    theirs = qml.math.expand_matrix(changed(np.array(matrix(*angles))), wires, range(3))
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-10)


@pytest.mark.parametrize(
    "wrapped",
    [
        lambda node: node,
        lambda node: functools.partial(node),
        lambda node: qml.transforms.merge_rotations(node),
        lambda node: lambda a, wires: (qml.RX(a[0], 0), node(a, wires)),
        lambda node: lambda a, wires: qml.QNode(node.func, node.device)(a, wires),
        lambda node: lambda a, wires: qml.execute([node.construct((a, wires), {})], node.device),
        lambda node: lambda a, wires: node.device.execute(node.construct((a, wires), {})),
    ],
)
def test_a_qnode_is_refused_before_its_device_runs(wrapped):
    @qml.qnode(qml.device("default.qubit"))
    def node(angles, wires):
        qml.RY(angles[0], wires[0])
        return qml.expval(qml.Z(0))

    with qml.Tracker(node.device) as tracker:
        with pytest.raises(InputError, match=r"is a QNode.*nothing was run"):
            Model(6, qubits=2, ansatz=Ansatz(wrapped(node), 1))
        assert not tracker.totals
        assert node([1.0], [0]) == pytest.approx(math.cos(1))
        assert tracker.totals["executions"] == 1


def test_another_thread_may_use_its_device_meanwhile():
    tape = qml.tape.QuantumScript([qml.X(0)], [qml.expval(qml.Z(0))])
    device, results = qml.device("default.qubit"), []

    def function(angles, wires):
        with qml.QueuingManager.stop_recording(), ThreadPoolExecutor() as pool:
            results.append(pool.submit(lambda: device.execute(tape)).result())
        qml.RX(angles[0], 0)

    Ansatz(function, 1).on(2)
    assert set(results) == {-1}


def test_a_cnot_is_one_two_qubit_gate_and_is_never_shifted():
    ansatz = Ansatz(qml.StronglyEntanglingLayers, lambda qubits: (2, qubits, 3))
    for qubits in (3, 5):
        circuit = ansatz.on(qubits).circuit
        assert circuit.two_qubit_gates == 2 * qubits
        assert len(shifted_circuits(circuit)) == 2 * circuit.n_parameters == 12 * qubits


def test_a_model_trains_the_flat_angles_and_pickles_with_a_lambda():
    ansatz = Ansatz(lambda angles, wires: layered(angles, wires), (3, 2))
    model = pickle.loads(pickle.dumps(Model(21, qubits=3, ansatz=ansatz)))
    angles = model.random_angles()
    steps = 1e-6 * np.eye(6)
    slopes = [(model.loss(angles + step) - model.loss(angles - step)) / 2e-6 for step in steps]
    np.testing.assert_allclose(model.loss_and_gradient(angles)[1], slopes, rtol=1e-5, atol=1e-4)
    taped = qml.execute([model.tape(angles)], qml.device("default.qubit"))[0]
    np.testing.assert_allclose(model.expectations(angles), taped, rtol=0, atol=1e-10)
    angles[4] = math.nan
    with pytest.raises(InputError, match=r"angles\[4\] is nan"):
        model.expectations(angles)


def test_labels_show_the_formulas():
    circuit = Ansatz(layered, (1, 2)).on(2).circuit
    labels = {circuit.angle_label(position) for position in range(len(circuit.gates))}
    assert {"1.57", "2 θ0", "-1 θ1 + 0.1"} <= labels


@pytest.mark.parametrize(
    ("apply", "message"),
    [
        (lambda a: qml.RY(np.sin(a[0]), 0), "RY does not depend linearly"),
        (lambda a: qml.CRZ(a[0] * a[1], [0, 1]), "CRZ does not depend linearly"),
        (lambda a: qml.RZ(abs(a[0]), 0), "RZ does not depend linearly"),
        (lambda a: qml.RZ(a[0] + 1e-9 * a[0] ** 2, 0), "RZ does not depend linearly"),
        (lambda a: qml.RZ(np.clip(a[0], -20, 20), 0), "RZ does not depend linearly"),
        (lambda a: qml.RZ(math.floor(a[0] / 50), 0), "RZ does not depend linearly"),
        (lambda a: qml.RZ(np.random.default_rng().random(), 0), "RZ does not depend linearly"),
        (lambda a: qml.AmplitudeEmbedding(a, 0, normalize=True), "AmplitudeEmbedding"),
        (lambda a: qml.QubitUnitary(qml.RY.compute_matrix(a[0]), 0), "QubitUnitary"),
        (lambda a: qml.QubitUnitary(np.diag([1, 2]), 0), "QubitUnitary.*not unitary"),
        (lambda a: qml.T(0) if a[0] > 0 else None, "gates change from call to call, at T"),
        (lambda a: qml.DepolarizingChannel(0.1, 0), "DepolarizingChannel cannot be written"),
        (lambda a: qml.measure(0), "MidMeasure.* cannot be written"),
        (lambda a: qml.expval(qml.Z(0)), "it measures expval"),
        (lambda a: qml.RY(a, 0), "RY.*batch"),
        (lambda a: ionq.GPI(a, 0), "GPI.*batch"),
        (lambda a: qml.pow(ionq.MS(0, 0, 0, [0, 1]), 0.5), "MS.*may only be repeated"),
        (lambda a: qml.RY(1j * a[0], 0), "RY.*not a finite real"),
        (lambda a: qml.RY(math.nan, 0), "RY.*not a finite real"),
        (lambda a: qml.CZ([0, 2]), r"CZ acts on wires \[0, 2\]"),
        (lambda a: a[2], r"shape \(2,\) and 2 wires, it raised IndexError"),
    ],
)
def test_what_cannot_be_expressed_is_refused_by_name(apply, message):
    with pytest.raises(InputError, match=message):
        Ansatz(lambda angles, wires: (qml.RX(angles[0], 0), apply(angles)), 2).on(2)


def test_bad_arguments_are_refused():
    for shape in (0, (2, -1), "3", 2.5, None, (1000, 1000)):
        with pytest.raises(InputError, match="must be a whole number"):
            Ansatz(layered, shape)
    with pytest.raises(InputError, match="needs a function"):
        Ansatz("brickwork", 3)
    with pytest.raises(InputError, match="nothing to train"):
        Ansatz(lambda angles, wires: qml.H(0), 3).on(2)
    with pytest.raises(InputError, match="no qubits yet"):
        Ansatz(layered, (1, 2)).as_dict()


def test_it_travels_as_plain_data():
    unbound = Ansatz(lambda angles, wires: layered(angles, wires), (2, 2))
    ansatz = unbound.on(3)
    stored = Ansatz.from_dict(json.loads(json.dumps(ansatz.as_dict())))
    for copy in (stored, pickle.loads(pickle.dumps(ansatz)), pickle.loads(pickle.dumps(unbound))):
        assert {copy.on(3): str(copy.on(3))} == {ansatz: str(ansatz)}
        with pytest.raises(InputError, match="stored as gates on 3 qubits, not 4"):
            copy.on(4)
    assert ansatz.on(4) != ansatz
    assert str(ansatz.on(4)) != str(ansatz)
    assert pickle.loads(pickle.dumps(Ansatz(layered, (2, 2)))).on(3).circuit == ansatz.circuit


def test_the_digest_in_stored_studies_does_not_change():
    ansatz = Ansatz(qml.StronglyEntanglingLayers, (5, 4, 3)).on(4)
    assert str(ansatz) == "StronglyEntanglingLayers-87dead71019e"


@pytest.mark.parametrize(
    "damage",
    [
        {"name": "<b>"},
        {"qubits": 1},
        {"angles": 1},
        {"gates": None},
        {"gates": []},
        {"gates": [["MS", [0, 1], 0, [[0, 1]]]]},
        {"gates": [["ZZ", [1, 1], 0, [[0, 1]]]]},
        {"gates": [["RX", [2], 0, [[0, 1]]]]},
        {"gates": [["RX", [0], math.nan, [[0, 1]]]]},
        {"gates": [["RX", [0], 0, [[-1, 1]]]]},
        {"phase": [0]},
    ],
)
def test_damaged_data_is_refused(damage):
    with pytest.raises(InputError, match="the stored ansatz cannot be read"):
        Ansatz.from_dict(Ansatz(layered, (1, 2)).on(2).as_dict() | damage)
