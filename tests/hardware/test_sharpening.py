"""Sharpening holds every sign, and widens the margin. PennyLane is the judge of both."""

import time

import networkx as nx
import numpy as np
import pennylane as qml
import pytest

import labs_pce
from labs_pce import InputError, Model, hardware
from labs_pce.hardware.precision import Repetitions
from labs_pce.hardware.sharpening import Sharpener
from tests.hardware.examples import small

MODELS = {
    "native": lambda: small()[0],
    "noncommuting": lambda: Model(30, depth=6),
    "commuting": lambda: Model(12, depth=5, paulis="commuting"),
    "skew": lambda: Model(31, depth=4, skew=True),
    "maxcut": lambda: Model(labs_pce.maxcut(nx.petersen_graph())),
    "own problem": lambda: Model(labs_pce.Problem(9, lambda x: x[:-1] @ x[1:])),
    "own ansatz": lambda: Model(
        15, qubits=4, ansatz=labs_pce.Ansatz(qml.StronglyEntanglingLayers, (3, 4, 3))
    ),
    "own loss": lambda: Model(13, depth=4, loss=lambda c, alpha, beta: (c @ c, 2 * c)),
}


def by_pennylane(model, angles):
    return np.array(qml.execute([model.tape(angles)], qml.device("default.qubit"))[0])


def margin(model, angles):
    return abs(model.expectations(angles)).min()


def interrupt_after(monkeypatch, evaluations):
    loss, left = Sharpener.loss, iter(range(evaluations))

    def interrupted(*arguments):
        if next(left, None) is None:
            raise KeyboardInterrupt
        return loss(*arguments)

    monkeypatch.setattr(Sharpener, "loss", interrupted)


@pytest.mark.parametrize("kind", MODELS)
def test_signs_stay_and_the_margin_grows(kind):
    model = MODELS[kind]()
    angles = model.random_angles(3)
    sharp = hardware.sharpen(model, angles)
    before, after = by_pennylane(model, angles), by_pennylane(model, sharp)
    assert (np.sign(before) == np.sign(after)).all()
    assert abs(after).min() > max(0.08, 2 * abs(before).min())
    assert np.array_equal(angles, model.random_angles(3))
    assert np.array_equal(sharp, hardware.sharpen(model, angles))
    assert margin(model, hardware.sharpen(model, sharp)) >= margin(model, sharp)


def test_with_choose_the_gap_widens_and_the_chosen_stay():
    problem = labs_pce.maxcut(nx.cycle_graph(20), choose=4)
    model = Model(problem)
    angles = model.random_angles(3)
    sharp = hardware.sharpen(model, angles)
    before, after = by_pennylane(model, angles), by_pennylane(model, sharp)
    assert set(np.argsort(before)[-4:]) == set(np.argsort(after)[-4:])
    assert np.sort(after)[-4] - np.sort(after)[-5] > 0.4
    assert Repetitions(model, angles).shots_for_signs(0.1) > 1000
    assert hardware.read_chance(model, sharp, total_shots=3000, backend="local") > 0.99
    with pytest.raises(InputError, match="choose"):
        hardware.sharpen(model, angles, sequence="+-" * 10)


def test_it_reaches_the_widest_margin_that_a_state_allows():
    # The squares of anticommuting words' correlators add up to at most 1.
    model = Model(3, paulis=["XI", "YI", "ZI"], depth=4)
    sharp = hardware.sharpen(model, model.random_angles(), sequence="+-+")
    assert model.expectations(sharp) == pytest.approx(np.array([1, -1, 1]) / 3**0.5, abs=1e-3)


def test_correlators_of_exactly_zero_keep_their_signs():
    model = small()[0]
    zeros = np.zeros(model.n_parameters)
    assert model.sequence(hardware.sharpen(model, zeros)) == model.sequence(zeros)


@pytest.mark.parametrize(
    ("model", "options", "cause"),
    [
        (Model(60, depth=1), {"sequence": "++-+---" * 8 + "+--+"}, r"cannot hold.*\d+ of its 60"),
        (Model(5, skew=True), {"sequence": "+++++"}, "skew symmetry"),
        (Model(5), {"sequence": "+++"}, "holds 5 signs, and the sequence 3"),
        (Model(5), {"sequence": [1, 0, 1, 1, 1]}, "element 2"),
        (Model(5), {"seconds": 0}, "seconds"),
        (Model(5), {"starts": 0}, "starts"),
    ],
)
def test_what_cannot_be_done_is_said(model, options, cause):
    with pytest.raises(InputError, match=cause):
        hardware.sharpen(model, model.random_angles(), **options)


def test_a_result_without_a_circuit_is_sent_to_prepare():
    result = labs_pce.solve(13, solver="tabu")
    with pytest.raises(InputError, match="prepare"):
        hardware.sharpen(result.model, result.angles)


def test_ctrl_c_keeps_the_best_but_never_returns_wrong_signs(monkeypatch, capsys):
    model, angles = small()
    interrupt_after(monkeypatch, 40)
    sharp = hardware.sharpen(model, angles)
    assert model.sequence(sharp) == model.sequence(angles)
    assert margin(model, sharp) > 2 * margin(model, angles)
    assert "interrupted" in capsys.readouterr().err
    with pytest.raises(KeyboardInterrupt):
        hardware.sharpen(model, angles, sequence="+" * 18)


@pytest.fixture
def clock(monkeypatch):
    """Each look at the time takes a millisecond, so limits do not depend on the machine."""
    looks = iter(range(10**9))
    monkeypatch.setattr(time, "monotonic", lambda: next(looks) / 1000)


def test_sharpening_keeps_to_its_time(clock):
    model, angles = small()
    sharp = hardware.sharpen(model, angles, starts=10**6, seconds=0.3)
    assert time.monotonic() < 0.32
    assert margin(model, sharp) > 2 * margin(model, angles)


def test_training_keeps_to_its_time_and_ends_its_schedule(clock):
    settings = {"preset": "annealed", "steps": 10**8, "alpha": 5, "final_alpha": 19}
    model, _ = hardware.train(40, seconds=0.3, starts=10**9, **settings)
    assert time.monotonic() < 0.32
    assert model.settings.alpha == pytest.approx(19, abs=0.2)
