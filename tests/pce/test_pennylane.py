"""Training under shots, on PennyLane's devices and with its optimisers; and a Model's gradient."""

import numpy as np
import pennylane as qml
import pytest

import labs_pce
from labs_pce import InputError, Model, solve
from labs_pce.pce.settings import Settings
from labs_pce.search.trainer import Trainer
from tests.search.stepping import take

SMALL = {"depth": 2, "qubits": 2, "seed": 3, "target": 0}


def losses(count, **given):
    settings = Settings.of(7, depth=2, qubits=2, **{"optimizer": "adam"} | given)
    return [step.loss for step in take(Trainer(settings, 3).restarts(), count)]


class Billed(qml.devices.DefaultQubit):
    """Not one of PennyLane's own, so it might cost money."""


@pytest.mark.parametrize("name", ["default.qubit", "lightning.qubit", "default.mixed"])
def test_a_device_without_noise_trains_as_the_engine_does(name):
    device = qml.device(name, wires=2)
    with qml.Tracker(device) as tracker:
        assert losses(4, backend=device) == pytest.approx(losses(4), rel=1e-6)
    assert tracker.totals["executions"] >= 4


def test_a_probability_of_zero_does_not_spoil_the_gradient():
    def first_losses(backend):
        trainer = Trainer(Settings.of(13, depth=1, optimizer="adam", backend=backend))
        return [step.loss for step in take(trainer.restarts(), 3)]

    assert first_losses(qml.device("default.mixed")) == pytest.approx(first_losses(None), rel=1e-5)


def test_a_device_with_noise_shrinks_the_correlators():
    after_each = {
        qml.noise.wires_in([0, 1]): qml.noise.partial_wires(qml.DepolarizingChannel, 0.03)
    }
    device = qml.add_noise(qml.device("default.mixed", wires=2), qml.NoiseModel(after_each))
    noisy, exact = (
        next(Trainer(Settings.of(7, depth=2, qubits=2, backend=backend)).restarts()).correlators
        for backend in (device, None)
    )
    assert 0.05 < np.linalg.norm(noisy) / np.linalg.norm(exact) < 0.8


@pytest.mark.parametrize("optimizer", [None, qml.SPSAOptimizer(50), "momentum"])
def test_a_billed_device_runs_just_the_stated_evaluations_and_its_shots_are_counted(optimizer):
    def spent(evaluations):
        device = Billed(seed=1)
        with qml.Tracker(device) as tracker:
            given = {"backend": device, "shots": 50, "optimizer": optimizer, "workers": 2}
            result = solve(7, **SMALL, **given, max_evaluations=evaluations)
        assert result.total_shots == tracker.totals["shots"]
        assert result.evaluations == evaluations
        return tracker.totals["executions"]

    assert spent(5) == 5 * spent(1)


def test_a_device_that_may_cost_money_needs_a_limit_and_ionq_is_for_measuring():
    device = Billed()
    with qml.Tracker(device) as tracker, pytest.raises(InputError, match="max_evaluations"):
        solve(7, backend=device, seconds=1)
    assert not tracker.totals
    for backend in ("qpu.forte-1", qml.device("ionq.simulator", wires=4, api_key="none")):
        with pytest.raises(InputError, match="for measuring"):
            Settings.of(7, backend=backend)


def test_the_quick_model_trains_with_adam_and_tells_what_was_read_from_what_is_held():
    result = solve(21, shots=20, k=2, seed=1, target=0, max_evaluations=100)
    assert (result.settings.optimizer, result.settings.backend) == ("adam", "local")
    assert result.ideal_sequence == result.model.sequence(result.angles) != result.sequence
    assert result.ideal_energy == labs_pce.energy(result.ideal_sequence)
    assert result.total_shots == result.circuit_executions * 3 * 20  # In three bases.
    assert "quick model" in repr(result)
    assert solve(13, shots=1000, backend="local-forte-1", seed=1).energy == 6


@pytest.mark.parametrize(
    "kind", ["GradientDescent", "Adam", "Adagrad", "RMSProp", "Momentum", "NesterovMomentum"]
)
def test_an_optimiser_takes_the_steps_that_it_takes_in_plain_pennylane(kind):
    theirs, given = (getattr(qml, f"{kind}Optimizer")(1e-3) for _ in range(2))
    trainer = Trainer(Settings.of(13, optimizer=given))
    steps = take(trainer.restarts(), 5)
    model, asked = trainer.model(steps[0]), []

    def gradient(angles):
        asked.append(np.array(angles))
        return qml.grad(model.loss)(angles)

    angles = qml.numpy.array(steps[0].angles)
    for _ in steps:
        angles = theirs.step(model.loss, angles, grad_fn=gradient)
    np.testing.assert_allclose([step.angles for step in steps], asked, atol=1e-9)
    assert getattr(given, "accumulation", None) is None


def test_spsa_repeats_with_the_seed_and_leaves_numpys_generator_alone():
    np.random.seed(1)
    given = {"optimizer": qml.SPSAOptimizer(200, a=0.02), "target": 0, "max_evaluations": 300}
    one, two = (solve(13, seed=2, workers=workers, **given) for workers in (1, 2))
    assert one == two
    assert (one.gradients, np.random.random()) == (0, np.random.RandomState(1).random())
    assert one.energy <= 22


@pytest.mark.parametrize(
    "optimizer", [qml.QNGOptimizer(), qml.RotosolveOptimizer(), qml.AdamOptimizer]
)
def test_an_optimiser_that_cannot_work_is_refused_by_name(optimizer):
    name = getattr(optimizer, "__name__", type(optimizer).__name__)
    with pytest.raises(InputError, match=f"{name} .* and SPSA"):
        solve(13, optimizer=optimizer)


@pytest.mark.parametrize("wires", [None, "abcd"])
def test_the_gradient_of_a_model_is_that_of_its_qnode(wires):
    model = Model(13, depth=3)
    angles = qml.numpy.array(model.random_angles())
    qnode = model.qnode(qml.device("default.qubit", wires=wires and list(wires)))

    def loss(angles):
        return model.problem.loss(qml.numpy.tanh(6 * qml.math.stack(qnode(angles))), 15)

    np.testing.assert_allclose(qml.grad(model.loss)(angles), qml.grad(loss)(angles), atol=1e-8)
