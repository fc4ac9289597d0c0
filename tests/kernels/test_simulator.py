import itertools

import numpy as np
import pennylane as qml
import pytest

from labs_pce._kernels.simulator import Simulator, plan, readout
from labs_pce.errors import InputError, LabsError
from labs_pce.pce.circuit import ANGLE_COUNTS, Circuit, ansatz_circuit
from labs_pce.pce.paulis import k_body_words
from labs_pce.pce.tape import measured_tape
from labs_pce.pce.words import to_codes, to_words

X, Y, Z = (qml.matrix(pauli(0)) for pauli in (qml.X, qml.Y, qml.Z))


def random_circuit(rng, qubits, gates, names=tuple(ANGLE_COUNTS)):
    names = rng.choice(names, gates).tolist()
    wires = (rng.permutation(qubits)[: 1 + (name in ("MS", "ZZ"))].tolist() for name in names)
    return Circuit.of(qubits, zip(names, map(tuple, wires), strict=True))


def random_words(rng, qubits, count):
    return to_words(rng.integers(1, 4**qubits, count), qubits)


def pennylane_answers(circuit, angles, words, weights):
    device = qml.device("default.qubit", wires=circuit.qubits)
    values = []

    def weighted_sum(angles):
        tape = measured_tape(circuit, angles, words)
        results = qml.math.stack(qml.execute([tape], device, diff_method="backprop")[0])
        values.extend(qml.math.to_numpy(results))
        return qml.math.dot(results, weights)

    return values, qml.grad(weighted_sum)(qml.numpy.array(angles))


def assert_agrees(circuit, words, rng, angles=None):
    angles = rng.uniform(-7, 7, circuit.n_parameters) if angles is None else angles
    weights = rng.normal(size=len(words))
    values, gradient = pennylane_answers(circuit, angles, words, weights)
    simulator = Simulator(circuit, to_codes(words))
    np.testing.assert_allclose(simulator.correlators(angles), values, rtol=0, atol=1e-12)
    np.testing.assert_allclose(simulator.pullback(weights), gradient, rtol=0, atol=1e-11)


def defining_matrix(name, angles):
    def axis(phi):
        return np.cos(phi) * X + np.sin(phi) * Y

    if name == "GPI":
        return axis(angles[0])
    generator = {
        "RX": X,
        "RY": Y,
        "RZ": Z,
        "ZZ": np.kron(Z, Z),
        "GPI2": axis(angles[0]),
        "MS": np.kron(axis(angles[0]), axis(angles[1 % len(angles)])),
    }[name]
    half = np.pi / 4 if name == "GPI2" else angles[-1] / 2
    return np.cos(half) * np.eye(len(generator)) - 1j * np.sin(half) * generator


@pytest.mark.parametrize("qubits", [2, 3, 5])
def test_the_state_follows_the_definitions_of_the_gates_with_its_global_phase(qubits):
    rng = np.random.default_rng(qubits)
    circuit = random_circuit(rng, qubits, 40)
    angles = rng.uniform(-20, 20, circuit.n_parameters)
    gates = [
        qml.QubitUnitary(defining_matrix(gate.name, angles[list(gate.parameters)]), gate.wires)
        for gate in circuit.gates
    ]
    expected = qml.matrix(qml.tape.QuantumScript(gates), wire_order=range(qubits))
    taped = qml.matrix(measured_tape(circuit, angles, []), wire_order=range(qubits))
    np.testing.assert_allclose(taped, expected, atol=1e-12)
    np.testing.assert_allclose(Simulator(circuit, [1]).state(angles), expected[:, 0], atol=1e-12)


@pytest.mark.parametrize(
    ("qubits", "gates"), [(2, 1), (2, 20), (3, 2), (3, 30), (6, 50), (7, 9), (7, 50)]
)
def test_any_list_of_gates_agrees_with_pennylane(qubits, gates):
    rng = np.random.default_rng(gates)
    assert_agrees(random_circuit(rng, qubits, gates), random_words(rng, qubits, 12), rng)


def test_a_circuit_without_gates_leaves_the_zero_state():
    simulator = Simulator(Circuit(3, ()), to_codes(["ZIZ", "XII"]))
    assert simulator.correlators([]).tolist() == [1, 0]
    assert simulator.pullback([1, 1]).shape == (0,)


@pytest.mark.parametrize("ansatz", ["brickwork", "native"])
@pytest.mark.parametrize("jitter", [0, 1e-300, 1e-15, 1e-8])
def test_angles_at_which_euler_angles_are_singular(ansatz, jitter):
    rng = np.random.default_rng(0)
    circuit = ansatz_circuit(ansatz, 3, 4)
    size = circuit.n_parameters
    angles = rng.integers(-2, 3, size) * np.pi / 2 + jitter * rng.normal(size=size)
    assert_agrees(circuit, random_words(rng, 3, 12), rng, angles)


@pytest.mark.parametrize("largest", [9e5, 1e9, 1e200])
def test_huge_angles(largest):
    rng = np.random.default_rng(0)
    circuit = ansatz_circuit("brickwork", 3, 3)
    angles = rng.uniform(-largest, largest, circuit.n_parameters)
    assert_agrees(circuit, random_words(rng, 3, 8), rng, angles)


@pytest.mark.parametrize("kind", ["brickwork", "native", "random"])
@pytest.mark.parametrize(("qubits", "tile"), [(7, 5), (8, 6)])
def test_states_larger_than_a_tile(monkeypatch, kind, qubits, tile):
    monkeypatch.setattr(plan, "TILE_QUBITS", tile)
    rng = np.random.default_rng(qubits)
    circuit = (
        random_circuit(rng, qubits, 60) if kind == "random" else ansatz_circuit(kind, qubits, 4)
    )
    assert len(plan.plan_of(circuit, tile).stages) > 1
    assert_agrees(circuit, random_words(rng, qubits, 8), rng)


def test_fourteen_qubits_with_the_real_tile():
    rng = np.random.default_rng(14)
    assert plan.TILE_QUBITS < 14
    assert_agrees(ansatz_circuit("brickwork", 14, 3), random_words(rng, 14, 8), rng)


def applied(word, ket):
    matrices = {"X": X, "Y": Y, "Z": Z}
    for wire, letter in enumerate(word):
        if letter != "I":
            ket = matrices[letter] @ ket.reshape(2**wire, 2, -1)
    return ket.ravel()


@pytest.mark.parametrize("family", [None, 1, 3, np.inf], ids="families from {}".format)
@pytest.mark.parametrize("qubits", [2, 3, 4, 11])
def test_every_way_of_reading_words_agrees_with_their_matrices(monkeypatch, qubits, family):
    if family:
        monkeypatch.setattr(readout, "smallest_family", lambda qubits, rotated: family)
        monkeypatch.setattr(readout, "_SLICE", 5 << qubits)
    rng = np.random.default_rng(qubits)
    if qubits <= 4:
        words = list(map("".join, itertools.product("IXYZ", repeat=qubits)))
    else:
        shared_flips = to_words(1029 << qubits | rng.integers(0, 2**qubits, 20), qubits)
        words = k_body_words(qubits, 2, 1000) + random_words(rng, qubits, 30) + shared_flips
    words.append(words[1])
    ket = rng.normal(size=2**qubits) + 1j * rng.normal(size=2**qubits)
    images = np.array([applied(word, ket) for word in words])
    weights, bra = rng.normal(size=len(words)), np.full_like(ket, np.nan)
    reader = readout.Readout(to_codes(words), qubits)
    np.testing.assert_allclose(reader.measure(ket), (images @ ket.conj()).real, atol=1e-9)
    reader.apply(weights, ket, bra)
    np.testing.assert_allclose(bra, weights @ images, atol=1e-10)


def test_pullback_can_be_repeated_and_follows_new_words():
    rng = np.random.default_rng(0)
    circuit, first, second = ansatz_circuit("brickwork", 4, 5), [3, 77, 200], [9, 130]
    angles = rng.normal(size=circuit.n_parameters)
    simulator, fresh = Simulator(circuit, first), Simulator(circuit, second)
    simulator.correlators(angles)
    fresh.correlators(angles)
    angles[:] = 0
    gradient = simulator.pullback([1, 2, 3])
    np.testing.assert_array_equal(simulator.pullback([1, 2, 3]), gradient)
    simulator.set_codes(second)
    np.testing.assert_array_equal(simulator.pullback([1, 2]), fresh.pullback([1, 2]))


def test_misuse_is_refused_before_any_kernel_reads_out_of_bounds():
    circuit = ansatz_circuit("brickwork", 2, 1)
    simulator = Simulator(circuit, [1, 2])
    with pytest.raises(LabsError, match="call correlators first"):
        simulator.pullback([1, 1])
    with pytest.raises(InputError, match="2 weights are needed, not 3"):
        simulator.pullback([1, 1, 1])
    for codes in ([16], [-1], [[1]]):
        with pytest.raises(InputError, match="words on 2 qubits"):
            simulator.set_codes(codes)
    with pytest.raises(InputError, match="2 to 24"):
        Simulator(Circuit(1, ()), [1])
    for wires in ((0, 0), (0, 2), (0,)):
        with pytest.raises(InputError, match="ZZ gate"):
            Simulator(Circuit.of(2, [("ZZ", wires)]), [1])


def assert_float32_agrees(circuit, codes, rng, angles=None, size=1.0):
    """Against float64, which PennyLane vouches for above. Return whether float32 ran."""
    angles = rng.uniform(-7, 7, circuit.n_parameters) if angles is None else angles
    weights = size * rng.normal(size=len(codes))
    exact, quick = Simulator(circuit, codes), Simulator(circuit, codes, exact=False)
    expected, values = exact.correlators(angles), quick.correlators(angles)
    np.testing.assert_allclose(values, expected, rtol=0, atol=3e-6)
    gradient = exact.pullback(weights)
    for _ in range(2):
        tolerance = 1e-4 * np.abs(gradient).max()
        np.testing.assert_allclose(quick.pullback(weights), gradient, rtol=0, atol=tolerance)
    np.testing.assert_array_equal(quick.state(angles), exact.state(angles))
    return not np.array_equal(values, expected)


@pytest.mark.parametrize("kind", ["brickwork", "native", "random"])
@pytest.mark.parametrize("qubits", [5, 6, 7, 8, 9, 10, 13, 14])
def test_float32_agrees_and_runs_from_6_to_13_qubits(kind, qubits):
    rng = np.random.default_rng(qubits)
    if kind == "random":
        # A GPI gate on its own is an infinite shear, which is left to float64.
        circuit = random_circuit(rng, qubits, 200, sorted(set(ANGLE_COUNTS) - {"GPI"}))
    else:
        circuit = ansatz_circuit(kind, qubits, 14)
    codes = rng.integers(0, 4**qubits, 40)
    codes = np.concatenate([codes, codes[0] ^ rng.integers(0, 256, 40), codes[:1]])
    assert assert_float32_agrees(circuit, codes, rng) == (6 <= qubits <= 13)


@pytest.mark.parametrize("jitter", [0, 1e-8, 1e-4, 1e-2])
@pytest.mark.parametrize("turn", [0, np.pi / 2, np.pi])
def test_float32_where_a_shear_is_tiny_or_huge(turn, jitter):
    rng = np.random.default_rng(0)
    circuit = ansatz_circuit("brickwork", 7, 8)
    angles = rng.uniform(-3, 3, circuit.n_parameters)
    special = rng.random(len(angles)) < 0.7
    angles[special] = turn + jitter * rng.normal(size=special.sum())
    assert_float32_agrees(circuit, rng.integers(1, 4**7, 200), rng, angles)


@pytest.mark.parametrize("size", [0, 1e-60, 1e60])
def test_float32_takes_weights_beyond_its_range(size):
    rng = np.random.default_rng(0)
    circuit, codes = ansatz_circuit("brickwork", 6, 6), rng.integers(1, 4**6, 30)
    assert assert_float32_agrees(circuit, codes, rng, size=size)
