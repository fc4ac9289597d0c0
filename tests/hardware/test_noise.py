import itertools
import math

import numpy as np
import pennylane as qml
import pytest

from labs_pce import Model, hardware
from labs_pce._kernels.simulator import Simulator
from labs_pce.hardware import noise
from labs_pce.hardware.native import to_native
from labs_pce.hardware.precision import Repetitions
from labs_pce.hardware.quick import QuickModel
from labs_pce.paper.sampled import Sampled
from labs_pce.pce.words import to_codes
from tests.hardware.examples import small


def on_default_mixed(circuit):
    """With IonQ's published Kraus weights."""
    paulis = [np.eye(2), *(qml.matrix(pauli(0)) for pauli in (qml.X, qml.Y, qml.Z))]
    weights = [1 - 15 * 0.00494933 / 16, *[0.00494933 / 16] * 15]
    pairs = zip(weights, itertools.product(paulis, repeat=2), strict=True)
    kraus = [weight**0.5 * np.kron(*pair) for weight, pair in pairs]
    gates = []
    for name, wires, turns in circuit.gates:
        if name == "ZZ":
            gates += [qml.IsingZZ(math.tau * turns, wires), qml.QubitChannel(kraus, wires)]
        else:
            gates += getattr(hardware, name)(turns, wires=wires).decomposition()
            gates.append(qml.DepolarizingChannel(3 * 0.00026667 / 4, wires))
    tape = qml.tape.QuantumScript(gates, [qml.probs(wires=range(circuit.qubits))])
    return qml.execute([tape], qml.device("default.mixed", wires=circuit.qubits))[0]


def quick_model(model, **noise):
    exact = Simulator(model.circuit, to_codes(model.paulis))
    return QuickModel(model.settings.replace(**noise), exact, np.random.default_rng(0))


def sampled(model, shots):
    return Sampled(
        Simulator(model.circuit, to_codes(model.paulis)), shots, np.random.default_rng(0)
    )


@pytest.mark.parametrize(("ansatz", "qubits"), [("native", 4), ("brickwork", 3)])
def test_the_channel_agrees_with_default_mixed(ansatz, qubits):
    model = Model(7, qubits=qubits, depth=3, ansatz=ansatz)
    circuits = to_native(model.circuit, model.random_angles(), ["XYZX", "YZZY"])
    for circuit, found in zip(circuits, noise.probabilities(circuits, True), strict=True):
        assert np.allclose(found, on_default_mixed(circuit), atol=1e-12, rtol=0)
        assert not np.allclose(
            found, next(noise.probabilities([circuit], False)), atol=1e-4, rtol=0
        )


def test_trajectories_sample_the_same_channel(monkeypatch):
    # Strong noise, so that a wrong rule for pushing errors through gates would show.
    for name, rate in {"GPI": 0.02, "GPI2": 0.02, "ZZ": 0.15}.items():
        monkeypatch.setitem(noise.DEPOLARISING_RATES, name, rate)
    model = Model(7, qubits=3, depth=3, ansatz="native")
    circuit, shots = to_native(model.circuit, model.random_angles(2), ["XYZ"])[0], 10_000
    counts = noise.sample_trajectories(circuit, shots, np.random.default_rng(0))

    def chi_squared(chances):
        return ((counts - shots * chances) ** 2 / (shots * chances)).sum()

    assert counts.sum() == shots
    assert chi_squared(next(noise.probabilities([circuit], True))) < 24  # 99.9% for 7 degrees
    assert chi_squared(next(noise.probabilities([circuit], False))) > 250


@pytest.mark.parametrize("ansatz", ["native", "brickwork"])
def test_the_quick_model_and_each_mitigation_catch_most_of_the_channel(ansatz):
    model = Model(45, paulis="k-body", depth=8, ansatz=ansatz)
    angles, generator = model.random_angles(), np.random.default_rng(0)
    repetitions, ideal = Repetitions(model, angles, gate_noise=True), model.expectations(angles)
    plain, rescaled, extrapolated = (
        repetitions.correlators(10**12, 1, generator, name)[0]
        for name in ("none", "rescale", "zne")
    )
    quick = quick_model(model, backend="local-forte-1").correlators(angles)
    for residue in (quick - plain, rescaled - ideal, extrapolated - ideal):
        assert np.linalg.norm(residue) < np.linalg.norm(plain - ideal) / 3


def test_the_quick_model_s_gradient_is_that_of_its_correlators():
    model, angles = small()
    encoding, weights = quick_model(model, backend="local-forte-1"), np.linspace(-1, 1, 18)
    direction = 1e-6 * model.random_angles(2)
    rise = weights @ (
        encoding.correlators(angles + direction) - encoding.correlators(angles - direction)
    )
    encoding.correlators(angles)
    assert 2 * encoding.pullback(weights) @ direction == pytest.approx(rise, rel=1e-5)


def test_the_quick_model_scatters_as_real_shots_do():
    model, angles = small()
    weights, spreads = np.linspace(-1, 1, 18), []
    for encoding in (quick_model(model, shots=100), sampled(model, 100)):
        draws = [(encoding.correlators(angles), encoding.pullback(weights)) for _ in range(60)]
        spreads.append([np.std(values, axis=0).mean() for values in zip(*draws, strict=True)])
    assert spreads[0][0] == pytest.approx(spreads[1][0], rel=0.1)
    assert spreads[0][1] == pytest.approx(spreads[1][1], rel=0.5)


@pytest.mark.parametrize("ansatz", ["native", "brickwork"])
def test_the_shift_rules_give_the_exact_gradient(ansatz):
    model, angles = small(ansatz=ansatz, paulis="noncommuting")
    weights, found = np.linspace(-1, 1, 18), []
    for encoding in (sampled(model, 10**9), quick_model(model)):
        found.append([*encoding.correlators(angles), *encoding.pullback(weights)])
    assert np.allclose(*found, atol=1e-3)


def test_training_under_shots_descends_and_repeats():
    def losses(**noise):
        trained = (hardware.train(18, depth=4, seed=seed, **noise) for seed in range(5))
        return [model.loss(angles) for model, angles in trained]

    many = losses(shots=10_000)
    assert many == losses(shots=10_000) != losses(shots=10_000, backend="local-forte-1")
    assert np.mean(many) < min(np.mean(losses(shots=3)), 0.8 * np.mean(losses()))


def test_training_on_a_device_agrees_with_the_engine():
    short = {"depth": 2, "optimizer": "adam", "steps": 4}
    _, angles = hardware.train(7, backend=qml.device("default.qubit"), **short)
    assert np.allclose(angles, hardware.train(7, **short)[1], atol=1e-5)
