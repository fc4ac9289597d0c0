import copy
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pennylane as qml
import pytest

import labs_pce
from labs_pce import InputError, Model

CASES = [
    {"length": 45},
    {"length": 13, "qubits": 2, "depth": 1},
    {"length": 20, "qubits": 3, "depth": 4, "alpha": 2.5, "beta": 0, "seed": 1},
    {"length": 21, "qubits": 5, "depth": 6, "paulis": "commuting", "seed": 2},
    {"length": 28, "depth": 3, "paulis": "mostly-commuting", "ansatz": "native", "seed": 3},
    {"length": 27, "qubits": 5, "depth": 2, "skew": True, "ansatz": "native", "seed": 4},
    {"length": 30, "qubits": 6, "depth": 3, "paulis": "k-body", "k": 3},
    {"length": 120, "qubits": 10, "depth": 3, "paulis": "k-body"},
    {"length": 3, "depth": 5, "paulis": ["XIZ", "IIY", "YYX"]},
]


def pennylane_loss(model, angles, device="default.qubit", method="backprop"):
    device = qml.device(device, wires=model.qubits)
    values = qml.execute([model.tape(angles)], device, diff_method=method)[0]
    y = [qml.math.tanh(model.settings.alpha * value) for value in values]
    y += [(-1) ** step * y[-1 - step] for step in range(1, model.length - len(y) + 1)]
    y = qml.math.stack(y)
    lobes = [qml.math.sum(y[:-lag] * y[lag:]) for lag in range(1, model.length)]
    return sum(lobe**2 for lobe in lobes) - model.settings.beta * qml.math.sum(y**2)


@pytest.mark.parametrize("case", CASES, ids=str)
def test_expectations_loss_and_gradient_agree_with_default_qubit(case):
    model = Model(**case)
    angles = model.random_angles(7)
    values = qml.device("default.qubit").execute(model.tape(angles))
    np.testing.assert_allclose(model.expectations(angles), values, rtol=0, atol=1e-12)
    differentiate = qml.grad(lambda angles: pennylane_loss(model, angles))
    loss, gradient = model.loss_and_gradient(angles)
    np.testing.assert_allclose(gradient, differentiate(qml.numpy.array(angles)), rtol=0, atol=1e-9)
    assert model.loss(angles) == loss == pytest.approx(pennylane_loss(model, angles), abs=1e-9)


@pytest.mark.parametrize("ansatz", ["brickwork", "native"])
def test_lightning_differentiates_the_tape(ansatz):
    model = Model(13, qubits=3, depth=4, ansatz=ansatz)
    angles = model.random_angles()
    differentiate = qml.grad(lambda x: pennylane_loss(model, x, "lightning.qubit", "adjoint"))
    gradient = differentiate(qml.numpy.array(angles))
    np.testing.assert_allclose(model.loss_and_gradient(angles)[1], gradient, rtol=0, atol=1e-9)


def test_the_defaults_are_the_papers():
    model = Model(45)
    assert (model.qubits, model.n_parameters, model.circuit.two_qubit_gates) == (4, 150, 30)
    assert len(set(model.paulis)) == 45
    assert repr(model) == (
        "Model(45, qubits=4, depth=15, alpha=6.0, beta=15.0, paulis='noncommuting', "
        "ansatz='brickwork', seed=0)"
    )


def test_the_seed_picks_the_words():
    assert Model(20, seed=1).paulis == Model(20, seed=1).paulis != Model(20, seed=2).paulis


def test_letter_i_acts_on_wire_i():
    model = Model(3, depth=2, paulis=["ZII", "IZI", "IIZ"])
    angles = np.zeros(model.n_parameters)
    flip = next(gate for gate in model.circuit.gates if (gate.name, gate.wires) == ("RX", (0,)))
    angles[flip.parameters[0]] = np.pi
    assert model.sequence(angles) == "-++"
    assert abs(model.state(angles)[0b100]) == pytest.approx(1)


def test_a_skew_model_spells_a_whole_skew_symmetric_sequence():
    model = Model(21, skew=True)
    sequence = model.sequence(model.random_angles())
    assert (len(model.paulis), len(sequence)) == (11, 21)
    assert labs_pce.is_skew_symmetric(sequence)


def test_results_are_fresh_arrays():
    model = Model(13)
    for method in (model.state, model.expectations, lambda x: model.loss_and_gradient(x)[1]):
        first = method(model.random_angles(1))
        kept = first.copy()
        method(model.random_angles(2))
        np.testing.assert_array_equal(first, kept)


def test_angles_may_come_in_any_real_form():
    model = Model(13, depth=2)
    angles = np.arange(model.n_parameters)
    frozen = angles.astype(float)
    frozen.flags.writeable = False
    forms = [angles.tolist(), angles.astype("f4"), angles.astype(">f8"), qml.numpy.array(frozen)]
    forms += [np.repeat(frozen, 2)[::2], frozen]
    assert {model.loss(form) for form in forms} == {model.loss(angles)}


@pytest.mark.parametrize(
    ("angles", "message"),
    [
        (np.zeros(9), "10 angles are needed, not 9"),
        (np.zeros((1, 10)), r"shape \(1, 10\)"),
        (0.5, r"shape \(\)"),
        ([0] * 9 + [np.nan], r"angles\[9\] is nan"),
        ([-np.inf] + [0] * 9, r"angles\[0\] is -inf"),
        ([1j] * 10, "real numbers"),
        (["1"] * 10, "real numbers"),
        ([[1, 2], 3], "real numbers"),
        (None, "real numbers"),
    ],
)
@pytest.mark.parametrize("method", ["expectations", "loss_and_gradient", "state", "tape"])
def test_bad_angles_are_named(method, angles, message):
    with pytest.raises(InputError, match=message):
        getattr(Model(13, depth=1), method)(angles)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"ansatz": "statevector"}, "needs a circuit"),
        ({"alpha": 0}, "alpha"),
        ({"qubits": 40}, "memory"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_settings_are_named(keywords, message):
    with pytest.raises(InputError, match=message):
        Model(13, **keywords)


def test_a_used_model_can_be_pickled_and_copied():
    model = Model(21, skew=True, seed=5)
    angles = model.random_angles()
    loss = model.loss(angles)
    for twin in (pickle.loads(pickle.dumps(model)), copy.deepcopy(model)):
        assert (twin.loss(angles), twin.paulis) == (loss, model.paulis)


def test_threads_can_share_a_model():
    model = Model(60, qubits=8, depth=6)

    def evaluate(seed):
        return np.hstack(model.loss_and_gradient(model.random_angles(seed)))

    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(evaluate, range(200)))
    np.testing.assert_array_equal(together, list(map(evaluate, range(200))))
